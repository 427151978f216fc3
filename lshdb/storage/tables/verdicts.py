"""The tables `duplicates`, `drop_times` and `superseded`.

Only `write.verdict_upkeep` may change them. A trigger deletes a verdict's time with the verdict.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from itertools import chain
from typing import NamedTuple

from lshdb.results import Key
from lshdb.storage.connections import Connection
from lshdb.storage.older_formats import select_in_any_format
from lshdb.storage.statements import delete_in, has_rows, insert_flat, select_in
from lshdb.util.paging import in_pages

_PAGE_ROWS = 20_000


class Version(NamedTuple):
    """A key, with the fingerprint of one of the contents that were passed under that key."""

    key: Key
    fingerprint: int


class Drop(NamedTuple):
    """A verdict, with the id of the matched document, or 0 if the verdict no longer stands."""

    key: Key
    fingerprint: int
    duplicate_of: Key
    score: float
    original_id: int


class Portable(NamedTuple):
    """A standing verdict in the form in which a merge copies it to another store.

    It includes the digests of the documents that its own store has under `duplicate_of` and `key`.
    """

    key: Key
    fingerprint: int
    duplicate_of: Key
    score: float
    original_digest: bytes
    own_digest: bytes | None
    dropped_at: float | None


class Dated(NamedTuple):
    """A verdict with its time, which is None if the verdict is older than format 3."""

    key: Key
    fingerprint: int
    duplicate_of: Key
    score: float
    dropped_at: float | None


_DATED = """SELECT key, fingerprint, duplicate_of, score, dropped_at
    FROM duplicates LEFT JOIN drop_times USING (key, fingerprint)"""


def knows(connection: Connection, key: Key) -> bool:
    """Return whether the key is stored, or has a dropped or superseded version on record."""
    tables = "documents", "duplicates", "superseded"
    sql = " UNION ALL ".join(f"SELECT 1 FROM {table} WHERE key = ?" for table in tables)
    return bool(connection.execute(f"{sql} LIMIT 1", (key,) * len(tables)).fetchall())


def is_new(connection: Connection, key: Key) -> bool:
    """Return whether the store neither `knows` the key nor keeps it apart from another key."""
    sql = """SELECT 1 FROM documents WHERE key = :key
        UNION ALL SELECT 1 FROM duplicates WHERE key = :key
        UNION ALL SELECT 1 FROM superseded WHERE key = :key
        UNION ALL SELECT 1 FROM kept_apart WHERE a = :key
        UNION ALL SELECT 1 FROM kept_apart WHERE b = :key LIMIT 1"""
    return not select_in_any_format(connection, sql, {"key": key}).fetchall()


def has_version(connection: Connection, version: Version) -> bool:
    """Return whether this key and content were dropped, or were kept and then replaced."""
    sql = """SELECT 1 FROM duplicates WHERE key = ? AND fingerprint = ?
        UNION ALL SELECT 1 FROM superseded WHERE key = ? AND fingerprint = ?"""
    return bool(connection.execute(sql, version * 2).fetchall())


def on_record(connection: Connection, keys: Sequence[Key]) -> list[Drop]:
    if not has_rows(connection, "duplicates"):
        return []
    sql = """SELECT d.key, fingerprint, duplicate_of, score, coalesce(id, 0) FROM duplicates AS d
        LEFT JOIN documents AS original ON original.key = duplicate_of AND NOT stale
        WHERE d.key IN ({})"""
    return list(map(Drop._make, select_in(connection, sql, keys)))


def latest(connection: Connection, key: Key) -> Dated | None:
    """Return the key's latest verdict. A standing verdict is preferred to a stale verdict."""
    sql = f"{_DATED} WHERE key = ? ORDER BY stale, dropped_at DESC, fingerprint LIMIT 1"
    found = select_in_any_format(connection, sql, [key]).fetchall()
    return Dated._make(found[0]) if found else None


def oldest_first(connection: Connection, since: float | None) -> Iterator[Dated]:
    """Read the verdicts that are not stale, or those of them that date from `since` or later."""
    sql = f"""{_DATED} WHERE NOT stale AND (:since IS NULL OR dropped_at >= :since)
        ORDER BY dropped_at, key"""
    return map(Dated._make, select_in_any_format(connection, sql, {"since": since}))


def superseded(connection: Connection, keys: Sequence[Key]) -> set[Version]:
    sql = "SELECT key, fingerprint FROM superseded WHERE key IN ({})"
    rows = select_in(connection, sql, keys) if has_rows(connection, "superseded") else []
    return set(map(Version._make, rows))


def edits_dropped_for(connection: Connection, originals: Sequence[Key]) -> list[tuple[Key, Key]]:
    """Return (key, original) for each edit that was dropped as a duplicate of these originals.

    An edit is a new content for a key that is already stored.
    """
    sql = """SELECT key, duplicate_of FROM duplicates CROSS JOIN documents USING (key)
        WHERE duplicate_of IN ({})"""
    return select_in(connection, sql, originals)


