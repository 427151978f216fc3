"""JSON that is read and written again without losing a digit."""

import json
import math
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal
from typing import Any

_encode_scalar = json.JSONEncoder(ensure_ascii=False).encode


class LongDecimal(float):
    """A number that a float can only approximate, together with its digits as they were written."""

    digits: str


def number(digits: str) -> float:
    """Parse a float. Return a `LongDecimal` if printing the float would change its value."""
    value = float(digits)
    with suppress(ArithmeticError):  # the exponent is too large even for a Decimal
        if repr(value) == digits or Decimal(repr(value)) == Decimal(digits):
            return value
    long = LongDecimal(value)
    long.digits = digits
    return long


def decoder(on_repeat: Callable[[str], None]) -> json.JSONDecoder:
    """Return a decoder that keeps every digit, and is slower than the standard decoder.

    It calls `on_repeat` with each name that occurs more than once in an object.
    """

    def to_object(members: list[tuple[str, Any]]) -> dict[str, Any]:
        found = dict(members)
        if len(found) < len(members):
            for name, count in Counter(name for name, _ in members).items():
                if count > 1:
                    on_repeat(name)
        return found

    return json.JSONDecoder(parse_float=number, object_pairs_hook=to_object)


def encode(value: Any, simplify: Callable[[Any], Any] = lambda value: value) -> str:
    """Encode like `json.dumps`, but keep every digit.

    `simplify` converts each value to a type that JSON supports.
    """
    value = simplify(value)
    if isinstance(value, LongDecimal):
        return value.digits
    if type(value) is int or (type(value) is float and math.isfinite(value)):
        return repr(value)
    # These are loops, since a comprehension would halve the depth that Python's stack allows.
    parts = []
    if isinstance(value, dict):
        for name, inner in value.items():
            parts.append(f"{encode(name)}: {encode(inner, simplify)}")
        return "{" + ", ".join(parts) + "}"
    if isinstance(value, list):
        for inner in value:
            parts.append(encode(inner, simplify))
        return "[" + ", ".join(parts) + "]"
    return without_surrogates(_encode_scalar(value))


def without_surrogates(text: str) -> str:
    """Replace each lone surrogate, which UTF-8 cannot encode, with its JSON escape."""
    return text if text.isascii() else text.encode(errors="backslashreplace").decode()
