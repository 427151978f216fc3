"""The view `anchors` and its recent and settled tables, which are merged as the buckets' are."""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from lshdb.storage.connections import Connection
from lshdb.storage.statements import ascending, id_lists, in_batches, insert_flat, run_in
from lshdb.util.ragged import Array, union_of

_TABLES = _SETTLED, _RECENT = "settled_anchors", "recent_anchors"
_BOUND = 1 << 16  # the most rows that are converted to Python objects at a time


class State(NamedTuple):
    """The counters that schedule merges into the settled table. They affect no search result."""

    rows: float = 0
    waiting: float = 0  # rows written since a merge last became due
    at: float = 0  # where the next merge starts, as a share of all anchors
    due: float = 0


_NAMES = [f"anchors_{field}" for field in State._fields]


def state(connection: Connection) -> State:
    sql = "SELECT name, value FROM settings WHERE name IN (?,?,?,?) AND value BETWEEN 0 AND 1e18"
    found = dict(connection.execute(sql, _NAMES))
    rows, waiting, at, due = (found.get(name, 0) for name in _NAMES)
    return State(rows, waiting, at % 1, min(due, 1))


def set_state(connection: Connection, new: State) -> None:
    values = list(chain.from_iterable(zip(_NAMES, new, strict=True)))
    connection.execute("INSERT OR REPLACE INTO settings VALUES (?,?),(?,?),(?,?),(?,?)", values)


def put(connection: Connection, anchors: Array, ids: Array, *, recent: bool) -> None:
    rows = np.column_stack([anchors, ids])
    for start in range(0, len(rows), _BOUND):
        values = rows[start : start + _BOUND].reshape(-1).tolist()
        insert_flat(connection, f"INSERT OR IGNORE INTO {_TABLES[recent]}", "(?,?)", values)


def delete(connection: Connection, anchors: Array, ids: Array) -> None:
    for table in _in_use(connection):
        for start in range(0, len(ids), _BOUND):
            rows = zip(
                *(side[start : start + _BOUND].tolist() for side in (anchors, ids)), strict=True
            )
            connection.executemany(f"DELETE FROM {table} WHERE anchor = ? AND doc_id = ?", rows)


def merge_recent(connection: Connection, low: int, high: int) -> None:
    rows = f"FROM {_RECENT} WHERE anchor >= ? AND anchor < ?"
    connection.execute(f"INSERT OR IGNORE INTO {_SETTLED} SELECT * {rows}", (low, high))
    connection.execute(f"DELETE {rows}", (low, high))


def clear(connection: Connection) -> None:
    for table in _TABLES:
        connection.execute(f"DELETE FROM {table}")
    connection.execute("DELETE FROM settings WHERE name IN (?,?,?,?)", _NAMES)


def _in_use(connection: Connection) -> tuple[str, ...]:
    return _TABLES[: 1 + len(connection.execute(f"SELECT 1 FROM {_RECENT} LIMIT 1").fetchall())]


def present(connection: Connection, anchors: list[int]) -> Array:
    """Return the given anchors that are in the index, sorted."""
    sql = "SELECT DISTINCT anchor FROM {} WHERE anchor IN ({{}})"
    return union_of(
        np.fromiter(chain.from_iterable(cursor), np.int64)
        for table in _TABLES
        for cursor in run_in(connection, sql.format(table), anchors)
    )


def holders(connection: Connection, anchors: list[int]) -> Array:
    """Return the sorted ids of the documents that have any of these anchors."""
    sql = "SELECT group_concat(CAST(doc_id AS INT)) FROM {} WHERE anchor IN ({{}}) GROUP BY anchor"
    cursors = (c for table in _TABLES for c in run_in(connection, sql.format(table), anchors))
    return union_of(ids for ids, _ in id_lists(chain.from_iterable(cursors)))


def every_anchor(connection: Connection) -> Iterator[Array]:
    for table in _TABLES:
        yield from ascending(connection, table, "anchor")


def every_row(connection: Connection) -> Iterator[Array]:
    return in_batches(connection, "anchors", ("anchor", "doc_id"))
