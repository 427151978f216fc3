"""One writer at a time, across threads and processes, from BEGIN to the end of the checkpoint.

SQLite's own write lock ends before the checkpoint that a commit triggers, and versions up to
3.51.2 can corrupt the file when that checkpoint races the next write (the WAL-reset bug).

The lock is taken on the `-wal` file. It exists for as long as any connection is open, so nothing
is left behind, and SQLite keeps no POSIX lock on it that closing our descriptor could drop.
"""

import io
import os
import sys
import time
from contextlib import suppress

from lshdb.errors import StorageError, Timeout
from lshdb.storage.interrupt_safe import OwnedLock
from lshdb.storage.wal import WalFile

_POLL = 0.001
_CLOSING = 5.0  # extra seconds to wait after the timeout, if the holder is only closing the store
_LONGEST_STREAK = 0.1  # seconds of writing after which other writers may take the lock

if sys.platform == "win32":
    import msvcrt

    _FAR = 2**40  # Windows locks bar reads and writes, so lock a byte that the WAL never reaches

    def _try_lock(descriptor: int) -> None:
        os.lseek(descriptor, _FAR, os.SEEK_SET)
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)

    def _unlock(descriptor: int) -> None:
        msvcrt.locking(descriptor, msvcrt.LK_UNLCK, 1)

    def _has_a_writer(descriptor: int) -> bool:
        return True

else:
    import fcntl

    def _try_lock(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)

    def _unlock(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_UN)

    def _has_a_writer(descriptor: int) -> bool:
        """Return whether a writer holds the lock exclusively.

        A process that is only closing the store holds it in shared mode: see `WalFile.leave`.
        """
        try:
            fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
        _unlock(descriptor)
        return False

    def _drop_inherited() -> None:
        """Close the lock files in a forked child.

        The child's copies would keep the lock alive if the parent were killed.
        """
        while _open_wals:
            _open_wals.pop().close()

    os.register_at_fork(after_in_child=_drop_inherited)

_open_wals: set[io.FileIO] = set()


def timed_out(timeout: float) -> Timeout:
    return Timeout(
        f"another writer kept the store busy for {timeout:g} s; try again, or raise the timeout"
    )


class WriteLock:
    def __init__(self, timeout: float) -> None:
        self._timeout, self._threads = timeout, OwnedLock()
        self._file: io.FileIO | None = None
        self._streak = 0.0  # seconds held since the last pause
        self._taken = self._released = 0.0

    def take(self, taker: object, wal: WalFile | None) -> None:
        """Acquire the lock, or raise `Timeout`.

        Without a WAL there is no checkpoint to race, so SQLite's own lock is enough between
        processes.
        """
        deadline = time.monotonic() + self._timeout
        self._give_way()
        if not self._threads.take(taker, self._timeout):
            raise timed_out(self._timeout)
        self._taken = 0.0
        if wal:
            self._wait_for(self._open(wal), deadline)
            wal.require_in_place()
        self._taken = time.monotonic()

    def give(self, taker: object) -> None:
        if self._threads.holder is not taker:
            return
        if file := self._file:
            if not file.closed:
                with suppress(OSError):  # on Windows, unlocking fails if the wait timed out
                    _unlock(file.fileno())
                file.close()
            _open_wals.discard(file)
            self._file = None
        if self._taken:
            self._released = time.monotonic()
            self._streak += self._released - self._taken
        self._threads.give(taker)

    def _give_way(self) -> None:
        """Pause after a long streak of writes. Other writers poll, and would otherwise starve."""
        if self._streak > _LONGEST_STREAK:
            time.sleep(max(self._released + 4 * _POLL - time.monotonic(), 0))
            self._streak = 0.0

    def _open(self, wal: WalFile) -> int:
        try:
            # In text mode Windows would cut a final 0x1A byte off the WAL file.
            descriptor = os.open(wal.name, os.O_RDWR | getattr(os, "O_BINARY", 0))
        except OSError as error:
            wal.require_in_place()
            raise StorageError(f"cannot lock {wal.name}: {error.strerror}") from error
        self._file = io.FileIO(descriptor, "r+")
        _open_wals.add(self._file)
        return descriptor

    def _wait_for(self, descriptor: int, deadline: float) -> None:
        while True:
            try:
                return _try_lock(descriptor)
            except (BlockingIOError, PermissionError):
                late = time.monotonic() - deadline
                if late >= 0 and (late > _CLOSING or _has_a_writer(descriptor)):
                    raise timed_out(self._timeout) from None
                time.sleep(_POLL)
