"""What dedupe remembers: `duplicates` it dropped, and kept versions since `superseded`."""

from collections.abc import Callable, Iterable, Sequence

from lshdb.results import Key
from lshdb.storage.connections import Connection
from lshdb.storage.documents import Row
from lshdb.storage.statements import delete_in, select_in

Version = tuple[Key, int]
"""A key and the fingerprint of a content."""


def _any(connection: Connection, table: str) -> bool:
    """One seek, which spares a seek per key while the table is empty."""
    return connection.execute(f"SELECT min(key) FROM {table}").fetchone()[0] is not None


def dropped(connection: Connection, keys: Sequence[Key]) -> dict[Version, tuple[Key, float]]:
    """The verdicts on these keys that still stand."""
    sql = """SELECT d.key, fingerprint, duplicate_of, score
        FROM duplicates AS d CROSS JOIN documents ON documents.key = duplicate_of
        WHERE NOT stale AND d.key IN ({})"""
    rows = select_in(connection, sql, keys) if _any(connection, "duplicates") else []
    return {(key, fingerprint): (original, score) for key, fingerprint, original, score in rows}


def superseded(connection: Connection, keys: Sequence[Key]) -> set[Version]:
    sql = "SELECT key, fingerprint FROM superseded WHERE key IN ({})"
    return set(select_in(connection, sql, keys)) if _any(connection, "superseded") else set()


def record(
    connection: Connection,
    *,
    kept: Iterable[Version],
    replaced: Iterable[Version],
    drops: Iterable[tuple[Key, int, Key, float]],
) -> None:
    if _any(connection, "duplicates"):
        connection.executemany("DELETE FROM duplicates WHERE key = ? AND fingerprint = ?", kept)
    connection.executemany("INSERT OR IGNORE INTO superseded VALUES (?, ?)", replaced)
    connection.executemany("INSERT OR REPLACE INTO duplicates VALUES (?, ?, ?, ?, 0)", drops)


def forget_about(connection: Connection, keys: Sequence[Key]) -> None:
    for table in ("duplicates", "superseded"):
        if _any(connection, table):
            delete_in(connection, table, "key", keys)


def forget_pointing_to(connection: Connection, keys: Sequence[Key]) -> None:
    delete_in(connection, "duplicates", "duplicate_of", keys)


def count(connection: Connection) -> int:
    return int(connection.execute("SELECT count(*) FROM duplicates").fetchone()[0])


def mark_stale(connection: Connection, lapsed: Callable[[float], bool]) -> None:
    """A stale verdict stays on record, but its document is judged afresh if it comes again."""
    connection.create_function("lapsed", 1, lapsed)
    connection.execute("UPDATE duplicates SET stale = 1 WHERE NOT stale AND lapsed(score)")


def every_drop(connection: Connection) -> Iterable[tuple[Key, Key, float]]:
    """(the kept key, the dropped key, score)"""
    return connection.execute("SELECT duplicate_of, key, score FROM duplicates WHERE NOT stale")


def drops_after(connection: Connection, after: Row | None) -> list[Row]:
    """A page of the standing (key, fingerprint, the kept key, score, the kept one's digest)."""
    sql = f"""SELECT d.key, fingerprint, duplicate_of, score, digest
        FROM duplicates AS d CROSS JOIN documents ON documents.key = duplicate_of
        WHERE NOT stale {"AND (d.key, fingerprint) > (?, ?)" if after else ""}
        ORDER BY d.key, fingerprint LIMIT 20000"""
    return connection.execute(sql, after or ()).fetchall()


def adopt(connection: Connection, drops: Iterable[Row]) -> None:
    """Another store's `drops_after`, where its kept document is here and its dropped one is not."""
    sql = """INSERT OR IGNORE INTO duplicates SELECT ?, ?, key, ?, 0 FROM documents
        WHERE key = ? AND digest = ? AND NOT EXISTS (SELECT 1 FROM documents WHERE key = ?)"""
    connection.executemany(
        sql, ((key, mark, score, kept, digest, key) for key, mark, kept, score, digest in drops)
    )
