"""What a batch of dedupe matches, in the store and within itself.

It is worked out before the write lock is taken. If another writer comes between, only what that
one has written is read under the lock, however crowded the buckets are.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from lshdb.index.base import HashedBatch
from lshdb.results import Key
from lshdb.search import verify
from lshdb.search.candidates.from_store import BucketHits, CandidateFinder
from lshdb.search.candidates.within_batch import BatchMatcher
from lshdb.spaces.features import Features
from lshdb.storage.connections import Connection
from lshdb.storage.tables import documents, edits
from lshdb.util.ragged import Array, among, distinct
from lshdb.write.pacing import Deadline, DeadlineExceeded

_NONE = np.zeros(0, np.int64)
_NOTHING = verify.ScoredPairs(_NONE, _NONE, np.zeros(0))
# What can be read under the lock in well under a second.
_MOST_LISTED = 200_000  # bucket rows that a batch meets
_MOST_WRITTEN = 2_400_000  # bucket rows of another writer's documents, each counting at least 12


class StoredMatch(NamedTuple):
    score: float
    id: int
    key: Key


class _Look(NamedTuple):
    """What `with_stored` was last asked, and what it found."""

    moment: edits.Moment
    rows: Array
    edited: Array
    found: verify.ScoredPairs


class Comparisons:
    def __init__(self, finder: CandidateFinder, hashed: HashedBatch, features: Features) -> None:
        self._finder, self.index = finder, finder.index
        self.hashed, self.features = hashed, features
        non_empty = np.flatnonzero(hashed.non_empty)
        signatures = hashed.signatures[non_empty]
        self.in_batch = BatchMatcher(self.index, non_empty, signatures, features, finder.threshold)
        self._last: _Look | None = None
        self._listed = 0

    def with_stored(
        self, connection: Connection, rows: Array, edited: Array, deadline: Deadline
    ) -> dict[int, list[StoredMatch]]:
        """Each row's best stored match, and all its matches among the `edited` ids, which the
        batch may yet replace. Both arrays are sorted."""
        finder, signatures = self._finder, self.hashed.signatures
        if news := self._news(connection, rows, edited):
            (known, written), finder = news, finder.afresh()
            found_ids = finder.probe_among(connection, rows, signatures, written)
        elif deadline.is_running and self._listed > _MOST_LISTED:
            raise DeadlineExceeded
        else:
            known, found_ids = _NOTHING, finder.probe(connection, rows, signatures)
            self._listed = len(found_ids.hits.ids)
        found = self._compare(connection, finder, found_ids, known, edited, deadline.check)
        self._last = _Look(edits.now(connection), rows, edited, found)
        keys, matches = documents.keys_in_order(connection, found.ids), defaultdict(list)
        for key, row, doc_id, score in zip(keys, *(c.tolist() for c in found), strict=True):
            matches[row].append(StoredMatch(score, doc_id, key))
        return matches

    def _news(
        self, connection: Connection, rows: Array, edited: Array
    ) -> tuple[verify.ScoredPairs, Array] | None:
        """(what the last look found, the ids written since), if these two give the answer."""
        last = self._last
        if not (last and among(rows, last.rows).all() and among(edited, last.edited).all()):
            return None
        most = _MOST_WRITTEN // max(self.index.settings.bands, 12)
        written = edits.since(connection, last.moment, most)
        known = last.found.only(among(last.found.rows, rows))
        ids = distinct(known.ids)
        if written is None or among(ids, written).any():
            return None
        present = documents.keys_of(connection, ids.tolist())
        return (known, written) if len(present) == len(ids) else None

    def _compare(
        self,
        connection: Connection,
        finder: CandidateFinder,
        found_ids: BucketHits,
        known: verify.ScoredPairs,
        edited: Array,
        check_deadline: verify.DeadlineCheck,
    ) -> verify.ScoredPairs:
        index, features = self.index, self.features
        best, unsure = verify.BestPerProbe(index.measure, len(features)), []

        def take(good: verify.ScoredPairs) -> None:
            replaceable = among(good.ids, edited)
            best.offer(good.only(~replaceable))
            unsure.append(good.only(replaceable))

        take(known)
        read = verify.reader(connection)
        for block in finder.candidates(
            connection, found_ids, self.hashed.signatures, features.take, check_deadline
        ):
            take(verify.verify(read, index, features, block, finder.threshold, check_deadline))
        return verify.ScoredPairs(*map(np.concatenate, zip(best.found(), *unsure, strict=True)))
