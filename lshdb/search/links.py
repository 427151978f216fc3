"""From a batch's bucket hits to verified links, in blocks of bounded size."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from lshdb.arrays import Array, among, blocks, distinct, first_of_each, firsts, runs, spans
from lshdb.index.base import NO_BOUND, Hits, Index
from lshdb.spaces.base import Measure
from lshdb.spaces.features import Features
from lshdb.storage import documents
from lshdb.storage.connections import Connection
from lshdb.storage.rows import Select, Valued

_BLOCK = 1 << 19  # bucket meetings expanded at a time

Wanted = Callable[[Array, Array], Array]
"""(probe rows, stored ids) -> a mask of the candidates that are worth verifying."""

Reader = Callable[[Select[Valued], Sequence[int]], Iterable[Valued]]
"""(what to read, sorted ids) -> those documents."""


class Links(NamedTuple):
    """Probe `rows[n]` matches the stored document `ids[n]` with `scores[n]`."""

    rows: Array
    ids: Array
    scores: Array


def only(hits: Hits, mask: Array) -> Hits:
    return hits._replace(groups=hits.groups[mask], ids=hits.ids[mask])


def candidate_blocks(hits: Hits, wanted: Wanted | None = None) -> Iterator[tuple[Array, Array]]:
    """Distinct (probe rows, stored ids), by id. A stored document is in one block only."""
    order = hits.ids.argsort()
    groups, ids = hits.groups[order], hits.ids[order]
    sizes, bounds = np.diff(hits.offsets)[groups], runs(ids)
    if not len(ids):
        return
    for block in blocks(np.add.reduceat(sizes, bounds[:-1]), _BLOCK):
        part = slice(bounds[block.start], bounds[block.stop])
        rows = hits.rows[spans(hits.offsets[groups[part]], sizes[part])]
        met = distinct(ids[part].repeat(sizes[part]) << 20 | rows)  # a batch is under 2²⁰ rows
        rows, stored = met & (1 << 20) - 1, met >> 20
        if wanted:
            mask = wanted(rows, stored)
            rows, stored = rows[mask], stored[mask]
        if len(rows):
            yield rows, stored


def scores_of(read: Reader, index: Index, probes: Features, rows: Array, ids: Array) -> Array:
    """The exact scores of `probes[rows]` and the sorted `ids`; NaN where a document is gone.

    Identical documents are read and compared once.
    """
    scores = np.full(len(rows), np.nan)
    stored = read(index.values, ids[firsts(ids)].tolist())
    for page in documents.in_pages(stored):
        present = np.array([row.id for row in page])
        part = np.flatnonzero(among(ids, present))
        originals, twins = first_of_each([row.value for row in page])
        features = index.read([page[n].value for n in originals])
        cells = rows[part] * len(page) + twins[present.searchsorted(ids[part])]
        unique, inverse = np.unique(cells, return_inverse=True)
        i, j = np.divmod(unique, len(page))
        scores[part] = index.measure.paired(probes, i, features, j)[inverse]
    return scores


def verify(
    connection: Connection,
    index: Index,
    probes: Features,
    block: tuple[Array, Array],
    threshold: float,
    twins: Array | None = None,
) -> Links:
    """The matches in one block of candidates. Row `n` has the features `probes[twins[n]]`."""
    rows, ids = block
    read = partial(documents.by_id, connection)
    scores = scores_of(read, index, probes, rows if twins is None else twins[rows], ids)
    good = index.measure.meets(scores, threshold)
    return Links(rows[good], ids[good], scores[good])


class Best:
    """Each probe's best link so far: by score, then the oldest document."""

    def __init__(self, measure: Measure, count: int) -> None:
        self._measure = measure
        self.ids = np.full(count, NO_BOUND)
        self.scores = np.full(count, measure.cost(np.inf))

    def offer(self, links: Links) -> None:
        cost = self._measure.cost
        order = np.lexsort((links.ids, cost(links.scores), links.rows))
        rows, ids, scores = (column[order[firsts(links.rows[order])]] for column in links)
        held = self.scores[rows]
        better = (cost(scores) < cost(held)) | ((scores == held) & (ids < self.ids[rows]))
        self.ids[rows[better]], self.scores[rows[better]] = ids[better], scores[better]

    def has(self, row: int) -> bool:
        return bool(self.ids[row] != NO_BOUND)

    def found(self) -> Links:
        rows = np.flatnonzero(self.ids != NO_BOUND)
        return Links(rows, self.ids[rows], self.scores[rows])


class Mates:
    """Buckets in memory, for matching the rows of a batch with the earlier ones that were kept.

    Dropped rows never enter, which is why a crowd of near-copies costs linear time.
    """

    def __init__(
        self, index: Index, rows: Array, signatures: Array, features: Features, threshold: float
    ) -> None:
        self._measure, self._features, self._threshold = index.measure, features, threshold
        self._members: defaultdict[int, list[int]] = defaultdict(list)
        slots = index.slots(signatures, threshold)
        order = slots.argsort(axis=None)
        repeated = ~firsts(slots.reshape(-1)[order])
        repeated[:-1] |= repeated[1:]
        shared = np.zeros(slots.shape, bool)
        shared.reshape(-1)[order[repeated]] = True
        self._slots, self._shared = slots, shared
        crowded = np.flatnonzero(shared.any(axis=1))
        self._position = dict(zip(rows[crowded].tolist(), crowded.tolist(), strict=True))

    def __contains__(self, row: int) -> bool:
        """Whether the row shares a bucket with any other in the batch."""
        return row in self._position

    def _slots_of(self, row: int) -> list[int]:
        position = self._position[row]
        slots: list[int] = self._slots[position][self._shared[position]].tolist()
        return slots

    def keep(self, row: int) -> None:
        for slot in self._slots_of(row):
            self._members[slot].append(row)

    def matches(self, row: int) -> list[tuple[int, float]]:
        met = {mate for slot in self._slots_of(row) for mate in self._members.get(slot, ())}
        if not met:
            return []
        mates, features = np.array(list(met)), self._features
        others = features.row(mates[0]) if len(mates) == 1 else features.take(mates)
        scores = self._measure.cross(features.row(row), others)[0]
        good = self._measure.meets(scores, self._threshold)
        return list(zip(mates[good].tolist(), scores[good].tolist(), strict=True))
