"""Exact Jaccard similarity, Σmin / Σmax where features have weights."""

import numpy as np

from lshdb.arrays import Array, blocks, distinct, spans
from lshdb.spaces.base import Background, Space
from lshdb.spaces.families.base import Family
from lshdb.spaces.families.minhash import MinHash
from lshdb.spaces.features import Features

_WORK = 1 << 18  # values compared at a time


class Jaccard(Space):
    """The common part of the spaces whose features are sets or bags of hashes."""

    default_threshold = 0.8

    def family(self, hashes: int, seed: int, threshold: float) -> Family:
        return MinHash(hashes, seed)

    def collision(self, score: float, threshold: float) -> float:
        return score

    def background(self, threshold: float) -> Background:
        # Many documents share a stock phrase or two, and a few are cut from the same template.
        return Background(((1000, min(0.05, threshold / 4)), (40, threshold / 2)))

    def paired(self, left: Features, i: Array, right: Features, j: Array) -> Array:
        (left, i), (right, j) = _in_use(left, i), _in_use(right, j)
        # Small ranks in place of hashes leave room for the row in the same sortable integer.
        _, ranks = np.unique(np.concatenate([left.values, right.values]), return_inverse=True)
        haystack = np.append(right.owners << 32 | ranks[len(left.values) :], 2**63 - 1)
        shared, sizes = np.zeros(len(i)), left.sizes[i]
        for block in blocks(sizes, _WORK):
            mine = spans(left.offsets[i[block]], sizes[block])
            pair = np.arange(block.stop - block.start).repeat(sizes[block])
            needles = j[block][pair] << 32 | ranks[mine]
            theirs = haystack.searchsorted(needles)
            hit = (haystack[theirs] == needles).nonzero()[0]
            overlap = _overlap(left, mine[hit], right, theirs[hit])
            shared[block] = np.bincount(pair[hit], overlap, block.stop - block.start)
        return _ratio(shared, _totals(left)[i], _totals(right)[j])

    def score(self, one: Features, other: Features) -> float:
        ours, theirs = one.values, other.values
        if one.weights is not None or not len(ours):
            return super().score(one, other)
        shared = int(np.count_nonzero(ours[ours[:-1].searchsorted(theirs)] == theirs))
        return shared / (len(ours) + len(theirs) - shared)

    def cross(self, left: Features, right: Features) -> Array:
        if len(left) == 1:
            shared = _shared_with_one(left, right)[None]
        else:
            shared = _shared_with_many(left, right)
        return _ratio(shared, _totals(left)[:, None], _totals(right))


def _in_use(features: Features, rows: Array) -> tuple[Features, Array]:
    used = distinct(rows)
    if len(used) == len(features):
        return features, rows
    return features.take(used), used.searchsorted(rows)


def _shared_with_one(one: Features, many: Features) -> Array:
    if not len(one.values):
        return np.zeros(len(many))
    mine = one.values[:-1].searchsorted(many.values)
    theirs = (one.values[mine] == many.values).nonzero()[0]
    owners = many.offsets[1:].searchsorted(theirs, "right")
    return np.bincount(owners, _overlap(one, mine[theirs], many, theirs), len(many))


def _shared_with_many(left: Features, right: Features) -> Array:
    """A join on the hashes: the work follows what is shared, not the number of pairs."""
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


def _ratio(shared: Array, left: Array, right: Array) -> Array:
    union = left + right - shared
    ratio: Array = shared / (union + (union == 0))
    return ratio
