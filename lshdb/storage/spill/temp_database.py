"""A temporary SQLite database, on which the tables of working data are built."""

import sqlite3
import weakref
from collections.abc import Iterator
from contextlib import contextmanager

from lshdb.errors import StorageError


@contextmanager
def temporary_folder() -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, OSError) as error:
        raise StorageError(f"cannot use the temporary folder: {error}") from error


class TempDatabase:
    def __init__(self, *definitions: str) -> None:
        self._connection = sqlite3.connect("", isolation_level=None, check_same_thread=False)
        weakref.finalize(self, self._connection.close)
        with self._use() as connection:
            for statement in ("PRAGMA journal_mode = OFF", "PRAGMA cache_size = -8000", "BEGIN"):
                connection.execute(statement)
            for statement in definitions:
                connection.execute(statement)

    @contextmanager
    def _use(self) -> Iterator[sqlite3.Connection]:
        with temporary_folder():
            yield self._connection
