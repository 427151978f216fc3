"""Cells and JSON values to a space's content, and content back to JSON values."""

import json
import re
import reprlib
import unicodedata
from collections.abc import Callable
from typing import Any

import numpy as np

from lshdb.errors import InvalidValue
from lshdb.spaces.sets import sort_items

_NUMBER = re.compile(r"[-+−]?((\d+([.,]\d*)?|\.\d+)(e[-+]?\d+)?|nan|inf(inity)?)", re.IGNORECASE)


def to_text(value: Any) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, dict):
        names = ", ".join(list(value)[:10])
        raise InvalidValue(f"an object is not text; choose among its fields ({names}) with a dot")
    if isinstance(value, list):
        return " ".join(map(to_text, value))
    if value is None or value != value:  # NaN is how data frames write a missing value
        return ""
    return json.dumps(value) if isinstance(value, bool) else str(value)


def to_content(
    kind: str, values: list[Any], exact: bool = False, decimal_comma: bool = False
) -> Any:
    """`exact` takes the items of sets and bags as they are; otherwise they are text, as ids are."""
    if kind == "text":
        return " ".join(map(to_text, values))
    values = list(map(_parsed, values))
    if kind in ("sets", "bags"):
        values = [value for value in values if value is not None]
        if exact:
            return _bag(values, lambda item: item) if kind == "bags" else _listed(values[0])
        if kind == "bags":
            return _bag(values, _item)
        return [_item(item) for value in values for item in _listed(value)]
    if len(values) > 1:
        return [_number(value, decimal_comma) for value in values]
    if not isinstance(values[0], str):
        return [values[0]] if kind != "hamming" and type(values[0]) in (int, float) else values[0]
    if kind == "hamming":
        return _from_hex(values[0].strip())
    pieces = values[0].split() if decimal_comma else re.split(r"\s*[,;]\s*|\s+", values[0].strip())
    return [_number(piece, decimal_comma) for piece in pieces]


def from_typed(kind: str, text: str) -> Any:
    """Content typed on the command line: JSON, or values separated by commas or spaces."""
    if kind == "sets" and isinstance(_parsed(text), str):
        pieces = text.split(",") if "," in text and "\n" not in text.strip() else text.split()
        return to_content(kind, [[piece.strip() for piece in pieces if piece.strip()]])
    return to_content(kind, [text])


def size_of(content: Any) -> dict[str, int]:
    """What a first record says of `dim` and `bits`."""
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
        raise InvalidValue(f"{reprlib.repr(text)} is not a hash in hexadecimal digits")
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


def _parsed(value: Any) -> Any:
    """A cell of a table may hold JSON."""
    if isinstance(value, str) and value.lstrip()[:1] in ("[", "{"):
        try:
            return json.loads(value)
        except (ValueError, RecursionError):
            raise InvalidValue("the content starts like JSON but is not") from None
    return value


def _listed(value: Any) -> list[Any]:
    if not isinstance(value, list):
        raise InvalidValue('the content must be a JSON list, such as ["a", "b"]')
    return value


def _item(value: Any) -> str:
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
