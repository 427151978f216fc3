"""The write-ahead log (WAL) file that this process's connections to one store share.

If these connections lose their file locks, another process can conclude that it is the last user
and delete the WAL file. SQLite would not notice. It would read outdated data and commit to a file
that nobody else can see. On closing, it would copy that file over the store and delete the new WAL
file.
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

_TRUST = 0.01  # seconds between a reader's checks of the file; checking each query is too slow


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
        """Register the connection as a user of the store's `WalFile`, and return that object.

        Connections that are open at the same time share one WAL index, and so one `WalFile`.
        """
        store = file_identity.identity(path)
        wal = _wals.get(store)
        if wal is None or not wal._users:  # a traceback can keep an unused `WalFile` alive
            wal = _wals[store] = WalFile(path)
        wal._users.add(connection)
        return wal

    def leave(self, connection: sqlite3.Connection, close: Callable[[], None]) -> None:
        """Close the connection. The last connection to close checkpoints the WAL and deletes it.

        That cleanup must not run while a writer that has lost its locks is writing, or on a WAL
        file that no longer belongs to the store.
        """
        self._users.discard(connection)
        if self._users or sys.platform == "win32":  # Windows never drops locks in this way
            close()
        elif not self._between_writes(close):
            with self._visiting("ro"):  # the read-only visitor closes last, and cannot clean up
                close()
            present = WalFile(self._store)
            present._between_writes(present._clean_up)  # in case no other process is left to do it

    def _between_writes(self, step: Callable[[], None]) -> bool:
        """Run `step` and return True, unless a write is in progress or the WAL file is gone."""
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
        """Open an extra connection to the store if possible, and return a block that closes it."""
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
        """Raise if the WAL file was deleted or replaced while the store's file stayed in place.

        If both files were deleted, they are still consistent with each other, so reading is safe.
        """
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
