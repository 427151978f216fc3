"""Finding the matches of one dedupe batch, in the store and within the batch.

The matches are found before the write lock is taken. If another writer commits in between, only
that writer's documents are read under the lock, however hot the buckets are.
"""

from collections import defaultdict
from itertools import chain
from typing import NamedTuple

import numpy as np

from lshdb.index.base import HashedBatch
from lshdb.results import Key
from lshdb.search import verify
from lshdb.search.candidates.within_batch import BatchMatcher
from lshdb.search.operands import Operands
from lshdb.search.store_matcher import StoreMatcher
from lshdb.search.verify import pair_codes
from lshdb.storage.connections import Connection
from lshdb.storage.tables import documents, edits
from lshdb.util.ragged import Array, among, distinct
from lshdb.write.pacing import Deadline, DeadlineExceeded

_NONE = np.zeros(0, np.int64)
_NOTHING = verify.ScoredPairs(_NONE, _NONE, np.zeros(0))
# These limits keep the reading that is done under the lock to well under a second.
_MOST_LISTED = 200_000  # bucket rows that a batch collides with
_MOST_WRITTEN = 2_400_000  # bucket rows from other writers, counting at least 12 per document


class StoredMatch(NamedTuple):
    score: float
    id: int
    key: Key


class _Search(NamedTuple):
    """The arguments and the result of the last call of `with_stored`."""

    moment: edits.Moment
    rows: Array
    edited: Array
    apart: Array
    found: verify.ScoredPairs


class Comparisons:
    """The matches of a batch's items, which are cached so that a second search can reuse them."""

    def __init__(self, matcher: StoreMatcher, hashed: HashedBatch, batch: Operands) -> None:
        self._matcher, self.index = matcher, matcher.index
        self.hashed, self.batch = hashed, batch
        non_empty = np.flatnonzero(hashed.non_empty)
        signatures = hashed.signatures[non_empty]
        self.in_batch = BatchMatcher(self.index, non_empty, signatures, batch, matcher.threshold)
        self._last: _Search | None = None

    def with_stored(
        self, connection: Connection, rows: Array, edited: Array, apart: Array, deadline: Deadline
    ) -> dict[int, list[StoredMatch]]:
        """Return each row's best stored match, and all its matches among the `edited` ids.

        The batch may still replace the edited documents, so none of them can count as the best.
        `apart` holds the `pair_codes` of the pairs that must not match. All three arrays must be
        sorted.
        """
        changes = self._changes_since_last(connection, rows, edited, apart)
        known, written = changes or (_NOTHING, None)
        if (
            written is None
            and deadline.is_running
            and self._matcher.bucket_rows_read > _MOST_LISTED
        ):
            raise DeadlineExceeded
        blocks = self._matcher.matches(
            connection,
            self.batch,
            self.hashed.signatures,
            rows,
            among=written,
            wanted=(lambda i, ids: ~among(pair_codes(i, ids), apart)) if len(apart) else None,
            check_deadline=deadline.check,
        )
        best, unsure = verify.BestPerProbe(self.index.measure, len(self.batch)), []
        for block in chain([known], blocks):
            replaceable = among(block.ids, edited)
            best.offer(block.only(~replaceable))
            unsure.append(block.only(replaceable))
        found = verify.ScoredPairs(*map(np.concatenate, zip(best.found(), *unsure, strict=True)))
        self._last = _Search(edits.now(connection), rows, edited, apart, found)
        keys, matches = documents.keys_in_order(connection, found.ids), defaultdict(list)
        for key, row, doc_id, score in zip(keys, *(c.tolist() for c in found), strict=True):
            matches[row].append(StoredMatch(score, doc_id, key))
        return matches

    def _changes_since_last(
        self, connection: Connection, rows: Array, edited: Array, apart: Array
    ) -> tuple[verify.ScoredPairs, Array] | None:
        """Return the matches of the last search, and the ids that were written since then.

        Returns None if those matches cannot be reused, so that the whole store must be searched.
        """
        last = self._last
        if not (last and among(rows, last.rows).all() and among(edited, last.edited).all()):
            return None
        if not np.array_equal(apart, last.apart):
            return None
        most = _MOST_WRITTEN // max(self.index.settings.bands, 12)
        written = edits.since(connection, last.moment, most)
        known = last.found.only(among(last.found.rows, rows))
        ids = distinct(known.ids)
        if written is None or among(ids, written).any():
            return None
        present = documents.keys_of(connection, ids.tolist())
        return (known, written) if len(present) == len(ids) else None
