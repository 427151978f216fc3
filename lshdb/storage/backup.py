"""The database as a file: its size, copies of it, and giving back its free space."""

import os
import shutil
import sqlite3
import sys
from contextlib import closing, suppress
from pathlib import Path
from typing import IO

from lshdb.errors import Error, InvalidValue, StorageError, StoreNotFound
from lshdb.results import Progress
from lshdb.storage.connections import Connection
from lshdb.storage.database import Database
from lshdb.storage.file_identity import is_part, parts
from lshdb.util.messages import Message, Option

_STEP = 4_096  # pages


def size(connection: Connection) -> int:
    """In bytes, with the log folded in."""
    sql = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
    return int(connection.execute(sql).fetchone()[0])


def compact(database: Database) -> int:
    _refuse_in_transaction(database, "compact")
    with database.exclusive() as connection:
        before = size(connection)
        connection.execute("VACUUM")
        connection.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchall()
        return max(before - size(connection), 0)


def backup(database: Database, target: Path, overwrite: bool, progress: Progress | None) -> None:
    _refuse_in_transaction(database, "backup")
    partial = partial_name(target)
    try:
        _check_target(database, target, overwrite)
        with database.reading() as connection:
            size(connection)  # a first read pins the snapshot, so writers cannot restart the copy
            _copy(connection, partial, progress)
        publish(partial, target)
    except OSError as error:
        if isinstance(error, Error):
            raise
        raise StorageError(f"cannot write {target}: {error.strerror or error}") from error
    finally:
        for part in parts(partial):
            with suppress(OSError):
                part.unlink()


def deliver(closed: Path, target: Path) -> None:
    """Copy a closed store to where it will only be read, which may be over a network."""
    partial = partial_name(target)
    try:
        # Without a log, readers need no shared memory and leave no files beside it.
        with closing(sqlite3.connect(closed, isolation_level=None)) as connection:
            connection.execute("PRAGMA journal_mode = DELETE").fetchall()
        with closed.open("rb") as source, partial.open("wb") as copy:
            shutil.copyfileobj(source, copy)
            sync(copy)
        publish(partial, target)
    except sqlite3.Error as error:
        raise OSError(str(error)) from error
    finally:
        partial.unlink(missing_ok=True)


def sync(file: IO[bytes]) -> None:
    file.flush()
    os.fsync(file.fileno())
    if sys.platform != "win32":
        import fcntl

        if full := getattr(fcntl, "F_FULLFSYNC", None):  # macOS's fsync leaves data in a cache
            with suppress(OSError):  # not every file system can
                fcntl.fcntl(file.fileno(), full)


def partial_name(target: Path) -> Path:
    return target.with_name(f".{target.name[:50]}.{os.urandom(4).hex()}.partial")


def publish(partial: Path, target: Path) -> None:
    """Give a whole, synced file its name, in a way that outlasts a power cut."""
    partial.replace(target)
    with suppress(OSError):  # Windows and some network file systems cannot sync a folder
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def _copy(source: Connection, path: Path, progress: Progress | None) -> None:
    def report(status: int, left: int, total: int) -> None:
        if progress:
            progress(total - left, total)

    try:
        with closing(sqlite3.connect(path, isolation_level=None)) as copy:
            copy.execute("PRAGMA fullfsync = 1")
            source.backup(copy, pages=_STEP, progress=report)
            copy.execute("PRAGMA journal_mode = WAL").fetchall()
    except sqlite3.OperationalError as error:
        raise OSError(str(error)) from error


def _check_target(database: Database, target: Path, overwrite: bool) -> None:
    if not target.parent.is_dir():
        raise StoreNotFound(f"cannot write {target}: the folder {target.parent} does not exist")
    if database.path and is_part(target, database.path):
        raise InvalidValue(f"{target} is the store itself; choose another name for the backup")
    if target.exists() and not (overwrite and target.is_file()):
        raise InvalidValue(
            Message(f"{target} exists; choose another name, or give ", Option("overwrite", True))
        )
    # SQLite would play an old log into the new file.
    if logs := [part for part in parts(target)[1::2] if part.exists()]:
        raise InvalidValue(f"{logs[0]} exists, so a store of that name is open or was not closed")


def _refuse_in_transaction(database: Database, call: str) -> None:
    if database.in_transaction:
        raise InvalidValue(f"{call} cannot run inside a transaction")
