"""Converting meta between Python values and the JSON that is stored."""

import json
import math
import sys
from collections.abc import Mapping
from datetime import date, time
from pathlib import PurePath
from typing import Any

import numpy as np

from lshdb.errors import BadStore, InvalidType, InvalidValue
from lshdb.spaces.sets import least_size
from lshdb.spaces.textual import check_text
from lshdb.util import limits, validation
from lshdb.util.messages import CHECK, Message


def encode_meta(meta: Any, name: str = "meta") -> str:
    if not isinstance(meta, Mapping):
        raise InvalidType(f"{name} must be a JSON object (a dict), not {type(meta).__name__}")
    if (
        validation.length(meta) > limits.META
        or _least_size(meta := dict(meta), name, 1, {}) > limits.META
    ):
        raise InvalidValue(f"{name} has more characters than the limit of {limits.META:,}")
    try:
        try:
            text = _to_json(meta)
        except ValueError:  # the encoder has no hook for floats
            text = _to_json(_without_nan(meta))
    except TypeError as error:
        raise InvalidType(f"{name} is not JSON: {error}") from None
    except ValueError as error:
        raise InvalidValue(f"{name} is not JSON: {error}") from None
    return check_text(name, text, limits.META)


def decode_meta(stored: str | None) -> Any:
    try:
        return None if stored is None else json.loads(stored)
    except (TypeError, ValueError, RecursionError):
        raise BadStore(
            Message("a stored document's meta is not JSON; ", CHECK, " names it")
        ) from None


def same_json(a: Any, b: Any) -> bool:
    """Return whether two values are equal as JSON, in which `true` and `1` are different."""
    if isinstance(a, dict) and isinstance(b, dict):
        return a.keys() == b.keys() and all(same_json(a[name], b[name]) for name in a)
    if isinstance(a, list) and isinstance(b, list):
        return len(a) == len(b) and all(map(same_json, a, b))
    return bool(a == b) and (type(a) is bool) == (type(b) is bool)


def _is_a(value: object, module: str, name: str) -> bool:
    """Test `isinstance` without importing the module. Until it is imported, no instance exists."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def is_a_name(value: object) -> bool:
    """Return whether the value is a path or a UUID, which is stored as text in meta and in keys."""
    return isinstance(value, PurePath) or _is_a(value, "uuid", "UUID")


def is_missing(value: Any) -> bool:
    """Return whether the value is a NaN of any type, or a missing value of pandas or NumPy."""
    if isinstance(value, float | np.floating):
        return math.isnan(value)
    if isinstance(value, np.datetime64 | np.timedelta64):
        return bool(np.isnat(value))
    if _is_a(value, "decimal", "Decimal"):
        return bool(value.is_nan())
    return type(value).__name__ in ("NAType", "NaTType")


def ordinary(value: Any) -> object:
    if is_missing(value):
        return None
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, np.datetime64):
        moment = value.item()  # an integer where Python has no such unit
        return ordinary(value.astype("M8[us]").item() if isinstance(moment, int) else moment)
    if is_a_name(value) or _is_a(value, "decimal", "Decimal"):
        return str(value)
    if isinstance(value, np.bool_ | np.integer | np.float16 | np.float32):
        return value.item()
    raise TypeError(f"it holds a {type(value).__name__}")


_to_json = json.JSONEncoder(
    ensure_ascii=False, allow_nan=False, separators=(",", ":"), default=ordinary
).encode


def _without_nan(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _without_nan(inner) for name, inner in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_without_nan, value))
    return None if is_missing(value) else value


def _least_size(value: Any, name: str, depth: int, known: dict[tuple[int, int], int]) -> int:
    """Return a lower bound on the length of a container as JSON, without encoding it.

    `known` caches the sizes of nested containers, so a container that is referenced many times is
    measured only once.
    """
    if depth > limits.META_DEPTH:
        raise InvalidValue(f"{name} is nested deeper than the limit of {limits.META_DEPTH}")
    size = len(value) + 1
    if isinstance(value, dict):
        # json would convert other field names to strings, so the meta would not round-trip.
        if not all(isinstance(field, str) for field in value):
            raise InvalidType(f"{name} is not JSON: its names must be strings")
        size += sum(map(len, value))
        value = value.values()
    for child in value:
        if size > limits.META:
            break
        if isinstance(child, str | int):
            size += least_size(child)
        elif isinstance(child, dict | list | tuple):
            if (place := (id(child), depth)) not in known:
                known[place] = _least_size(child, name, depth + 1, known)
            size += known[place]
    return size
