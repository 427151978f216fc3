"""Validation of arguments, so that every call words its errors alike."""

import math
import numbers
import os
import reprlib
import sys
from collections.abc import Sized
from pathlib import Path
from typing import get_args

from lshdb.errors import InvalidType, InvalidValue
from lshdb.results import Progress


def integer(name: str, value: object, low: int, high: int | None = None) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InvalidType(f"{name} must be an integer, not {reprlib.repr(value)}")
    whole = int(value)
    if whole < low or (high is not None and whole > high):
        bounds = f"at least {low}" if high is None else f"from {low} to {high:,}"
        raise InvalidValue(f"{name} must be {bounds}, not {whole}")
    return whole


def number(name: str, value: object) -> float:
    """Check that the value is a finite real number, and return it as a float."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InvalidType(f"{name} must be a number, not {reprlib.repr(value)}")
    try:
        real = float(value)
    except OverflowError:
        real = math.inf
    if not math.isfinite(real):
        raise InvalidValue(f"{name} must be finite, not {real}")
    return real


def non_negative(name: str, value: object) -> float:
    real = number(name, value)
    if real < 0:
        raise InvalidValue(f"{name} must be at least 0, not {real}")
    return real


def fraction(name: str, value: object, *, zero: bool = True, one: bool = True) -> float:
    """Check that the value is from 0 to 1. `zero` and `one` say whether the ends are allowed."""
    real = number(name, value)
    if not 0 <= real <= 1 or (real == 0 and not zero) or (real == 1 and not one):
        low, high = "at least" if zero else "above", "at most" if one else "below"
        raise InvalidValue(f"{name} must be {low} 0 and {high} 1, not {real}")
    return real


def flag(name: str, value: object) -> bool:
    if value not in (True, False):
        raise InvalidType(f"{name} must be True or False, not {reprlib.repr(value)}")
    return bool(value)


def choice(name: str, value: object, literal: object) -> str:
    """Check that the value is an option of `literal`, a `Literal` type from `lshdb.choices`."""
    options = get_args(literal)
    if not isinstance(value, str) or value not in options:
        listed = ", ".join(map(repr, options))
        raise InvalidValue(f"{name} must be one of {listed}, not {reprlib.repr(value)}")
    return value


def progress(value: object) -> Progress | None:
    """Check a progress callback now, since it is first called only after a commit."""
    if value is None or value is False:
        return None
    if not callable(value):
        raise InvalidType(
            f"progress must be a function of (done, total), not {reprlib.repr(value)}"
        )
    return value


def length(values: object) -> int:
    """Return the length of a collection that knows it without being iterated, and otherwise 0."""
    try:
        return len(values) if isinstance(values, Sized) else 0
    except OverflowError:
        return sys.maxsize
    except TypeError:  # an array of no dimensions
        return 0


def path(value: object) -> Path:
    """Check a path and resolve its links, since SQLite keeps the WAL beside the real file."""
    if not isinstance(value, str | bytes | os.PathLike):
        raise InvalidType(f"path must be a str or a Path, not {type(value).__name__}")
    text = os.fsdecode(value)
    if not text or "\0" in text:
        raise InvalidValue(f"{text!r} is not a usable path")
    return Path(os.path.realpath(os.path.expanduser(text)))