def insert(connection: Connection, drops: Sequence[tuple[Key, int, Key, float, float]]) -> None:
    """Record verdicts, from tuples with the fields of `Dated`."""
    if drops:
        verdicts = list(chain.from_iterable([drop[:4] for drop in drops]))
        insert_flat(connection, "INSERT OR REPLACE INTO duplicates", "(?,?,?,?,0)", verdicts)
        times = list(chain.from_iterable([(drop[0], drop[1], drop[4]) for drop in drops]))
        insert_flat(connection, "INSERT OR REPLACE INTO drop_times", "(?,?,?)", times)


def supersede(connection: Connection, versions: Iterable[Version]) -> None:
    connection.executemany("INSERT OR IGNORE INTO superseded VALUES (?, ?)", versions)


def forget_superseded(connection: Connection, keys: Sequence[Key]) -> None:
    delete_in(connection, "superseded", "key", keys)


def delete(connection: Connection, versions: Iterable[tuple[Key, int]]) -> None:
    connection.executemany("DELETE FROM duplicates WHERE key = ? AND fingerprint = ?", versions)


def delete_about(connection: Connection, keys: Sequence[Key]) -> None:
    """Delete what is on record about these keys, except the verdicts on saved records."""
    if has_rows(connection, "duplicates"):
        sql = """DELETE FROM duplicates WHERE key IN ({})
            AND NOT EXISTS (SELECT 1 FROM saved_records WHERE key = duplicates.key)"""
        select_in(connection, sql, keys)
    if has_rows(connection, "superseded"):
        forget_superseded(connection, keys)


def delete_for(connection: Connection, keys: Sequence[Key]) -> None:
    """Delete the verdicts on these dropped keys."""
    delete_in(connection, "duplicates", "key", keys)


def delete_naming(connection: Connection, originals: Sequence[Key]) -> None:
    delete_in(connection, "duplicates", "duplicate_of", originals)


def clear(connection: Connection) -> None:
    for table in ("duplicates", "superseded"):
        connection.execute(f"DELETE FROM {table}")


def count(connection: Connection) -> int:
    return int(connection.execute("SELECT count(*) FROM duplicates").fetchone()[0])


def mark_stale(connection: Connection, lapsed: Callable[[float], bool]) -> None:
    connection.create_function("lapsed", 1, lapsed)
    connection.execute("UPDATE duplicates SET stale = 1 WHERE NOT stale AND lapsed(score)")


def mark_stale_for(connection: Connection, key: Key, original: Key) -> bool:
    """Mark the key's verdicts that name `original` as stale. Return whether there are any."""
    sql = "UPDATE duplicates SET stale = 1 WHERE key = ? AND +duplicate_of = ?"
    return connection.execute(sql, (key, original)).rowcount > 0


def count_stale(connection: Connection) -> int:
    """Count the keys that are not stored, and all of whose verdicts are stale."""
    sql = """SELECT count(*) FROM (SELECT key FROM duplicates GROUP BY key HAVING min(stale))
        WHERE key NOT IN (SELECT key FROM documents)"""
    return int(connection.execute(sql).fetchone()[0])


def any_for(connection: Connection, original: Key) -> bool:
    sql = "SELECT 1 FROM duplicates WHERE duplicate_of = ? LIMIT 1"
    return bool(connection.execute(sql, [original]).fetchall())


def page_after(connection: Connection, after: Portable | None) -> list[Portable]:
    sql = f"""SELECT d.key, fingerprint, duplicate_of, score, digest,
            (SELECT digest FROM documents WHERE key = d.key),
            (SELECT dropped_at FROM drop_times WHERE key = d.key AND fingerprint = d.fingerprint)
        FROM duplicates AS d CROSS JOIN documents AS original ON original.key = duplicate_of
        WHERE NOT stale {"AND (d.key, fingerprint) > (?, ?)" if after else ""}
        ORDER BY d.key, fingerprint"""
    bounds = (after.key, after.fingerprint) if after else ()
    with closing(select_in_any_format(connection, sql, bounds)) as cursor:
        return list(map(Portable._make, next(in_pages(cursor, _PAGE_ROWS), [])))


def adopt(connection: Connection, drops: Iterable[Portable]) -> None:
    """Insert another store's verdicts, for those whose original has the same digest here.

    A verdict is skipped if its own key names a different document or a saved record in this store,
    or if its two keys are kept apart.
    """
    sql = """INSERT INTO duplicates SELECT :key, :fingerprint, key, :score, 0 FROM documents
        WHERE key = :duplicate_of AND digest = :original_digest
            AND NOT EXISTS (SELECT 1 FROM documents WHERE key = :key AND digest IS NOT :own_digest)
            AND NOT EXISTS (SELECT 1 FROM saved_records WHERE key = :key)
            AND NOT EXISTS (
                SELECT 1 FROM kept_apart
                WHERE a = min(:key, :duplicate_of) AND b = max(:key, :duplicate_of)
            )
        ON CONFLICT (key, fingerprint) DO UPDATE
        SET duplicate_of = excluded.duplicate_of, score = excluded.score, stale = 0 WHERE stale"""
    rows = [drop._asdict() for drop in drops]
    connection.executemany(sql, rows)
    sql = """INSERT OR IGNORE INTO drop_times SELECT key, fingerprint, :dropped_at FROM duplicates
        WHERE key = :key AND fingerprint = :fingerprint AND :dropped_at IS NOT NULL"""
    connection.executemany(sql, rows)
