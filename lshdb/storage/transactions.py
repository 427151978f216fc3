"""Transactions and read snapshots as `with` blocks, and which thread or task owns each.

A transaction belongs to the thread and the context that opened it. An asyncio task starts with a
copy of its creator's context, so only the tasks that are started inside a transaction take part in
it.
"""

from __future__ import annotations

import inspect
import os
import sqlite3
import time
import traceback
from collections.abc import Awaitable, Callable
from contextvars import ContextVar
from functools import wraps
from threading import get_ident
from typing import Any, ParamSpec, TypeVar, cast

from lshdb.errors import InvalidType, StorageError, StoreClosed, Timeout
from lshdb.storage.connections import Borrower, Connection
from lshdb.storage.file_state import FileState
from lshdb.storage.interrupt_safe import Guard, Value
from lshdb.storage.sqlite_errors import error_code, translate
from lshdb.storage.write_lock import timed_out

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_entered: ContextVar[tuple[_Block[Any], ...]] = ContextVar("lshdb_transactions", default=())
_stacks: dict[tuple[int, object], list[_Block[Any]]] = {}
"""The open blocks of each thread on each file, outermost first."""


def own_block(database: FileState) -> _Block[Any] | None:
    """Return the innermost open transaction or savepoint that the caller is in, if there is one."""
    for block in _entered.get()[::-1]:
        if block.database is database and block.is_open and block.thread == get_ident():
            return block
    return None


class _Access(Guard[Value], Borrower):
    _is_users = False

    def __init__(self, database: FileState) -> None:
        self.database, self.thread = database, get_ident()

    @property
    def _place(self) -> tuple[int, object]:
        return self.thread, self.database.path or self.database

    def _refuse_another_tasks_transaction(self) -> None:
        """Raise if another task on this thread has a transaction open on the store.

        Waiting would block the thread that the other task needs in order to finish.
        """
        stack = _stacks.get(self._place)
        if stack and stack[-1] not in _entered.get():
            advice = "to wait for it, make this call through asyncio.to_thread"
            if own_block(self.database):  # a new thread would wait for the caller's transaction
                advice = "it is nested in this task's, so await it first"
            raise StorageError(
                f"another task on this thread has a transaction open on the store; {advice}"
            )

    def _borrow(self) -> None:
        database = self.database
        if lock := database.only_connection:
            if (holder := lock.holder) and holder.thread == self.thread:
                self._refuse_another_tasks_transaction()
                raise StorageError("a store in memory cannot be used from its own call's callback")
            if not lock.take(self, database.timeout):
                raise timed_out(database.timeout)
        database.pool.lend(self)

    def _lock(self) -> None:
        database = self.database
        self._borrow()
        database.require_writable()
        if database.path and not self.connection.wal:
            _use_wal(self.connection, database.timeout)
            self.connection.attach_wal(database.path)
        database.lock.take(self, self.connection.wal)

    def _require_wal(self) -> None:
        if self.connection.wal:
            self.connection.wal.require_in_place()

    def _release(self, interrupted: bool) -> None:
        database = self.database
        if database.pool.has_lent(self):
            if self.connection.in_transaction:  # after a full disk SQLite has rolled back by itself
                try:  # noqa: SIM105  (`suppress` would slow every query down)
                    self.connection.execute("ROLLBACK")
                except sqlite3.Error:  # the pool then closes the connection, which rolls back
                    pass
            database.lock.give(self)
            # An interrupted cursor may live on, and hold its connection to an old snapshot.
            database.pool.take_back(self, reuse=not interrupted)
        if database.only_connection:
            database.only_connection.give(self)

    def _fail(self, error: BaseException, in_block: bool) -> None:
        if in_block and isinstance(error, Exception) and not self._is_users:
            # The caller may keep the exception. A half-read cursor in its traceback's frames would
            # then keep the snapshot open.
            traceback.clear_frames(error.__traceback__)
        super()._fail(error, in_block)

    def _explain(self, error: BaseException, in_block: bool) -> None:
        database = self.database
        if isinstance(error, sqlite3.Error):
            raise translate(error, database.path, database.timeout) from error
        if isinstance(error, Timeout) and not in_block:
            around = (block for block in _entered.get() if block.database is database)
            if any(block.is_open and block.thread != self.thread for block in around):
                raise Timeout(
                    "this call waited for the transaction in which its thread was started; "
                    "make it on the thread that opened it"
                ) from None


def _use_wal(connection: Connection, timeout: float) -> None:
    """Switch the file to WAL mode, which a blank file or a shard does not use yet.

    SQLite ignores the busy timeout for this switch, so it is retried here.
    """
    deadline = time.monotonic() + timeout
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL").fetchall()
            return
        except sqlite3.Error as error:
            if error_code(error) != sqlite3.SQLITE_BUSY or time.monotonic() >= deadline:
                raise
            time.sleep(0.005)


