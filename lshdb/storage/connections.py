"""Opening connections to one file, lending them to threads, and keeping them out of forks."""

from __future__ import annotations

import os
import sqlite3
import threading
import weakref
from pathlib import Path
from typing import Any

from lshdb.errors import StorageError, StoreClosed
from lshdb.storage import file_identity
from lshdb.storage.wal import WalFile

_FORK_WAIT = 10.0  # seconds that a fork waits for other threads' calls to end
_MOST_IDLE = 8
_OLDEST_SQLITE = (3, 25, 3)  # window functions came with 3.25, and this is its last bug-fix release


def _require_supported_sqlite() -> None:
    if sqlite3.sqlite_version_info < _OLDEST_SQLITE:
        raise StorageError(
            f"lshdb needs SQLite {'.'.join(map(str, _OLDEST_SQLITE))} or later, but this Python "
            f"uses SQLite {sqlite3.sqlite_version}; upgrade the system's SQLite library, or "
            "install a Python that comes with a newer one"
        )


class Connection(sqlite3.Connection):
    """A connection whose transactions begin and end only by explicit SQL.

    `commit` and `rollback` do nothing, so that no library can end a transaction early.
    """

    stamp: object = None
    wal: WalFile | None = None

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        _require_supported_sqlite()  # before a file is opened or created
        super().__init__(*args, **kwargs)

    def commit(self) -> None:
        pass

    def rollback(self) -> None:
        pass

    def others_commits(self) -> object:
        """Return a token that stays equal until another connection commits."""
        return self, self.execute("PRAGMA data_version").fetchall()

    def all_commits(self) -> object:
        """Return a token that stays equal until this connection writes or another one commits."""
        return self.others_commits(), self.total_changes

    def attach_wal(self, path: Path) -> None:
        self.execute("PRAGMA user_version").fetchall()  # SQLite opens the WAL at the first read
        if self.execute("PRAGMA journal_mode").fetchall() == [("wal",)]:
            self.wal = WalFile.join(path, self)

    def close(self) -> None:
        wal, self.wal = self.wal, None
        if wal:
            wal.leave(self, super().close)
        else:
            super().close()


class Borrower:
    connection: Connection
    thread: int


