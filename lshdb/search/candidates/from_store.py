"""Batches of documents against the store, for the length of one call.

A stored document that shares a bucket with many of a batch is sketched, so that the sieve can
refuse most of them. The sketch is kept for the later batches, which then need not read it.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from lshdb.index.base import CROWD, Hits, Index
from lshdb.search import verify
from lshdb.search.candidates.hot_buckets import Shelf
from lshdb.search.candidates.sketch_join import WORTH_A_SIEVE, Group, Grouper, Meetings
from lshdb.search.candidates.stored_probes import Probes
from lshdb.spaces.features import Features
from lshdb.storage.connections import Connection
from lshdb.storage.rows import SIGNATURES
from lshdb.storage.tables import documents
from lshdb.util.ragged import Array, among, distinct, gathered, runs, spans

_A_READING = 300  # meetings that cost as much as reading and sketching a document


class Met(NamedTuple):
    """A batch's hits, and for each of their distinct `ids` a mark that changes with its content."""

    hits: Hits
    ids: Array
    marks: Array

    def only(self, mask: Array) -> "Met":
        ids = self.ids[mask]
        return Met(verify.only(self.hits, among(self.hits.ids, ids)), ids, self.marks[mask])


class Finder:
    def __init__(self, index: Index, threshold: float) -> None:
        self.index, self.threshold = index, threshold
        self._grouper: Grouper | None = None
        self._shelf, self._shelved = Shelf(), np.zeros(0, np.int64)

    @staticmethod
    def of(index: Index, last: "Finder | None") -> "Finder":
        """At the store's own threshold: the last one, unless the store was retuned since."""
        if last and last.index.settings == index.settings:
            return last
        return Finder(index, index.threshold(None))

    def afresh(self) -> "Finder":
        """With no sketches to go through but those that it will make."""
        finder = Finder(self.index, self.threshold)
        finder._grouper = self._grouper
        return finder

    def probe(self, connection: Connection, rows: Array, signatures: Array) -> Met:
        """For these rows of a batch."""
        return _met(
            connection, rows, self.index.probe(connection, signatures[rows], self.threshold)
        )

    def probe_among(
        self, connection: Connection, rows: Array, signatures: Array, ids: Array
    ) -> Met:
        """`probe`, among these few sorted ids alone. It reads no bucket."""
        index, asked = self.index, signatures[rows]
        stored = list(documents.by_id(connection, SIGNATURES, ids.tolist()))
        whole, held = index.unpack([row.value for row in stored])
        ours, theirs = (index.slots(side, self.threshold, asked) for side in (asked, held))
        order = ours.argsort(axis=None)
        bounds = runs(ours.take(order))
        slots, met = ours.take(order[bounds[:-1]]), theirs.reshape(-1)
        shared = among(met, slots)
        owners = np.array([stored[n].id for n in whole], np.int64).repeat(theirs.shape[1])
        hits = Hits(order // ours.shape[1], bounds, slots.searchsorted(met[shared]), owners[shared])
        return _met(connection, rows, hits)

    def candidates(
        self,
        connection: Connection,
        met: Met,
        signatures: Array,
        features: Callable[[Array], Features],
        tick: verify.Tick = verify.no_hurry,
    ) -> Iterator[tuple[Array, Array]]:
        """Blocks of distinct (rows, stored ids). The connection is not used once this returns."""
        hits = met.hits
        sizes = np.diff(hits.offsets)[hits.groups]
        crowded = among(met.marks, self._shelved)
        if self.index.measure.can_be_sieved and sizes[sizes >= CROWD].sum() >= WORTH_A_SIEVE:
            crowded |= among(met.ids, distinct(hits.ids[sizes >= CROWD]))
        if not crowded.any():
            return verify.candidate_blocks(hits)
        crowd = met.only(crowded)
        groups = distinct(crowd.hits.groups)
        rows = distinct(hits.rows[spans(hits.offsets[groups], np.diff(hits.offsets)[groups])])
        grouper, askers = self._grouped(rows, signatures[rows], features(rows))
        self._shelve(connection, grouper, crowd, tick)
        sifted = gathered(self._sifted(grouper, askers, crowd, tick), verify.VERIFIED)
        return chain(
            verify.candidate_blocks(met.only(~among(met.marks, self._shelved)).hits), sifted
        )

    def _grouped(self, rows: Array, signatures: Array, features: Features) -> tuple[Grouper, Group]:
        """A sieve that does not know this batch's template would take its words for rare ones.
        It is replaced, and the shelf emptied, when that costs more than reading all again."""
        if grouper := self._grouper:
            askers = grouper.group(rows, signatures, lambda: features)
            if Meetings(grouper, askers, askers).costs.mean() <= _A_READING:
                return grouper, askers
        self._shelf, self._shelved = Shelf(), np.zeros(0, np.int64)
        grouper = self._grouper = Grouper(self.index, self.threshold, None, [features])
        return grouper, grouper.group(rows, signatures, lambda: features)

    def _shelve(
        self, connection: Connection, grouper: Grouper, crowd: Met, tick: verify.Tick
    ) -> None:
        """Sketches go by their marks, so that of a content that has gone is never met again."""
        new, added = crowd.ids[~among(crowd.marks, self._shelved)], [self._shelved]
        try:
            for page in documents.pages(connection, self.index.hashed, new):
                tick()
                if probes := Probes(self.index, page):
                    marks = crowd.marks[crowd.ids.searchsorted(probes.ids)]
                    self._shelf.add(probes.grouped(grouper)._replace(ids=marks))
                    added.append(marks)
        finally:
            self._shelved = np.sort(np.concatenate(added))

    def _sifted(
        self, grouper: Grouper, askers: Group, crowd: Met, tick: verify.Tick
    ) -> Iterator[tuple[Array, Array]]:
        order = crowd.marks.argsort()
        marks, ids = crowd.marks[order], crowd.ids[order]
        for held in self._shelf:
            if not (present := among(held.ids, marks)).any():
                continue
            for i, j in Meetings(grouper, askers, held).candidates(partial(_held_in, present)):
                tick()
                yield askers.ids[i], ids[marks.searchsorted(held.ids[j])]


def _met(connection: Connection, rows: Array, hits: Hits) -> Met:
    hits, wanted = hits._replace(rows=rows[hits.rows]), distinct(hits.ids)
    met = Met(hits, *documents.marks(connection, wanted.tolist()))
    return met if len(met.ids) == len(wanted) else met.only(np.ones(len(met.ids), bool))


def _held_in(mask: Array, i: Array, j: Array) -> Array:
    return mask.take(j)
