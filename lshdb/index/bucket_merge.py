"""The two-level LSM merge of bucket rows, from the recent table into the settled table.

A write of b documents rewrites the recent table's pages, and merging a share f of the keys rewrites
that share of the settled table's pages. In a store of n documents the sum is least near f = √(b /
n) / 1.5. So each write makes that share due, and successive merges cycle through the keys.
"""

import math

from lshdb.spaces.hashing import BUCKET_BITS
from lshdb.storage.connections import Connection
from lshdb.storage.tables import buckets, documents
from lshdb.util.ragged import Array

SMALL_STORE = 600_000  # up to this many rows, new rows go straight into the settled table
STEP = 2_048  # documents that small writes add between two merges
_SLICE = 2_000_000  # settled rows that one merge passes over, at most


def insert(connection: Connection, ids: Array, keys: Array, non_empty: Array) -> None:
    """Insert the bucket rows of newly stored documents. `keys` has shape (documents, bands)."""
    last = documents.last_id(connection)
    if last * keys.shape[1] <= SMALL_STORE:
        buckets.settle(connection, ids[non_empty], keys[non_empty])
    elif len(ids) >= STEP:
        buckets.put_recent(connection, ids[non_empty], keys[non_empty])
        _add_to_due(connection, len(ids), last)
    else:
        # Small writes make a merge due at every STEP-th id. An old document that is replaced keeps
        # its id and so is not counted, which is why its rows go straight into the settled table.
        new = ids > last - STEP
        buckets.put_recent(connection, ids[new & non_empty], keys[new & non_empty])
        buckets.settle(connection, ids[~new & non_empty], keys[~new & non_empty])
        if (ids[new] % STEP == 0).any():
            _add_to_due(connection, STEP, last)


def insert_newest(connection: Connection, doc_id: int, keys: list[int], non_empty: bool) -> None:
    """Do what `insert` does for the one document with the highest id, without creating arrays."""
    recent = doc_id * len(keys) > SMALL_STORE
    if non_empty:
        buckets.put_one(connection, doc_id, keys, recent=recent)
    if recent and doc_id % STEP == 0:
        _add_to_due(connection, STEP, doc_id)


def share_for(written: float, stored: float) -> float:
    return math.sqrt(written / stored) / 1.5


def slice_of(reached: float, due: float, rows: float) -> float:
    """Return the share of the key range that one transaction merges."""
    return min(due, _SLICE / max(rows, 1), 1 - reached)


def _add_to_due(connection: Connection, count: int, last: int) -> None:
    reached, due = buckets.merge_state(connection)
    buckets.set_merge_state(connection, reached, min(due + share_for(count, last), 1))


def is_merge_due(connection: Connection) -> bool:
    return buckets.merge_state(connection)[1] > 0


def merge_recent(connection: Connection, bands: int) -> None:
    """Merge one slice of the keys that are due."""
    reached, due = buckets.merge_state(connection)
    share = slice_of(reached, due, documents.last_id(connection) * bands)
    start, stop = (int(place * bands * 2**BUCKET_BITS) for place in (reached, reached + share))
    for band in range(start >> BUCKET_BITS, (stop >> BUCKET_BITS) + 1):
        floor = band << BUCKET_BITS
        buckets.merge_recent(connection, band, start - floor, stop - floor)
    buckets.set_merge_state(connection, (reached + share) % 1, due - share)
