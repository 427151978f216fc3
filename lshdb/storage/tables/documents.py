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
    """The documents whose keys start with this text."""
    sql = select.sql + " WHERE key >= ? AND key < ?"
    return select.rows(connection.execute(sql, (start, start + "\U0010ffff")))


def key_types(connection: Connection) -> set[type]:
    """`int`, `str`, both or neither. SQLite sorts all integers before all text."""
    sql = "SELECT (SELECT min(key) FROM documents), (SELECT max(key) FROM documents)"
    return {type(key) for key in connection.execute(sql).fetchone() if key is not None}


def by_id(connection: Connection, select: Select[Row], ids: Sequence[int]) -> Iterator[Row]:
    """In order of id, if `ids` is. Ids that are gone are skipped."""
    cursors = run_in(connection, select.sql + " WHERE id IN ({}) ORDER BY id", ids)
    return select.rows(chain.from_iterable(cursors))


def pages(connection: Connection, select: Select[Row], ids: Array) -> Iterator[list[Row]]:
    """`by_id`, a page at a time."""
    return in_pages(by_id(connection, select, ids.tolist()))


def fitting(connection: Connection, keys: Sequence[Key], budget: int) -> int:
    """How many of the first keys hold about so many bytes in all; at least one."""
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
    """(those of the sorted ids that are there; a number each, which changes with its features)

    The numbers hold within one process.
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


def keys_in_order(connection: Connection, ids: Array) -> list[Key]:
    keys = keys_of(connection, distinct(ids).tolist())
    return [keys[doc_id] for doc_id in ids.tolist()]


def all_ids(connection: Connection) -> Array:
    # Sorting here lets SQLite read a narrow index instead of the table.
    ids = np.fromiter(chain.from_iterable(connection.execute("SELECT id FROM documents")), np.int64)
    ids.sort()
    return ids


def identical(connection: Connection, but: bytes) -> Iterator[tuple[Array, Array]]:
    """The documents that share a digest, as batches of (ids, offsets)."""
    sql = """SELECT group_concat(id) FROM documents WHERE substr(digest, 1, 16) != ?
        GROUP BY digest HAVING count(*) > 1"""
    return id_lists(connection.execute(sql, (but,)))


def first_page(connection: Connection, select: Select[Row], ids: Sequence[int]) -> list[Row]:
    """As many of these sorted ids as fit in a page."""
    return next(in_pages(by_id(connection, select, ids)), [])


def index_scopes(connection: Connection, wanted: bool) -> None:
    """No part of the migrations, as only a store with scopes should pay for it."""
    connection.execute("DROP INDEX IF EXISTS documents_by_scope")
    if wanted:
        connection.execute(f"CREATE INDEX documents_by_scope ON documents ({_TAG})")


def page_after(
    connection: Connection, select: Select[Row], after: int, last: int, tag: Tag = 0
) -> list[Row]:
    """The next page of ids in (after, last]; with a tag, of that scope alone."""
    scope: list[bytes] = [ending(tag)] if tag else []
    sql = f"{select.sql} WHERE id > ? AND id <= ? {f'AND {_TAG} = ?' * len(scope)} ORDER BY id"
    cursor = connection.execute(sql, [after, last, *scope])
    try:
        return next(in_pages(select.rows(cursor)), [])
    finally:
        cursor.close()


def scan(connection: Connection, select: Select[Row], tag: Tag = 0) -> Iterator[list[Row]]:
    """Every document, page by page, within one transaction."""
    after, last = 0, last_id(connection)
    while page := page_after(connection, select, after, last, tag):
        yield page
        after = page[-1].id


def count(connection: Connection, tag: Tag = 0) -> int:
    scope = [ending(tag)] if tag else []
    sql = f"SELECT count(*) FROM documents {f'WHERE {_TAG} = ?' * len(scope)}"
    return int(connection.execute(sql, scope).fetchone()[0])


def count_non_empty(connection: Connection) -> int:
    """Without the empty ones. One whose signature is lost counts too, so that it is missed."""
    sql = """SELECT count(*) FROM documents LEFT JOIN signatures ON doc_id = id
        WHERE signature IS NOT x''"""
    return int(connection.execute(sql).fetchone()[0])


def last_id(connection: Connection) -> int:
    """The highest id ever given out."""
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
    now = _now()
    added_at = [now if moment is None else moment for moment in added_at]
    values = interleave(ids, keys, digests, added_at, metas, contents, count=len(ids))
    insert_flat(connection, _INSERT, "(?,?,?,?,?,?)", values)


def append(
    connection: Connection, key: Key, digest: bytes, meta: str | None, content: Any, blob: bytes
) -> int:
    """One new document with its signature. Gives its id."""
    row = key, digest, _now(), meta, content
    doc_id = connection.execute(f"{_INSERT} VALUES (NULL,?,?,?,?,?)", row).lastrowid
    assert doc_id
    connection.execute("INSERT OR REPLACE INTO signatures VALUES (?,?)", (doc_id, blob))
    return doc_id


def _now() -> float:
    """Whole microseconds, so that the time survives the trip through a datetime."""
    return datetime.now(UTC).timestamp()


def put_signatures(connection: Connection, ids: list[int], blobs: Iterable[bytes]) -> None:
    values = interleave(ids, blobs, count=len(ids))
    insert_flat(connection, "INSERT OR REPLACE INTO signatures", "(?,?)", values)


def delete(connection: Connection, ids: Sequence[int]) -> None:
    delete_in(connection, "documents", "id", ids)
    delete_in(connection, "signatures", "doc_id", ids)


def update(connection: Connection, column: str, values: Iterable[tuple[Any, int]]) -> None:
    """`values` are (value, id)."""
    connection.executemany(f"UPDATE documents SET {column} = ? WHERE id = ?", values)


def clear_signatures(connection: Connection) -> None:
    connection.execute("DELETE FROM signatures")
