"""Verification: scoring a batch's candidates exactly, in blocks of bounded size."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from lshdb.index.base import NO_BOUND, Hits, Index
from lshdb.search import match_rule
from lshdb.search.candidates.sketch_join import Wanted
from lshdb.search.operands import Operands, StoredOperands
from lshdb.spaces.base import Measure
from lshdb.storage.connections import Connection
from lshdb.storage.rows import Row, Select
from lshdb.storage.tables import documents
from lshdb.util.ragged import Array, among, blocks, distinct, firsts, runs, spans

VERIFIED = 1 << 18  # candidates verified together, so that many share one read of a document
_BLOCK = 1 << 19  # bucket collisions expanded at a time
_BETWEEN_CHECKS = 1 << 23  # features compared between two deadline checks

DeadlineCheck = Callable[[], None]
"""Called every fraction of a second. It may raise, to end the work."""


def no_deadline() -> None:
    pass


class PageReader(Protocol):
    def __call__(self, select: Select[Row], ids: Array, /) -> Iterator[list[Row]]:
        """Yield the documents with these sorted ids, in pages."""


def reader(connection: Connection) -> PageReader:
    return partial(documents.pages, connection)


class ScoredPairs(NamedTuple):
    """Matches in parallel arrays: probe `rows[n]` and stored `ids[n]` score `scores[n]`."""

    rows: Array
    ids: Array
    scores: Array

    def only(self, mask: Array) -> "ScoredPairs":
        return ScoredPairs(self.rows[mask], self.ids[mask], self.scores[mask])


def only(hits: Hits, mask: Array) -> Hits:
    return hits._replace(groups=hits.groups[mask], ids=hits.ids[mask])


def pair_codes(rows: Array, ids: Array) -> Array:
    """Pack each pair of a probe's row and a stored id into one integer. A row is below 2²⁰."""
    codes: Array = ids << 20 | rows
    return codes


def candidate_blocks(hits: Hits, wanted: Wanted | None = None) -> Iterator[tuple[Array, Array]]:
    """Yield blocks of distinct (probe rows, stored ids), sorted by stored id.

    All the pairs of one stored document are in the same block.
    """
    order = hits.ids.argsort()
    groups, ids = hits.groups[order], hits.ids[order]
    sizes, bounds = np.diff(hits.offsets)[groups], runs(ids)
    if not len(ids):
        return
    for block in blocks(np.add.reduceat(sizes, bounds[:-1]), _BLOCK):
        part = slice(bounds[block.start], bounds[block.stop])
        rows = hits.rows[spans(hits.offsets[groups[part]], sizes[part])]
        pairs = distinct(pair_codes(rows, ids[part].repeat(sizes[part])))
        rows, stored = pairs & (1 << 20) - 1, pairs >> 20
        if wanted:
            mask = wanted(rows, stored)
            rows, stored = rows[mask], stored[mask]
        if len(rows):
            yield rows, stored


def _by_page(read: PageReader, index: Index, ids: Array) -> Iterator[tuple[Array, Operands, Array]]:
    """Read the documents with these ids, which may repeat.

    For each page, yield (the positions in `ids` that it covers, its documents, the row in those
    documents of each position).
    """
    for page in read(index.values, distinct(ids)):
        stored = StoredOperands(index, page)
        places = np.flatnonzero(among(ids, stored.ids))
        yield places, stored, stored.ids.searchsorted(ids[places])


def scores_of(
    read: PageReader,
    index: Index,
    probes: Operands,
    rows: Array,
    ids: Array,
    check_deadline: DeadlineCheck = no_deadline,
) -> Array:
    """Return the exact score of `probes[rows[n]]` and the stored `ids[n]`, for each n.

    The score is NaN if the document has been removed, or if the match rule forbids the pair.
    """
    scores = np.full(len(rows), np.nan)
    for places, stored, theirs in _by_page(read, index, ids):
        if match_rule.conditions(index):
            mask = match_rule.allowed(index, probes, rows[places], stored, theirs)
            places, theirs = places[mask], theirs[mask]
        # Pairs whose two sides have the same contents are scored only once.
        pairs = probes.feature_rows[rows[places]] << 32 | stored.feature_rows[theirs]
        pairs, inverse = np.unique(pairs, return_inverse=True)
        i, j, found = pairs >> 32, pairs & 0xFFFF_FFFF, np.empty(len(pairs))
        left, right = probes.features, stored.features
        for part in blocks(left.sizes_of(i) + right.sizes_of(j), _BETWEEN_CHECKS):
            check_deadline()
            found[part] = index.measure.paired(left, i[part], right, j[part])
        scores[places] = found[inverse]
    return scores


def is_the_same(score: float, recorded: object) -> bool:
    """Return whether a score equals the one on record, apart from rounding errors."""
    return isinstance(recorded, float) and abs(score - recorded) <= 1e-9 * max(abs(score), 1)


def matches_among(
    read: PageReader, index: Index, a: Array, b: Array, threshold: float
) -> tuple[Array, Array, Array]:
    """Verify the pairs of stored ids `a[n]` and `b[n]`. Return (a, b, scores) of the matches."""
    scores = np.full(len(a), np.nan)
    for places, stored, rows in _by_page(read, index, b):
        scores[places] = scores_of(read, index, stored, rows, a[places])
    good = index.measure.meets(scores, threshold)
    return a[good], b[good], scores[good]


def verify(
    read: PageReader,
    index: Index,
    probes: Operands,
    block: tuple[Array, Array],
    threshold: float,
    check_deadline: DeadlineCheck = no_deadline,
) -> ScoredPairs:
    """Return the matches in one block of candidates, which is (rows of `probes`, stored ids)."""
    scores = scores_of(read, index, probes, *block, check_deadline)
    return ScoredPairs(*block, scores).only(index.measure.meets(scores, threshold))


class BestPerProbe:
    """The best match so far of each probe. The oldest document wins a tie."""

    def __init__(self, measure: Measure, count: int) -> None:
        self._measure = measure
        self.ids = np.full(count, NO_BOUND)
        self.scores = np.full(count, measure.cost(np.inf))

    def offer(self, pairs: ScoredPairs) -> None:
        cost = self._measure.cost
        order = np.lexsort((pairs.ids, cost(pairs.scores), pairs.rows))
        rows, ids, scores = (column[order[firsts(pairs.rows[order])]] for column in pairs)
        best = self.scores[rows]
        better = (cost(scores) < cost(best)) | ((scores == best) & (ids < self.ids[rows]))
        self.ids[rows[better]], self.scores[rows[better]] = ids[better], scores[better]

    def has(self, row: int) -> bool:
        return bool(self.ids[row] != NO_BOUND)

    def found(self) -> ScoredPairs:
        rows = np.flatnonzero(self.ids != NO_BOUND)
        return ScoredPairs(rows, self.ids[rows], self.scores[rows])
