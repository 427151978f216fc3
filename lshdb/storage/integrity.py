"""Integrity checks in SQL alone: pages, schema, and rows that should have been deleted."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager

from lshdb.errors import BadStore
from lshdb.storage import migration
from lshdb.storage.connections import Connection
from lshdb.storage.database import Database
from lshdb.storage.older_formats import select_in_any_format
from lshdb.storage.sqlite_errors import error_code

_ORPHANS = {
    "signatures of no document": "signatures WHERE doc_id NOT IN (SELECT id FROM documents)",
    "verdicts that point to no document": (
        "duplicates WHERE duplicate_of NOT IN (SELECT key FROM documents)"
    ),
    "earlier versions of no document": "superseded WHERE key NOT IN (SELECT key FROM documents)",
    "group ids of no document": "group_ids WHERE doc_id NOT IN (SELECT id FROM documents)",
    "verdicts on pairs that are kept apart": """duplicates WHERE NOT stale AND EXISTS (
        SELECT 1 FROM kept_apart WHERE a = min(key, duplicate_of) AND b = max(key, duplicate_of)
    )""",
}


def damage(connection: Connection) -> list[str]:
    try:
        found = [text for (text,) in connection.execute("PRAGMA integrity_check(10)")]
    except sqlite3.DatabaseError as error:
        if error_code(error) != sqlite3.SQLITE_CORRUPT:
            raise
        found = [str(error)]
    return [f"SQLite reports: {' '.join(text.split())}" for text in found if text != "ok"]


def mend_indexes(connection: Connection) -> bool:
    """Rebuild SQLite's indexes, and return whether that fixed all the damage."""
    connection.execute("REINDEX")
    return not damage(connection)


def missing(connection: Connection) -> list[str]:
    from lshdb.storage import schema  # imported late, because it loads SQLAlchemy

    tables = schema.metadata.tables
    indexes = sorted(str(index.name) for table in tables.values() for index in table.indexes)
    present = {name for (name,) in connection.execute("SELECT name FROM sqlite_master")}
    version = migration.version(connection, None)
    return [
        name
        for name in (*tables, *indexes, *schema.VIEWS, *schema.TRIGGERS)
        if name not in present and schema.SINCE_FORMAT.get(name, 1) <= version
    ]


def restore(connection: Connection, names: list[str]) -> None:
    """Recreate these tables, indexes, views and triggers as they are in a new store."""
    if lost := {"documents", "settings"}.intersection(names):
        raise BadStore(f"the table {min(lost)} is gone; restore the store from a backup")
    if not names:
        return
    blank = Database(None, create=True, readonly=False, timeout=0, durability="normal")
    with closing(blank), blank.writing() as model:
        migration.upgrade(model)
        definitions = dict(model.execute("SELECT name, sql FROM sqlite_master"))
    for name in names:
        connection.execute(definitions[name])


def orphans(connection: Connection) -> dict[str, int]:
    return {
        kind: select_in_any_format(connection, f"SELECT count(*) FROM {rows}").fetchone()[0]
        for kind, rows in _ORPHANS.items()
    }


def delete_orphans(connection: Connection) -> None:
    for rows in _ORPHANS.values():
        connection.execute(f"DELETE FROM {rows}")


@contextmanager
def any_text(connection: Connection) -> Iterator[None]:
    """Read text that is not UTF-8 as lone surrogates, so that its document can be named."""
    connection.text_factory = lambda data: data.decode("utf-8", "surrogateescape")
    try:
        yield
    finally:
        connection.text_factory = str
