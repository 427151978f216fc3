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
    """A float, which is a `LongDecimal` if printing the float would give another value."""
    value = float(digits)
    with suppress(ArithmeticError):  # the exponent is too large even for a Decimal
        if repr(value) == digits or Decimal(repr(value)) == Decimal(digits):
            return value
    long = LongDecimal(value)
    long.digits = digits
    return long


def decoder(on_repeat: Callable[[str], None]) -> json.JSONDecoder:
    """Slower than the usual decoder. `on_repeat` is told each name that an object has twice."""

    def to_object(members: list[tuple[str, Any]]) -> dict[str, Any]:
        found = dict(members)
        if len(found) < len(members):
            for name, count in Counter(name for name, _ in members).items():
                if count > 1:
                    on_repeat(name)
        return found

    return json.JSONDecoder(parse_float=number, object_pairs_hook=to_object)


def encode(value: Any, simplify: Callable[[Any], Any] = lambda value: value) -> str:
    """As `json.dumps`, with every digit. `simplify` turns each value into one that JSON has."""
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
    """UTF-8 cannot hold a lone surrogate, so it is spelled as JSON's escape for it."""
    return text if text.isascii() else text.encode(errors="backslashreplace").decode()
