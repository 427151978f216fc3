"""The table `saved_records`: the content and meta of dropped records, under `keep_dropped`.

A key has at most one row, which holds the content that was last given for it. The row belongs to
the verdict in `duplicates` that has the same key and fingerprint.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

from lshdb.results import Key
from lshdb.storage.connections import Connection
from lshdb.storage.rows import MetaRow
from lshdb.storage.statements import delete_in, run_in, select_in
from lshdb.util.paging import by_cursor, in_pages


class SavedRow(NamedTuple):
    """A saved record with its verdict. The last three fields are None if no verdict stands."""

    id: int
    key: Key
    fingerprint: int
    added_at: float
    meta: str | None
    content: Any
    duplicate_of: Key | None
    score: float | None
    dropped_at: float | None


_WITH_VERDICT = """SELECT id, saved.key, saved.fingerprint, added_at, meta, content,
        duplicate_of, score, dropped_at
    FROM saved_records AS saved
    LEFT JOIN duplicates AS d ON d.key = saved.key AND d.fingerprint = saved.fingerprint
        AND NOT stale
    LEFT JOIN drop_times AS t ON t.key = d.key AND t.fingerprint = d.fingerprint"""
_DATED = "SELECT id, key, meta, added_at FROM saved_records"


def by_key(connection: Connection, keys: Sequence[Key]) -> Iterator[SavedRow]:
    cursors = run_in(connection, _WITH_VERDICT + " WHERE saved.key IN ({})", keys)
    return map(SavedRow._make, chain.from_iterable(cursors))


def dated_by_key(connection: Connection, keys: Sequence[Key]) -> Iterator[MetaRow]:
    """Read the records with these keys in the form in which `rows.DATED` reads documents."""
    cursors = run_in(connection, _DATED + " WHERE key IN ({})", keys)
    return map(MetaRow._make, chain.from_iterable(cursors))


def page_after(connection: Connection, last: SavedRow | None) -> list[SavedRow]:
    """Read the next page of records after the row `last`, oldest first."""
    return list(map(SavedRow._make, _page(connection, _WITH_VERDICT, last)))


def dated_page_after(connection: Connection, last: MetaRow | None) -> list[MetaRow]:
    return list(map(MetaRow._make, _page(connection, _DATED, last)))


def _page(connection: Connection, select: str, last: SavedRow | MetaRow | None) -> list[Any]:
    after = last.id if last else 0
    with closing(connection.execute(f"{select} WHERE id > ? ORDER BY id", [after])) as cursor:
        return next(in_pages(cursor), [])


def scan(connection: Connection) -> Iterator[list[SavedRow]]:
    """Yield every record, in pages within the caller's transaction."""
    return by_cursor(partial(page_after, connection))


def fingerprints(connection: Connection, keys: Sequence[Key]) -> dict[Key, int]:
    sql = "SELECT key, fingerprint FROM saved_records WHERE key IN ({})"
    return dict(select_in(connection, sql, keys))


def keys_older_than(connection: Connection, moment: float, limit: int) -> list[Key]:
    sql = "SELECT key FROM saved_records WHERE added_at < ? LIMIT ?"
    return [key for (key,) in connection.execute(sql, (moment, limit))]


def keys_after(connection: Connection, after: int, limit: int) -> list[Key]:
    sql = "SELECT key FROM saved_records WHERE id > ? LIMIT ?"
    return [key for (key,) in connection.execute(sql, (after, limit))]


def last_id(connection: Connection) -> int:
    return int(connection.execute("SELECT coalesce(max(id), 0) FROM saved_records").fetchone()[0])


def count_up_to(connection: Connection, last: int) -> int:
    sql = "SELECT count(*) FROM saved_records WHERE id <= ?"
    return int(connection.execute(sql, [last]).fetchone()[0])


def put(connection: Connection, rows: Iterable[tuple[Key, int, float, str | None, Any]]) -> None:
    """Save rows of (key, fingerprint, added_at, meta, content). A known key keeps its id."""
    sql = """INSERT INTO saved_records VALUES (NULL, ?, ?, ?, ?, ?) ON CONFLICT (key) DO UPDATE
        SET fingerprint = excluded.fingerprint, added_at = excluded.added_at,
            meta = excluded.meta, content = excluded.content"""
    connection.executemany(sql, rows)


def put_back(connection: Connection, rows: Iterable[SavedRow]) -> None:
    """Insert deleted records again, under the ids that they had."""
    sql = "INSERT INTO saved_records VALUES (?, ?, ?, ?, ?, ?)"
    connection.executemany(sql, (row[:6] for row in rows))


def update_contents(connection: Connection, values: Iterable[tuple[Any, int]]) -> None:
    """Set the content of some records, from pairs of (content, id)."""
    connection.executemany("UPDATE saved_records SET content = ? WHERE id = ?", values)


def update_metas(connection: Connection, values: Iterable[tuple[str | None, int]]) -> None:
    """Set the meta of some records, from pairs of (meta, id)."""
    connection.executemany("UPDATE saved_records SET meta = ? WHERE id = ?", values)


def delete(connection: Connection, keys: Sequence[Key]) -> None:
    delete_in(connection, "saved_records", "key", keys)


def clear(connection: Connection) -> int:
    """Delete every record, and return how many there were."""
    return connection.execute("DELETE FROM saved_records").rowcount
