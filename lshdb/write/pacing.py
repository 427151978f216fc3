"""Pacing of long writes: each transaction is kept short, so that other writers get the lock.

A caller has many rows to write, and passes a function that writes some of them. `PacedWriter`
chooses how many rows each transaction takes, from the duration of the previous transaction and from
the stored bytes that the rows would replace or remove.
"""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from lshdb.index.base import Index
from lshdb.index.store_handle import Handle
from lshdb.results import Key
from lshdb.storage.connections import Connection
from lshdb.storage.tables import documents
from lshdb.write import bucket_upkeep, conflicts

LOCK_SECONDS = 2.0  # seconds that a transaction is meant to take
FREED = 64 << 20  # bytes of stored documents that one transaction may replace or remove
_ANCHORS = 1_200_000  # anchors that one transaction may insert; a deletion costs three insertions
_LEAST = 256  # the lowest limit on documents per transaction; fewer would save no time
_FIRST_REPLACEMENTS = 2_048
_BANDS = 32  # the two limits above assume this many bands, and shrink if there are more
_TRIES = 4  # attempts at a single row, after which it may hold the lock for as long as it needs


class DeadlineExceeded(Exception):
    """The signal that some work would take too long under the write lock."""


class Deadline:
    """A time limit that starts when it is first checked.

    The buckets may be read before that. Reading them takes as long for one item as for all, so
    giving up early would only waste that work.
    """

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


@dataclass(slots=True)
class Step:
    """The context and the limits of one transaction."""

    connection: Connection
    index: Index  # as this transaction sees it, since any process may retune the store
    rows: slice  # the part of the caller's rows that this transaction may write
    most_replaced: int  # a limit on replacements, since each can cost as much as ten inserts
    deadline: Deadline


class Outcome(NamedTuple):
    """The result of one transaction."""

    done: int  # how many of the step's rows were handled, counted from the first
    overwritten: int = 0  # stored documents that were written over, whether or not they changed
    changed: int = 0  # documents that the caller reports as replaced or removed
    refused: bool = False  # whether the next row has a key that the caller may not replace


class PacedWriter:
    """A writer that splits a long write into short transactions.

    Use one writer for all the batches of a call, so that each batch starts at the pace of the
    previous one.
    """

    def __init__(self, handle: Handle) -> None:
        self._handle, self._most_rows = handle, math.inf
        self._weight = -(-handle.last_index().settings.bands // _BANDS)
        self._most_replaced = _FIRST_REPLACEMENTS // self._weight

    def write(
        self,
        keys: Sequence[Key],
        apply: Callable[[Step], Outcome],
        decide: Callable[[Step], None] | None = None,
    ) -> Iterator[Outcome]:
        """Write the rows that have these keys, and yield the outcome of each commit.

        Args:
            apply: Writes the rows of a step, or a leading part of them, under the lock.
            decide: Does the reading and comparing for `apply`, which may take any time. So it runs
                in a snapshot, before the lock is taken. If another writer commits in between, it
                runs again under the lock, with a deadline. It may then raise `DeadlineExceeded`,
                and the writer starts over with half of the rows.

        Raises:
            KeyTaken: `apply` has refused a row. The rows before it are committed.
        """
        start = 0
        while rest := len(keys) - start:
            transactions = max(math.ceil(rest / self._most_rows), 1)  # the rows are split evenly
            rows = slice(start, start + math.ceil(rest / transactions))
            yield (outcome := self._commit(keys, rows, apply, decide))
            start += outcome.done
            if outcome.refused:
                with self._handle.database.reading() as connection:
                    is_stored = bool(documents.ids_of(connection, [keys[start]]))
                raise conflicts.refusal(keys[start], is_stored)

    def write_all(self, keys: Sequence[Key], apply: Callable[[Step], Outcome]) -> int:
        """Run `write` to the end, and return the number of documents that changed."""
        return sum(outcome.changed for outcome in self.write(keys, apply))

    def _commit(
        self,
        keys: Sequence[Key],
        rows: slice,
        apply: Callable[[Step], Outcome],
        decide: Callable[[Step], None] | None,
    ) -> Outcome:
        database, tries, step = self._handle.database, _TRIES, None
        while True:
            if decide:
                with database.reading() as connection:
                    step = self._step(connection, keys, rows, NO_DEADLINE)
                    rows, commits = step.rows, connection.all_commits()
                    decide(step)
            try:
                with database.writing() as connection:
                    began = time.monotonic()
                    if step is None or connection.all_commits() != commits:
                        deadline = Deadline(LOCK_SECONDS / 2) if tries else NO_DEADLINE
                        step = self._step(connection, keys, rows, deadline)
                        if decide:
                            decide(step)
                    outcome = apply(step)
                    is_due = bucket_upkeep.is_merge_due(connection, step.index)
                break
            except DeadlineExceeded:  # with fewer rows, there is less to redo under the lock
                count = rows.stop - rows.start
                tries -= count == 1
                rows = slice(rows.start, rows.start + max(count // 2, 1))
        self._adjust(time.monotonic() - began, outcome)
        if is_due:
            bucket_upkeep.merge_recent(self._handle)
        return outcome

    def _step(
        self, connection: Connection, keys: Sequence[Key], rows: slice, deadline: Deadline
    ) -> Step:
        index = self._handle.index_in(connection)
        count = documents.fitting(connection, keys[rows], most_bytes(index, 3 * FREED) // 3)
        rows = slice(rows.start, rows.start + count)
        return Step(connection, index, rows, self._most_replaced, deadline)

    def _adjust(self, seconds: float, outcome: Outcome) -> None:
        in_time = int(outcome.done * LOCK_SECONDS / max(seconds, 1e-6))
        self._most_rows = max(in_time, _LEAST // self._weight)
        self._most_replaced = max(4 * outcome.overwritten, _FIRST_REPLACEMENTS // self._weight)


def most_bytes(index: Index, usual: int) -> int:
    """Return the most bytes of new documents that one transaction may write.

    With a passage index, longer texts create more anchor rows, so the limit may be below `usual`.
    """
    return min(usual, index.winnower.bytes_for(_ANCHORS)) if index.winnower else usual
