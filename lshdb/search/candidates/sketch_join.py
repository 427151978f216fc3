"""In-memory sketches of documents as sorted postings, and the join of two blocks of them.

A document can be looked up by its buckets or by its prefix features, and neither way misses a
match. Prefixes have few collisions among texts from one template, and buckets have few among log
lines and records. Under the number rule a document can also be looked up by its numbers, which
suits bills. Counting collisions is cheap, so each document uses the lookup that has the fewest.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from lshdb.index.base import NO_BOUND, Index
from lshdb.spaces.features import Features
from lshdb.spaces.filters import number_filter
from lshdb.spaces.filters.set_filters import SetFilters, SizesAndBitmaps
from lshdb.util.ragged import Array, blocks, commonest, distinct, offsets_of, runs, spans

_BLOCK = 1 << 17  # collisions expanded at a time
_FEW = 32  # with up to this many collisions per document, a further lookup does not pay
WORTH_FILTERING = 4_096  # the set filters pay from this many bucket collisions
_TOKEN = np.uint64(0xFFFF_FFFF << 32)

Wanted = Callable[[Array, Array], Array]
"""Takes pairs as two arrays of rows or ids, and returns a mask of those worth considering."""


class Postings(NamedTuple):
    """An inverted index in parallel arrays: document `owners[n]` has the key `keys[n]`.

    Two rows collide if their keys are equal. If `least` and `most` are set, rows collide by token
    and range instead, as `Prefixes` describes.
    """

    owners: Array
    keys: Array
    least: Array | None = None
    most: Array | None = None

    def take(self, places: Array) -> Postings:
        return Postings(*(column.take(places) for column in self if column is not None))


class SketchBlock(NamedTuple):
    """The sketches of some documents. Each of its postings is sorted by key."""

    ids: Array
    slots: Array  # (documents, bands)
    postings: list[Postings]  # by bucket, and with filters also by number and by prefix
    summaries: SizesAndBitmaps | None
    number_bitmaps: Array | None
    points: Array | None  # the signatures, if the space compares them exactly

    @property
    def bytes(self) -> int:
        arrays = chain(
            [self.slots, self.number_bitmaps, self.points], self.summaries or (), *self.postings
        )
        return sum(array.nbytes for array in arrays if array is not None)

    def take(self, rows: Array) -> SketchBlock:
        places = np.full(len(self.ids), -1, np.int32)
        places[rows] = np.arange(len(rows))
        renumbered = (lists._replace(owners=places.take(lists.owners)) for lists in self.postings)
        postings = [lists.take(np.flatnonzero(lists.owners >= 0)) for lists in renumbered]
        summaries = self.summaries and SizesAndBitmaps(
            *(part.take(rows, -1) for part in self.summaries)
        )
        rest = (None if c is None else c[rows] for c in (self.number_bitmaps, self.points))
        return SketchBlock(self.ids[rows], self.slots[rows], postings, summaries, *rest)


def merged(parts: Sequence[SketchBlock]) -> SketchBlock:
    """Concatenate blocks into one, keeping each kind of postings sorted by key."""
    firsts = offsets_of([len(part.ids) for part in parts])[:-1].tolist()
    postings = []
    for kind in zip(*(part.postings for part in parts), strict=True):
        owners, *rest = zip(*kind, strict=True)
        shifted = tuple(rows + first for rows, first in zip(owners, firsts, strict=True))
        lists = Postings(*(np.concatenate(c) for c in (shifted, *rest) if c[0] is not None))
        postings.append(lists.take(lists.keys.argsort(kind="stable")))  # fast on presorted runs
    summaries = [part.summaries for part in parts if part.summaries]
    bitmaps = [part.number_bitmaps for part in parts if part.number_bitmaps is not None]
    points = [part.points for part in parts if part.points is not None]
    return SketchBlock(
        np.concatenate([part.ids for part in parts]),
        np.concatenate([part.slots for part in parts]),
        postings,
        SizesAndBitmaps.concatenate(summaries) if summaries else None,
        np.concatenate(bitmaps) if bitmaps else None,
        np.concatenate(points) if points else None,
    )


class SketchBuilder:
    """A builder of sketch blocks. Two blocks can be joined only if they have the same builder.

    The sample affects the number of collisions, but never which matches are found.
    """

    def __init__(
        self,
        index: Index,
        threshold: float,
        signatures: Array | None,
        sample: Iterable[Features] | None,
    ) -> None:
        self._index, self._threshold, self._signatures = index, threshold, signatures
        self._by_number = None
        if sample is not None and index.measure.match_numbers:
            self._by_number = number_filter.NumberFilter()
            sample = map(self._by_number.learn, sample)
        self._filters = None if sample is None else SetFilters(sample, threshold)

    def sketch(
        self, ids: Array, signatures: Array, features: Callable[[], Features]
    ) -> SketchBlock:
        slots = self._index.slots(signatures, self._threshold, self._signatures).view(np.uint64)
        owners = np.arange(len(ids), dtype=np.int32).repeat(slots.shape[1])
        postings, summaries, bitmaps = [Postings(owners, slots.reshape(-1))], None, None
        if self._filters:
            own = features()
            if self._by_number and own.numbers is not None:
                bitmaps, by_number = self._by_number.sketch(own.numbers)
                postings.append(Postings(*by_number))
            summaries, prefixes = self._filters.sketch(own)
            postings.append(Postings(*prefixes))
        postings = [lists.take(lists.keys.argsort()) for lists in postings]
        points = signatures if self._index.space.exact else None
        return SketchBlock(ids, slots, postings, summaries, bitmaps, points)

    def filtered(
        self, probe_side: SketchBlock, i: Array, build_side: SketchBlock, j: Array
    ) -> tuple[Array, Array]:
        """Return the colliding pairs `i[n]`, `j[n]` that share a bucket and pass the filters."""
        if probe_side.points is not None and build_side.points is not None:
            scores = self._index.estimate(probe_side.points, i, build_side.points, j)
            near = self._index.space.meets(scores, self._threshold)
            return i[near], j[near]
        if not (self._filters and probe_side.summaries and build_side.summaries):
            return i, j
        if probe_side.number_bitmaps is not None and build_side.number_bitmaps is not None:
            near = number_filter.may_agree(
                probe_side.number_bitmaps.take(i), build_side.number_bitmaps.take(j)
            )
            i, j = i[near], j[near]
        near = self._filters.passes(probe_side.summaries, i, build_side.summaries, j)
        i, j = i[near], j[near]
        # A lookup by prefix or number can find a pair that shares no bucket. Drop such pairs, so
        # that the result does not depend on which lookup was used.
        shared = np.zeros(len(i), bool)
        for part in blocks(np.full(len(i), build_side.slots.shape[1]), 8 * _BLOCK):
            shared[part] = (probe_side.slots[i[part]] == build_side.slots[j[part]]).any(axis=1)
        return i[shared], j[shared]


class _Ranges(NamedTuple):
    """Collisions as ranges: probe `owners[n]` hits `members[starts[n] : starts[n] + counts[n]]`."""

    owners: Array
    starts: Array
    counts: Array
    members: Array

    def only(self, mask: Array) -> _Ranges:
        return _Ranges(self.owners[mask], self.starts[mask], self.counts[mask], self.members)

    def costs(self, count: int) -> Array:
        return np.bincount(self.owners, self.counts, count).astype(np.int64)


def _ranges(probing: Postings, built: Postings) -> _Ranges:
    lows = highs = probing.keys
    if probing.least is not None and probing.most is not None:
        lows, highs = lows & _TOKEN | probing.least, lows & _TOKEN | probing.most
    starts = built.keys.searchsorted(lows)
    inside = np.flatnonzero(starts < len(built.keys))
    inside = inside[built.keys.take(starts[inside]) <= highs[inside]]
    counts = built.keys.searchsorted(highs[inside], "right") - starts[inside]
    return _Ranges(probing.owners[inside], starts[inside], counts, built.owners)


def _without_own_component(ranges: _Ranges, built: Postings, ours: Array, theirs: Array) -> _Ranges:
    """Remove most of the collisions between documents of the same component.

    If a probe belongs to the commonest component under a key, it keeps only its collisions with
    other components under that key. `ours` and `theirs` hold each document's component.
    """
    if not len(ranges.owners):
        return ranges
    bounds = runs(built.keys if built.least is None else built.keys & _TOKEN)
    components = theirs.take(built.owners)
    usual = commonest(components, bounds).repeat(np.diff(bounds))
    odd = components != usual
    before = offsets_of(odd)
    inside = ours.take(ranges.owners) == usual.take(ranges.starts)
    first, last = before.take(ranges.starts), before.take(ranges.starts + ranges.counts)
    return _Ranges(
        ranges.owners,
        np.where(inside, first + len(components), ranges.starts),
        np.where(inside, last - first, ranges.counts),
        np.concatenate([built.owners, built.owners[odd]]),
    )


class SketchJoin:
    """The join of two blocks of sketches, a probe side and a build side.

    Each probe is looked up in the kind of postings that gives it the fewest collisions. If
    `components` gives the connected component of each document on the two sides, most collisions
    within one component are left out.
    """

    def __init__(
        self,
        builder: SketchBuilder,
        probe_side: SketchBlock,
        build_side: SketchBlock,
        components: tuple[Array, Array] | None = None,
    ) -> None:
        self._builder, self._probe_side, self._build_side = builder, probe_side, build_side
        count, found = len(probe_side.ids), []
        for probing, built in zip(probe_side.postings, build_side.postings, strict=True):
            ranges = _ranges(probing, built)
            found.append(
                _without_own_component(ranges, built, *components) if components else ranges
            )
            if found[-1].counts.sum() <= _FEW * count:
                break
        costs = np.array([ranges.costs(count) for ranges in found])
        self.costs: Array = costs.min(axis=0)
        """The number of collisions of each probe."""
        cheaper = costs.argmin(axis=0)
        found = [r.only((cheaper[r.owners] == n) & (r.counts > 0)) for n, r in enumerate(found)]
        floors = offsets_of([len(ranges.members) for ranges in found])
        owners = np.concatenate([ranges.owners for ranges in found])
        order = owners.argsort()
        self._offsets = offsets_of(np.bincount(owners, minlength=count))
        self._starts = np.concatenate([r.starts + floors[n] for n, r in enumerate(found)])[order]
        self._counts = np.concatenate([ranges.counts for ranges in found])[order]
        self._members = np.concatenate([ranges.members for ranges in found])

    def are_few(self, rows: Array) -> bool:
        """Return whether these probes' collisions cost less to process than a new join would."""
        return bool(self.costs[rows].sum() <= _FEW * len(self.costs))

    def is_cut_short(self, most: int) -> Array:
        """Return a mask of the probes that have more than `most` collisions under some key."""
        over: Array = np.diff(offsets_of(self._counts > most)[self._offsets]) > 0
        return over

    def candidates(
        self, wanted: Wanted | None = None, rows: Array | None = None, most: int | None = None
    ) -> Iterator[tuple[Array, Array]]:
        """Yield blocks of distinct (probe rows, build rows) that pass `SketchBuilder.filtered`.

        The pairs are sorted by probe row. With `most`, only the first `most` collisions under each
        key are used.
        """
        rows = np.arange(len(self.costs)) if rows is None else rows
        keys = self._offsets[rows + 1] - self._offsets[rows]
        costs = self.costs[rows] if most is None else np.minimum(self.costs[rows], keys * most)
        for block in blocks(costs, _BLOCK):
            ranges = spans(self._offsets[rows[block]], keys[block])
            counts = np.minimum(self._counts[ranges], most or NO_BOUND)
            i = rows[block].repeat(keys[block]).repeat(counts)
            j = self._members.take(spans(self._starts[ranges], counts))
            cells = i << 32 | j
            cells = distinct(cells[wanted(i, j)] if wanted else cells)
            yield self._builder.filtered(
                self._probe_side, cells >> 32, self._build_side, cells & 0xFFFF_FFFF
            )
