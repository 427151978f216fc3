"""Validating what users hand in: keys, meta, and streams of items."""

import json
import numbers
import reprlib
import time
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from lshdb import checks, limits
from lshdb.errors import BadStore, InvalidType, InvalidValue
from lshdb.results import Key
from lshdb.spaces.base import Space, Stored
from lshdb.spaces.sets import least_size
from lshdb.spaces.text import check_text

_FIRST_BATCH = 1_024
_PATIENCE = 5.0  # seconds after which a batch from a slow source is closed


class Item(NamedTuple):
    """A document that passed every check, in the form in which it is stored."""

    key: Key
    content: Stored
    meta: str | None
    added_at: float | None = None
    """None for now."""

    luggage: Any = None
    """What the caller keeps with this item until its batch is done."""

    luggage_bytes: int = 0


def check_key(key: Any) -> Key:
    if isinstance(key, str):
        return check_text("the key", key, limits.KEY)
    if type(key) is not int and (isinstance(key, bool) or not isinstance(key, numbers.Integral)):
        raise InvalidType(f"a key must be a str or an int, not {type(key).__name__}")
    if not -(2**63) <= int(key) < 2**63:
        raise InvalidValue("an integer key must fit in 64 signed bits; use a str")
    return int(key)


def encode_meta(meta: Any, name: str = "meta") -> str:
    if not isinstance(meta, Mapping):
        raise InvalidType(f"{name} must be a JSON object (a dict), not {type(meta).__name__}")
    if (
        checks.length(meta) > limits.META
        or _least_size(meta := dict(meta), name, 1, {}) > limits.META
    ):
        raise InvalidValue(f"{name} has more characters than the limit of {limits.META:,}")
    try:
        return check_text(name, _to_json(meta), limits.META)
    except InvalidValue:
        raise
    except TypeError as error:
        raise InvalidType(f"{name} is not JSON: {error}") from None
    except ValueError as error:
        raise InvalidValue(f"{name} is not JSON: {error}") from None


def decode_meta(stored: str | None) -> Any:
    try:
        return None if stored is None else json.loads(stored)
    except (TypeError, ValueError, RecursionError):
        raise BadStore("a stored document's meta is not JSON; check() names it") from None


def same_json(a: Any, b: Any) -> bool:
    """In Python True == 1; in JSON they differ."""
    if isinstance(a, dict) and isinstance(b, dict):
        return a.keys() == b.keys() and all(same_json(a[name], b[name]) for name in a)
    if isinstance(a, list) and isinstance(b, list):
        return len(a) == len(b) and all(map(same_json, a, b))
    return bool(a == b) and (type(a) is bool) == (type(b) is bool)


def _plain(value: object) -> object:
    if isinstance(value, np.bool_ | np.integer | np.float16 | np.float32):
        return value.item()
    raise TypeError(f"it holds a {type(value).__name__}")


_to_json = json.JSONEncoder(
    ensure_ascii=False, allow_nan=False, separators=(",", ":"), default=_plain
).encode


def _least_size(value: Any, name: str, depth: int, known: dict[tuple[int, int], int]) -> int:
    """The characters that a container takes as JSON, at least. What is in it many times over is
    measured once, by `known`, and never spelled out."""
    if depth > limits.META_DEPTH:
        raise InvalidValue(f"{name} is nested deeper than the limit of {limits.META_DEPTH}")
    size = len(value) + 1
    if isinstance(value, dict):
        # json would turn other names into strings, and they would not come back as given.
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


def make_item(space: Space, key: Any, content: Any, meta: Any = None, *rest: Any) -> Item:
    """`rest` are its further fields, which need no check."""
    try:
        checked, stored = check_key(key), space.encode(content)
        return Item(checked, stored, None if meta is None else encode_meta(meta), *rest)
    except (InvalidType, InvalidValue) as error:
        raise type(error)(f"key {_brief(key)}: {error}") from None


def _brief(key: object) -> str:
    if isinstance(key, int) and key.bit_length() > 256:
        return f"of {key.bit_length()} bits"
    text = repr(key[:120]) if isinstance(key, str) else reprlib.repr(key)
    return text if len(text) <= 120 else text[:117] + "..."


def iterate(name: str, values: Any) -> Iterator[Any]:
    """Iterate over a collection, but not over a string mistaken for one."""
    if not isinstance(values, str | bytes):
        try:
            return iter(values)  # type: ignore[no-any-return]
        except TypeError:
            pass
    raise InvalidType(f"{name} must be a list or another iterable, not {type(values).__name__}")


def read_items(space: Space, items: Any) -> Iterator[Item]:
    for item in items.items() if isinstance(items, Mapping) else iterate("items", items):
        if type(item) is Item:
            yield item
        elif isinstance(item, tuple | list) and 2 <= len(item) <= 3:
            yield make_item(space, *item)
        else:
            raise InvalidType(
                f"an item must be (key, content) or (key, content, meta), not {reprlib.repr(item)}"
            )


class Interrupted(list[Item]):
    """A batch that Ctrl-C or SystemExit cut short. Asking for the next one raises that."""


def batches(items: Iterable[Item], most: int, budget: int, growth: int = 2) -> Iterator[list[Item]]:
    """Batches of up to `most` items and about `budget` bytes.

    They start small, so that the first results come early. When the source fails or is
    interrupted, what it gave until then is yielded before the error is raised.
    """
    source, count = iter(items), min(_FIRST_BATCH, most)
    while True:
        batch: list[Item] = []
        room, deadline = budget, time.monotonic() + _PATIENCE
        try:
            for item in source:
                batch.append(item)
                key, content, meta, _, _, luggage = item
                room -= key.__sizeof__() + content.__sizeof__() + meta.__sizeof__() + luggage
                if len(batch) >= count or room <= 0 or time.monotonic() > deadline:
                    break
        except BaseException as error:
            if batch:
                yield batch if isinstance(error, Exception) else Interrupted(batch)
            raise
        if not batch:
            return
        yield batch
        count = min(count * growth, most)
