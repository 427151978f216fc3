"""Opening connections to one file, lending them to threads, and keeping them out of forks."""

from __future__ import annotations

import os
import sqlite3
import threading
import weakref
from pathlib import Path

import sqlalchemy
import sqlalchemy.dialects.sqlite  # loaded now, so that the first open does not pay for it

from lshdb.errors import StorageError, StoreClosed

_FORK_WAIT = 10.0  # seconds that a fork waits for other threads' calls to end
_MOST_IDLE = 8


class Connection(sqlite3.Connection):
    """A driver connection, and in `core` the SQLAlchemy one that owns it.

    Transactions begin and end by explicit SQL only, so that no library can end one early.
    """

    core: sqlalchemy.Connection
    stamp: object = None

    def commit(self) -> None:
        pass

    def rollback(self) -> None:
        pass


class Pool:
    """`path` is None for a database in memory, which has a single connection."""

    def __init__(
        self, path: Path | None, *, create: bool, writable: bool, timeout: float, pragmas: list[str]
    ) -> None:
        self._path, self._create, self._writable = path, create, writable
        self._timeout, self._pragmas = timeout, pragmas
        self._engine = sqlalchemy.create_engine(
            "sqlite://", creator=self._connect, poolclass=sqlalchemy.NullPool
        )
        self._idle: list[Connection] = []
        self._lent: dict[Connection, int] = {}  # to which thread
        self._new_guard()
        self._refusal: str | None = None
        weakref.finalize(self, _close_all, self._idle)
        with _registry:
            _pools.add(self)

    def _new_guard(self) -> None:
        self._guard = threading.Lock()
        self._changed, self._forking = threading.Condition(self._guard), False

    def take(self) -> Connection:
        with self._guard:
            while self._forking and threading.get_ident() not in self._lent.values():
                self._changed.wait()
            if self._refusal:
                raise StoreClosed(self._refusal)
            if not self._writable and self._idle and self._idle[-1].stamp != self._stamp():
                _close_all(self._idle)
            if self._path is None and self._lent:
                raise StorageError("a store in memory cannot be used from its own call's callback")
            connection = self._idle.pop() if self._idle else self._open()
            self._lent[connection] = threading.get_ident()
            return connection

    def give(self, connection: Connection) -> None:
        with self._guard:
            if self._lent.pop(connection, None) is None:
                return  # lent before a fork: it is the parent's
            if self._refusal or connection.in_transaction or len(self._idle) >= _MOST_IDLE:
                connection.core.close()
            else:
                self._idle.append(connection)
            if self._forking:
                self._changed.notify_all()

    def close(self) -> None:
        with self._guard:
            self._refusal = "the store is closed"
            _close_all(self._idle)

    def _open(self) -> Connection:
        if self._path in _inherited:
            raise StoreClosed(
                f"this process was forked while {self._path} was in use, so SQLite cannot lock "
                "it safely here; fork outside transactions, or use the spawn start method"
            )
        try:
            core = self._engine.connect()
        except sqlalchemy.exc.DBAPIError as error:
            raise error.orig or error from None
        connection = core.connection.driver_connection
        assert isinstance(connection, Connection)
        connection.core = core
        self._create = False  # a file that vanishes later is an error, not a fresh start
        return connection

    def _stamp(self) -> tuple[int, int] | None:
        """The state of an unwritable file that nobody has open; None in every other case.

        Without a log, and no right to make one, SQLite reads only what it takes to be immutable.
        """
        if self._writable or self._path is None or os.path.exists(f"{self._path}-wal"):
            return None
        status = self._path.stat()
        return status.st_mtime_ns, status.st_size

    def _connect(self) -> Connection:
        stamp = self._stamp()
        if self._path is None:
            uri = ":memory:"
        elif self._writable:
            uri = f"{self._path.as_uri()}?mode={'rwc' if self._create else 'rw'}"
        else:
            uri = f"{self._path.as_uri()}?mode=ro{'&immutable=1' if stamp else ''}"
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
        except BaseException:
            connection.close()
            raise
        return connection

    def before_fork(self) -> None:
        """A child would believe that it held the locks of any connection it inherited."""
        me = threading.get_ident()
        with self._guard:
            self._forking = True
            self._changed.wait_for(lambda: set(self._lent.values()) <= {me}, _FORK_WAIT)
            if self._path is not None:
                _close_all(self._idle)

    def after_fork_in_parent(self) -> None:
        with self._guard:
            self._forking = False
            self._changed.notify_all()

    def after_fork_in_child(self) -> None:
        self._new_guard()
        if not self._lent:
            return
        import ctypes

        for connection in self._lent:  # closing it, even at exit, could undo the parent's work
            ctypes.pythonapi.Py_IncRef(ctypes.py_object(connection))
        self._lent.clear()
        if self._path is None:
            self._refusal = "this process was forked while the store was in use"
        else:
            _inherited.add(self._path)


def _close_all(connections: list[Connection]) -> None:
    while connections:
        connections.pop().core.close()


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
