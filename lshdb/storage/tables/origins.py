"""The `origins` table: the file that each stem of generated keys stands for."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from lshdb.results import Key
from lshdb.storage.connections import Connection
from lshdb.storage.statements import delete_in


class Claim(NamedTuple):
    path: str
    part: str
    style: str
    stem: str
    relative_path: str | None
    """The path relative to the store's folder, or None if the file is outside that folder."""
    typed_path: str
    """The path that the user typed, made absolute without resolving any links."""


def are_kept(connection: Connection) -> bool:
    """Return whether the table exists. An older store that is opened read-only lacks it."""
    sql = "SELECT 1 FROM sqlite_master WHERE name = 'origins'"
    return bool(connection.execute(sql).fetchall())


def stem_of(connection: Connection, path: str, part: str, style: str) -> str | None:
    sql = "SELECT stem FROM origins WHERE path = ? AND part = ? AND style = ?"
    found = connection.execute(sql, (path, part, style)).fetchall()
    return found[0][0] if found else None


def owner_of(connection: Connection, stem: str, style: str) -> Claim | None:
    sql = "SELECT * FROM origins WHERE stem = ? AND style = ?"
    found = connection.execute(sql, (stem, style)).fetchall()
    return Claim._make(found[0]) if found else None


def put(connection: Connection, claims: Iterable[Claim]) -> None:
    """Store the claims. Each replaces any earlier claim on the same stem or by the same file."""
    for claim in claims:
        sql = "DELETE FROM origins WHERE stem = ? AND style = ?"
        connection.execute(sql, (claim.stem, claim.style))
        connection.execute("INSERT OR REPLACE INTO origins VALUES (?, ?, ?, ?, ?, ?)", claim)


def forget(connection: Connection, keys: Sequence[Key]) -> None:
    """Delete the paths of documents that are being removed."""
    delete_in(connection, "origins", "stem", [key for key in keys if isinstance(key, str)])
