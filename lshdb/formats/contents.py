"""Cells and JSON values to a space's content, and content back to JSON values."""

import json
import unicodedata
from typing import Any

from lshdb.errors import InvalidValue
from lshdb.spaces.sets import sort_items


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


def to_content(kind: str, values: list[Any], exact: bool = False) -> Any:
    """`exact` takes items as they are; otherwise they are text, as ids are."""
    if kind == "text":
        return " ".join(map(to_text, values))
    values = [_parsed(value) for value in values if value is not None]
    if exact:
        return values[0] if values else None
    return [_item(item) for value in values for item in _listed(value)]


def from_typed(kind: str, text: str) -> Any:
    """Content typed on the command line: JSON, or values separated by commas or spaces."""
    if kind == "text":
        return text
    value = _parsed(text)
    if isinstance(value, str):
        pieces = text.split(",") if "," in text and "\n" not in text.strip() else text.split()
        return to_content(kind, [[piece.strip() for piece in pieces if piece.strip()]])
    return to_content(kind, [value])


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
    return sort_items(content) if isinstance(content, set) else content
