"""Running a user's own SQL, which may read and nothing else."""

import math
import re
import sqlite3
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from lshdb.errors import Error, InvalidType, InvalidValue, ReadOnly
from lshdb.storage.connections import Connection

if TYPE_CHECKING:
    from sqlalchemy import Engine

Similarity = Callable[[Any, Any], float | None]

_READS = (
    sqlite3.SQLITE_SELECT,
    sqlite3.SQLITE_READ,
    sqlite3.SQLITE_FUNCTION,
    sqlite3.SQLITE_RECURSIVE,
)
_REPORTS = (
    "table_",
    "index_",
    "integrity_check",
    "quick_check",
    "database_list",
    "compile_",
    "foreign_key_list",
)
# With an argument, these would set the value.
_VALUES = (
    "read_uncommitted",
    "data_version",  # FTS5 reads this in every query
    "user_version",
    "page_count",
    "page_size",
    "freelist_count",
    "journal_mode",
    "synchronous",
    "fullfsync",
    "checkpoint_fullfsync",
)
_USERS_FAULTS = (sqlite3.SQLITE_ERROR, sqlite3.SQLITE_MISMATCH, sqlite3.SQLITE_TOOBIG)


def _is_read(action: int, name: str | None, argument: str | None) -> bool:
    name = (name or "").lower()
    if action == sqlite3.SQLITE_PRAGMA:
        return name.startswith(_REPORTS) or (name in _VALUES and argument is None)
    # The first use of a table-valued function such as json_each asks to update sqlite_master. That
    # is safe to allow, because SQLite itself refuses a real update of that table.
    return action in _READS or (action == sqlite3.SQLITE_UPDATE and name == "sqlite_master")


def _connect_virtual_tables(connection: Connection) -> None:
    """Touch each virtual table before the authoriser is installed.

    On first use, an R-tree table prepares its write statements, which the authoriser would deny.
    """
    sql = "SELECT name FROM sqlite_master WHERE type = 'table' AND NOT rootpage"
    for (name,) in connection.execute(sql).fetchall():
        # A table whose module is missing matters only to a query that uses it.
        with suppress(sqlite3.Error, UnicodeEncodeError):
            connection.execute("SELECT 1 FROM pragma_table_info(?)", [name]).fetchall()


def _add_functions(connection: Connection, similarity: Similarity | None) -> None:
    """Register `similarity`, `regexp` and `floor`. SQLite has no `regexp`, and may lack `floor`."""
    if similarity:
        connection.create_function("similarity", 2, similarity, deterministic=True)
    connection.create_function("regexp", 2, _regexp, deterministic=True)
    connection.create_function("floor", 1, _floor, deterministic=True)


def _floor(number: float | None) -> int | None:
    return None if number is None else math.floor(number)


def _regexp(pattern: str, text: str | None) -> bool | None:
    return None if text is None else re.search(pattern, text) is not None


def _bindable(params: Any) -> Any:
    def plain(value: Any) -> Any:  # the driver would bind a NumPy number as a blob
        return value.item() if isinstance(value, np.generic) else value

    if isinstance(params, Mapping):
        return {name: plain(value) for name, value in params.items()}
    if not isinstance(params, list | tuple | np.ndarray):
        raise InvalidType(f"params must be a list, a tuple or a dict, not {type(params).__name__}")
    return list(map(plain, params))


@contextmanager
def select(
    connection: Connection,
    text: str,
    params: Any,
    similarity: Similarity | None = None,
    refusal: str = "sql is read-only; change the store through its own calls",
) -> Iterator[tuple[list[str], sqlite3.Cursor]]:
    """Run a read-only statement, and provide its column names and its cursor to the block.

    `refusal` is the error message for a statement that does anything but read.
    """
    if not isinstance(text, str):
        raise InvalidType(f"the SQL must be a str, not {type(text).__name__}")
    values, cursor, refused = _bindable(params), connection.cursor(), []

    def authorise(action: int, name: str | None, argument: str | None, *_: object) -> int:
        if _is_read(action, name, argument):
            return sqlite3.SQLITE_OK
        refused.append(
            f" (PRAGMA {name} is not allowed)" if action == sqlite3.SQLITE_PRAGMA else ""
        )
        return sqlite3.SQLITE_DENY

    def scored(a: Any, b: Any) -> float | None:
        assert similarity
        try:
            return similarity(a, b)
        except Error as error:  # save its message, which SQLite would replace with a generic one
            causes.append(f"similarity: {error}")
            raise

    causes: list[str] = []
    _add_functions(connection, similarity and scored)
    _connect_virtual_tables(connection)
    connection.set_authorizer(authorise)
    try:
        cursor.execute(text, values)
        yield [column[0] for column in cursor.description or ()], cursor
    except (sqlite3.Error, OverflowError, UnicodeEncodeError) as error:
        if refused:
            raise ReadOnly(refusal + refused[-1]) from None
        if getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR) in _USERS_FAULTS:
            raise InvalidValue(f"SQL: {causes[0] if causes else error}") from None
        raise
    finally:
        cursor.close()
        connection.set_authorizer(None)


def engine(connect: Callable[[], tuple[Connection, Similarity]]) -> "Engine":
    """Return a read-only SQLAlchemy engine. It pools no connections, which a fork could inherit."""
    import sqlalchemy

    def guarded() -> Connection:
        connection, similarity = connect()
        _add_functions(connection, similarity)
        _connect_virtual_tables(connection)
        connection.set_authorizer(
            lambda *asked: sqlite3.SQLITE_OK if _is_read(*asked[:3]) else sqlite3.SQLITE_DENY
        )
        return connection

    return sqlalchemy.create_engine("sqlite://", creator=guarded, poolclass=sqlalchemy.NullPool)
