"""The drops that a report offers for review, each with the command that would undo it."""

import heapq
from collections.abc import Callable
from itertools import count
from typing import NamedTuple

from lshdb.index.store_handle import Handle
from lshdb.results import Key
from lshdb.storage.tables import saved_records, verdicts
from lshdb.util.shell import plain_argument, typed_argument


class Undo(NamedTuple):
    """The command that undoes one drop, with its keys written in both ways for a shell."""

    command: str  # "restore" or "keep-apart"
    plain: str | None  # None if a key needs `--typed`
    typed: str


class Reviewed(NamedTuple):
    key: Key
    duplicate_of: Key
    score: float
    difference: str | None


class Review:
    """The drops with the weakest scores, which are the most likely to be wrong."""

    def __init__(self, handle: Handle, limit: int) -> None:
        self._handle, self._limit, self._cost = handle, limit, handle.index().space.cost
        self._heap: list[tuple[float, int, Reviewed]] = []
        self._places = count(0, -1)
        self.total = 0

    def offer(
        self, key: Key, original: Key, score: float, difference: Callable[[], str | None]
    ) -> None:
        """Consider a drop. `difference` is called only if the drop is among the weakest so far."""
        if key == original:  # a record that repeats itself has nothing to undo
            return
        self.total += 1
        rank, has_room = (self._cost(score), next(self._places)), len(self._heap) < self._limit
        if has_room or (self._heap and rank > self._heap[0][:2]):
            entry = *rank, Reviewed(key, original, score, difference())
            (heapq.heappush if has_room else heapq.heapreplace)(self._heap, entry)

    def weakest_first(self) -> list[Reviewed]:
        return [drop for *_, drop in sorted(self._heap, reverse=True)]

    def undo(self, key: Key, original: Key) -> Undo | None:
        """Return how to undo a drop, or None if its verdict no longer stands."""
        with self._handle.database.reading() as connection:
            is_saving = self._handle.index_in(connection).settings.keep_dropped
            saved = saved_records.fingerprints(connection, [key]) if is_saving else {}
            drops = verdicts.on_record(connection, [key])
        for drop in drops:
            if drop.original_id and drop.duplicate_of == original:
                is_saved = saved.get(key) == drop.fingerprint
                return _undo("restore", [key]) if is_saved else _undo("keep-apart", [original, key])
        return None


def _undo(command: str, keys: list[Key]) -> Undo:
    plain = [argument for key in keys if (argument := plain_argument(key)) is not None]
    typed = " ".join(map(typed_argument, keys))
    return Undo(command, " ".join(plain) if len(plain) == len(keys) else None, typed)
