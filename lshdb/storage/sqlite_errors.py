"""Translating SQLite's errors into lshdb's exceptions."""

import sqlite3
from pathlib import Path

from lshdb.errors import BadStore, Error, ReadOnly, StorageError
from lshdb.storage.write_lock import timed_out


def error_code(error: sqlite3.Error) -> int:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF


def translate(error: sqlite3.Error, file: Path | None, timeout: float) -> Error:
    code, path = error_code(error), file or "the store"
    if code in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
        return timed_out(timeout)
    if getattr(error, "sqlite_errorcode", 0) == sqlite3.SQLITE_READONLY_ROLLBACK:
        return ReadOnly(
            f"{path} holds an unfinished write; open it once with write access to it and its "
            "folder, which rolls that back"
        )
    if code == sqlite3.SQLITE_READONLY:
        return ReadOnly(f"cannot write: {path} or its folder is read-only")
    if code == sqlite3.SQLITE_NOTADB:
        return BadStore(f"{path} is not an lshdb store, nor any SQLite database")
    if code == sqlite3.SQLITE_CORRUPT:
        return BadStore(f"{path} is damaged or cut short ({error}); restore it from a backup")
    if code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
        return StorageError(
            f"{path}: {error}; is its disk, or the temporary folder's, full? "
            "Earlier commits are intact"
        )
    return StorageError(f"{path}: {error}")
