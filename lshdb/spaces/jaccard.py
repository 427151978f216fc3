"""Exact Jaccard similarity, which is Σmin / Σmax if the features have weights."""

from itertools import pairwise

import numpy as np

from lshdb.spaces.base import Background, Space
from lshdb.spaces.families.base import Family
from lshdb.spaces.families.minhash import MinHash
from lshdb.spaces.features import Features
from lshdb.util.ragged import Array, blocks, count, distinct, runs, spans

_WORK = 1 << 18  # values compared at a time
_CACHED = 1 << 15  # the same, where the temporaries can stay in the CPU's cache


class Jaccard(Space):
    """The common part of the spaces whose features are sets or bags of hashes."""

    default_threshold = 0.8
    has_set_filters = True

    def family(self, hashes: int, seed: int, threshold: float) -> Family:
        return MinHash(hashes, seed)

    def collision(self, score: float, threshold: float) -> float:
        return score

    def background(self, threshold: float) -> Background:
        # Many documents share a stock phrase or two, and a few come from the same template.
        return Background(((1000, min(0.05, threshold / 4)), (40, threshold / 2)))

    def paired(self, left: Features, i: Array, right: Features, j: Array) -> Array:
        return _ratio(intersections(left, i, right, j), _totals_of(left, i), _totals_of(right, j))

    def against(self, one: Features, many: Features, rows: Array) -> Array:
        parts = blocks(many.sizes_of(rows), _CACHED)
        return np.concatenate([self.cross(one, many.take(rows[part]))[0] for part in parts])

    def score(self, one: Features, other: Features) -> float:
        ours, theirs = one.values, other.values
        if one.weights is not None or not len(ours):
            return super().score(one, other)
        shared = count(ours[ours[:-1].searchsorted(theirs)] == theirs)
        return shared / (len(ours) + len(theirs) - shared)

    def cross(self, left: Features, right: Features) -> Array:
        if len(left) == 1:
            shared = _shared_with_one(left, right)[None]
        else:
            shared = _shared_with_many(left, right)
        return _ratio(shared, _totals(left)[:, None], _totals(right))


def intersections(left: Features, i: Array, right: Features, j: Array) -> Array:
    """Return how many features, or how much weight, `left[i[n]]` shares with `right[j[n]]`.

    The side with fewer distinct rows is the one that is searched. Each of its rows is searched
    once, for the features of all the rows that it is paired with.
    """
    if len(distinct(i)) > len(distinct(j)):
        left, i, right, j = right, j, left, i
    order, amounts = i.argsort(), np.zeros(len(i))
    order = order[(left.sizes_of(i[order]) > 0) & (right.sizes_of(j[order]) > 0)]
    for block in blocks(right.sizes_of(j[order]), _CACHED):
        pairs = order[block]
        amounts[pairs] = _shared_in_pairs(left, i[pairs], right.take(j[pairs]))
    return amounts


def _shared_in_pairs(left: Features, i: Array, right: Features) -> Array:
    """Return the overlap of `left[i[n]]` and `right[n]`. `i` is sorted, and no row is empty."""
    bounds = runs(i)
    rows, cuts = i[bounds[:-1]], pairwise(right.offsets[bounds].tolist())
    starts, lasts = left.offsets[rows].tolist(), (left.offsets[rows + 1] - 1).tolist()
    mine = np.concatenate(
        [
            left.values[start:last].searchsorted(right.values[low:high])
            for start, last, (low, high) in zip(starts, lasts, cuts, strict=True)
        ]
    )
    mine += left.offsets[i].repeat(right.sizes)
    same = left.values.take(mine) == right.values
    if left.weights is None:
        return np.add.reduceat(same, right.offsets[:-1], dtype=np.int64)
    theirs = same.nonzero()[0]
    return np.bincount(right.owners[theirs], _overlap(left, mine[theirs], right, theirs), len(i))


def _shared_with_one(one: Features, many: Features) -> Array:
    if not len(one.values):
        return np.zeros(len(many))
    mine = one.values[:-1].searchsorted(many.values)
    theirs = (one.values[mine] == many.values).nonzero()[0]
    owners = many.offsets[1:].searchsorted(theirs, "right")
    return np.bincount(owners, _overlap(one, mine[theirs], many, theirs), len(many))


def _shared_with_many(left: Features, right: Features) -> Array:
    """Return the overlap of every pair, in the shape (len(left), len(right)).

    This is a join on the hashes, so its cost grows with the number of shared features rather than
    with the number of pairs.
    """
    order = left.values.argsort(kind="stable")
    ordered, left_owners, right_owners = left.values[order], left.owners, right.owners
    first = ordered.searchsorted(right.values)
    counts = ordered.searchsorted(right.values, "right") - first
    shared = np.zeros((len(right), len(left)))
    per_row = np.bincount(right_owners, counts, len(right)).astype(np.int64)
    for block in blocks(per_row, _WORK):
        part = slice(right.offsets[block.start], right.offsets[block.stop])
        mine = order[spans(first[part], counts[part])]
        theirs = np.arange(part.start, part.stop).repeat(counts[part])
        cells = (right_owners[theirs] - block.start) * len(left) + left_owners[mine]
        sums = np.bincount(cells, _overlap(left, mine, right, theirs), shared[block].size)
        shared[block] = sums.reshape(-1, len(left))
    return shared.T


def _overlap(left: Features, mine: Array, right: Features, theirs: Array) -> Array | None:
    if left.weights is None or right.weights is None:
        return None
    smaller: Array = np.minimum(left.weights[mine], right.weights[theirs])
    return smaller


def _totals(features: Features) -> Array:
    if features.weights is None:
        return features.sizes
    # Summed in the same order as the overlap, so that a bag scores exactly 1 with itself.
    return np.bincount(features.owners, features.weights, len(features))


def _totals_of(features: Features, rows: Array) -> Array:
    if features.weights is None:
        return features.sizes_of(rows)
    used = distinct(rows)
    totals: Array = _totals(features.take(used))[used.searchsorted(rows)]
    return totals


def _ratio(shared: Array, left: Array, right: Array) -> Array:
    union = left + right - shared
    ratio: Array = shared / (union + (union == 0))
    return ratio
