"""Converting cells to JSON values, including collections written as Python prints them."""

import ast
import datetime
import json
import re
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from lshdb.errors import InvalidValue
from lshdb.formats.base import Unreadable
from lshdb.model.meta import is_missing, ordinary

_STRING = r"""'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+\""""
_NUMBER = r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|nan|inf)(?![\w.])"
_TOKEN = re.compile(
    rf"[\s,]*(?:(?:np\.\w+\()?(?P<value>{_STRING}|{_NUMBER}|True|False)\)?|(?P<colon>:))"
)
_CALL = re.compile(r"(?:array|tensor|frozenset|set|Counter)\((.*[\]}])?[^\[\]{}]*\)", re.DOTALL)
_WHOLE = re.compile(r"[-+]?\d+")
_CONTROL = re.compile("[\0-\x08\x0e-\x1f]")


def plain(value: Any) -> Any:
    """Convert a value to a type that JSON supports.

    Times become ISO text, and NaN becomes None. Bytes become text, or hex digits if they are not
    text.
    """
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Unreadable) or is_missing(value):
        return None
    if isinstance(value, float):
        return float(value)
    if isinstance(value, Mapping):
        return {str(plain(name)): plain(inner) for name, inner in value.items()}
    if isinstance(value, list | tuple):
        return list(map(plain, value))
    if isinstance(value, np.datetime64):
        return ordinary(value)
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, bytes):
        text = value.decode(errors="replace")
        return value.hex() if "\ufffd" in text or _CONTROL.search(text) else text
    return value.isoformat() if isinstance(value, datetime.date | datetime.time) else str(value)


def whole(value: Any) -> Any:
    """Convert a whole float back to an integer.

    A data frame turns a column of integers into floats when one of them is missing.
    """
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) <= 2**53
    return int(value) if is_whole else value


def parsed(value: Any) -> Any:
    """Parse a cell that holds JSON, or a list, set, dict or array as Python prints it.

    Any other cell is returned unchanged.
    """
    if not isinstance(value, str):
        return value
    text = value.strip()
    if call := _CALL.fullmatch(text):
        text = call[1] or "[]"
    elif text[:1] + text[-1:] == "()" and "," in text:
        text = f"[{text[1:-1]}]"
    if text[:1] not in ("[", "{"):
        return value
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return _printed(text)


def is_collection(cell: Any) -> bool:
    try:
        return isinstance(parsed(cell), list | dict)
    except InvalidValue:
        return False


def _printed(text: str) -> Any:
    """Parse a flat list, set or dict as Python or NumPy prints it.

    Python's own parser would concatenate the strings in NumPy's `['a' 'b']`.
    """
    inner, at, colons = text[1:-1].strip().rstrip(","), 0, 0
    values: list[Any] = []
    while at < len(inner) and (token := _TOKEN.match(inner, at)):
        at, colons = token.end(), colons + bool(token["colon"])
        values += [_literal(token["value"])] if token["value"] else []
    if inner[at:].lstrip(", \r\n").startswith("..."):
        raise InvalidValue(
            "the content was printed with ... for most of its values, which are lost"
        )
    if (
        at < len(inner)
        or text[0] + text[-1] not in ("[]", "{}")
        or 2 * colons not in (0, len(values))
    ):
        raise InvalidValue("the content starts like JSON but is not")
    return dict(zip(values[::2], values[1::2], strict=True)) if colons else values


def _literal(text: str) -> Any:
    try:
        if text[0] not in "'\"TF":
            return int(text) if _WHOLE.fullmatch(text) else float(text)
        with warnings.catch_warnings(action="ignore"):  # about an unknown escape
            return ast.literal_eval(text)
    except (SyntaxError, ValueError):
        raise InvalidValue("the content starts like JSON but is not") from None
