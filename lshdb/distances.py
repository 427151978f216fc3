"""Exact distances between two values, with no store. Each is 0 for equal values."""

import math
import numbers
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from lshdb.errors import InvalidType, InvalidValue
from lshdb.spaces.vectors import as_vector
from lshdb.util import validation
from lshdb.util.ragged import Array

__all__ = [
    "angular",
    "cosine",
    "edit",
    "euclidean",
    "hamming",
    "jaccard",
    "jaccard_cooccurrence",
    "manhattan",
    "weighted_jaccard",
]


def jaccard(a: Iterable[Hashable], b: Iterable[Hashable]) -> float:
    """1 − |a ∩ b| / |a ∪ b|."""
    left, right = _set(a), _set(b)
    return len(left ^ right) / max(len(left | right), 1)


def weighted_jaccard(a: Mapping[Any, float], b: Mapping[Any, float]) -> float:
    """1 − Σmin / Σmax, over mappings from items to weights."""
    least, most = _sums([_bag(a), _bag(b)])
    return (most - least) / most if most else 0.0


def jaccard_cooccurrence(*sets_or_bags: Iterable[Hashable] | Mapping[Any, float]) -> float:
    """Σmin / Σmax over all of them: the chance that they all agree on a MinHash value.

    Unlike the rest of this module it is a similarity, which is 1 for equal values.
    """
    if not sets_or_bags:
        raise InvalidValue("jaccard_cooccurrence needs at least one set or bag")
    least, most = _sums(
        [_bag(x) if isinstance(x, Mapping) else dict.fromkeys(_set(x), 1) for x in sets_or_bags]
    )
    return least / most if most else 0.0


def cosine(a: Any, b: Any) -> float:
    """1 − cos θ, from 0 to 2."""
    left, right = _directions(a, b)
    return min(float(np.square(left - right).sum()) / 2, 2.0)


def angular(a: Any, b: Any) -> float:
    """θ / π, from 0 to 1: the chance that a random hyperplane separates the two."""
    left, right = _directions(a, b)
    # Unlike the arc cosine, this stays accurate for tiny angles.
    return 2 * math.atan2(math.hypot(*left - right), math.hypot(*left + right)) / math.pi


def euclidean(a: Any, b: Any) -> float:
    return math.dist(*_vectors(a, b))


def manhattan(a: Any, b: Any) -> float:
    return math.fsum(np.abs(np.subtract(*_vectors(a, b))))


def hamming(a: Any, b: Any) -> int:
    """The bits that differ between two ints or two `bytes`; else the positions that do."""
    if isinstance(a, numbers.Integral) and isinstance(b, numbers.Integral):
        return (validation.integer("a", a, 0) ^ validation.integer("b", b, 0)).bit_count()
    packed = [isinstance(value, bytes | bytearray) for value in (a, b)]
    if packed[0] != packed[1]:
        raise InvalidType("bytes can be compared only with bytes")
    if len(_sequence(a)) != len(_sequence(b)):
        raise InvalidValue(f"the lengths differ: {len(a)} and {len(b)}")
    if all(packed):
        return (int.from_bytes(a) ^ int.from_bytes(b)).bit_count()
    return sum(bool(x != y) for x, y in zip(a, b, strict=True))


def edit(a: Sequence[Hashable], b: Sequence[Hashable]) -> int:
    """The fewest insertions and deletions that turn one sequence into the other."""
    places: dict[Hashable, int] = {}
    for position, item in enumerate(_sequence(a)):
        places[item] = places.get(item, 0) | 1 << position
    # A whole row of the longest-common-subsequence table at a time: a 0 bit is a step up in it.
    row = ones = (1 << len(a)) - 1
    for item in _sequence(b):
        matched = row & places.get(item, 0)
        row = ((row + matched) | (row - matched)) & ones
    return len(a) + len(b) - 2 * (len(a) - row.bit_count())


def _set(items: Any) -> set[Hashable]:
    if not isinstance(items, str | bytes):
        try:
            return set(items)
        except TypeError:
            pass
    raise InvalidType(f"expected a collection of hashable items, not this {type(items).__name__}")


def _bag(weights: Any) -> Mapping[Any, float]:
    if not isinstance(weights, Mapping):
        raise InvalidType(f"expected a mapping of items to weights, not {type(weights).__name__}")
    return {i: validation.non_negative(f"the weight of {i!r}", w) for i, w in weights.items()}


def _sums(bags: Sequence[Mapping[Any, float]]) -> tuple[float, float]:
    """Σmin and Σmax."""
    columns = [[bag.get(item, 0) for bag in bags] for item in set().union(*bags)]
    return math.fsum(map(min, columns)), math.fsum(map(max, columns))


def _sequence(value: Any) -> Any:
    if not isinstance(value, Sequence) and np.ndim(value) != 1:
        raise InvalidType(f"expected a string or another sequence, not this {type(value).__name__}")
    return value


def _vectors(a: Any, b: Any) -> tuple[Array, Array]:
    left = as_vector(a, name="a").astype(float)
    right = as_vector(b, len(left), "b").astype(float)
    if not np.isfinite([left, right]).all():
        raise InvalidValue("the vectors must hold no NaN and no infinity")
    return left, right


def _directions(a: Any, b: Any) -> tuple[Array, Array]:
    left, right = _vectors(a, b)
    if not (left.any() and right.any()):
        raise InvalidValue("a zero vector has no direction")
    return left / math.hypot(*left), right / math.hypot(*right)
