"""Length, bitmap and prefix filters, which reject pairs of sets or bags but never a match.

Write |A| for a document's total weight, which for a set is its size. If A and B match at t, they
share at least t / (1 + t) × (|A| + |B|), and differ by at most (1 − t) / (1 + t) × (|A| + |B|).

- Length. They differ by at least the difference of their totals.
- Bitmaps. Each feature flips one bit, so shared features cancel in the XOR of two bitmaps, and each
  bit that is left stands for a feature that only one of them has.
- Prefixes. Sort all features in one global order. Everything that A and B share comes at or after
  their first shared feature, so that feature must lie early in both: in their prefixes. Its
  position in one document also bounds the size of the other. Any order is correct. With rare
  features first, a template's features fall outside the prefixes, so they do not make texts from
  that template candidates.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from lshdb.spaces.features import Features
from lshdb.util.ragged import Array, blocks

_SLACK = 1e-6  # far above any rounding, here or in the exact score
_COUNTERS = 1 << 20
_CHUNK = 1 << 15  # features sketched at a time: the temporaries stay in the CPU's cache
_BITS_A_DIFFERENCE = 6
_MOST_WORDS = 512
_SHIFTS = (0, 16, 32)  # three bitmaps use different bits of a hash; a pair must pass all three
_HALF = np.uint64(32)


class SizesAndBitmaps(NamedTuple):
    """What the length filter and the bitmap filter need."""

    totals: Array  # (documents,)
    lightest: Array  # (documents,): the least weight of a feature
    bitmaps: Array  # (3, words, documents) uint64

    @classmethod
    def concatenate(cls, parts: Sequence[SizesAndBitmaps]) -> SizesAndBitmaps:
        return cls(*(np.concatenate(column, axis=-1) for column in zip(*parts, strict=True)))


class Prefixes(NamedTuple):
    """The prefix features of documents in parallel arrays, with one row for each feature.

    A key holds a token, which identifies the feature, in its high 32 bits. Its low 32 bits hold its
    owner's total weight as a float32, whose bits sort in the same order as its value. A row
    collides with the rows that have the same token and a low half from `least` to `most`. Two
    matching documents always have rows that collide.
    """

    owners: Array
    keys: Array
    least: Array  # uint32, as the low half of a key
    most: Array


class SetFilters:
    """The three filters, with the feature order and the bitmap width chosen from a sample.

    Two sketches can be compared only if the same instance created them.
    """

    def __init__(self, sample: Iterable[Features], threshold: float) -> None:
        self._threshold = threshold * (1 - _SLACK)
        self._apart = (1 - self._threshold) / (1 + self._threshold) + _SLACK
        counts, sizes = np.zeros(_COUNTERS, np.int64), [np.ones(1, np.int64)]
        for features in sample:
            np.add.at(counts, _counters(features), 1)
            sizes.append(features.sizes)
        seen = np.flatnonzero(counts)
        self._commonness = np.zeros(_COUNTERS, np.uint8)
        self._commonness[seen] = 1 + 6 * np.log2(counts[seen])
        ordered = np.sort(np.concatenate(sizes))
        bits = 2 * self._apart * ordered[len(ordered) * 9 // 10] * _BITS_A_DIFFERENCE
        self._words = min(1 << int(bits // 64).bit_length(), _MOST_WORDS)

    def sketch(self, features: Features) -> tuple[SizesAndBitmaps, Prefixes]:
        """Return the sizes, bitmaps and prefixes of the documents. There must be at least one."""
        summaries, prefixes = [], []
        for block in blocks(features.sizes + 4 * self._words, _CHUNK):
            chunk = features.cut(block)
            summaries.append(self._sizes_and_bitmaps(chunk))
            early = self._prefixes(chunk, summaries[-1].totals)
            prefixes.append(early._replace(owners=early.owners + block.start))
        columns = map(np.concatenate, zip(*prefixes, strict=True))
        return SizesAndBitmaps.concatenate(summaries), Prefixes(*columns)

    def passes(self, left: SizesAndBitmaps, i: Array, right: SizesAndBitmaps, j: Array) -> Array:
        """Return each n for which `left[i[n]]` and `right[j[n]]` pass on length and bitmaps."""
        a, b = left.totals.take(i), right.totals.take(j)
        room = self._apart * (a + b)
        lightest = np.minimum(left.lightest.take(i), right.lightest.take(j))
        near = np.flatnonzero(np.abs(a - b) <= room)
        for ours, theirs in zip(left.bitmaps, right.bitmaps, strict=True):
            flipped, mine, other = np.zeros(len(near), np.uint16), i.take(near), j.take(near)
            for word in range(self._words):
                flipped += np.bitwise_count(ours[word].take(mine) ^ theirs[word].take(other))
            near = near[flipped * lightest.take(near) <= room.take(near)]
        return near

    def _sizes_and_bitmaps(self, features: Features) -> SizesAndBitmaps:
        width, weights, owners = 64 * self._words, features.weights, features.owners
        flips = np.zeros((len(_SHIFTS), len(features) * width), np.uint8)
        for cells, shift in zip(flips, _SHIFTS, strict=True):
            bits = features.values.view(np.int64) >> shift & width - 1
            np.add.at(cells, owners * width + bits, np.uint8(1))
        bitmaps = np.packbits(flips & 1).view(np.uint64).reshape(len(_SHIFTS), -1, self._words)
        bitmaps = bitmaps.transpose(0, 2, 1).copy()
        if weights is None:
            return SizesAndBitmaps(features.sizes.astype(float), np.ones(len(features)), bitmaps)
        totals = np.bincount(features.owners, weights, len(features))
        lightest = totals.copy()
        np.minimum.at(lightest, features.owners, weights)
        return SizesAndBitmaps(totals, lightest, bitmaps)

    def _prefixes(self, features: Features, totals: Array) -> Prefixes:
        owners, threshold = features.owners, self._threshold
        ranks = owners << 8 | self._commonness.take(_counters(features))
        ordered = ranks.view(np.uint64) << _HALF | features.values >> _HALF
        if features.weights is None:
            ordered.sort()
            behind = (features.offsets[1:].take(owners) - np.arange(len(owners))) / totals[owners]
        else:
            order = ordered.argsort()
            # Sum each weight as a share of its document's total. Otherwise the running sum after a
            # heavy document would round away the weights of a light document.
            ordered, shares = ordered[order], features.weights[order] / totals[owners]
            sums = np.append(0, shares.cumsum())
            behind = sums[features.offsets[1:]][owners] - sums[:-1] + _SLACK
        early = np.flatnonzero(behind >= threshold)
        owners, own = owners[early], totals[owners[early]]
        with np.errstate(over="ignore"):
            most = own * (behind[early] * (1 + threshold) / threshold - 1)
            sizes = [x.astype(np.float32).view(np.uint32) for x in (own, own * threshold, most)]
        return Prefixes(owners.astype(np.int32), ordered[early] << _HALF | sizes[0], *sizes[1:])


def _counters(features: Features) -> Array:
    counters: Array = features.values.view(np.int64) & _COUNTERS - 1
    return counters
