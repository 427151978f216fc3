"""Copying a store to another file."""

import shutil
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

from lshdb.errors import InvalidValue, StoreNotFound
from lshdb.results import Progress
from lshdb.storage.connections import Connection
from lshdb.storage.database import Database
from lshdb.storage.file_identity import is_part, parts
from lshdb.storage.file_size import size
from lshdb.util.durable_files import partial_name, publish, sync, writing_to
from lshdb.util.messages import Message, Option

_STEP = 4_096  # pages


def backup(database: Database, target: Path, overwrite: bool, progress: Progress | None) -> None:
    database.require_no_transaction("backup")
    partial = partial_name(target)
    try:
        with writing_to(target):
            _check_target(database, target, overwrite)
            with database.reading() as connection:
                size(connection)  # a read pins the snapshot, so writers cannot restart the copy
                _copy(connection, partial, progress)
            publish(partial, target)
    finally:
        for part in parts(partial):
            with suppress(OSError):
                part.unlink()


def deliver(closed: Path, target: Path) -> None:
    """Copy a closed store to a place where it will only be read, such as a network drive."""
    partial = partial_name(target)
    try:
        # Without a WAL, readers need no shared memory and leave no files beside it.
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
    # SQLite would replay an old WAL into the new file.
    if wals := [part for part in parts(target)[1::2] if part.exists()]:
        raise InvalidValue(f"{wals[0]} exists, so a store of that name is open or was not closed")
