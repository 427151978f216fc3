"""The temporary table of the saved records that this transaction must judge again.

A saved record is queued when its verdict stops being true. The table belongs to the connection and
not to the file, and it is empty again before the transaction commits.
"""

from collections.abc import Sequence
from contextlib import closing
from typing import Any, NamedTuple

from lshdb.results import Key
from lshdb.storage.connections import Connection
from lshdb.storage.statements import delete_in, has_rows, select_in
from lshdb.util.paging import in_pages

# `id` is the id of the saved record. `doc_id` and `group_id` name the document that it was dropped
# for and that document's group. They are NULL if the record cannot inherit the group's id.
_CREATE = """CREATE TEMP TABLE IF NOT EXISTS lshdb_queue (
    id INTEGER PRIMARY KEY, key, dropped_at, doc_id, group_id, is_judged DEFAULT 0)"""
_INSERT = "INSERT INTO lshdb_queue (id, key, dropped_at, doc_id, group_id)"
_AGAIN = "ON CONFLICT (id) DO UPDATE SET is_judged = 0"


class Queued(NamedTuple):
    id: int
    key: Key
    content: Any
    meta: str | None
    added_at: float
    dropped_at: float


class Succession(NamedTuple):
    """What became of the copies of a document that was removed or edited."""

    doc_id: int
    group_id: int
    heir_id: int
    """The id of the first copy that is now stored."""
    is_stored: bool
    """Whether the document is still stored."""
    has_copies: bool
    """Whether some of its copies were dropped for it again."""


def add_copies_of(connection: Connection, originals: Sequence[Key]) -> None:
    """Add the records that were dropped for these documents, which are about to change.

    A dropped edit cannot inherit a group's id, because its key already has a group of its own.
    """
    connection.execute(_CREATE)
    sql = f"""{_INSERT}
        SELECT saved.id, saved.key, dropped_at, original.id, coalesce(group_id, original.id)
        FROM duplicates CROSS JOIN saved_records AS saved USING (key, fingerprint)
        LEFT JOIN drop_times USING (key, fingerprint)
        LEFT JOIN documents AS original ON original.key = duplicate_of
            AND NOT EXISTS (SELECT 1 FROM documents WHERE key = saved.key)
        LEFT JOIN group_ids ON doc_id = original.id
        WHERE duplicate_of IN ({{}}) {_AGAIN}"""
    select_in(connection, sql, originals)


def add(connection: Connection, keys: Sequence[Key] | None = None) -> None:
    """Add the records with these keys, or by default all of them. They inherit no group's id."""
    connection.execute(_CREATE)
    sql = f"""{_INSERT} SELECT id, key, dropped_at, NULL, NULL
        FROM saved_records LEFT JOIN drop_times USING (key, fingerprint)"""
    if keys is None:
        connection.execute(f"{sql} WHERE 1 {_AGAIN}")
    else:
        select_in(connection, f"{sql} WHERE key IN ({{}}) {_AGAIN}", keys)


def exist(connection: Connection) -> bool:
    connection.execute(_CREATE)
    return has_rows(connection, "lshdb_queue", "id")


def take(connection: Connection, after: int, most: int, budget: int) -> list[Queued]:
    """Return the oldest waiting records whose ids are above `after`, and mark them as judged."""
    sql = """SELECT id, saved.key, content, meta, added_at, coalesce(dropped_at, added_at)
        FROM lshdb_queue CROSS JOIN saved_records AS saved USING (id)
        WHERE id > ? AND NOT is_judged ORDER BY id"""
    with closing(connection.execute(sql, [after])) as cursor:
        page = list(map(Queued._make, next(in_pages(cursor, most, budget), [])))
    if page:
        sql = "UPDATE lshdb_queue SET is_judged = 1 WHERE id > ? AND id <= ?"
        connection.execute(sql, (after, page[-1].id))
    return page


def successions(connection: Connection) -> list[Succession]:
    """Return a row for each document of which a former copy is now stored."""
    sql = """SELECT doc_id, group_id, min(heir.id), max(former.id IS NOT NULL),
            max(EXISTS (
                SELECT 1 FROM duplicates WHERE key = lshdb_queue.key AND +duplicate_of = former.key
            ))
        FROM lshdb_queue LEFT JOIN documents AS heir USING (key)
        LEFT JOIN documents AS former ON former.id = doc_id
        WHERE doc_id IS NOT NULL GROUP BY doc_id HAVING min(heir.id) IS NOT NULL"""
    return list(map(Succession._make, connection.execute(sql)))


def discard(connection: Connection, ids: Sequence[int]) -> None:
    delete_in(connection, "lshdb_queue", "id", ids)


def clear(connection: Connection) -> None:
    connection.execute("DELETE FROM lshdb_queue")
