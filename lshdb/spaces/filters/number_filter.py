"""The number filter, which finds the pairs that obey the number rule without trying them all.

Bills of one template all pass the set filters, and differ only in their numbers. Two documents obey
the rule if their sets of numbers are equal, or if the smaller set lies within the larger.

- Equal sets have the same hash.
- If one set lies within a larger one, the larger has the rarest number of the smaller. Any choice
  of that number is right, and a rare one gives few candidates. Each set also gets one number that
  all documents share, so that a document without numbers has a rarest one too.
"""

import numpy as np

from lshdb.spaces.features import Features
from lshdb.spaces.filters.set_filters import Prefixes
from lshdb.spaces.hashing import mix
from lshdb.util.ragged import Array

_COUNTERS = 1 << 18
_HALF = np.uint64(32)
_IN_EVERY_SET = np.uint64(0x5851F42D4C957F2D)
_RAREST = 1 << 31  # is added to a set's size in the row of its rarest number


class NumberFilter:
    """Learns from a sample which numbers are rare. The sample affects only the speed."""

    def __init__(self) -> None:
        self._counts = np.zeros(_COUNTERS, np.int64)

    def learn(self, features: Features) -> Features:
        """Count the numbers of a part of the sample, and hand that part on."""
        assert features.numbers is not None
        np.add.at(self._counts, _counters(features.numbers.values), 1)
        return features

    def postings(self, numbers: Features) -> Prefixes:
        """Rows that collide, as `Prefixes` describes, at least for every pair that obeys the rule.

        A set has three kinds of rows. Its hash collides with an equal hash. Each of its numbers
        collides with the rarest number of a smaller set. Its rarest number collides with any
        number of a larger set.
        """
        documents, starts = np.arange(len(numbers)), numbers.offsets[:-1]
        values = np.insert(numbers.values, starts, _IN_EVERY_SET)
        starts, sizes = starts + documents, numbers.sizes + 1
        owners = documents.repeat(sizes)
        counts = self._counts[_counters(values)]
        counts[starts] = 1 << 30
        rarest = np.minimum.reduceat(counts << 32 | np.arange(len(values)), starts) & 0xFFFF_FFFF
        wholes, zeros = mix(np.add.reduceat(values, starts)), np.zeros_like(sizes)
        own = sizes[owners]
        kinds = (  # (owners, tokens, own low half, least and most of the other's low half)
            (documents, wholes, zeros, zeros, zeros),
            (owners, values, own, np.full_like(own, _RAREST), _RAREST + own - 1),
            (documents, values[rarest], _RAREST + sizes, sizes + 1, zeros + _RAREST - 1),
        )
        owners, tokens, *halves = map(np.concatenate, zip(*kinds, strict=True))
        low, least, most = (half.astype(np.uint32) for half in halves)
        return Prefixes(owners.astype(np.int32), tokens >> _HALF << _HALF | low, least, most)


def bitmaps(numbers: Features) -> Array:
    """(documents,) uint64, in which each number sets one bit."""
    found = np.zeros(len(numbers), np.uint64)
    np.bitwise_or.at(found, numbers.owners, np.uint64(1) << (numbers.values & np.uint64(63)))
    return found


def may_agree(ours: Array, theirs: Array) -> Array:
    """A mask of the pairs of bitmaps in which one has all the bits of the other."""
    shared = ours & theirs
    mask: Array = (shared == ours) | (shared == theirs)
    return mask


def _counters(values: Array) -> Array:
    counters: Array = values.view(np.int64) >> 8 & _COUNTERS - 1
    return counters
