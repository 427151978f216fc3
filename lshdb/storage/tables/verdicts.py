"""The tables `duplicates` and `superseded`. Only `write.verdict_upkeep` may change them."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from typing import NamedTuple

from lshdb.results import Key
from lshdb.storage.connections import Connection
from lshdb.storage.statements import delete_in, select_in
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


def _any(connection: Connection, table: str) -> bool:
    """Return whether the table has rows. Skipping an empty table saves a seek for each key."""
    return connection.execute(f"SELECT min(key) FROM {table}").fetchone()[0] is not None


def knows(connection: Connection, key: Key) -> bool:
    """Return whether the key is stored, or has a dropped or superseded version on record."""
    tables = "documents", "duplicates", "superseded"
    sql = " UNION ALL ".join(f"SELECT 1 FROM {table} WHERE key = ?" for table in tables)
    return bool(connection.execute(f"{sql} LIMIT 1", (key,) * len(tables)).fetchall())


def has_version(connection: Connection, version: Version) -> bool:
    """Return whether this key and content were dropped, or were kept and then replaced."""
    sql = """SELECT 1 FROM duplicates WHERE key = ? AND fingerprint = ?
        UNION ALL SELECT 1 FROM superseded WHERE key = ? AND fingerprint = ?"""
    return bool(connection.execute(sql, version * 2).fetchall())


def on_record(connection: Connection, keys: Sequence[Key]) -> list[Drop]:
    if not _any(connection, "duplicates"):
        return []
    sql = """SELECT d.key, fingerprint, duplicate_of, score, coalesce(id, 0) FROM duplicates AS d
        LEFT JOIN documents AS original ON original.key = duplicate_of AND NOT stale
        WHERE d.key IN ({})"""
    return list(map(Drop._make, select_in(connection, sql, keys)))


def superseded(connection: Connection, keys: Sequence[Key]) -> set[Version]:
    sql = "SELECT key, fingerprint FROM superseded WHERE key IN ({})"
    rows = select_in(connection, sql, keys) if _any(connection, "superseded") else []
    return set(map(Version._make, rows))


def edits_dropped_for(connection: Connection, originals: Sequence[Key]) -> list[tuple[Key, Key]]:
    """Return (key, original) for each edit that was dropped as a duplicate of these originals.

    An edit is a new content for a key that is already stored.
    """
    sql = """SELECT key, duplicate_of FROM duplicates CROSS JOIN documents USING (key)
        WHERE duplicate_of IN ({})"""
    return select_in(connection, sql, originals)


def insert(connection: Connection, drops: Iterable[tuple[Key, int, Key, float]]) -> None:
    connection.executemany("INSERT OR REPLACE INTO duplicates VALUES (?, ?, ?, ?, 0)", drops)


def supersede(connection: Connection, versions: Iterable[Version]) -> None:
    connection.executemany("INSERT OR IGNORE INTO superseded VALUES (?, ?)", versions)


def forget_superseded(connection: Connection, keys: Sequence[Key]) -> None:
    delete_in(connection, "superseded", "key", keys)


def delete(connection: Connection, versions: Iterable[tuple[Key, int]]) -> None:
    connection.executemany("DELETE FROM duplicates WHERE key = ? AND fingerprint = ?", versions)


def delete_about(connection: Connection, keys: Sequence[Key]) -> None:
    for table in ("duplicates", "superseded"):
        if _any(connection, table):
            delete_in(connection, table, "key", keys)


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


def any_for(connection: Connection, original: Key) -> bool:
    sql = "SELECT 1 FROM duplicates WHERE duplicate_of = ? LIMIT 1"
    return bool(connection.execute(sql, [original]).fetchall())


def every_drop(connection: Connection) -> Iterable[tuple[Key, Key, float]]:
    """Return (kept key, dropped key, score) for every verdict that is not stale."""
    return connection.execute("SELECT duplicate_of, key, score FROM duplicates WHERE NOT stale")


def page_after(connection: Connection, after: Portable | None) -> list[Portable]:
    sql = f"""SELECT d.key, fingerprint, duplicate_of, score, digest,
            (SELECT digest FROM documents WHERE key = d.key)
        FROM duplicates AS d CROSS JOIN documents AS original ON original.key = duplicate_of
        WHERE NOT stale {"AND (d.key, fingerprint) > (?, ?)" if after else ""}
        ORDER BY d.key, fingerprint"""
    bounds = (after.key, after.fingerprint) if after else ()
    with closing(connection.execute(sql, bounds)) as cursor:
        return list(map(Portable._make, next(in_pages(cursor, _PAGE_ROWS), [])))


def adopt(connection: Connection, drops: Iterable[Portable]) -> None:
    """Insert another store's verdicts, for those whose original has the same digest here.

    A verdict is skipped if its own key names a different document in this store.
    """
    sql = """INSERT INTO duplicates SELECT :key, :fingerprint, key, :score, 0 FROM documents
        WHERE key = :duplicate_of AND digest = :original_digest
            AND NOT EXISTS (SELECT 1 FROM documents WHERE key = :key AND digest IS NOT :own_digest)
        ON CONFLICT (key, fingerprint) DO UPDATE
        SET duplicate_of = excluded.duplicate_of, score = excluded.score, stale = 0 WHERE stale"""
    connection.executemany(sql, (drop._asdict() for drop in drops))
