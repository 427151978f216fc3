"""Small NumPy idioms for ragged data: rows of unequal length kept in one flat array."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from itertools import chain
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]


def offsets_of(lengths: ArrayLike) -> Array:
    """Row boundaries: [2, 0, 3] -> [0, 2, 2, 5]."""
    lengths = np.asarray(lengths, np.int64)
    offsets = np.zeros(len(lengths) + 1, np.int64)
    lengths.cumsum(out=offsets[1:])
    return offsets


def spans(starts: Array, lengths: Array) -> Array:
    """Ranges laid end to end: starts [10, 3], lengths [2, 3] -> [10, 11, 3, 4, 5]."""
    offsets = offsets_of(lengths)
    positions: Array = np.arange(offsets[-1]) + (starts - offsets[:-1]).repeat(lengths)
    return positions


def firsts(ordered: Array) -> Array:
    """A mask of the first element of each run of equal values."""
    mask = np.empty(len(ordered), bool)
    mask[:1] = True
    np.not_equal(ordered[1:], ordered[:-1], out=mask[1:])
    return mask


def count(mask: Array) -> int:
    """For a short mask, without the Python wrappers of `np.count_nonzero`."""
    return mask.tobytes().count(1)


def runs(ordered: Array) -> Array:
    """The boundaries of the runs of equal values: [7, 7, 9] -> [0, 2, 3]."""
    return np.append(np.flatnonzero(firsts(ordered)), len(ordered))


def distinct(values: Array) -> Array:
    """Sorted distinct integers; several times faster than `np.unique`, which hashes them."""
    ordered = np.sort(values, axis=None)
    unique: Array = ordered[firsts(ordered)]
    return unique


def sliding(pick: np.ufunc, values: Array, width: int) -> Array:
    """The `np.minimum` or `np.maximum` of each window, in log(width) passes."""
    size = 1
    while size < width:
        step = min(size, width - size)
        values, size = pick(values[:-step], values[step:]), size + step
    return values


def blocks(sizes: Array, budget: int) -> Iterator[slice]:
    """Consecutive slices whose sizes add up to at most `budget`, or that hold one row."""
    offsets = offsets_of(sizes)
    start = 0
    while start < len(sizes):
        stop = int(offsets.searchsorted(offsets[start] + budget, "right")) - 1
        stop = max(stop, start + 1)
        yield slice(start, stop)
        start = stop


def union_of(parts: Iterable[Array]) -> Array:
    """`distinct` of many arrays, in memory that follows the result."""
    pending, room = [np.zeros(0, np.int64)], 1 << 20
    for part in parts:
        pending.append(part)
        room -= len(part)
        if room < 0:
            pending = [distinct(np.concatenate(pending))]
            room = max(len(pending[0]), 1 << 20)
    return distinct(np.concatenate(pending))


def among(values: Array, ordered: Array) -> Array:
    """`np.isin` for a sorted haystack, in time that follows the needles."""
    if not len(ordered):
        return np.zeros(len(values), bool)
    found: Array = ordered.take(ordered.searchsorted(values), mode="clip") == values
    return found


def first_of_each(labels: Sequence[Hashable]) -> tuple[list[int], Array]:
    """["a", "b", "a"] -> (where each label first stands, [0, 1]; each one's number, [0, 1, 0])."""
    seen: dict[Hashable, int] = {}
    first = [seen.setdefault(label, place) for place, label in enumerate(labels)]
    places = list(seen.values())
    return places, np.searchsorted(places, first)


def equal_groups(labels: Array, least: int) -> tuple[Array, Array]:
    """The places of each label that stands at least so often, as (places, offsets).

    [7, 9, 7, 8, 9], 2 -> ([0, 2, 1, 4], [0, 2, 4])
    """
    order = labels.argsort()
    sizes = np.diff(runs(labels[order]))
    places, sizes = order[(sizes >= least).repeat(sizes)], sizes[sizes >= least]
    # Several times faster than a stable sort of all the labels.
    floors = np.arange(len(sizes)).repeat(sizes) * len(labels)
    return np.sort(floors + places) - floors, offsets_of(sizes)


def pairs_within(offsets: Array, budget: int) -> Iterator[tuple[Array, Array]]:
    """Every two places i < j of one row, in blocks of about `budget` pairs."""
    starts = offsets[:-1].repeat(np.diff(offsets))
    places = np.arange(len(starts))
    earlier = places - starts
    for block in blocks(earlier, budget):
        yield spans(starts[block], earlier[block]), places[block].repeat(earlier[block])


def gathered(pairs: Iterable[tuple[Array, Array]], least: int) -> Iterator[tuple[Array, Array]]:
    """Blocks of pairs laid end to end, until they hold at least so many. None is empty."""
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
    """The most frequent label of each row. No row is empty, and labels are under 2³²."""
    rows = np.arange(len(offsets) - 1).repeat(np.diff(offsets))
    cells = np.sort(rows << 32 | labels)
    bounds = runs(cells)
    cells = cells[bounds[:-1]]
    tallies = np.diff(bounds) << 32 | cells & 0xFFFF_FFFF
    winners: Array = np.maximum.reduceat(tallies, runs(cells >> 32)[:-1]) & 0xFFFF_FFFF
    return winners
