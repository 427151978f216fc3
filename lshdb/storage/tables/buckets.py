"""The view `buckets` and its two tables, `recent_buckets` and `settled_buckets`.

The tables form a two-level LSM tree. In a large store each new row would dirty a page of its own.
So new rows go to the small `recent_buckets`, where rows written at about the same time share pages,
and are later merged into `settled_buckets`. Work goes band by band, in the tables' sorted order.
"""

from collections.abc import Iterator
from functools import cache
from itertools import chain, product

import numpy as np

from lshdb.storage.connections import Connection
from lshdb.storage.rows import MetaRow, Row, Select
from lshdb.storage.statements import ascending, id_lists, in_batches, insert_flat, run_in
from lshdb.storage.tables import documents
from lshdb.util.ragged import Array

_TABLES = _SETTLED, _RECENT = "settled_buckets", "recent_buckets"
_BANDS = 128  # bands per statement, to bind no more values than an old SQLite allows
_FEW = 16


def put_recent(connection: Connection, ids: Array, keys: Array) -> None:
    """Insert bucket rows into the recent table. `keys` has shape (documents, bands)."""
    _put(connection, _RECENT, ids, keys)


def settle(connection: Connection, ids: Array, keys: Array) -> None:
    _put(connection, _SETTLED, ids, keys)


def put_one(connection: Connection, doc_id: int, keys: list[int], *, recent: bool) -> None:
    for first in range(0, len(keys), _BANDS):
        chunk = keys[first : first + _BANDS]
        connection.execute(_put_sql(_TABLES[recent], first, len(chunk)), [doc_id, *chunk])


def _put(connection: Connection, table: str, ids: Array, keys: Array) -> None:
    if len(ids) < _FEW:
        for doc_id, own in zip(ids.tolist(), keys.tolist(), strict=True):
            put_one(connection, doc_id, own, recent=table == _RECENT)
        return
    for band, column in enumerate(keys.T):
        order = column.argsort()
        values = np.column_stack([column[order], ids[order]]).reshape(-1).tolist()
        insert_flat(connection, f"INSERT OR IGNORE INTO {table}", f"({band},?,?)", values)


@cache
def _put_sql(table: str, first: int, count: int) -> str:
    return f"""INSERT OR IGNORE INTO {table}
        SELECT column1, column2, ? FROM (VALUES {_by_band(first, count)}) AS asked"""


def _by_band(first: int, count: int) -> str:
    return ",".join(f"({band},?)" for band in range(first, first + count))


def merge_recent(connection: Connection, band: int, low: int, high: int) -> None:
    """Move one band's recent rows with `low <= bucket < high` into the settled table."""
    rows, bounds = (
        f"FROM {_RECENT} WHERE band = ? AND bucket >= ? AND bucket < ?",
        (band, low, high),
    )
    connection.execute(f"INSERT OR IGNORE INTO {_SETTLED} SELECT * {rows}", bounds)
    connection.execute(f"DELETE {rows}", bounds)


def merge_state(connection: Connection) -> tuple[float, float]:
    """Return (where the next merge starts, how much is due), as shares of all bands' buckets."""
    sql = """SELECT name, value FROM settings WHERE name IN ('fold_at', 'fold_owed')
        AND value BETWEEN 0 AND 1"""
    state = dict(connection.execute(sql))
    return state.get("fold_at", 0.0), state.get("fold_owed", 0.0)


def set_merge_state(connection: Connection, reached: float, due: float) -> None:
    sql = "INSERT OR REPLACE INTO settings VALUES ('fold_at', ?), ('fold_owed', ?)"
    connection.execute(sql, (reached, due))


def _in_use(connection: Connection) -> tuple[str, ...]:
    """Return the tables to search. Skipping an empty recent table saves a seek for each key."""
    (lowest,) = connection.execute(f"SELECT min(band) FROM {_RECENT}").fetchone()
    return (_SETTLED,) if lowest is None else _TABLES


def delete(connection: Connection, ids: Array, keys: Array) -> None:
    for table in _in_use(connection):
        for band, column in enumerate(keys.T):
            order = column.argsort()
            connection.executemany(
                f"DELETE FROM {table} WHERE band = ? AND bucket = ? AND doc_id = ?",
                zip([band] * len(ids), column[order].tolist(), ids[order].tolist(), strict=True),
            )


def clear(connection: Connection) -> None:
    for table in _TABLES:
        connection.execute(f"DELETE FROM {table}")


