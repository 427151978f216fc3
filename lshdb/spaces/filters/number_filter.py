"""The number filter, which finds the pairs that obey the number rule without trying them all.

Bills of one template all pass the set filters, and differ only in their numbers. Two documents obey
the rule if their sets of numbers are equal, or if the smaller set lies within the larger.

- Equal sets have the same hash.
- If one set lies within a larger set, the larger contains the rarest number of the smaller. Any
  number of the smaller set would work, but a rare number produces few candidates.

Numbers that most documents have, such as those of the template itself, would fill the postings and
the bitmaps without telling documents apart. So they are left out, and every set gets one stand-in
for them. A document that has no other number is looked up by that stand-in.
"""

import numpy as np

from lshdb.spaces.features import Features
from lshdb.spaces.filters.set_filters import Prefixes
from lshdb.spaces.hashing import mix
from lshdb.util.ragged import Array, among, distinct, offsets_of

_COUNTERS = 1 << 18
_ENOUGH = 8  # minimum documents needed to conclude that most documents have a number
_HALF = np.uint64(32)
_STAND_IN = np.uint64(0x5851F42D4C957F2D)
_RAREST = 1 << 31  # added to a set's size to mark the row of its rarest number


class NumberFilter:
    """A builder of number sketches, which learns from a sample which numbers are rare.

    The sample affects only the speed. Two sketches can be compared only if the same instance
    created them.
    """

    def __init__(self) -> None:
        self._counts, self._usual = np.zeros(_COUNTERS, np.int64), np.zeros(0, np.uint64)

    def learn(self, features: Features) -> Features:
        """Count the numbers in one part of the sample, and return that part unchanged."""
        assert features.numbers is not None
        np.add.at(self._counts, _counters(features.numbers.values), 1)
        # The usual numbers are stored exactly and not in the hashed counters, because mistaking a
        # rare number for a usual one would produce many candidates.
        values, counts = np.unique(features.numbers.values, return_counts=True)
        if len(features) >= _ENOUGH:
            self._usual = distinct(np.append(self._usual, values[2 * counts > len(features)]))
        return features

    def sketch(self, numbers: Features) -> tuple[Array, Prefixes]:
        """Return ((documents,) uint64 bitmaps, postings). Each rare number sets one bit."""
        is_rare = ~among(numbers.values, self._usual)
        rare = Features(numbers.values[is_rare], offsets_of(is_rare)[numbers.offsets])
        bitmaps = np.zeros(len(numbers), np.uint64)
        np.bitwise_or.at(bitmaps, rare.owners, np.uint64(1) << (rare.values & np.uint64(63)))
        return bitmaps, self._postings(numbers, rare)

    def _postings(self, numbers: Features, rare: Features) -> Prefixes:
        """Return rows that collide, as `Prefixes` describes, for every pair that obeys the rule.

        Other pairs may collide too. A set has three kinds of rows:

        - Its hash collides with an equal hash.
        - Each of its numbers collides with the rarest number of a smaller set.
        - Its rarest number collides with any number of a larger set.
        """
        documents, sizes = np.arange(len(numbers)), numbers.sizes + 1
        sums = np.append(np.uint64(0), numbers.values.cumsum())
        wholes, zeros = mix(np.diff(sums[numbers.offsets])), np.zeros_like(sizes)
        values = np.insert(rare.values, rare.offsets[:-1], _STAND_IN)
        starts, owners = rare.offsets[:-1] + documents, documents.repeat(rare.sizes + 1)
        counts = self._counts[_counters(values)]
        counts[starts] = 1 << 30
        rarest = np.minimum.reduceat(counts << 32 | np.arange(len(values)), starts) & 0xFFFF_FFFF
        own = sizes[owners]
        kinds = (  # (owners, tokens, own low half, least and most of the other's low half)
            (documents, wholes, zeros, zeros, zeros),
            (owners, values, own, np.full_like(own, _RAREST), _RAREST + own - 1),
            (documents, values[rarest], _RAREST + sizes, sizes + 1, zeros + _RAREST - 1),
        )
        owners, tokens, *halves = map(np.concatenate, zip(*kinds, strict=True))
        low, least, most = (half.astype(np.uint32) for half in halves)
        return Prefixes(owners.astype(np.int32), tokens >> _HALF << _HALF | low, least, most)


def may_agree(ours: Array, theirs: Array) -> Array:
    """Return a mask of the pairs of bitmaps in which one has all the bits of the other."""
    shared = ours & theirs
    mask: Array = (shared == ours) | (shared == theirs)
    return mask


def _counters(values: Array) -> Array:
    counters: Array = values.view(np.int64) >> 8 & _COUNTERS - 1
    return counters
