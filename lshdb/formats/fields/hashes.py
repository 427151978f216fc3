"""Reading bit hashes as databases store them: in decimal, and often as signed integers."""

import numbers
import re
import reprlib
from collections.abc import Iterable
from typing import Any

from lshdb.errors import InvalidValue
from lshdb.util.messages import Message, Option

# A leading zero, unless it pads a decimal of 32 or 64 bits; or bits, whose distances hex keeps.
_HEX_ALL_THE_SAME = re.compile(r"(?!(.{10}|.{19,20})$)0.+|[01]{21,}")
_DECIMAL = re.compile(r"[-+]?[0-9]{1,4000}")


def base_of(cells: Iterable[Any]) -> str | None:
    """Hex or decimal, by the first cell that can only be one of them; None if none is."""
    for cell in cells:
        if not isinstance(cell, str):
            if cell is not None:
                return "hex"  # which leaves numbers and lists as they are
        elif (text := cell.strip()).startswith("-"):
            return "decimal"
        elif text and (not text.isdecimal() or _HEX_ALL_THE_SAME.fullmatch(text)):
            return "hex"
    return None


def from_decimal(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    if not _DECIMAL.fullmatch(cell.strip()):
        raise InvalidValue(
            Message(f"{reprlib.repr(cell)} is not a hash in decimal (see ", Option("hashes"), ")")
        )
    return int(cell)


def is_typed_in_decimal(text: str, bits: int) -> bool:
    """Digits that are as many as a hash has in hex are hex."""
    text = text.strip()
    is_hex = text.isdecimal() and (len(text) == -(-bits // 4) or text.startswith("0"))
    return bool(_DECIMAL.fullmatch(text)) and not is_hex


def unsigned(content: Any, bits: int) -> Any:
    if isinstance(content, numbers.Integral) and -(1 << bits - 1) <= int(content) < 0:
        return int(content) + (1 << bits)
    return content


def looks_narrower(content: Any, bits: int) -> bool:
    """A negative hash of 32 bits would get 32 more ones, and so would its distances."""
    return (
        bits > 32 and isinstance(content, numbers.Integral) and -(2**31) <= int(content) < -(2**20)
    )
