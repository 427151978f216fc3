"""Keeping a long call's turns at the write lock short, so that other writers get theirs."""

import math
import time
from collections.abc import Sequence
from contextlib import suppress

from lshdb.errors import StorageError, Timeout
from lshdb.index import bucket_merge, passages
from lshdb.index.base import Index
from lshdb.index.handle import Handle
from lshdb.results import Key
from lshdb.storage.connections import Connection
from lshdb.storage.tables import documents

LOCK_SECONDS = 2.0  # seconds that a transaction is meant to take
FREED = 64 << 20  # bytes of stored documents that one may replace or remove
_ANCHORS = 1_200_000  # that one may insert; deleting one costs three times as much
_LEAST = 256  # documents; fewer would save no time
_FIRST_REPLACEMENTS = 2_048
_BANDS = 32  # for which those two hold; with more, a document counts as several


class DeadlineExceeded(Exception):
    """The work would take too long under the lock."""


class Deadline:
    """It starts at the first look. The buckets may be read before that, which takes as long for
    one item as for all, so hurrying could only waste it."""

    def __init__(self, seconds: float) -> None:
        self.is_running = seconds < math.inf
        self._seconds, self._end = seconds, 0.0

    def has_passed(self) -> bool:
        now = time.monotonic()
        self._end = self._end or now + self._seconds
        return now > self._end

    def check(self) -> None:
        if self.has_passed():
            raise DeadlineExceeded


NO_DEADLINE = Deadline(math.inf)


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
        self._size = max(int(count * LOCK_SECONDS / max(seconds, 1e-6)), _LEAST // self._weight)
        self.replacements = max(4 * replaced, _FIRST_REPLACEMENTS // self._weight)


def most_bytes(index: Index, usual: int) -> int:
    """Of new documents in one transaction. With an index of passages, text makes rows."""
    return min(usual, index.winnower.bytes_for(_ANCHORS)) if index.winnower else usual


def fitting(connection: Connection, index: Index, keys: Sequence[Key]) -> int:
    """How many of the first keys one transaction may replace or remove."""
    return documents.fitting(connection, keys, most_bytes(index, 3 * FREED) // 3)


def is_merge_due(connection: Connection, index: Index) -> bool:
    return bucket_merge.is_merge_due(connection) or bool(
        index.winnower and passages.is_merge_due(connection)
    )


def merge_a_slice(connection: Connection, index: Index) -> bool:
    """True if more is owed."""
    if bucket_merge.is_merge_due(connection):
        bucket_merge.merge_recent(connection, index.settings.bands)
    elif index.winnower:
        passages.merge_recent(connection)
    return is_merge_due(connection, index)


def merge_recent(handle: Handle) -> None:
    """Pay what is owed, a slice a transaction.

    The write that owed it is committed, and must not seem to have failed. The debt is in the
    file, and the next write meets it again, as it does a full disk.
    """
    more = True
    with suppress(StorageError, Timeout):
        while more:
            with handle.database.writing() as connection:
                more = merge_a_slice(connection, handle.index_in(connection))