@cache
def _lookup_sql(first: int, count: int) -> str:
    """Return the SQL that finds the ids in one bucket of each of `count` bands.

    The keys must be bound twice, because early releases of Python 3.12 warn about numbered
    variables.
    """
    return " UNION ALL ".join(
        f"""SELECT doc_id FROM (VALUES {_by_band(first, count)}) AS asked
        CROSS JOIN {table} ON band = column1 AND bucket = column2"""
        for table in _TABLES
    )


def lookup(connection: Connection, keys: list[int]) -> list[int]:
    """Return the sorted ids in one document's buckets, given its bucket key in each band."""
    found: set[int] = set()
    for first in range(0, len(keys), _BANDS):
        chunk = keys[first : first + _BANDS]
        rows = connection.execute(_lookup_sql(first, len(chunk)), chunk * 2)
        found.update(chain.from_iterable(rows))
    return sorted(found)


@cache
def _documents_sql(select: str, bands: int) -> str:
    return f"{select} WHERE id IN ({_lookup_sql(0, bands)}) ORDER BY id"


def documents_in(connection: Connection, select: Select[Row], keys: list[int]) -> Iterator[Row]:
    """Read the documents that `lookup` finds, in one statement unless there are too many bands."""
    if len(keys) > _BANDS:
        return documents.by_id(connection, select, lookup(connection, keys))
    return select.rows(connection.execute(_documents_sql(select.sql, len(keys)), keys * 2))


@cache
def _checked_sql(select: str, bands: int) -> str:
    return f"""SELECT 0, value, NULL, NULL FROM settings WHERE name = 'generation'
        UNION ALL {_documents_sql(select, bands)}"""


def documents_under(
    connection: Connection, generation: object, select: Select[MetaRow], keys: list[int]
) -> Iterator[MetaRow] | None:
    """Run `documents_in` and check the settings' `generation`, in a single statement.

    Returns None if the generation has changed, or if there are too many bands for one statement.
    """
    if len(keys) > _BANDS:
        return None
    cursor = connection.execute(_checked_sql(select.sql, len(keys)), keys * 2)
    if cursor.fetchone() == (0, generation, None, None):
        return select.rows(cursor)
    cursor.close()
    return None


def members(connection: Connection, band: int, keys: list[int], below: int) -> Array:
    """Return the (bucket, id) rows of these buckets of one band, for ids less than `below`."""
    sql = """SELECT group_concat(bucket), group_concat(CAST(doc_id AS INT)) FROM {}
        WHERE band = ? AND doc_id < ? AND bucket IN ({{}})"""
    # A hot bucket's rows reach Python three times as fast when they are concatenated as text.
    parts = [
        np.column_stack([np.fromstring(column, np.int64, sep=",") for column in row])
        for table in _in_use(connection)
        for cursor in run_in(connection, sql.format(table), keys, band, below)
        for row in cursor
        if row[0] is not None
    ]
    return np.concatenate([np.zeros((0, 2), np.int64), *parts])


def shared(connection: Connection) -> Iterator[tuple[Array, Array]]:
    """Yield the members of every bucket that has several, as batches of (ids, offsets).

    A bucket that spans both tables may also be yielded a second time, with only its settled
    members. Grouping the view instead would avoid that, but would sort all the rows.
    """
    settled = f"""SELECT group_concat(doc_id) FROM {_SETTLED}
        GROUP BY band, bucket HAVING count(*) > 1"""
    recent = f"""SELECT group_concat(doc_id) || coalesce(',' || (
            SELECT group_concat(doc_id) FROM {_SETTLED} WHERE band = r.band AND bucket = r.bucket
        ), '') AS ids
        FROM {_RECENT} AS r GROUP BY band, bucket HAVING instr(ids, ',')"""
    return id_lists(row for sql in (settled, recent) for row in connection.execute(sql))


def largest(connection: Connection, count: int) -> list[tuple[int, int, int]]:
    """Return (band, bucket, size) for the `count` largest buckets that have several members."""
    sql = "SELECT * FROM bucket_sizes WHERE size > 1 ORDER BY size DESC, band, bucket LIMIT ?"
    return connection.execute(sql, (count,)).fetchall()


def oldest(connection: Connection, band: int, bucket: int, count: int) -> list[int]:
    sql = "SELECT doc_id FROM buckets WHERE band = ? AND bucket = ? ORDER BY doc_id LIMIT ?"
    return [doc_id for (doc_id,) in connection.execute(sql, (band, bucket, count))]


def every_row(connection: Connection) -> Iterator[Array]:
    return in_batches(connection, "buckets", ("band", "bucket", "doc_id"))


def every_bucket(connection: Connection, bands: int) -> Iterator[Array]:
    for table, band in product(_TABLES, range(bands)):
        yield from ascending(connection, table, "bucket", f"band = {band}")
