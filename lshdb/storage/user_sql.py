"""Running a user's own SQL, which may read and nothing else."""

import math
import re
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from lshdb.errors import InvalidType, InvalidValue, ReadOnly
from lshdb.storage.connections import Connection

_READS = (
    sqlite3.SQLITE_SELECT,
    sqlite3.SQLITE_READ,
    sqlite3.SQLITE_FUNCTION,
    sqlite3.SQLITE_RECURSIVE,
)
_REPORTS = ("table_", "index_", "integrity_check", "quick_check", "database_list", "compile_")
# With an argument, these would set the value.
_VALUES = (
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
    # The first use of json_each and its kind asks for this; SQLite refuses a real one itself.
    return action in _READS or (action == sqlite3.SQLITE_UPDATE and name == "sqlite_master")


def _add_functions(connection: Connection) -> None:
    """SQLite leaves REGEXP to its host, and only some builds have floor."""
    if not connection.has_functions:
        connection.create_function("regexp", 2, _regexp, deterministic=True)
        connection.create_function("floor", 1, math.floor, deterministic=True)
        connection.has_functions = True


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
    connection: Connection, text: str, params: Any
) -> Iterator[tuple[list[str], sqlite3.Cursor]]:
    """The names of the columns, and the rows."""
    if not isinstance(text, str):
        raise InvalidType(f"the SQL must be a str, not {type(text).__name__}")
    values, cursor, refused = _bindable(params), connection.cursor(), []

    def authorise(action: int, name: str | None, argument: str | None, *_: object) -> int:
        if _is_read(action, name, argument):
            return sqlite3.SQLITE_OK
        refused.append(action)
        return sqlite3.SQLITE_DENY

    _add_functions(connection)
    connection.set_authorizer(authorise)
    try:
        cursor.execute(text, values)
        yield [column[0] for column in cursor.description or ()], cursor
    except (sqlite3.Error, OverflowError, UnicodeEncodeError) as error:
        if refused:
            raise ReadOnly("sql is read-only; change the store through its own calls") from None
        if getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR) in _USERS_FAULTS:
            raise InvalidValue(f"SQL: {error}") from None
        raise
    finally:
        cursor.close()
        connection.set_authorizer(None)
