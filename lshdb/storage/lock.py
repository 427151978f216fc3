"""One writer at a time, across threads and processes, from BEGIN to the end of the checkpoint.

SQLite's own write lock ends before the checkpoint that a commit triggers, and versions up to
3.51.2 can corrupt the file when that checkpoint races the next write (the WAL-reset bug).

The lock is taken on the `-wal` file. It exists for as long as any connection is open, so nothing
is left behind, and SQLite keeps no POSIX lock on it that closing our descriptor could drop.
"""

import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from lshdb.errors import Timeout

_POLL = 0.001
_TURN = 0.1  # seconds of writing after which the others get a turn

if sys.platform == "win32":
    import msvcrt

    _FAR = 2**40  # Windows locks bar reads and writes, so lock a byte that the log never reaches

    def _try_lock(descriptor: int) -> None:
        os.lseek(descriptor, _FAR, os.SEEK_SET)
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)

    def _unlock(descriptor: int) -> None:
        msvcrt.locking(descriptor, msvcrt.LK_UNLCK, 1)

else:
    import fcntl

    def _try_lock(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)

    def _unlock(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_UN)

    def _drop_inherited() -> None:
        """A child's copy would keep the lock alive if its parent were killed."""
        while _descriptors:
            os.close(_descriptors.pop())

    os.register_at_fork(after_in_child=_drop_inherited)

_descriptors: set[int] = set()


def timed_out(timeout: float) -> Timeout:
    return Timeout(
        f"another writer kept the store busy for {timeout:g} s; try again, or raise the timeout"
    )


class WriteLock:
    def __init__(self, path: Path, timeout: float) -> None:
        self._log, self._timeout = f"{path}-wal", timeout
        self._streak = 0.0  # seconds held since the last pause
        self._released = 0.0
        self._threads, self._pid = threading.Lock(), os.getpid()

    @contextmanager
    def held(self) -> Iterator[None]:
        if self._pid != os.getpid():
            self._threads, self._pid = threading.Lock(), os.getpid()
        deadline = time.monotonic() + self._timeout
        self._give_way()
        threads = self._threads
        if not threads.acquire(timeout=self._timeout):
            raise timed_out(self._timeout)
        try:
            with self._among_processes(deadline):
                start = time.monotonic()
                yield
                self._released = time.monotonic()
                self._streak += self._released - start
        finally:
            threads.release()

    def _give_way(self) -> None:
        """Waiters poll, so a writer that never paused would starve them."""
        if self._streak > _TURN:
            time.sleep(max(self._released + 4 * _POLL - time.monotonic(), 0))
            self._streak = 0.0

    @contextmanager
    def _among_processes(self, deadline: float) -> Iterator[None]:
        try:
            descriptor = os.open(self._log, os.O_RDWR)
        except FileNotFoundError:
            descriptor = None  # not in WAL mode: there is no checkpoint to race
        if descriptor is None:
            yield
            return
        pid = os.getpid()
        _descriptors.add(descriptor)
        try:
            self._wait_for(descriptor, deadline)
            try:
                yield
            finally:
                if pid == os.getpid():
                    _unlock(descriptor)
        finally:
            if pid == os.getpid():
                _descriptors.discard(descriptor)
                os.close(descriptor)

    def _wait_for(self, descriptor: int, deadline: float) -> None:
        while True:
            try:
                return _try_lock(descriptor)
            except (BlockingIOError, PermissionError):
                if time.monotonic() >= deadline:
                    raise timed_out(self._timeout) from None
                time.sleep(_POLL)
