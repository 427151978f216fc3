"""Keeping a long call's turns at the write lock short, so that other writers get theirs."""

import math
import time
from contextlib import suppress

from lshdb.errors import StorageError, Timeout
from lshdb.index import folds
from lshdb.index.handle import Handle

TURN = 2.0  # seconds that a transaction is meant to take
FREED = 64 << 20  # bytes of stored documents that one may replace or remove
_LEAST = 256  # documents; fewer would save no time
_FIRST_REPLACEMENTS = 2_048
_BANDS = 32  # for which those two hold; with more, a document counts as several


class Overdue(Exception):
    """The work would take too long under the lock."""


class Clock:
    """It starts at the first look. The buckets may be read before that, which takes as long for
    one item as for all, so hurrying could only waste it."""

    def __init__(self, seconds: float) -> None:
        self.is_running = seconds < math.inf
        self._seconds, self._end = seconds, 0.0

    def is_up(self) -> bool:
        now = time.monotonic()
        self._end = self._end or now + self._seconds
        return now > self._end

    def tick(self) -> None:
        if self.is_up():
            raise Overdue


NO_HURRY = Clock(math.inf)


class Pace:
    """Sizes each transaction by how long the last one took."""

    def __init__(self, bands: int) -> None:
        self._size, self._weight = float("inf"), -(-bands // _BANDS)
        self.replacements = _FIRST_REPLACEMENTS // self._weight
        """How many stored documents the next may replace. Each can cost ten new ones' time."""

    def share_of(self, count: int) -> int:
        """How many of these documents the next takes. Even shares leave no small rest."""
        return -(-count // max(int(-(-count // self._size)), 1))

    def took(self, seconds: float, count: int, replaced: int) -> None:
        self._size = max(int(count * TURN / max(seconds, 1e-6)), _LEAST // self._weight)
        self.replacements = max(4 * replaced, _FIRST_REPLACEMENTS // self._weight)


def fold(handle: Handle) -> None:
    """Pay what is owed, a slice a transaction.

    The write that owed it is committed, and must not seem to have failed. The debt is in the
    file, and the next write meets it again, as it does a full disk.
    """
    more = True
    with suppress(StorageError, Timeout):
        while more:
            with handle.database.writing() as connection:
                more = folds.fold(connection, handle.index_in(connection).settings.bands)
