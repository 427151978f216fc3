"""The tables `kept_apart` and `awaited`.

`kept_apart` has one row for each pair of keys that must not match, with the lower key as `a`. Each
key of a pair is the other's partner. `awaited` lists the records that are restored when they next
arrive, because they were dropped for their partner and their content was not saved.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import chain

import numpy as np

from lshdb.results import Key
from lshdb.storage.connections import Connection
from lshdb.storage.older_formats import select_in_any_format
from lshdb.storage.statements import delete_in, has_rows, select_in
from lshdb.storage.tables.verdicts import Version
from lshdb.util.paging import PAGE_ROWS
from lshdb.util.ragged import Array

KeyPair = tuple[Key, Key]

_THE_PAIR = "a = min(:one, :other) AND b = max(:one, :other)"


def exist(connection: Connection) -> bool:
    sql = "SELECT min(a) FROM kept_apart"
    return select_in_any_format(connection, sql).fetchone()[0] is not None


def partners(connection: Connection, keys: Sequence[Key]) -> dict[Key, set[Key]]:
    """Return the partners of each of these keys that has any."""
    found: defaultdict[Key, set[Key]] = defaultdict(set)
    if keys and exist(connection):
        for own, other in ("ab", "ba"):
            sql = f"SELECT {own}, {other} FROM kept_apart WHERE {own} IN ({{}})"
            for key, partner in select_in(connection, sql, keys):
                found[key].add(partner)
    return dict(found)


def partners_of(connection: Connection, key: Key) -> set[Key]:
    sql = (
        "SELECT b FROM kept_apart WHERE a = :key UNION ALL SELECT a FROM kept_apart WHERE b = :key"
    )
    return {other for (other,) in select_in_any_format(connection, sql, {"key": key})}


def stored_ids(connection: Connection) -> Array:
    """Return the ids of the pairs of which both keys are stored, with shape (2, pairs)."""
    sql = """SELECT one.id, other.id FROM kept_apart
        CROSS JOIN documents AS one ON one.key = a CROSS JOIN documents AS other ON other.key = b"""
    rows = select_in_any_format(connection, sql)
    return np.fromiter(chain.from_iterable(rows), np.int64).reshape(-1, 2).T


def page_after(connection: Connection, after: KeyPair | None) -> list[KeyPair]:
    sql = f"""SELECT a, b FROM kept_apart {"WHERE (a, b) > (?, ?)" if after else ""}
        ORDER BY a, b LIMIT {PAGE_ROWS}"""
    return select_in_any_format(connection, sql, after or ()).fetchall()


def without_content(connection: Connection) -> list[KeyPair]:
    """Return the pairs of which neither key is a stored document or a saved record."""
    sql = """SELECT a, b FROM kept_apart
        WHERE NOT EXISTS (SELECT 1 FROM documents WHERE key IN (a, b))
            AND NOT EXISTS (SELECT 1 FROM saved_records WHERE key IN (a, b))"""
    return select_in_any_format(connection, sql).fetchall()


def insert(connection: Connection, one: Key, other: Key) -> bool:
    """Add a pair, and return whether it is new."""
    sql = "INSERT OR IGNORE INTO kept_apart VALUES (min(:one, :other), max(:one, :other))"
    return connection.execute(sql, {"one": one, "other": other}).rowcount > 0


def delete(connection: Connection, one: Key, other: Key) -> bool:
    """Delete a pair, and return whether it existed."""
    sql = "DELETE FROM awaited WHERE key = ? AND partner = ?"
    connection.executemany(sql, [(one, other), (other, one)])
    sql = f"DELETE FROM kept_apart WHERE {_THE_PAIR}"
    return connection.execute(sql, {"one": one, "other": other}).rowcount > 0


def forget(connection: Connection, keys: Sequence[Key]) -> None:
    """Delete every pair of the keys that are being removed."""
    for key, others in partners(connection, keys).items():
        for other in others:
            delete(connection, key, other)


def awaited(connection: Connection, keys: Sequence[Key]) -> set[Version]:
    sql = "SELECT key, fingerprint FROM awaited WHERE key IN ({})"
    rows = select_in(connection, sql, keys) if keys and has_rows(connection, "awaited") else []
    return set(map(Version._make, rows))


def count_awaited(connection: Connection) -> int:
    return int(connection.execute("SELECT count(DISTINCT key) FROM awaited").fetchone()[0])


def start_awaiting(connection: Connection, key: Key, partner: Key) -> None:
    """Await the contents of a key that were dropped for this partner."""
    sql = """INSERT OR IGNORE INTO awaited SELECT key, fingerprint, duplicate_of FROM duplicates
        WHERE key = ? AND +duplicate_of = ?"""
    connection.execute(sql, (key, partner))


def stop_awaiting(connection: Connection, keys: Sequence[Key]) -> None:
    if has_rows(connection, "awaited"):
        delete_in(connection, "awaited", "key", keys)


def await_nothing(connection: Connection) -> None:
    connection.execute("DELETE FROM awaited")
