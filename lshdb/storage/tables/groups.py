"""Groups, each of which is a stored document with the records that were dropped for it.

A group's id is the id of its document, unless the table `group_ids` has another id for it. The
queries here follow the view `members`, which an older store lacks.
"""

from collections.abc import Iterable, Sequence

from lshdb.results import Key
from lshdb.storage.connections import Connection
from lshdb.storage.older_formats import select_in_any_format
from lshdb.storage.statements import delete_in


def id_of(connection: Connection, key: Key) -> int | None:
    """Return the id of a stored document's group, or None if the key is not stored."""
    sql = """SELECT coalesce(group_id, id) FROM documents LEFT JOIN group_ids ON doc_id = id
        WHERE key = ?"""
    found = select_in_any_format(connection, sql, [key]).fetchall()
    return found[0][0] if found else None


def copies_of(connection: Connection, original: Key) -> list[Key]:
    """Return the keys that are not stored and were last dropped for this document, oldest first."""
    sql = """SELECT key FROM duplicates AS copy LEFT JOIN drop_times USING (key, fingerprint)
        WHERE duplicate_of = ? AND NOT EXISTS (SELECT 1 FROM documents WHERE key = copy.key)
            AND copy.fingerprint = (
                SELECT fingerprint FROM duplicates LEFT JOIN drop_times USING (key, fingerprint)
                WHERE key = copy.key AND NOT stale ORDER BY dropped_at DESC, fingerprint LIMIT 1
            )
        ORDER BY dropped_at, key"""
    return [key for (key,) in select_in_any_format(connection, sql, [original])]


def put(connection: Connection, rows: Iterable[tuple[int, int]]) -> None:
    """Give groups other ids, from rows of (id of the document, id of its group)."""
    connection.executemany("INSERT OR REPLACE INTO group_ids VALUES (?, ?)", rows)


def forget(connection: Connection, ids: Sequence[int]) -> None:
    delete_in(connection, "group_ids", "doc_id", ids)
