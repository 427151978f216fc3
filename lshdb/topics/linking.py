"""Linking word sets that mostly lie inside each other, with MinHash to find the candidates."""

from collections.abc import Iterator

import numpy as np

from lshdb.spaces import Sets
from lshdb.spaces.families.minhash import MinHash
from lshdb.spaces.features import Features
from lshdb.spaces.hashing import band_keys, mix
from lshdb.topics.options import TopicOptions
from lshdb.util.ragged import Array, equal_groups, first_of_each, pairs_within
from lshdb.util.union_find import UnionFind

_TABLES, _ROWS = 255, 3
_PAIRS = 1 << 18  # pairs examined at a time


def components(sets: Features, options: TopicOptions) -> Iterator[Array]:
    """Return the connected components that have at least `min_sets` sets."""
    forest = UnionFind(len(sets))
    if len(sets):
        places, distinct_of = first_of_each(sets.digests())
        originals = np.array(places)
        forest.union(np.arange(len(sets)), originals[distinct_of])
        _link(sets.take(originals), originals, forest, options)
    return forest.groups(options.min_sets)


def _link(sets: Features, numbers: Array, forest: UnionFind, options: TopicOptions) -> None:
    hashes, sizes = mix(sets.values + np.uint64(1)), sets.sizes
    # Each word sets one bit of a mask. The bits that only one of two masks has are a lower bound on
    # the words that only its set has, which cheaply rules out most pairs.
    masks = np.bitwise_or.reduceat(np.uint64(1) << (hashes >> np.uint64(58)), sets.offsets[:-1])
    for table in range(_TABLES):
        least = MinHash(_ROWS, options.seed, f"links {table}").minima(hashes, sets.offsets)
        members, offsets = equal_groups(band_keys(least, 1, _ROWS)[:, 0], 2)
        roots = forest.find(numbers[members])
        for i, j in pairs_within(offsets, _PAIRS):
            apart = roots[i] != roots[j]
            a, b = members[i[apart]], members[j[apart]]
            a, b = np.where(sizes[a] <= sizes[b], (a, b), (b, a))
            hopeful = (sizes[a] - np.bitwise_count(masks[a] & ~masks[b])) / sizes[a]
            a, b = a[hopeful > options.overlap], b[hopeful > options.overlap]
            if len(a):
                jaccard = Sets().paired(sets, a, sets, b)
                shared = np.rint(jaccard * (sizes[a] + sizes[b]) / (1 + jaccard))
                good = shared / sizes[a] > options.overlap
                forest.union(numbers[a[good]], numbers[b[good]])
