"""Documents in memory as sorted keys, and the candidates between two such groups.

A document has two routes to its matches, and neither misses one: its buckets, and its prefix. In a
crowd cut from one template the prefix meets few; among logs and records the buckets do. Counting
what a route meets is cheap, so each document takes its shorter one.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from lshdb.index.base import NO_BOUND, Index
from lshdb.spaces.features import Features
from lshdb.spaces.set_filters import Outlines, Sieve
from lshdb.util.ragged import Array, blocks, commonest, distinct, offsets_of, runs, spans

_BLOCK = 1 << 17  # meetings expanded at a time
_FEW = 32  # meetings a document, which cost less than a look at the prefixes
WORTH_A_SIEVE = 4_096  # meetings
_TOKEN = np.uint64(0xFFFF_FFFF << 32)

Wanted = Callable[[Array, Array], Array]
"""Two arrays of rows or ids -> a mask of the pairs that are worth a further look."""


class Route(NamedTuple):
    """Each key meets those equal to it; with `least` and `most`, as `Prefixes` has it."""

    owners: Array
    keys: Array
    least: Array | None = None
    most: Array | None = None

    def take(self, places: Array) -> Route:
        return Route(*(column.take(places) for column in self if column is not None))


class Group(NamedTuple):
    """Its routes are in order of key."""

    ids: Array
    slots: Array  # (documents, bands)
    routes: list[Route]  # the buckets, and with a sieve the prefixes
    outlines: Outlines | None
    points: Array | None  # where a signature is the content itself

    @property
    def bytes(self) -> int:
        arrays = chain([self.slots, self.points], self.outlines or (), *self.routes)
        return sum(array.nbytes for array in arrays if array is not None)

    def take(self, rows: Array) -> Group:
        places = np.full(len(self.ids), -1, np.int32)
        places[rows] = np.arange(len(rows))
        renumbered = (route._replace(owners=places.take(route.owners)) for route in self.routes)
        routes = [route.take(np.flatnonzero(route.owners >= 0)) for route in renumbered]
        outlines = self.outlines and Outlines(*(part.take(rows, -1) for part in self.outlines))
        points = None if self.points is None else self.points[rows]
        return Group(self.ids[rows], self.slots[rows], routes, outlines, points)


def merged(parts: Sequence[Group]) -> Group:
    firsts = offsets_of([len(part.ids) for part in parts])[:-1].tolist()
    routes = []
    for kind in zip(*(part.routes for part in parts), strict=True):
        owners, *rest = zip(*kind, strict=True)
        shifted = tuple(rows + first for rows, first in zip(owners, firsts, strict=True))
        route = Route(*(np.concatenate(c) for c in (shifted, *rest) if c[0] is not None))
        routes.append(route.take(route.keys.argsort(kind="stable")))  # it merges sorted runs
    outlines = [part.outlines for part in parts if part.outlines]
    points = [part.points for part in parts if part.points is not None]
    return Group(
        np.concatenate([part.ids for part in parts]),
        np.concatenate([part.slots for part in parts]),
        routes,
        Outlines.concatenate(outlines) if outlines else None,
        np.concatenate(points) if points else None,
    )


class Grouper:
    """Makes groups that can meet each other. The sample decides only how few meetings they have."""

    def __init__(
        self,
        index: Index,
        threshold: float,
        signatures: Array | None,
        sample: Iterable[Features] | None,
    ) -> None:
        self._index, self._threshold, self._signatures = index, threshold, signatures
        self._sieve = None if sample is None else Sieve(sample, threshold)

    def group(self, ids: Array, signatures: Array, features: Callable[[], Features]) -> Group:
        slots = self._index.slots(signatures, self._threshold, self._signatures).view(np.uint64)
        owners = np.arange(len(ids), dtype=np.int32).repeat(slots.shape[1])
        routes, outlines = [Route(owners, slots.reshape(-1))], None
        if self._sieve:
            outlines, prefixes = self._sieve.sketch(features())
            routes.append(Route(*prefixes))
        routes = [route.take(route.keys.argsort()) for route in routes]
        return Group(ids, slots, routes, outlines, signatures if self._index.space.exact else None)

    def sifted(self, askers: Group, i: Array, held: Group, j: Array) -> tuple[Array, Array]:
        """Those of the pairs that share a bucket and may match."""
        if askers.points is not None and held.points is not None:
            scores = self._index.estimate(askers.points, i, held.points, j)
            near = self._index.space.meets(scores, self._threshold)
            return i[near], j[near]
        if not (self._sieve and askers.outlines and held.outlines):
            return i, j
        near = self._sieve.passes(askers.outlines, i, held.outlines, j)
        i, j = i[near], j[near]
        # A prefix also finds what the buckets miss. An answer must not depend on the route.
        shared = np.zeros(len(i), bool)
        for part in blocks(np.full(len(i), held.slots.shape[1]), 8 * _BLOCK):
            shared[part] = (askers.slots[i[part]] == held.slots[j[part]]).any(axis=1)
        return i[shared], j[shared]


class _Ranges(NamedTuple):
    """Asker `owners[n]` meets `members[starts[n] : starts[n] + counts[n]]`."""

    owners: Array
    starts: Array
    counts: Array
    members: Array

    def only(self, mask: Array) -> _Ranges:
        return _Ranges(self.owners[mask], self.starts[mask], self.counts[mask], self.members)

    def costs(self, askers: int) -> Array:
        return np.bincount(self.owners, self.counts, askers).astype(np.int64)


def _ranges(asking: Route, held: Route) -> _Ranges:
    lows = highs = asking.keys
    if asking.least is not None and asking.most is not None:
        lows, highs = lows & _TOKEN | asking.least, lows & _TOKEN | asking.most
    starts = held.keys.searchsorted(lows)
    met = np.flatnonzero(starts < len(held.keys))
    met = met[held.keys.take(starts[met]) <= highs[met]]
    counts = held.keys.searchsorted(highs[met], "right") - starts[met]
    return _Ranges(asking.owners[met], starts[met], counts, held.owners)


def _without_own_kind(ranges: _Ranges, held: Route, ours: Array, theirs: Array) -> _Ranges:
    """An asker with the commonest label under a key meets only the other labels there."""
    if not len(ranges.owners):
        return ranges
    bounds = runs(held.keys if held.least is None else held.keys & _TOKEN)
    labels = theirs.take(held.owners)
    usual = commonest(labels, bounds).repeat(np.diff(bounds))
    odd = labels != usual
    before = offsets_of(odd)
    inside = ours.take(ranges.owners) == usual.take(ranges.starts)
    first, last = before.take(ranges.starts), before.take(ranges.starts + ranges.counts)
    return _Ranges(
        ranges.owners,
        np.where(inside, first + len(labels), ranges.starts),
        np.where(inside, last - first, ranges.counts),
        np.concatenate([held.owners, held.owners[odd]]),
    )


class Meetings:
    """Whom each of the askers meets among the held, by its shorter route.

    With `labels`, for the askers and for the held, most meetings of equal labels are left out.
    """

    def __init__(
        self,
        grouper: Grouper,
        askers: Group,
        held: Group,
        labels: tuple[Array, Array] | None = None,
    ) -> None:
        self._grouper, self._askers, self._held = grouper, askers, held
        count, found = len(askers.ids), []
        for asking, holding in zip(askers.routes, held.routes, strict=True):
            ranges = _ranges(asking, holding)
            found.append(_without_own_kind(ranges, holding, *labels) if labels else ranges)
            if found[-1].counts.sum() <= _FEW * count:
                break
        costs = np.array([ranges.costs(count) for ranges in found])
        self.costs: Array = costs.min(axis=0)
        """For each asker."""
        shorter = costs.argmin(axis=0)
        found = [r.only((shorter[r.owners] == n) & (r.counts > 0)) for n, r in enumerate(found)]
        floors = offsets_of([len(ranges.members) for ranges in found])
        owners = np.concatenate([ranges.owners for ranges in found])
        order = owners.argsort()
        self._offsets = offsets_of(np.bincount(owners, minlength=count))
        self._starts = np.concatenate([r.starts + floors[n] for n, r in enumerate(found)])[order]
        self._counts = np.concatenate([ranges.counts for ranges in found])[order]
        self._members = np.concatenate([ranges.members for ranges in found])

    def are_few(self, rows: Array) -> bool:
        """Whether going through these askers' meetings costs less than listing all anew."""
        return bool(self.costs[rows].sum() <= _FEW * len(self.costs))

    def is_cut_short(self, most: int) -> Array:
        """A mask of the askers that meet more than so many under one key."""
        over: Array = np.diff(offsets_of(self._counts > most)[self._offsets]) > 0
        return over

    def candidates(
        self, wanted: Wanted | None = None, rows: Array | None = None, most: int | None = None
    ) -> Iterator[tuple[Array, Array]]:
        """Distinct (askers' rows, held rows) that share a bucket and pass the sieve, by asker.

        `most` looks at only so many under each key.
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
            yield self._grouper.sifted(self._askers, cells >> 32, self._held, cells & 0xFFFF_FFFF)
