"""The write-ahead log (WAL) file that this process's connections to one store share.

If their locks are dropped, another process can conclude that it is the last user and delete it.
SQLite would not notice: it would read what is outdated, commit to a file that nobody else can see,
and on closing copy that over the store and delete the new WAL file.
"""

import io
import sqlite3
import sys
import time
import weakref
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from lshdb.errors import StorageError
from lshdb.storage import file_identity

if sys.platform != "win32":
    import fcntl

_TRUST = 0.01  # seconds between a reader's checks of the file, which would slow every query


class WalFile:
    def __init__(self, path: Path) -> None:
        self._store, self._store_name, self.name = path, str(path), f"{path}-wal"
        self._store_identity, self._identity = (
            file_identity.identity(path),
            file_identity.identity(self.name),
        )
        self._trusted_until = 0.0
        self._users: weakref.WeakSet[sqlite3.Connection] = weakref.WeakSet()

    @staticmethod
    def join(path: Path, connection: sqlite3.Connection) -> "WalFile":
        """Connections that are open together share one WAL index, and so one `WalFile`."""
        store = file_identity.identity(path)
        wal = _wals.get(store)
        if wal is None or not wal._users:  # a traceback can keep one alive
            wal = _wals[store] = WalFile(path)
        wal._users.add(connection)
        return wal

    def leave(self, connection: sqlite3.Connection, close: Callable[[], None]) -> None:
        """Close the connection. The last one to close checkpoints the WAL and deletes it.

        That must not happen while a writer whose locks were dropped is at work, nor to a WAL file
        that is no longer the store's.
        """
        self._users.discard(connection)
        if self._users or sys.platform == "win32":  # where nothing drops a lock
            close()
        elif not self._between_writes(close):
            with self._visiting("ro"):  # so this one is last, and cannot clean up
                close()
            present = WalFile(self._store)
            present._between_writes(present._clean_up)  # in case nobody else is left to

    def _between_writes(self, step: Callable[[], None]) -> bool:
        """False, and the step is not taken, if someone is writing or the WAL file is gone."""
        with suppress(OSError), io.FileIO(self.name) as file:
            try:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
                if self._is_in_place():
                    step()
                    return True
            finally:
                fcntl.flock(file, fcntl.LOCK_UN)
        return False

    def _clean_up(self) -> None:
        with self._visiting("rw"):
            pass

    def _visiting(self, mode: str) -> ExitStack:
        """Another connection to the store, if there is one to be had."""
        stack = ExitStack()
        if self._has_its_store():
            with suppress(sqlite3.Error):
                visitor = sqlite3.connect(
                    f"{file_identity.uri(self._store)}?mode={mode}", timeout=0, uri=True
                )
                stack.enter_context(closing(visitor))
                visitor.executescript("PRAGMA checkpoint_fullfsync = 1; PRAGMA user_version")
        return stack

    def _is_in_place(self) -> bool:
        return self._identity is not None and file_identity.identity(self.name) == self._identity

    def _has_its_store(self) -> bool:
        found = file_identity.identity(self._store_name)
        return found is not None and found == self._store_identity

    def require_for_reading(self) -> None:
        """Where both were deleted, they still fit each other."""
        if (now := time.monotonic()) > self._trusted_until:
            if not self._is_in_place() and self._has_its_store():
                raise self._gone()
            self._trusted_until = now + _TRUST

    def require_in_place(self) -> None:
        if not (self._is_in_place() and self._has_its_store()):
            raise self._gone()

    def _gone(self) -> StorageError:
        return StorageError(
            f"{self._store} or its WAL file was deleted or replaced while the store was open, so "
            "writes would be lost. Close all its handles and open it again. Opening its files "
            "by other means in this process drops SQLite's locks, which can cause this"
        )


_wals: weakref.WeakValueDictionary[object, WalFile] = weakref.WeakValueDictionary()
