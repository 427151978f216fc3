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
    """One matcher serves all the batches of a call, so that hot buckets are read only once."""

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
        """Blocks of the matches between the batch, or these `rows` of it, and stored documents.

        The index is probed before this returns, and each block is verified when it is asked for.

        Args:
            among: The sorted ids of the only stored documents to consider. No bucket is read.
            wanted: Picks the candidates, as (rows, stored ids), that are worth verifying.
            read: Reads the candidates' content, for a caller who closes the transaction first.
            check_deadline: Is called now and then, and may raise to end the work.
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
