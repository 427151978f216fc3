"""What a batch of dedupe matches, in the store and within itself.

It is worked out before the write lock is taken. If another writer comes between, the buckets are
read again under the lock, but only what that one has changed is compared.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from lshdb.arrays import Array, among
from lshdb.index.base import Signed
from lshdb.results import Key
from lshdb.search import links
from lshdb.search.finder import Finder, Met
from lshdb.search.mates import Mates
from lshdb.spaces.features import Features
from lshdb.storage import documents
from lshdb.storage.connections import Connection

_NONE = np.zeros(0, np.int64)


class Match(NamedTuple):
    score: float
    id: int
    key: Key


class Comparisons:
    def __init__(self, finder: Finder, signed: Signed, features: Features) -> None:
        self._finder, self.index = finder, finder.index
        self.signed, self.features = signed, features
        filled = np.flatnonzero(signed.filled)
        signatures = signed.signatures[filled]
        self.mates = Mates(self.index, filled, signatures, features, finder.threshold)
        self._forget()

    def _forget(self) -> None:
        self._rows = self._edited = self._marks = _NONE
        self._found = links.Links(_NONE, _NONE, np.zeros(0))
        self._found_marks = _NONE

    def with_stored(
        self, connection: Connection, rows: Array, edited: Array, tick: links.Tick
    ) -> dict[int, list[Match]]:
        """Each row's best stored match, and all its matches among the `edited` ids, which the
        batch may yet replace. Both arrays are sorted."""
        met = self._finder.probe(connection, rows, self.signed.signatures)
        marks, asked = np.sort(met.marks), among(self._found.rows, rows)
        if not (
            among(rows, self._rows).all()
            and np.array_equal(edited, self._edited)
            and among(self._found_marks[asked], marks).all()
        ):
            self._forget()
        known = self._found.only(among(self._found.rows, rows))
        found = self._compare(
            connection, met.only(~among(met.marks, self._marks)), known, edited, tick
        )
        self._rows, self._edited, self._marks, self._found = rows, edited, marks, found
        self._found_marks = met.marks[met.ids.searchsorted(found.ids)]
        keys, matches = documents.keys_in_order(connection, found.ids), defaultdict(list)
        for key, row, doc_id, score in zip(keys, *(c.tolist() for c in found), strict=True):
            matches[row].append(Match(score, doc_id, key))
        return matches

    def _compare(
        self, connection: Connection, met: Met, known: links.Links, edited: Array, tick: links.Tick
    ) -> links.Links:
        index, features, finder = self.index, self.features, self._finder
        best, unsure = links.Best(index.measure, len(features)), []

        def take(good: links.Links) -> None:
            replaceable = among(good.ids, edited)
            best.offer(good.only(~replaceable))
            unsure.append(good.only(replaceable))

        take(known)
        read = links.reader(connection)
        for block in finder.candidates(
            connection, met, self.signed.signatures, features.take, tick
        ):
            take(links.verify(read, index, features, block, finder.threshold, tick))
        return links.Links(*map(np.concatenate, zip(best.found(), *unsure, strict=True)))
