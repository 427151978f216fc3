"""Reading a store of format 1 or 2 that was opened read-only, and so has not been migrated."""

from lshdb.storage.connections import Connection

_EMPTY_TABLES = """WITH
    drop_times (key, fingerprint, dropped_at) AS (SELECT 0, 0, 0 WHERE 0),
    saved_records (id, key, fingerprint, added_at, meta, content)
        AS (SELECT 0, 0, 0, 0, 0, 0 WHERE 0),
    group_ids (doc_id, group_id) AS (SELECT 0, 0 WHERE 0),
    kept_apart (a, b) AS (SELECT 0, 0 WHERE 0)
"""


def in_any_format(connection: Connection, select: str) -> str:
    """Return the SELECT, with empty stand-ins for the tables that an older store lacks."""
    ((version,),) = connection.execute("PRAGMA user_version").fetchall()
    return select if version >= 3 else _EMPTY_TABLES + select
