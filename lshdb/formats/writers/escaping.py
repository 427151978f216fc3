"""Escaping users' text for a terminal, for JSON and for a spreadsheet."""

import csv
import io
import json
import re
from collections.abc import Iterable
from typing import Any

_ACTIVE = "\x00-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff"
_IN_A_LINE, _IN_A_TEXT = re.compile(f"[\t\n{_ACTIVE}]"), re.compile(f"[{_ACTIVE}]")
# Text that already starts with apostrophes matches too, so that `unguard` can reverse `guard`
# exactly.
_FORMULA = re.compile(r"'*(\s*[=+\-@＝＋－＠]|[\t\r\n])")
# JSON escapes C0 controls itself; these are the others that a terminal acts on.
_IN_JSON = re.compile("[\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def inert(text: str, multiline: bool = False) -> str:
    """Replace control characters with escapes, so that a terminal does not act on them."""
    if multiline:
        text = text.replace("\r\n", "\n")
    pattern = _IN_A_TEXT if multiline else _IN_A_LINE
    return pattern.sub(lambda found: ascii(found[0])[1:-1], text)


def guard(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would otherwise run as a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def unguard(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def json_line(value: Any) -> str:
    text = json.dumps(value, ensure_ascii=False, default=_json_default)
    return text if text.isascii() and "\x7f" not in text else _IN_JSON.sub(_escape, text)


def _escape(found: re.Match[str]) -> str:
    return f"\\u{ord(found[0]):04x}"


def _json_default(value: Any) -> Any:
    return value.hex() if isinstance(value, bytes) else str(value)


def csv_line(cells: Iterable[Any]) -> str:
    out = io.StringIO()
    csv.writer(out).writerow(map(_cell, cells))
    return out.getvalue()


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return guard(value)
    if isinstance(value, bytes):
        return value.hex()
    return json_line(value) if isinstance(value, bool | dict | list) else value
