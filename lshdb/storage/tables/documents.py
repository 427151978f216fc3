"""The `documents` and `signatures` tables."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from datetime import UTC, datetime
from itertools import chain
from typing import Any

import numpy as np

from lshdb.results import Key
from lshdb.scopes import Tag, ending
from lshdb.storage.connections import Connection
from lshdb.storage.rows import Row, Select
from lshdb.storage.statements import delete_in, id_lists, insert_flat, interleave, run_in, select_in
from lshdb.util.paging import in_pages
from lshdb.util.ragged import Array, distinct

# OR FAIL spares SQLite a statement journal; the transaction is rolled back anyway.
_INSERT = "INSERT OR FAIL INTO documents (id, key, digest, added_at, meta, content)"
_TAG = "substr(digest, 17)"


def by_key(connection: Connection, select: Select[Row], keys: Sequence[Key]) -> Iterator[Row]:
    cursors = run_in(connection, select.sql + " WHERE key IN ({})", keys)
    return select.rows(chain.from_iterable(cursors))


def starting_with(connection: Connection, select: Select[Row], start: str) -> Iterator[Row]:
    """Read the documents whose keys start with this text."""
    sql = select.sql + " WHERE key >= ? AND key < ?"
    return select.rows(connection.execute(sql, (start, start + "\U0010ffff")))


def key_types(connection: Connection) -> set[type]:
    """Return the types of the stored keys: `int`, `str`, both or neither.

    SQLite sorts all integers before all text, so the lowest and highest keys are enough.
    """
    sql = "SELECT (SELECT min(key) FROM documents), (SELECT max(key) FROM documents)"
    return {type(key) for key in connection.execute(sql).fetchone() if key is not None}


def by_id(connection: Connection, select: Select[Row], ids: Sequence[int]) -> Iterator[Row]:
    """Read the documents with these ids, skipping missing ones. Sorted ids return sorted rows."""
    cursors = run_in(connection, select.sql + " WHERE id IN ({}) ORDER BY id", ids)
    return select.rows(chain.from_iterable(cursors))


def pages(connection: Connection, select: Select[Row], ids: Array) -> Iterator[list[Row]]:
    """Read the documents with these ids, one page at a time."""
    return in_pages(by_id(connection, select, ids.tolist()))


def fitting(connection: Connection, keys: Sequence[Key], budget: int) -> int:
    """Return how many of the first keys have about `budget` stored bytes in all, at least one."""
    pages, page = (
        connection.execute(f"PRAGMA page_{n}").fetchall()[0][0] for n in ("count", "size")
    )
    if pages * page <= budget:
        return len(keys)
    sql = """SELECT coalesce(length(CAST(content AS BLOB)), 0)
        + coalesce(length(CAST(meta AS BLOB)), 0) FROM documents WHERE key IN ({})"""

    def place_over(groups: Iterable[Sequence[Key]]) -> int | None:
        total = 0
        for place, group in enumerate(groups):
            for cursor in run_in(connection, sql, group):
                with closing(cursor):
                    if any((total := total + size) > budget for (size,) in cursor):
                        return place
        return None

    if place_over([keys]) is None:
        return len(keys)
    place = place_over([key] for key in keys)
    return len(keys) if place is None else place + 1


def versions(connection: Connection, ids: Sequence[int]) -> tuple[Array, Array]:
    """Return the sorted `ids` that still exist, and a version number for each document.

    The number changes when the document's features change. It is valid only within one process.
    """
    found = [np.zeros((0, 2), np.int64)]
    for cursor in run_in(
        connection, "SELECT id, digest FROM documents WHERE id IN ({}) ORDER BY id", ids
    ):
        rows = cursor.fetchall()
        found.append(np.array([[row[0] for row in rows], list(map(hash, rows))], np.int64).T)
    present, numbers = np.concatenate(found).T.copy()
    return present, numbers


def keys_of(connection: Connection, ids: Sequence[int]) -> dict[int, Key]:
    return dict(select_in(connection, "SELECT id, key FROM documents WHERE id IN ({})", ids))


def ids_of(connection: Connection, keys: Sequence[Key]) -> dict[Key, int]:
    return dict(select_in(connection, "SELECT key, id FROM documents WHERE key IN ({})", keys))


def keys_in_order(connection: Connection, ids: Array) -> list[Key]:
    keys = keys_of(connection, distinct(ids).tolist())
    return [keys[doc_id] for doc_id in ids.tolist()]


def all_ids(connection: Connection) -> Array:
    # Sorting here lets SQLite read a narrow index instead of the table.
    ids = np.fromiter(chain.from_iterable(connection.execute("SELECT id FROM documents")), np.int64)
    ids.sort()
    return ids


def identical(connection: Connection, but: bytes) -> Iterator[tuple[Array, Array]]:
    """Yield the groups of documents that share a digest other than `but`, as (ids, offsets)."""
    sql = """SELECT group_concat(id) FROM documents WHERE substr(digest, 1, 16) != ?
        GROUP BY digest HAVING count(*) > 1"""
    return id_lists(connection.execute(sql, (but,)))


def first_page(connection: Connection, select: Select[Row], ids: Sequence[int]) -> list[Row]:
    """Read as many of the documents with these sorted ids as fit in one page."""
    return next(in_pages(by_id(connection, select, ids)), [])


def index_scopes(connection: Connection, wanted: bool) -> None:
    """Create or drop the SQL index on the scope tag.

    The migrations do not create it, because only a store with scopes should pay for it.
    """
    connection.execute("DROP INDEX IF EXISTS documents_by_scope")
    if wanted:
        connection.execute(f"CREATE INDEX documents_by_scope ON documents ({_TAG})")


def page_after(
    connection: Connection, select: Select[Row], after: int, last: int, tag: Tag = 0
) -> list[Row]:
    """Read the next page of documents with ids in (after, last], from one scope if `tag` is set."""
    scope: list[bytes] = [ending(tag)] if tag else []
    sql = f"{select.sql} WHERE id > ? AND id <= ? {f'AND {_TAG} = ?' * len(scope)} ORDER BY id"
    cursor = connection.execute(sql, [after, last, *scope])
    try:
        return next(in_pages(select.rows(cursor)), [])
    finally:
        cursor.close()


def scan(connection: Connection, select: Select[Row], tag: Tag = 0) -> Iterator[list[Row]]:
    """Yield every document, or those of one scope, in pages within the caller's transaction."""
    after, last = 0, last_id(connection)
    while page := page_after(connection, select, after, last, tag):
        yield page
        after = page[-1].id


