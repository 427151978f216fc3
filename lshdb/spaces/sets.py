"""Sets of strings and integers, compared by Jaccard similarity."""

import json
import numbers
import reprlib
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any

from lshdb.errors import InvalidType, InvalidValue
from lshdb.spaces.features import Features
from lshdb.spaces.hashing import hash_each
from lshdb.spaces.jaccard import Jaccard
from lshdb.spaces.textual import check_text
from lshdb.util import limits, validation
from lshdb.util.ragged import Array, offsets_of

_CHUNK = 128  # items read between two checks of the limits

_compact = json.JSONEncoder(ensure_ascii=False, separators=(",", ":")).encode


@dataclass(frozen=True)
class Sets(Jaccard, kind="sets"):
    """Sets of items, such as tags or shopping baskets, compared by Jaccard similarity.

    The content is any iterable of `str` or `int` items, and is returned as a `set`. A bare string
    or a mapping is refused. The items `1` and `"1"` are different.

    The score is the number of items that both sets have, divided by the number that either set has.
    The default threshold is 0.8. An empty set matches nothing.

    Example:
        >>> store = lshdb.open(":memory:", lshdb.Sets(), threshold=0.5)
        >>> store.add("basket", {"bread", "milk", "eggs"})
        >>> [(match.key, match.score) for match in store.query(["bread", "milk", "eggs", "tea"])]
        [('basket', 0.75)]
    """

    def encode(self, content: Any) -> str:
        if isinstance(content, str | bytes | bytearray):
            raise InvalidType(
                "content must be a collection of items, not a bare string; "
                "split it, or use the Text space"
            )
        if isinstance(content, Mapping):
            raise InvalidType("content must be a collection of items; for weights, use Bags")
        try:
            items = iter(content)
        except TypeError:
            raise InvalidType(
                f"content must be an iterable of str or int, not {type(content).__name__}"
            ) from None
        check_count(validation.length(content))
        return to_json(sort_items(_distinct(items)))

    def decode(self, stored: Any) -> Any:
        return set(json.loads(stored))

    def features(self, stored: Sequence[str]) -> Features:
        sets = json.loads(f"[{','.join(stored)}]")
        hashes = hash_items(chain.from_iterable(sets))
        return Features.of_hashes(hashes, offsets_of(list(map(len, sets))))


def check_item(item: Any) -> str | int:
    if type(item) is str or type(item) is int:
        return item
    if isinstance(item, str):
        return str.__str__(item)
    if isinstance(item, numbers.Integral) and not isinstance(item, bool):
        return int(item)
    raise InvalidType(f"an item must be a str or an int, not {reprlib.repr(item)}")


def _distinct(items: Iterator[Any]) -> set[str | int]:
    """Collect the distinct items, checking the limits as it goes: the iterator may be endless."""
    found: set[str | int] = set()
    size = given = 0
    while chunk := list(islice(items, _CHUNK)):
        fresh = {item if type(item) in (str, int) else check_item(item) for item in chunk} - found
        found |= fresh
        given, size = given + len(chunk), size + sum(map(least_size, fresh)) + len(fresh)
        check_count(given)
        check_size(size)
    return found


def least_size(item: str | int) -> int:
    """Return a lower bound on the number of characters that the item takes in JSON."""
    return len(item) + 2 if isinstance(item, str) else item.bit_length() * 3 // 10


def check_count(count: int) -> None:
    if count > limits.ITEMS:
        raise InvalidValue(f"content has more items than the limit of {limits.ITEMS:,}")


def check_size(size: int) -> None:
    if size > limits.CONTENT:
        raise InvalidValue(f"content has more characters than the limit of {limits.CONTENT:,}")


def sort_items(items: Collection[Any]) -> list[Any]:
    """Sort the integers and then the strings, so that equal sets are stored as equal JSON."""
    integers = sorted([item for item in items if type(item) is not str])
    return integers + sorted([item for item in items if type(item) is str])


def to_json(value: object) -> str:
    try:
        text = _compact(value)
    except ValueError:
        raise InvalidValue("an integer item has too many digits") from None
    return check_text("content", text, limits.CONTENT)


def hash_items(items: Iterable[str | int]) -> Array:
    # 0xFF starts no UTF-8 string, so an integer never hashes like a string.
    return hash_each([i.encode() if isinstance(i, str) else b"\xff%d" % i for i in items])
