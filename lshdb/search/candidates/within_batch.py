"""Matching within a batch: each row, in order, against the earlier rows that were kept.

Only a row that is kept looks for its matches, so many near-copies of one document cost linear time.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from lshdb.index.base import NO_BOUND, Index
from lshdb.search import match_rule
from lshdb.search.candidates.sketch_join import (
    WORTH_FILTERING,
    SketchBlock,
    SketchBuilder,
    SketchJoin,
    Wanted,
)
from lshdb.search.operands import Operands
from lshdb.util.ragged import Array, firsts, runs

_AHEAD = 512  # rows whose candidates are listed together, in case they are kept
_CHEAP = 4_096  # maximum collisions of a row whose candidates are listed ahead
_REMEMBERED = 1 << 21  # maximum matches that are cached for use after a `restart`
_FEW = 3  # up to this many candidates are quicker to score one by one
_EMPTY = np.zeros(0, np.int64)


class BatchMatch(NamedTuple):
    row: int
    id: int
    score: float


class BatchMatcher:
    """A matcher of each row of a batch against the earlier rows that were kept.

    Only the rows that share a bucket with another row take part. Internally, a row is identified by
    its `place`, which is its position among those rows.
    """

    def __init__(
        self,
        index: Index,
        rows: Array,
        signatures: Array,
        batch: Operands,
        threshold: float,
        sketched: tuple[SketchBuilder, SketchBlock] | None = None,
        wanted: Wanted | None = None,
    ) -> None:
        """Find the rows that share a bucket. Pass their sketches as `sketched` if they exist.

        `wanted` takes pairs of rows, and returns a mask of those that may match.
        """
        self._wanted = wanted
        self._index, self._batch, self._threshold = index, batch, threshold
        self._features = batch.all_features()
        slots = index.slots(signatures, threshold)
        order = slots.argsort(axis=None)
        sizes = np.diff(runs(slots.reshape(-1)[order]))
        shared = np.zeros(len(rows), bool)
        shared[order[(sizes > 1).repeat(sizes)] // slots.shape[1]] = True
        self._rows, self._signatures = rows[shared], signatures[shared]
        self._sketched_batch = sketched and (sketched[0], sketched[1].take(np.flatnonzero(shared)))
        self._is_hot = (sizes * (sizes - 1))[sizes > 2].sum() >= WORTH_FILTERING
        self._places = {row: place for place, row in enumerate(self._rows.tolist())}
        self._listed: dict[int, Array] = {}
        self._remembered: dict[int, tuple[Array, Array]] = {}
        self._room = _REMEMBERED
        self.restart()

    def restart(self) -> None:
        """Forget which rows were kept. Matches stay cached, so keeping them again is cheap."""
        self._ids = np.full(len(self._rows), NO_BOUND)
        self._best = np.full(len(self._rows), -1)
        self._costs = np.full(len(self._rows), np.inf)

    def __contains__(self, row: int) -> bool:
        """Return whether the row shares a bucket with any other row of the batch."""
        return row in self._places

    def best(self, row: int) -> BatchMatch | None:
        """Return the row's best match among the earlier kept rows. The lowest id wins a tie."""
        place = self._places[row]
        if (best_place := self._best.item(place)) < 0:
            return None
        score = self._index.measure.cost(self._costs.item(place))
        return BatchMatch(self._rows.item(best_place), self._ids.item(best_place), score)

    def all(self, row: int) -> list[BatchMatch]:
        place = self._places[row]
        ((_, kept),) = self._join.candidates(
            lambda _, j: self._ids.take(j) != NO_BOUND, np.array([place])
        )
        places, scores = self._matches(place, kept)
        columns = self._rows[places], self._ids[places], scores
        return list(map(BatchMatch, *(column.tolist() for column in columns)))

    def keep(self, row: int, doc_id: int) -> None:
        """Mark the row as kept under `doc_id`, and offer it as a match to the later rows."""
        place = self._places[row]
        self._ids[place] = doc_id
        later, scores = self._remembered.get(place) or self._later_matches(place)
        if len(later):
            costs, lowest = self._index.measure.cost(scores), self._costs[later]
            better = (costs < lowest) | (
                (costs == lowest) & (doc_id < self._ids[self._best[later]])
            )
            self._best[later[better]], self._costs[later[better]] = place, costs[better]

    def _later_matches(self, place: int) -> tuple[Array, Array]:
        if place not in self._listed:
            self._list_from(place)
        found = self._matches(place, self._listed.pop(place))
        if len(found[0]) <= self._room:
            self._remembered[place] = found
            self._room -= len(found[0])
        return found

    def _list_from(self, place: int) -> None:
        """List the later candidates of this row, and of the next rows that will likely be kept."""
        ahead = slice(place, place + _AHEAD)
        likely = (self._best[ahead] < 0) & (self._join.costs[ahead] <= _CHEAP)
        if self._join.costs[place] > _CHEAP:  # list only this row, and keep the existing lists
            likely[:] = False
        else:
            self._listed = {}
        likely[0] = True
        places = place + np.flatnonzero(likely)
        self._listed |= dict.fromkeys(places.tolist(), _EMPTY)
        for i, j in self._join.candidates(np.less, places):
            starts = np.flatnonzero(firsts(i))
            self._listed.update(zip(i[starts].tolist(), np.split(j, starts)[1:], strict=True))

    def _matches(self, place: int, others: Array) -> tuple[Array, Array]:
        if len(others) and self._wanted:
            others = others[
                self._wanted(np.full(len(others), self._rows[place]), self._rows[others])
            ]
        if len(others) and match_rule.conditions(self._index):
            own_rows = np.full(len(others), self._rows[place])
            others = others[
                match_rule.allowed(
                    self._index, self._batch, own_rows, self._batch, self._rows[others]
                )
            ]
        if not len(others):
            return _EMPTY, _EMPTY
        measure, features, rows = self._index.measure, self._features, self._rows[others]
        own = features.row(self._rows[place])
        if len(rows) <= _FEW:
            scores = np.array([measure.score(own, features.row(row)) for row in rows.tolist()])
        else:
            scores = measure.against(own, features, rows)
        good = measure.meets(scores, self._threshold)
        return others[good], scores[good]

    @cached_property
    def _join(self) -> SketchJoin:
        builder, block = self._sketched_batch or self._sketch()
        return SketchJoin(builder, block, block)

    def _sketch(self) -> tuple[SketchBuilder, SketchBlock]:
        use_filters = self._is_hot and self._index.measure.has_set_filters
        features = self._features.take(self._rows) if use_filters else self._features
        builder = SketchBuilder(
            self._index, self._threshold, None, [features] if use_filters else None
        )
        return builder, builder.sketch(self._rows, self._signatures, lambda: features)
