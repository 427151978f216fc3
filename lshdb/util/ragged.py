"""Small NumPy idioms for ragged data: rows of unequal length kept in one flat array."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from itertools import chain
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]


def offsets_of(lengths: ArrayLike) -> Array:
    """Return the boundaries of rows with these lengths: [2, 0, 3] -> [0, 2, 2, 5]."""
    lengths = np.asarray(lengths, np.int64)
    offsets = np.zeros(len(lengths) + 1, np.int64)
    lengths.cumsum(out=offsets[1:])
    return offsets


def spans(starts: Array, lengths: Array) -> Array:
    """Concatenate ranges: starts [10, 3], lengths [2, 3] -> [10, 11, 3, 4, 5]."""
    offsets = offsets_of(lengths)
    positions: Array = np.arange(offsets[-1]) + (starts - offsets[:-1]).repeat(lengths)
    return positions


def firsts(ordered: Array) -> Array:
    """Return a mask of the first element of each run of equal values."""
    mask = np.empty(len(ordered), bool)
    mask[:1] = True
    np.not_equal(ordered[1:], ordered[:-1], out=mask[1:])
    return mask


def count(mask: Array) -> int:
    """Count the True values of a short mask, without the call overhead of `np.count_nonzero`."""
    return mask.tobytes().count(1)


def runs(ordered: Array) -> Array:
    """Return the boundaries of the runs of equal values: [7, 7, 9] -> [0, 2, 3]."""
    return np.append(np.flatnonzero(firsts(ordered)), len(ordered))


def distinct(values: Array) -> Array:
    """Return the sorted distinct integers, several times faster than `np.unique`, which hashes."""
    ordered = np.sort(values, axis=None)
    unique: Array = ordered[firsts(ordered)]
    return unique


def sliding(pick: np.ufunc, values: Array, width: int) -> Array:
    """Return the `np.minimum` or `np.maximum` of each window, in log(width) passes.

    `values` has the shape (n,), and the result has the shape (n − width + 1,).
    """
    size = 1
    while size < width:
        step = min(size, width - size)
        values, size = pick(values[:-step], values[step:]), size + step
    return values


def blocks(sizes: Array, budget: int) -> Iterator[slice]:
    """Yield consecutive slices whose sizes add up to at most `budget`, or that hold one row."""
    offsets = offsets_of(sizes)
    start = 0
    while start < len(sizes):
        stop = int(offsets.searchsorted(offsets[start] + budget, "right")) - 1
        stop = max(stop, start + 1)
        yield slice(start, stop)
        start = stop


def union_of(parts: Iterable[Array]) -> Array:
    """Return the `distinct` values of many arrays, in memory proportional to the result."""
    pending, room = [np.zeros(0, np.int64)], 1 << 20
    for part in parts:
        pending.append(part)
        room -= len(part)
        if room < 0:
            pending = [distinct(np.concatenate(pending))]
            room = max(len(pending[0]), 1 << 20)
    return distinct(np.concatenate(pending))


def among(values: Array, ordered: Array) -> Array:
    """Return a mask of the `values` that are in the sorted array `ordered`.

    Unlike `np.isin`, this uses binary search, so it stays fast when `ordered` is large.
    """
    if not len(ordered):
        return np.zeros(len(values), bool)
    found: Array = ordered.take(ordered.searchsorted(values), mode="clip") == values
    return found


def first_of_each(labels: Sequence[Hashable]) -> tuple[list[int], Array]:
    """Return (where each distinct label first occurs, the distinct label's number at each place).

    ["a", "b", "a"] -> ([0, 1], [0, 1, 0])
    """
    seen: dict[Hashable, int] = {}
    first = [seen.setdefault(label, place) for place, label in enumerate(labels)]
    places = list(seen.values())
    return places, np.searchsorted(places, first)


def equal_groups(labels: Array, least: int) -> tuple[Array, Array]:
    """Group the places of each label that occurs at least `least` times, as (places, offsets).

    [7, 9, 7, 8, 9], 2 -> ([0, 2, 1, 4], [0, 2, 4])
    """
    order = labels.argsort()
    sizes = np.diff(runs(labels[order]))
    places, sizes = order[(sizes >= least).repeat(sizes)], sizes[sizes >= least]
    # Several times faster than a stable sort of all the labels.
    floors = np.arange(len(sizes)).repeat(sizes) * len(labels)
    return np.sort(floors + places) - floors, offsets_of(sizes)


def pairs_within(offsets: Array, budget: int) -> Iterator[tuple[Array, Array]]:
    """Yield every pair of places i < j in the same row, in blocks of about `budget` pairs."""
    starts = offsets[:-1].repeat(np.diff(offsets))
    places = np.arange(len(starts))
    earlier = places - starts
    for block in blocks(earlier, budget):
        yield spans(starts[block], earlier[block]), places[block].repeat(earlier[block])


def gathered(pairs: Iterable[tuple[Array, Array]], least: int) -> Iterator[tuple[Array, Array]]:
    """Concatenate blocks of pairs until each has at least `least` pairs, and yield them.

    The last block may be smaller, but no block is empty.
    """
    pending: list[tuple[Array, Array]] = []
    count = 0
    for block in chain(pairs, [None]):
        if block is not None and len(block[0]):
            pending.append(block)
            count += len(block[0])
        if count and (block is None or count >= least):
            a, b = map(np.concatenate, zip(*pending, strict=True))
            pending, count = [], 0
            yield a, b


def commonest(labels: Array, offsets: Array) -> Array:
    """Return each row's most frequent label. Rows must not be empty, and labels must be < 2³²."""
    rows = np.arange(len(offsets) - 1).repeat(np.diff(offsets))
    cells = np.sort(rows << 32 | labels)
    bounds = runs(cells)
    cells = cells[bounds[:-1]]
    tallies = np.diff(bounds) << 32 | cells & 0xFFFF_FFFF
    winners: Array = np.maximum.reduceat(tallies, runs(cells >> 32)[:-1]) & 0xFFFF_FFFF
    return winners
