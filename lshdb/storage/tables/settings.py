"""The `settings` table."""

import json
import os
from typing import Any

from lshdb.storage.connections import Connection


def read(connection: Connection) -> dict[str, Any]:
    return dict(connection.execute("SELECT name, value FROM settings"))


def write(connection: Connection, values: dict[str, Any]) -> None:
    # The generation is random, because a counter would repeat a value after a rollback.
    values = values | {"generation": os.urandom(8).hex()}
    connection.executemany("INSERT OR REPLACE INTO settings VALUES (?, ?)", values.items())


def generation(connection: Connection) -> object:
    """Return a token that changes whenever the settings change."""
    found = connection.execute("SELECT value FROM settings WHERE name = 'generation'").fetchall()
    return found[0][0] if found else None


def axes(connection: Connection) -> list[str] | None:
    """Return the names of the columns that the vectors came from, or None if they are unknown."""
    found = connection.execute("SELECT value FROM settings WHERE name = 'columns'").fetchone()
    try:
        return list(map(str, json.loads(found[0])))
    except (TypeError, ValueError):
        return None


def name_axes(connection: Connection, names: list[str]) -> None:
    connection.execute("INSERT OR IGNORE INTO settings VALUES ('columns', ?)", [json.dumps(names)])


def last_id_before_format_3(connection: Connection) -> int:
    """Return the id of the last document that was stored before format 3, or 0."""
    sql = "SELECT value FROM settings WHERE name = 'last_id_before_format_3'"
    found = connection.execute(sql).fetchall()
    return int(found[0][0]) if found else 0
