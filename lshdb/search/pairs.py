"""Every matching pair in a store: each document looks for its older bucket-mates."""

from collections.abc import Iterator

import numpy as np

from lshdb.arrays import Array
from lshdb.index.base import Index
from lshdb.index.handle import Handle
from lshdb.results import Pair, Progress
from lshdb.search import links
from lshdb.search.probes import Probes, pages_of, with_older_mates
from lshdb.storage import documents
from lshdb.storage.rows import SIGNATURES


def pairs(
    handle: Handle, index: Index, threshold: float, progress: Progress | None
) -> Iterator[Pair]:
    for probes, block in _probes_and_blocks(handle, index, threshold, progress):
        with handle.reading(index) as connection:
            rows, ids, scores = probes.verify(connection, block, threshold)
            older = documents.keys_in_order(connection, ids)
        yield from map(Pair, older, [probes.keys[row] for row in rows.tolist()], scores.tolist())


def candidate_pairs(
    handle: Handle, index: Index, threshold: float, progress: Progress | None
) -> Iterator[Pair]:
    """Unverified, and scored by their signatures."""
    for probes, (rows, ids) in _probes_and_blocks(handle, index, threshold, progress):
        with handle.reading(index) as connection:
            stored = list(documents.by_id(connection, SIGNATURES, np.unique(ids).tolist()))
        whole, signatures = index.unpack([row.value for row in stored])
        present = np.array([stored[n].id for n in whole], np.int64)
        still = np.isin(ids, present)
        rows, places = rows[still], present.searchsorted(ids[still])
        scores = index.estimate(probes.signatures, rows, signatures, places)
        for place, row, score in zip(whole[places], rows, scores.tolist(), strict=True):
            yield Pair(stored[place].key, probes.keys[row], score)


def _probes_and_blocks(
    handle: Handle, index: Index, threshold: float, progress: Progress | None
) -> Iterator[tuple[Probes, tuple[Array, Array]]]:
    """No transaction is open while a block is out, so the caller may write meanwhile."""
    with handle.reading(index) as connection:
        seekers = with_older_mates(connection, index)
    for probes in pages_of(lambda: handle.reading(index), index, seekers, progress):
        with handle.reading(index) as connection:
            hits = index.probe(connection, probes.signatures, threshold, int(probes.ids[-1]))
        for block in links.candidate_blocks(hits, probes.is_older):
            yield probes, block
