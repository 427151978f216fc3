"""The `buckets` table. Writes and probes go band by band in sorted order, as the tree lies."""

from collections.abc import Iterator
from functools import cache
from itertools import chain, islice

import numpy as np

from lshdb.arrays import Array
from lshdb.storage.connections import Connection
from lshdb.storage.statements import id_lists, insert_flat, run_in

_TERMS = 256  # under SQLite's limit of 500 terms in a compound SELECT
_FEW = 16


def insert(connection: Connection, ids: Array, keys: Array) -> None:
    """`keys` is (documents, bands)."""
    head = "INSERT OR IGNORE INTO buckets"
    if len(ids) < _FEW:
        insert_flat(connection, head, "(?,?,?)", _triples(ids, keys).reshape(-1).tolist())
        return
    for band, column in enumerate(keys.T):
        order = column.argsort()
        values = np.column_stack([column[order], ids[order]]).reshape(-1).tolist()
        insert_flat(connection, head, f"({band},?,?)", values)


def delete(connection: Connection, ids: Array, keys: Array) -> None:
    for band, column in enumerate(keys.T):
        order = column.argsort()
        connection.executemany(
            "DELETE FROM buckets WHERE band = ? AND bucket = ? AND doc_id = ?",
            zip([band] * len(ids), column[order].tolist(), ids[order].tolist(), strict=True),
        )


def _triples(ids: Array, keys: Array) -> Array:
    bands = np.arange(keys.shape[1])
    return np.stack(np.broadcast_arrays(bands, keys, ids[:, None]), axis=-1)


@cache
def _lookup_sql(first: int, count: int) -> str:
    term = "SELECT doc_id FROM buckets WHERE band = {} AND bucket = ?"
    return " UNION ALL ".join(term.format(band) for band in range(first, first + count))


def lookup(connection: Connection, keys: list[int]) -> list[int]:
    """The sorted ids in one document's buckets, given its key in each band."""
    found: set[int] = set()
    for first in range(0, len(keys), _TERMS):
        chunk = keys[first : first + _TERMS]
        found.update(chain.from_iterable(connection.execute(_lookup_sql(first, len(chunk)), chunk)))
    return sorted(found)


def members(connection: Connection, band: int, keys: list[int], below: int) -> Array:
    """(rows, 2) of bucket and id: what these buckets of one band hold, among ids under `below`."""
    sql = "SELECT bucket, doc_id FROM buckets WHERE band = ? AND doc_id < ? AND bucket IN ({})"
    rows = chain.from_iterable(run_in(connection, sql, keys, band, below))
    return np.fromiter(chain.from_iterable(rows), np.int64).reshape(-1, 2)


def shared(connection: Connection) -> Iterator[tuple[Array, Array]]:
    """The members of every bucket that has several, as batches of (ids, offsets)."""
    sql = "SELECT group_concat(doc_id) FROM buckets GROUP BY band, bucket HAVING count(*) > 1"
    return id_lists(connection.execute(sql))


def most_crowded(connection: Connection, count: int) -> list[tuple[int, int, int]]:
    """(band, bucket, size)"""
    sql = "SELECT * FROM bucket_sizes WHERE size > 1 ORDER BY size DESC, band, bucket LIMIT ?"
    return connection.execute(sql, (count,)).fetchall()


def oldest(connection: Connection, band: int, bucket: int, count: int) -> list[int]:
    sql = "SELECT doc_id FROM buckets WHERE band = ? AND bucket = ? ORDER BY doc_id LIMIT ?"
    return [doc_id for (doc_id,) in connection.execute(sql, (band, bucket, count))]


def clear(connection: Connection) -> None:
    connection.execute("DELETE FROM buckets")


def every_row(connection: Connection) -> Iterator[Array]:
    """Batches of (rows, 3). The casts make numbers of whatever an edit from outside has left."""
    sql = "SELECT CAST(band AS INT), CAST(bucket AS INT), CAST(doc_id AS INT) FROM buckets"
    values = chain.from_iterable(connection.execute(sql))
    while len(batch := np.fromiter(islice(values, 3 << 16), np.int64)):
        yield batch.reshape(-1, 3)