class Pool:
    """A pool of connections to one database, which it lends to threads.

    `path` is None for a database in memory, which has a single connection.
    """

    def __init__(
        self,
        path: Path | None,
        *,
        create: bool,
        writable: bool,
        timeout: float,
        pragmas: list[str],
        spills: bool,
    ) -> None:
        self._path, self._create, self.writable = path, create, writable
        # Build the URI now: from Python 3.14 that imports a module, which fails during shutdown.
        self._uri = file_identity.uri(path) if path else None
        self._timeout, self._pragmas, self._spills = timeout, pragmas, spills
        # A single assignment lends a connection or takes it back, so an interrupt cannot leak it.
        self._borrowers: dict[Connection, Borrower | None] = {}
        self._new_guard()
        self._refusal: str | None = None
        weakref.finalize(self, _close_idle, self._borrowers)
        with _registry:
            _pools.add(self)

    def _new_guard(self) -> None:
        self._guard = threading.Lock()
        self._changed, self._forking = threading.Condition(self._guard), False

    def lend(self, borrower: Borrower) -> None:
        with self._guard:
            while self._forking and borrower.thread not in self._threads():
                self._changed.wait()
            if self._refusal:
                raise StoreClosed(self._refusal)
            borrower.connection = self._idle() or self.connect()
            self._borrowers[borrower.connection] = borrower

    def require_open(self) -> None:
        if self._refusal:
            raise StoreClosed(self._refusal)

    def has_lent(self, borrower: Borrower) -> bool:
        """Return whether the borrower holds a connection. Loans from before a fork do not count."""
        return (
            hasattr(borrower, "connection") and self._borrowers.get(borrower.connection) is borrower
        )

    def take_back(self, borrower: Borrower, reuse: bool) -> None:
        """Take back the borrower's connection. The caller must first check `has_lent`."""
        connection = borrower.connection
        with self._guard:
            reuse = reuse and not connection.in_transaction
            if len(self._borrowers) > _MOST_IDLE:
                reuse = reuse and list(self._borrowers.values()).count(None) < _MOST_IDLE
            if not self._refusal and (reuse or self._path is None):
                self._borrowers[connection] = None
            else:
                del self._borrowers[connection]
                connection.close()
            if self._forking:
                self._changed.notify_all()

    def close(self) -> None:
        with self._guard:
            self._refusal = "the store is closed"
            _close_idle(self._borrowers)

    def _threads(self) -> set[int]:
        return {borrower.thread for borrower in self._borrowers.values() if borrower}

    def _idle(self) -> Connection | None:
        for connection, borrower in self._borrowers.items():
            if borrower is None:
                if self.writable or connection.stamp == self._stamp():
                    return connection
                break
        _close_idle(self._borrowers)
        return None

    def connect(self) -> Connection:
        if self._path in _inherited:
            raise StoreClosed(
                f"this process was forked while {self._path} was in use, so SQLite cannot lock "
                "it safely here; fork outside transactions, or use the spawn start method"
            )
        try:
            connection = self._connect()
        except sqlite3.Error:
            if not (
                self._path and self.writable and file_identity.refuses_files(self._path.parent)
            ):
                raise
            if not self._path.exists():
                raise file_identity.cannot_create(self._path) from None
            self.writable = False
            return self.connect()
        self._create = False  # a file that vanishes later is an error, not a fresh start
        return connection

    def _stamp(self) -> tuple[int, int] | None:
        """Return the (mtime, size) of a file that must be opened as immutable, or else None.

        If there is no WAL file and SQLite may not create one, it can read the file only as
        immutable. It then ignores any rollback journal, and would see a half-finished write. So
        only an unwritable file with no WAL file and no journal is opened in this way.
        """
        if self.writable or self._path is None:
            return None
        if os.path.exists(f"{self._path}-wal") or os.path.exists(f"{self._path}-journal"):
            return None
        status = self._path.stat()
        return status.st_mtime_ns, status.st_size

    def _connect(self) -> Connection:
        stamp = self._stamp()
        if self._path is None:
            uri = "" if self._spills else ":memory:"
        elif self.writable:
            uri = f"{self._uri}?mode={'rwc' if self._create else 'rw'}"
        else:
            uri = f"{self._uri}?mode=ro{'&immutable=1' if stamp else ''}"
        connection = sqlite3.connect(
            uri,
            timeout=self._timeout,
            uri=True,
            isolation_level=None,
            check_same_thread=False,
            cached_statements=256,
            factory=Connection,
        )
        connection.stamp = stamp
        try:
            for pragma in self._pragmas:
                connection.execute(f"PRAGMA {pragma}").fetchall()
            if self._path:
                connection.attach_wal(self._path)
        except BaseException:
            if self._path and os.path.exists(f"{self._path}-wal"):  # SQLite may have opened the WAL
                connection.wal = WalFile.join(self._path, connection)
            connection.close()
            raise
        return connection

    def before_fork(self) -> None:
        """Wait for other threads' calls to end, and close the idle connections to a file.

        A child process would wrongly believe that it held the locks of any connection it inherited.
        """
        me = threading.get_ident()
        with self._guard:
            self._forking = True
            self._changed.wait_for(lambda: self._threads() <= {me}, _FORK_WAIT)
            if self._path is not None:
                _close_idle(self._borrowers)

    def after_fork_in_parent(self) -> None:
        with self._guard:
            self._forking = False
            self._changed.notify_all()

    def after_fork_in_child(self) -> None:
        self._new_guard()
        if not self._threads():
            return
        import ctypes

        # Leak the connections, because closing one, even at exit, could undo the parent's work.
        for connection in self._borrowers:
            ctypes.pythonapi.Py_IncRef(ctypes.py_object(connection))
        self._borrowers.clear()
        if self._path is None:
            self._refusal = "this process was forked while the store was in use"
        else:
            _inherited.add(self._path)


def _close_idle(borrowers: dict[Connection, Borrower | None]) -> None:
    for connection, borrower in list(borrowers.items()):
        if borrower is None:
            del borrowers[connection]
            connection.close()


_pools: weakref.WeakSet[Pool] = weakref.WeakSet()
_registry = threading.Lock()
_inherited: set[Path] = set()


def _before_fork() -> None:
    _registry.acquire()
    for pool in list(_pools):
        pool.before_fork()


def _after_fork_in_parent() -> None:
    for pool in list(_pools):
        pool.after_fork_in_parent()
    _registry.release()


def _after_fork_in_child() -> None:
    for pool in list(_pools):
        pool.after_fork_in_child()
    _registry.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_before_fork,
        after_in_parent=_after_fork_in_parent,
        after_in_child=_after_fork_in_child,
    )
