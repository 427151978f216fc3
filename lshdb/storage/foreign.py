"""Reading another program's SQLite file, which is never changed."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from pathlib import Path

from lshdb import limits
from lshdb.errors import InvalidValue, ReadOnly
from lshdb.storage import paths, user_sql
from lshdb.storage.connections import Connection
from lshdb.storage.failures import error_code


class Foreign:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def tables(self) -> list[str]:
        sql = """SELECT name FROM sqlite_master
            WHERE type IN ('table', 'view') AND substr(name, 1, 7) <> 'sqlite_' ORDER BY name"""
        return [name for (name,) in self._connection.execute(sql)]

    def primary_key(self, table: str) -> list[str]:
        sql = "SELECT name FROM pragma_table_info(?) WHERE pk"
        return [name for (name,) in self._connection.execute(sql, [table])]

    def table(self, name: str) -> AbstractContextManager[tuple[list[str], sqlite3.Cursor]]:
        return self.query('SELECT * FROM "{}"'.format(name.replace('"', '""')))

    def query(self, text: str) -> AbstractContextManager[tuple[list[str], sqlite3.Cursor]]:
        return user_sql.select(self._connection, text, ())


def is_database(name: str) -> bool:
    """SQLite is asked, since to read the file by other means would drop this process's locks."""
    uri = f"{paths.uri(Path(name).resolve())}?mode=ro&immutable=1"
    try:
        with closing(sqlite3.connect(uri, uri=True)) as connection:
            return bool(connection.execute("PRAGMA page_count").fetchall()[0][0])
    except sqlite3.Error as error:
        return error_code(error) == sqlite3.SQLITE_CORRUPT  # as one in mid-write can look


@contextmanager
def opened(name: str) -> Iterator[Foreign]:
    path = Path(name).resolve()
    # A log cannot be made in such a folder; without one, the file is all there is.
    sealed = not (os.access(path.parent, os.W_OK) or any(map(Path.exists, paths.parts(path)[1:])))
    uri = f"{paths.uri(path)}?mode=ro{'&immutable=1' * sealed}"
    try:
        with closing(sqlite3.connect(uri, 30, uri=True, factory=Connection)) as connection:
            connection.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, limits.RECORD)
            connection.text_factory = lambda data: data.decode(errors="surrogateescape")
            yield Foreign(connection)
    except ReadOnly:
        raise InvalidValue(f"{name} is only read; give a query that is a SELECT") from None
    except sqlite3.Error as error:
        raise InvalidValue(f"{name} cannot be read: {error}") from None
