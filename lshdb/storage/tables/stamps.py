"""The `stamps` table: the state of the file that a document's text was read from."""

from collections.abc import Iterable, Sequence
from typing import Any

from lshdb.results import Key
from lshdb.storage.connections import Connection
from lshdb.storage.statements import delete_in, select_in


def are_kept(connection: Connection) -> bool:
    return bool(connection.execute("SELECT 1 FROM sqlite_master WHERE name = 'stamps'").fetchall())


def find(connection: Connection, stamps: Sequence[int]) -> list[tuple[int, int, Any]]:
    """Return (stamp, fingerprint of the file's text, the document's content) for these stamps."""
    sql = """SELECT stamp, fingerprint, content FROM stamps CROSS JOIN documents ON id = doc_id
        WHERE stamp IN ({})"""
    return select_in(connection, sql, stamps)


def put(connection: Connection, rows: Iterable[tuple[int, int, Key]]) -> None:
    """Record the stamps of stored documents, from rows of (stamp, fingerprint, key)."""
    connection.executemany("REPLACE INTO stamps SELECT id, ?, ? FROM documents WHERE key = ?", rows)


def forget(connection: Connection, ids: Sequence[int]) -> None:
    delete_in(connection, "stamps", "doc_id", ids)
