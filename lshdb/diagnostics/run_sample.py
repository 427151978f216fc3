"""Bounded random samples of what one dedupe has kept and dropped, for the notices."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from lshdb.index.base import Index
from lshdb.model.items import Item
from lshdb.results import Key, Verdict
from lshdb.scopes import Tag
from lshdb.spaces.hashing import stream, uniform
from lshdb.storage.connections import Connection
from lshdb.storage.rows import CONTENTS
from lshdb.storage.tables import documents, verdicts
from lshdb.util.ragged import Array

_MOST_TEXTS = 4_096
_LEAST_CHARACTERS, _MOST_CHARACTERS = 30_000, 2_000_000


class Judged(NamedTuple):
    """An item of the run, with the key that it was dropped for, if any."""

    key: Key
    text: str
    tag: Tag
    duplicate_of: Key | None


class DroppedPair(NamedTuple):
    """A dropped text, and the stored text that it was dropped for."""

    key: Key
    text: str
    kept_key: Key
    kept_text: str


class Sample:
    """A uniform sample of a stream. Each item draws a priority, and the lowest priorities stay.

    Attributes:
        total: How many items were offered.
        held: The sample, in a random order, so that any first part of it is a sample too.
    """

    def __init__(self, least: int, share: float) -> None:
        """It may hold `least` items, or this share of the run's items and characters."""
        self.total, self._least, self._share = 0, least, share
        self.held: list[Judged] = []
        self._priorities, self._bar = np.zeros(0), 1.0

    def offer(self, rows: Array, judged: Callable[[int], Judged], size: int, length: int) -> None:
        """Offer some rows of a batch. The run has read `size` items of `length` characters."""
        drawn = uniform(stream(self.total, "sample", len(rows)))
        self.total += len(rows)
        count = min(max(int(size * self._share), self._least), _MOST_TEXTS)
        room = min(max(length * self._share, _LEAST_CHARACTERS), _MOST_CHARACTERS)
        new, old = rows[drawn < self._bar].tolist(), self.held
        priorities = np.append(self._priorities, drawn[drawn < self._bar])
        order, self.held = priorities.argsort(), []
        for place in order[:count].tolist():
            item = old[place] if place < len(old) else judged(new[place - len(old)])
            if (room := room - len(item.text)) < 0 and self.held:
                break
            self.held.append(item)
        if len(self.held) < len(order):
            self._bar = priorities[order[len(self.held)]]
        self._priorities = priorities[order[: len(self.held)]]


class RunSample:
    """A sample each of the kept and the dropped items of one run."""

    def __init__(self) -> None:
        self.kept, self.dropped = Sample(320, 1 / 40), Sample(48, 1 / 20)
        self._size = self._length = 0

    def note(self, items: Sequence[Item], decided: Sequence[Verdict]) -> None:
        """Take in the verdicts of one transaction."""

        def judged(row: int) -> Judged:
            key, content, _, tag = items[row][:4]
            return Judged(key, str(content), tag, decided[row].duplicate_of)

        self._size += len(items)
        self._length += sum([len(item.content) for item in items])
        is_kept = np.array([verdict.duplicate_of is None for verdict in decided], bool)
        # A record that merely came twice under one key is no loss.
        others = np.flatnonzero(~is_kept).tolist()
        drops = np.array([n for n in others if decided[n].duplicate_of != decided[n].key])
        for sample, rows in (self.kept, np.flatnonzero(is_kept)), (self.dropped, drops):
            if len(rows):
                sample.offer(rows, judged, self._size, self._length)

    def of_both(self, count: int) -> list[Judged]:
        """About so many items, kept and dropped ones in the proportion of the run."""
        share = count / max(self.kept.total + self.dropped.total, 1)
        kept, dropped = (s.held[: round(share * s.total)] for s in (self.kept, self.dropped))
        return kept + dropped


def with_kept_texts(
    connection: Connection, index: Index, dropped: Sequence[Judged]
) -> list[DroppedPair]:
    """Those of the drops whose verdict still stands, each with the text that it was dropped for."""
    on_record = verdicts.on_record(connection, list({judged.key for judged in dropped}))
    ids = {(v.key, v.duplicate_of): v.original_id for v in on_record if v.original_id}
    rows = documents.first_page(connection, CONTENTS, sorted(set(ids.values())))
    texts = {row.key: index.as_text(row.value) for row in rows}
    return [
        DroppedPair(key, text, kept_key, texts[kept_key])
        for key, text, _, kept_key in dropped
        if kept_key is not None and (key, kept_key) in ids and kept_key in texts
    ]
