"""Transactions on one file, and SQLite's errors put into ours."""

import os
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

from lshdb.errors import BadStore, Error, ReadOnly, StorageError, StoreClosed, StoreNotFound
from lshdb.storage.connections import Connection, Pool
from lshdb.storage.lock import WriteLock, timed_out


class _PerThread(threading.local):
    writer: Connection | None = None
    pid = 0


class Database:
    """`path` is None for a database in memory."""

    def __init__(
        self, path: Path | None, *, create: bool, readonly: bool, timeout: float, durability: str
    ) -> None:
        self.path, self._timeout = path, timeout
        writable = path is None or _check_path(path, create and not readonly)
        self.readonly = readonly or not writable
        self._why_readonly = "was opened read-only" if readonly else "or its folder is read-only"
        pragmas = [
            f"synchronous = {durability}",
            f"fullfsync = {int(durability == 'full')}",  # macOS's fsync leaves data in a cache
            "cache_size = -16000",
            "journal_size_limit = 33554432",
            f"query_only = {int(self.readonly)}",
            "user_version",  # a first read attaches the log, on which the write lock is taken
        ]
        self._pool = Pool(path, create=create, writable=writable, timeout=timeout, pragmas=pragmas)
        self._lock = WriteLock(path, timeout) if path else None
        self._memory_lock = threading.RLock()
        self._thread = _PerThread()

    def close(self) -> None:
        self._pool.close()

    def reading(self) -> "_Snapshot":
        """A snapshot, or this thread's open transaction. Never yield to the user inside it."""
        return _Snapshot(self)

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """All or nothing, also when nested in another."""
        try:
            with self.transaction() as connection:
                yield connection
        except sqlite3.Error as error:
            raise self.translate(error) from error

    @contextmanager
    def transaction(self) -> Iterator[Connection]:
        """`writing` for users' blocks, whose own sqlite3 errors must pass through unchanged."""
        if self._thread.writer is not None:
            with self._savepoint() as connection:
                yield connection
            return
        with self.exclusive() as connection:
            self._run(connection, "BEGIN IMMEDIATE")
            self._thread.writer, self._thread.pid = connection, os.getpid()
            try:
                yield connection
                self._run(self._open_transaction(), "COMMIT")
            finally:
                self._thread.writer = None
                if self._thread.pid == os.getpid():
                    _roll_back(connection, "ROLLBACK")

    @contextmanager
    def exclusive(self) -> Iterator[Connection]:
        """The write lock with no transaction, as VACUUM needs."""
        try:
            connection = self._take()
        except sqlite3.Error as error:
            raise self.translate(error) from error
        try:
            if self.readonly:
                raise ReadOnly(f"cannot write: {self.path} {self._why_readonly}")
            with self._lock.held() if self._lock else nullcontext():
                yield connection
        finally:
            self._give(connection)

    @property
    def in_transaction(self) -> bool:
        return self._thread.writer is not None

    def use_wal(self) -> None:
        """Switching fails at once under another writer, whatever the timeout, so retry."""
        deadline = time.monotonic() + self._timeout
        while True:
            try:
                with self.exclusive() as connection:
                    connection.execute("PRAGMA journal_mode = WAL").fetchall()
                    connection.execute("PRAGMA user_version").fetchall()
                return
            except sqlite3.Error as error:
                if error_code(error) != sqlite3.SQLITE_BUSY or time.monotonic() >= deadline:
                    raise self.translate(error) from error
                time.sleep(0.005)

    def translate(self, error: sqlite3.Error) -> Error:
        code, path = error_code(error), self.path or "the store"
        if code in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
            return timed_out(self._timeout)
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

    @contextmanager
    def _savepoint(self) -> Iterator[Connection]:
        connection = self._open_transaction()
        self._run(connection, "SAVEPOINT step")
        try:
            yield connection
        except BaseException:
            if self._thread.pid == os.getpid():
                _roll_back(connection, "ROLLBACK TO step", "RELEASE step")
            raise
        self._run(self._open_transaction(), "RELEASE step")

    def _open_transaction(self) -> Connection:
        connection = self._thread.writer
        if self._thread.pid != os.getpid():
            raise StoreClosed("this process was forked inside a transaction, which is its parent's")
        if connection is None or not connection.in_transaction:
            raise StorageError("an earlier failure rolled this whole transaction back")
        return connection

    def _run(self, connection: Connection, statement: str) -> None:
        try:
            connection.execute(statement)
        except sqlite3.Error as error:
            raise self.translate(error) from error

    def _take(self) -> Connection:
        if self.path is not None:
            return self._pool.take()
        if not self._memory_lock.acquire(timeout=self._timeout):
            raise timed_out(self._timeout)
        try:
            return self._pool.take()
        except BaseException:
            self._memory_lock.release()
            raise

    def _give(self, connection: Connection) -> None:
        self._pool.give(connection)
        if self.path is None:
            self._memory_lock.release()


class _Snapshot:
    """A class, as a generator's overhead would show in every query."""

    __slots__ = ("_database", "_own")

    def __init__(self, database: Database) -> None:
        self._database = database
        self._own: Connection | None = None

    def __enter__(self) -> Connection:
        database = self._database
        if database._thread.writer is not None:
            return database._open_transaction()
        try:
            connection = self._own = database._take()
            connection.execute("BEGIN")
        except BaseException as error:
            self.__exit__(type(error), error, None)
            raise
        return connection

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if self._own is not None:
            try:
                _roll_back(self._own, "ROLLBACK")
            except sqlite3.Error as failure:
                error = error or failure
            finally:
                self._database._give(self._own)
        if isinstance(error, sqlite3.Error):
            raise self._database.translate(error) from error


def _roll_back(connection: Connection, *statements: str) -> None:
    # After a full disk SQLite has rolled back by itself.
    if connection.in_transaction:
        for statement in statements:
            connection.execute(statement)


def error_code(error: sqlite3.Error) -> int:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF


def _check_path(path: Path, create: bool) -> bool:
    """Refuse a path that cannot hold a store, and say whether it can be written."""
    try:
        if path.is_dir():
            raise BadStore(f"{path} is a folder, not a store")
        exists = path.exists()
    except OSError as error:
        raise error if isinstance(error, Error) else StorageError(str(error)) from None
    folder_writable = os.access(path.parent, os.W_OK)
    if exists:
        return folder_writable and os.access(path, os.W_OK)
    if not create:
        raise StoreNotFound(f"there is no store at {path}")
    if not path.parent.is_dir():
        raise StoreNotFound(f"cannot create {path}: the folder {path.parent} does not exist")
    if not folder_writable:
        raise ReadOnly(f"cannot create {path}: its folder is read-only")
    return True