class Reading(_Access[Connection]):
    _one_statement = False

    def _take(self) -> Connection:
        if _entered.get() and (block := own_block(self.database)):
            return block.live_connection()
        self._borrow()
        if wal := self.connection.wal:
            wal.require_for_reading()
        if not self._one_statement:
            self.connection.execute("BEGIN")
        return self.connection


class SingleStatementRead(Reading):
    """A read without BEGIN, for a single statement, which is a snapshot by itself."""

    _one_statement = True


class Exclusive(_Access[Connection]):
    def _take(self) -> Connection:
        self._refuse_another_tasks_transaction()
        self._lock()
        return self.connection

    def _finish(self) -> None:
        self._require_wal()


class _Block(_Access[Value]):
    """A transaction, or a savepoint inside one."""

    is_open = False
    _savepoint: str | None = None

    def _begin(self) -> None:
        self.thread, self._pid = get_ident(), os.getpid()
        outer = own_block(self.database)
        if outer:
            self.connection = outer.live_connection()
        self._refuse_another_tasks_transaction()
        if not outer:
            self._lock()
        stack = _stacks.setdefault(self._place, [])
        self._savepoint = f"step{len(stack)}" if outer else None
        stack.append(self)
        self.connection.execute(f"SAVEPOINT {self._savepoint}" if outer else "BEGIN IMMEDIATE")
        self.is_open = True
        _entered.set((*_still_open(), self))

    def live_connection(self) -> Connection:
        if self._pid != os.getpid():
            raise StoreClosed("this process was forked inside a transaction, which is its parent's")
        if self not in _stacks.get(self._place, ()):
            raise StorageError("the transaction around this one has ended, so this one was undone")
        if not self.connection.in_transaction:
            raise StorageError("an earlier failure rolled this whole transaction back")
        return self.connection

    def _finish(self) -> None:
        connection, stack = self.live_connection(), _stacks[self._place]
        if stack[-1] is not self:  # a task that was started inside has not finished its own block
            connection.execute(f"ROLLBACK TO {stack[stack.index(self) + 1]._savepoint}")
        if self._savepoint:
            connection.execute(f"RELEASE {self._savepoint}")
            self._savepoint = None
        else:
            self._require_wal()
            connection.execute("COMMIT")
            self._require_wal()

    def _release(self, interrupted: bool) -> None:
        self.is_open = False
        stack = _stacks.get(self._place, [])
        if self in stack:
            if self._savepoint and self._pid == os.getpid():
                _undo(self.connection, self._savepoint)
            del stack[stack.index(self) :]
        if not stack:
            _stacks.pop(self._place, None)
        super()._release(interrupted)
        _entered.set(_still_open())


def _still_open() -> tuple[_Block[Any], ...]:
    return tuple([block for block in _entered.get() if block.is_open])


def _undo(connection: Connection, savepoint: str) -> None:
    try:
        connection.execute(f"ROLLBACK TO {savepoint}")
        connection.execute(f"RELEASE {savepoint}")
    except sqlite3.Error as error:
        # A missing savepoint is harmless. After any other failure, roll everything back, so that
        # the outer block cannot commit writes that should have been undone.
        if error_code(error) != sqlite3.SQLITE_ERROR and connection.in_transaction:
            connection.execute("ROLLBACK")


class Writing(_Block[Connection]):
    def _take(self) -> Connection:
        self._begin()
        return self.connection


class Transaction(_Block[Value]):
    """The context manager and decorator that `Store.transaction` returns.

    Entering it returns `value`. Any sqlite3 error from the user's own code in the block passes
    through untranslated.
    """

    _is_users = True

    def __init__(self, database: FileState, value: Value) -> None:
        super().__init__(database)
        self._value = value

    def _take(self) -> Value:
        self._begin()
        return self._value

    def _explain(self, error: BaseException, in_block: bool) -> None:
        if not in_block:
            super()._explain(error, in_block)

    def __call__(self, function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        """Decorate a function, so that each call of it runs in a transaction."""
        if inspect.isgeneratorfunction(function) or inspect.isasyncgenfunction(function):
            raise InvalidType(
                "a transaction cannot decorate a generator, whose body runs only after the call "
                "has returned; put a with block around the loop that consumes it"
            )

        async def awaited(body: Awaitable[Any]) -> Any:
            with Transaction(self.database, self._value):
                return await body

        @wraps(function)
        def inside(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Any:
            with Transaction(self.database, self._value):
                result = function(*args, **kwargs)
            # Another decorator may hide that the function is a coroutine function.
            return awaited(result) if inspect.iscoroutine(result) else result

        @wraps(function)
        async def inside_async(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Any:
            return await awaited(cast(Awaitable[Any], function(*args, **kwargs)))

        return cast(Any, inside_async) if inspect.iscoroutinefunction(function) else inside