def count(connection: Connection, tag: Tag = 0) -> int:
    scope = [ending(tag)] if tag else []
    sql = f"SELECT count(*) FROM documents {f'WHERE {_TAG} = ?' * len(scope)}"
    return int(connection.execute(sql, scope).fetchone()[0])


def count_non_empty(connection: Connection) -> int:
    """Count the documents that are not empty.

    A document whose signature is lost also counts, so that its absence from the buckets is noticed.
    """
    sql = """SELECT count(*) FROM documents LEFT JOIN signatures ON doc_id = id
        WHERE signature IS NOT x''"""
    return int(connection.execute(sql).fetchone()[0])


def last_id(connection: Connection) -> int:
    """Return the highest id that was ever assigned, even if its document has been removed."""
    sql = """SELECT max(coalesce((SELECT seq FROM sqlite_sequence WHERE name = 'documents'), 0),
                        coalesce((SELECT max(id) FROM documents), 0))"""
    return int(connection.execute(sql).fetchone()[0])


def oldest_meta(connection: Connection) -> str | None:
    rows = connection.execute("SELECT meta FROM documents ORDER BY id LIMIT 1").fetchall()
    return rows[0][0] if rows else None


def keys_older_than(connection: Connection, moment: float, limit: int) -> list[Key]:
    sql = "SELECT key FROM documents WHERE added_at < ? LIMIT ?"
    return [key for (key,) in connection.execute(sql, (moment, limit))]


def insert(
    connection: Connection,
    ids: list[int],
    keys: Iterable[Key],
    digests: Iterable[bytes],
    metas: Iterable[str | None],
    contents: Iterable[Any],
    added_at: Iterable[float | None],
) -> None:
    present = now()
    added_at = [present if moment is None else moment for moment in added_at]
    values = interleave(ids, keys, digests, added_at, metas, contents, count=len(ids))
    insert_flat(connection, _INSERT, "(?,?,?,?,?,?)", values)


def append(
    connection: Connection, key: Key, digest: bytes, meta: str | None, content: Any, blob: bytes
) -> int:
    """Insert one new document with its signature, and return its id."""
    row = key, digest, now(), meta, content
    doc_id = connection.execute(f"{_INSERT} VALUES (NULL,?,?,?,?,?)", row).lastrowid
    assert doc_id
    connection.execute("INSERT OR REPLACE INTO signatures VALUES (?,?)", (doc_id, blob))
    return doc_id


def now() -> float:
    """Return the time in whole microseconds, so that converting it to a datetime loses nothing."""
    return datetime.now(UTC).timestamp()


def put_signatures(connection: Connection, ids: list[int], blobs: Iterable[bytes]) -> None:
    values = interleave(ids, blobs, count=len(ids))
    insert_flat(connection, "INSERT OR REPLACE INTO signatures", "(?,?)", values)


def delete(connection: Connection, ids: Sequence[int]) -> None:
    delete_in(connection, "documents", "id", ids)
    delete_in(connection, "signatures", "doc_id", ids)


def update(connection: Connection, column: str, values: Iterable[tuple[Any, int]]) -> None:
    """Set one column of some documents, from pairs of (value, id)."""
    connection.executemany(f"UPDATE documents SET {column} = ? WHERE id = ?", values)


def clear_signatures(connection: Connection) -> None:
    connection.execute("DELETE FROM signatures")
