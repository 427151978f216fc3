"""Reading bit hashes as databases store them: in decimal, and often as signed integers."""

import numbers
import re
import reprlib
from collections.abc import Iterable
from typing import Any

from lshdb.errors import InvalidValue
from lshdb.util.messages import Message, Option

# Strings of digits that are read as hex anyway. A leading zero means hex, unless the length is that
# of a padded 32-bit or 64-bit decimal. A long string of 0s and 1s is a list of bits, and reading it
# as hex preserves its Hamming distances.
_HEX_ALL_THE_SAME = re.compile(r"(?!(.{10}|.{19,20})$)0.+|[01]{21,}")
_DECIMAL = re.compile(r"[-+]?[0-9]{1,4000}")


def base_of(cells: Iterable[Any]) -> str | None:
    """Return "hex" or "decimal", as the first unambiguous cell shows, or None if there is none."""
    for cell in cells:
        if not isinstance(cell, str):
            if cell is not None:
                return "hex"  # under "hex", numbers and lists are left unchanged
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
    """Return whether a hash that was typed on the command line is decimal.

    A string of digits is hex if it starts with 0 or has exactly the length of a hash in hex.
    """
    text = text.strip()
    is_hex = text.isdecimal() and (len(text) == -(-bits // 4) or text.startswith("0"))
    return bool(_DECIMAL.fullmatch(text)) and not is_hex


def unsigned(content: Any, bits: int) -> Any:
    if isinstance(content, numbers.Integral) and -(1 << bits - 1) <= int(content) < 0:
        return int(content) + (1 << bits)
    return content


def looks_narrower(content: Any, bits: int) -> bool:
    """Return whether the content looks like a negative 32-bit hash in a wider space.

    Sign extension would fill the extra bits with ones, which inflates distances.
    """
    return (
        bits > 32 and isinstance(content, numbers.Integral) and -(2**31) <= int(content) < -(2**20)
    )
