"""Functions that compute the exact distance between two values, without a store.

Import the module with `from lshdb import distances`. A distance is 0 for equal values, and grows as
they differ. So `jaccard`, `weighted_jaccard` and `cosine` return 1 minus the similarity that the
spaces `Sets`, `Bags` and `Cosine` use as their score. Only `jaccard_cooccurrence` is a similarity.
"""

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
    """Return the Jaccard distance between two sets.

    Args:
        a: A collection of hashable items. Repeated items count once.
        b: Another collection of hashable items.

    Returns:
        1 minus the size of the intersection divided by the size of the union, from 0 to 1. The
        distance between two empty sets is 0.

    Raises:
        InvalidType: An argument is a `str` or `bytes`, or is not a collection of hashable items.

    Example:
        >>> from lshdb import distances
        >>> distances.jaccard({1, 2, 3}, {1, 2, 3, 4})
        0.25
    """
    left, right = _set(a), _set(b)
    return len(left ^ right) / max(len(left | right), 1)


def weighted_jaccard(a: Mapping[Any, float], b: Mapping[Any, float]) -> float:
    """Return the weighted Jaccard distance between two bags.

    Args:
        a: A mapping from items to weights of at least 0. A missing item has the weight 0.
        b: Another mapping from items to weights.

    Returns:
        1 − Σmin / Σmax, from 0 to 1. Σmin is the sum of the smaller weight of each item, and Σmax
        is the sum of the larger weight. The distance between two empty bags is 0.

    Raises:
        InvalidType: An argument is not a mapping, or a weight is not a number.
        InvalidValue: A weight is negative, NaN or infinite.
    """
    least, most = _sums([_bag(a), _bag(b)])
    return (most - least) / most if most else 0.0


def jaccard_cooccurrence(*sets_or_bags: Iterable[Hashable] | Mapping[Any, float]) -> float:
    """Return the Jaccard similarity of any number of sets or bags.

    For sets, this is the number of items that all the sets have, divided by the number that any set
    has. It equals the probability that all the sets have the same MinHash value, on which
    `Store.topics` is based. Unlike the distances in this module, it is 1 for equal values.

    Args:
        sets_or_bags: One or more collections of hashable items, or mappings from items to weights.
            Each item of a set has the weight 1.

    Returns:
        A number from 0 to 1. It is the sum of the smallest weight of each item, divided by the sum
        of the largest weight. The result is 0 if all the arguments are empty.

    Raises:
        InvalidType: An argument is neither a collection of hashable items nor a mapping to
            numbers. A `str` or `bytes` is refused too.
        InvalidValue: There are no arguments, or a weight is negative, NaN or infinite.

    Example:
        >>> from lshdb import distances
        >>> distances.jaccard_cooccurrence({1, 2}, {1, 2, 3}, {1, 4})
        0.25
    """
    if not sets_or_bags:
        raise InvalidValue("jaccard_cooccurrence needs at least one set or bag")
    least, most = _sums(
        [_bag(x) if isinstance(x, Mapping) else dict.fromkeys(_set(x), 1) for x in sets_or_bags]
    )
    return least / most if most else 0.0


def cosine(a: Any, b: Any) -> float:
    """Return the cosine distance between two vectors.

    Args:
        a: A vector, as a list or an array of numbers.
        b: Another vector of the same length.

    Returns:
        1 − cos θ, where θ is the angle between the vectors. It is 0 for the same direction, 1 for
        a right angle and 2 for opposite directions.

    Raises:
        InvalidType: An argument is not a vector of numbers.
        InvalidValue: The lengths differ, or a vector has more than one axis, holds NaN or infinity,
            or is all zeros.
    """
    left, right = _directions(a, b)
    return min(float(np.square(left - right).sum()) / 2, 2.0)


def angular(a: Any, b: Any) -> float:
    """Return the angle between two vectors, as a fraction of 180 degrees.

    Args:
        a: A vector, as a list or an array of numbers.
        b: Another vector of the same length.

    Returns:
        θ / π for the angle θ, from 0 to 1. This is also the probability that a random hyperplane
        through the origin separates the two vectors.

    Raises:
        InvalidType: An argument is not a vector of numbers.
        InvalidValue: The lengths differ, or a vector has more than one axis, holds NaN or infinity,
            or is all zeros.
    """
    left, right = _directions(a, b)
    # Unlike the arc cosine, this stays accurate for tiny angles.
    return 2 * math.atan2(math.hypot(*left - right), math.hypot(*left + right)) / math.pi


def euclidean(a: Any, b: Any) -> float:
    """Return the Euclidean (L2) distance between two vectors.

    Args:
        a: A vector, as a list or an array of numbers.
        b: Another vector of the same length.

    Returns:
        The straight-line distance, which is the square root of the sum of the squared differences.

    Raises:
        InvalidType: An argument is not a vector of numbers.
        InvalidValue: The lengths differ, or a vector has more than one axis, or holds NaN or
            infinity.
    """
    return math.dist(*_vectors(a, b))


def manhattan(a: Any, b: Any) -> float:
    """Return the Manhattan (L1) distance between two vectors.

    Args:
        a: A vector, as a list or an array of numbers.
        b: Another vector of the same length.

    Returns:
        The sum of the absolute differences of the coordinates.

    Raises:
        InvalidType: An argument is not a vector of numbers.
        InvalidValue: The lengths differ, or a vector has more than one axis, or holds NaN or
            infinity.
    """
    return math.fsum(np.abs(np.subtract(*_vectors(a, b))))


def hamming(a: Any, b: Any) -> int:
    """Return the number of bits or positions in which two values differ.

    Args:
        a: A non-negative integer, `bytes`, or a sequence such as a string or a list.
        b: A value of the same kind. Bytes and sequences must have the same length as `a`.

    Returns:
        For two integers or two `bytes`, the number of bits that differ. For other sequences, the
        number of positions whose items differ.

    Raises:
        InvalidType: The values are not two integers, two `bytes` or two other sequences.
        InvalidValue: An integer is negative, or the lengths differ.

    Example:
        >>> from lshdb import distances
        >>> distances.hamming(0b1010, 0b0110)
        2
        >>> distances.hamming("karolin", "kathrin")
        3
    """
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
    """Return the fewest insertions and deletions that turn one sequence into another.

    A substitution counts as one deletion and one insertion, so this is not the Levenshtein
    distance.

    Args:
        a: A string, or another sequence of hashable items, such as a list of words.
        b: Another sequence, of any length.

    Returns:
        The number of insertions and deletions.

    Raises:
        InvalidType: An argument is not a sequence.

    Example:
        >>> from lshdb import distances
        >>> distances.edit("cat", "cut")
        2
    """
    places: dict[Hashable, int] = {}
    for position, item in enumerate(_sequence(a)):
        places[item] = places.get(item, 0) | 1 << position
    # Bit-parallel longest common subsequence (LCS). `row` encodes one row of the LCS table, with a
    # 0 bit wherever the length grows by one.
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
    """Return Σmin and Σmax: the sums of the smallest and of the largest weight of each item."""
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
