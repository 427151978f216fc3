"""Reading a store of format 1 or 2 that was opened read-only, and so has not been migrated."""

import sqlite3
from typing import Any

from lshdb.storage.connections import Connection

_EMPTY_TABLES = """WITH
    drop_times (key, fingerprint, dropped_at) AS (SELECT 0, 0, 0 WHERE 0),
    saved_records (id, key, fingerprint, added_at, meta, content)
        AS (SELECT 0, 0, 0, 0, 0, 0 WHERE 0),
    group_ids (doc_id, group_id) AS (SELECT 0, 0 WHERE 0),
    unreported (doc_id) AS (SELECT 0 WHERE 0),
    kept_apart (a, b) AS (SELECT 0, 0 WHERE 0)
"""


def select_in_any_format(connection: Connection, select: str, values: Any = ()) -> sqlite3.Cursor:
    """Run a SELECT, with empty stand-ins for the tables that an older store lacks."""
    try:
        return connection.execute(select, values)
    except sqlite3.OperationalError:
        if connection.execute("PRAGMA user_version").fetchone()[0] >= 3:
            raise
    return connection.execute(_EMPTY_TABLES + select, values)
