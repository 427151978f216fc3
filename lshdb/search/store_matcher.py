"""Matching a batch of documents against the store: probe the index, filter, and verify.

`dedupe`, `filter`, `join`, `query_many` and `refresh` all find their matches here.
"""

from collections.abc import Iterator

import numpy as np

from lshdb.index.base import Index
from lshdb.search import verify
from lshdb.search.candidates.from_store import CandidateFinder
from lshdb.search.candidates.sketch_join import Wanted
from lshdb.search.operands import Operands
from lshdb.search.verify import DeadlineCheck, PageReader, ScoredPairs
from lshdb.storage.connections import Connection
from lshdb.util.ragged import Array


class StoreMatcher:
    """A matcher of batches of documents against the store.

    Use one instance for all the batches of a call, so that hot buckets are read only once.
    """

    def __init__(self, index: Index, threshold: float) -> None:
        self.index, self.threshold = index, threshold
        self._finder = CandidateFinder(index, threshold)
        self.bucket_rows_read = 0
        """How many bucket rows the latest search of the whole store has read."""

    def matches(
        self,
        connection: Connection,
        batch: Operands,
        signatures: Array,
        rows: Array | None = None,
        *,
        among: Array | None = None,
        wanted: Wanted | None = None,
        read: PageReader | None = None,
        check_deadline: DeadlineCheck = verify.no_deadline,
    ) -> Iterator[ScoredPairs]:
        """Return blocks of matches between the batch, or its `rows`, and stored documents.

        The index is probed before this returns. Each block is verified when it is requested.

        - `among` limits the search to these sorted stored ids, and no bucket is then read.
        - `wanted` takes (rows, stored ids), and returns a mask of the candidates to verify.
        - `read` reads the candidates' content, for a caller that closes the transaction first.
        - `check_deadline` is called periodically, and may raise to stop the work.
        """
        finder, rows = self._finder, np.arange(len(signatures)) if rows is None else rows
        if among is None:
            found = finder.probe(connection, rows, signatures)
            self.bucket_rows_read = len(found.hits.ids)
        else:
            finder = finder.afresh()
            found = finder.probe_among(connection, rows, signatures, among)
        blocks = finder.candidates(connection, found, signatures, batch.features_of, check_deadline)
        if wanted:
            blocks = ((i[mask], ids[mask]) for i, ids in blocks if (mask := wanted(i, ids)).any())
        read = read or verify.reader(connection)
        return (
            verify.verify(read, self.index, batch, block, self.threshold, check_deadline)
            for block in blocks
        )
