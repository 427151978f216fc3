"""Reading another program's SQLite file, which is never changed."""

import os
import re
import sqlite3
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from pathlib import Path
from typing import Any

from lshdb.errors import InvalidValue, ReadOnly
from lshdb.storage import file_identity, user_sql
from lshdb.storage.connections import Connection
from lshdb.storage.sqlite_errors import error_code
from lshdb.util import limits

Result = tuple[list[str], Iterator[Any]]  # the names of the columns, and the rows

# The name suffixes of the shadow tables in which each module keeps a virtual table's data. SQLite
# can list them itself only from version 3.37.
_SHADOWS: dict[str, tuple[str, ...]] = {"fts5": ("content", "data", "idx", "docsize", "config")}
_SHADOWS |= dict.fromkeys(("fts3", "fts4"), ("content", "segments", "segdir", "docsize", "stat"))
_SHADOWS |= dict.fromkeys(("rtree", "rtree_i32", "geopoly"), ("node", "parent", "rowid"))
_MODULE = re.compile(r"""\bUSING\s+["'`\[]?(\w+)""", re.IGNORECASE)
_EXTERNAL_CONTENT = re.compile(r"[(,]\s*content\s*=", re.IGNORECASE)
_NO_CONTENT = re.compile(r"""[(,]\s*content\s*=\s*(''|"")?\s*[,)]""", re.IGNORECASE)


class ExternalDatabase:
    def __init__(self, name: str, connection: Connection) -> None:
        self._name, self._connection = name, connection

    def tables(self) -> list[str]:
        """Return the names of all tables and views, including shadow tables."""
        sql = """SELECT name FROM sqlite_master
            WHERE type IN ('table', 'view') AND substr(name, 1, 7) <> 'sqlite_' ORDER BY name"""
        return [name for (name,) in self._connection.execute(sql)]

    def shadow_tables(self) -> set[str]:
        """Return the names of the tables in which full-text and R-tree tables keep their data."""
        found = set()
        for name, (module, definition) in self._virtual_tables().items():
            endings = set(_SHADOWS.get(module, ()))
            if _EXTERNAL_CONTENT.search(definition):  # any NAME_content table is then the user's
                endings.discard("content")
            found |= {f"{name}_{ending}" for ending in endings}
        return found

    def is_contentless(self, table: str) -> bool:
        """Return whether the table is a full-text index that does not store its texts."""
        module, definition = self._virtual_tables().get(table, ("", ""))
        is_unstored = module in ("fts4", "fts5") and _NO_CONTENT.search(definition)
        return bool(is_unstored) and "contentless_unindexed" not in definition.lower()

    def _virtual_tables(self) -> dict[str, tuple[str, str]]:
        """Return the (module, SQL definition) of each virtual table, by name."""
        sql = "SELECT name, sql FROM sqlite_master WHERE type = 'table' AND NOT rootpage"
        return {
            name: (module[1].lower(), definition)
            for name, definition in self._connection.execute(sql)
            if (module := _MODULE.search(definition))
        }

    def primary_key(self, table: str) -> list[str]:
        sql = "SELECT name FROM pragma_table_info(?) WHERE pk"
        return [name for (name,) in self._connection.execute(sql, [table])]

    def table(self, name: str) -> AbstractContextManager[Result]:
        text = 'SELECT * FROM "{}"'.format(name.replace('"', '""'))
        return self._select(text, f"the table {name!r} of {self._name} cannot be read safely")

    def query(self, text: str) -> AbstractContextManager[Result]:
        return self._select(text, f"{self._name} is only read; give a query that is a SELECT")

    @contextmanager
    def _select(self, text: str, refusal: str) -> Iterator[Result]:
        try:
            with user_sql.select(self._connection, text, (), refusal=refusal) as (names, cursor):
                yield names, self._rows(cursor)
        except ReadOnly as error:
            raise InvalidValue(*error.args) from None

    def _rows(self, cursor: sqlite3.Cursor) -> Iterator[Any]:
        try:
            while row := cursor.fetchone():
                yield row
        except sqlite3.Error as error:
            raise _unreadable(self._name, error) from None


def is_database(name: str) -> bool:
    """Return whether the file is a SQLite database.

    SQLite does the check, because opening the file in any other way would drop this process's locks
    on it.
    """
    uri = f"{file_identity.uri(Path(name).resolve())}?mode=ro&immutable=1"
    try:
        with closing(sqlite3.connect(uri, uri=True)) as connection:
            return bool(connection.execute("PRAGMA page_count").fetchall()[0][0])
    except sqlite3.Error as error:
        return error_code(error) == sqlite3.SQLITE_CORRUPT  # it can look corrupt during a write


@contextmanager
def opened(name: str) -> Iterator[ExternalDatabase]:
    path = Path(name).resolve()
    # No WAL file can be created in a read-only folder. If none exists, the file holds everything.
    sealed = not (
        os.access(path.parent, os.W_OK) or any(map(Path.exists, file_identity.parts(path)[1:]))
    )
    uri = f"{file_identity.uri(path)}?mode=ro{'&immutable=1' * sealed}"
    try:
        with closing(sqlite3.connect(uri, timeout=30, uri=True, factory=Connection)) as connection:
            connection.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, limits.RECORD)
            connection.text_factory = lambda data: data.decode(errors="surrogateescape")
            yield ExternalDatabase(name, connection)
    except sqlite3.Error as error:
        raise _unreadable(name, error) from None


def _unreadable(name: str, error: sqlite3.Error) -> InvalidValue:
    if error_code(error) == sqlite3.SQLITE_TOOBIG:
        return InvalidValue(f"{name} has a row over the limit of {limits.RECORD:,} bytes: {error}")
    return InvalidValue(f"{name} cannot be read: {error}")
