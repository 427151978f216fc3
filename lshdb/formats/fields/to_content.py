"""Converting cells and JSON values to a space's content, and content back to JSON values."""

import json
import re
import reprlib
import unicodedata
from collections.abc import Callable
from datetime import UTC, datetime
from decimal import Decimal
from typing import Any

import numpy as np

from lshdb.errors import InvalidValue
from lshdb.formats.fields import hashes
from lshdb.formats.fields.to_json import parsed, plain, whole
from lshdb.spaces import Hamming, Space
from lshdb.spaces.sets import sort_items
from lshdb.util.messages import Message, Option

_NUMBER = re.compile(r"[-+−]?((\d+([.,]\d*)?|\.\d+)(e[-+]?\d+)?|nan|inf(inity)?)", re.IGNORECASE)


def to_text(value: Any, encoding: str | None = None) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, dict):
        names = ", ".join(map(str, list(value)[:10]))
        raise InvalidValue(f"an object is not text; choose among its fields ({names}) with a dot")
    if isinstance(value, list | tuple | np.ndarray):
        return " ".join(to_text(part, encoding) for part in value)
    if isinstance(value, bytes):
        try:
            return value.decode(encoding or "utf-8")
        except UnicodeError:
            message = Message("the content is bytes; name their encoding with ", Option("encoding"))
            raise InvalidValue(message) from None
    value = plain(value)
    return "" if value is None else json.dumps(value) if isinstance(value, bool) else str(value)


def is_wording(value: Any) -> bool:
    """Return whether a value is clearly text, and not a vector, a set or a hash."""
    if isinstance(value, list | tuple | np.ndarray):
        return all(part is None or isinstance(part, dict) or is_wording(part) for part in value)
    return isinstance(value, str | bytes)


def to_rank(value: Any, decimal_comma: bool) -> float | datetime | None:
    """Convert a cell to a number or a date, or to None if it is blank.

    Otherwise raise ValueError.
    """
    value = plain(value)
    if isinstance(value, str):
        text = value.strip()
        if re.fullmatch(r"[-+]?\d{1,19}", text):
            value = int(text)
        elif is_number(text) or not text:
            value = plain(_number(text or "nan", decimal_comma))
        else:
            moment = datetime.fromisoformat(text + "-01" * bool(re.fullmatch(r"\d{4}-\d\d", text)))
            return moment.replace(tzinfo=moment.tzinfo or UTC)
    if value is not None and not isinstance(value, int | float):
        raise ValueError
    return float(value) if isinstance(value, int) and abs(value) >= 2**63 else value


def to_content(
    kind: str, values: list[Any], exact: bool = False, decimal_comma: bool = False
) -> Any:
    """Convert the cells of a record's content columns to content of the given kind.

    The items of sets and bags are converted to text, as ids are, unless `exact` is true.
    """
    if kind == "text":
        return " ".join(map(to_text, values))
    values = [
        _from_decimal(value) if isinstance(value, Decimal) else parsed(value) for value in values
    ]
    if kind in ("sets", "bags"):
        values = [value for value in values if value is not None]
        if exact:
            return _bag(values, lambda item: item) if kind == "bags" else _listed(values[0])
        if kind == "bags":
            return _bag(values, _item)
        return [_item(item) for value in values for item in _listed(value)]
    if len(values) > 1:
        return [_number(value, decimal_comma) for value in values]
    if kind == "hamming" and isinstance(values[0], float):
        raise InvalidValue("the hash is a float, which loses digits; save it as text or an integer")
    if kind != "hamming" and isinstance(values[0], bytes):
        raise InvalidValue("the vector is bytes of an unknown type; save it as a list of numbers")
    if not isinstance(values[0], str):
        return [values[0]] if kind != "hamming" and type(values[0]) in (int, float) else values[0]
    if kind == "hamming":
        return _from_hex(values[0].strip())
    pieces = values[0].split() if decimal_comma else re.split(r"\s*[,;]\s*|\s+", values[0].strip())
    return [_number(piece, decimal_comma) for piece in pieces]


def _from_decimal(value: Decimal) -> int | float:
    return int(value) if value == value.to_integral_value() else float(value)


def from_typed(space: Space, text: str) -> Any:
    """Parse content typed on the command line: JSON, or values separated by commas or spaces."""
    if space.kind == "sets" and not text.lstrip().startswith(("[", "{")):
        pieces = text.split(",") if "," in text and "\n" not in text.strip() else text.split()
        return to_content("sets", [[piece.strip() for piece in pieces if piece.strip()]])
    if isinstance(space, Hamming) and hashes.is_typed_in_decimal(text, space.bits):
        return hashes.unsigned(hashes.from_decimal(text), space.bits)
    return to_content(space.content_kind(), [text])


def size_of(content: Any) -> dict[str, int]:
    """Return the `dim` and `bits` that the content of the first record implies."""
    if isinstance(content, list | np.ndarray):
        return {"dim": len(content), "bits": len(content)}
    if isinstance(content, bytes | np.integer):
        return {"bits": 8 * (len(content) if isinstance(content, bytes) else content.nbytes)}
    return {"bits": 64} if type(content) is int else {}


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text.strip()))


def _number(value: Any, decimal_comma: bool) -> float:
    if isinstance(value, int | float):
        return value
    if isinstance(value, str) and is_number(value) and (decimal_comma or "," not in value):
        return float(value.replace(",", ".").replace("−", "-"))
    raise InvalidValue(f"{reprlib.repr(value)} is not a number such as -1234.5")


def _from_hex(text: str) -> Any:
    digits = text.lower().removeprefix("0x")
    if not re.fullmatch("[0-9a-f]+", digits):
        raise InvalidValue(
            Message(
                f"{reprlib.repr(text)} is not a hash in hexadecimal (see ", Option("hashes"), ")"
            )
        )
    if len(digits) % 2 == 0:
        return bytes.fromhex(digits)
    return [int(bit) for bit in f"{int(digits, 16):0{4 * len(digits)}b}"]


def _bag(values: list[Any], name: Callable[[Any], Any]) -> dict[Any, Any]:
    bag: dict[Any, Any] = {}
    try:
        for value in values:
            for item, weight in value.items() if isinstance(value, dict) else map(_listed, value):
                item = name(item)
                bag[item] = bag[item] + weight if item in bag else weight
    except (TypeError, ValueError):
        raise InvalidValue(
            'the content must be a JSON object, such as {"a": 2, "b": 0.5}'
        ) from None
    return bag


def _listed(value: Any) -> list[Any]:
    if not isinstance(value, list):
        raise InvalidValue('the content must be a JSON list, such as ["a", "b"]')
    return value


def _item(value: Any) -> str:
    if type(value) is not str:
        value = whole(value)
        value = value if isinstance(value, float) else plain(value)
    if type(value) not in (str, int):
        raise InvalidValue(f"an item must be text or an integer, not {json.dumps(value)[:40]}")
    return unicodedata.normalize("NFC", str(value))


def to_json_value(content: Any) -> Any:
    if isinstance(content, set):
        return sort_items(content)
    if isinstance(content, dict) and not all(isinstance(item, str) for item in content):
        return list(map(list, content.items()))
    if isinstance(content, np.ndarray | np.generic):
        if content.dtype == np.float32:  # the shortest digits that give the same float32 back
            return content.astype(str).astype(float).tolist()
        return content.tolist()
    return content.hex() if isinstance(content, bytes) else content
