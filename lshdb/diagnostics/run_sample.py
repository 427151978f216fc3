"""Bounded random samples of what one dedupe has kept and dropped, for the notices."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple
from zlib import crc32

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
_RECORD = 500  # maximum characters of a text that may be a record
_START = 6  # leading characters by which short texts are grouped


class Judged(NamedTuple):
    """An item of the run. If it was dropped, `duplicate_of` is the key that it duplicates."""

    key: Key
    text: str
    tag: Tag
    duplicate_of: Key | None


class DroppedPair(NamedTuple):
    """A dropped text, and the stored text that it duplicates."""

    key: Key
    text: str
    kept_key: Key
    kept_text: str


class Sample:
    """A random sample of a stream. Each item draws a priority, and the lowest priorities stay.

    `total` counts the items that were offered. `held` is the sample, sorted by priority, so any
    prefix of it is a random sample too.
    """

    def __init__(self, least: int, share: float) -> None:
        """Size the sample as a `share` of the run, with room for at least `least` short items."""
        self.total, self._least, self._share = 0, least, share
        self.held: list[Judged] = []
        self._priorities, self._bar = np.zeros(0), np.inf

    def offer(
        self,
        rows: Array,
        judged: Callable[[int], Judged],
        run: "RunSample",
        blocks: Array | int = 0,
    ) -> None:
        """Offer some rows of a batch. Rows with equal hashes in `blocks` are sampled together."""
        drawn = blocks + uniform(stream(self.total, "sample", len(rows)))
        self.total += len(rows)
        count = min(max(int(run.size * self._share), self._least), _MOST_TEXTS)
        room = min(max(run.length * self._share, _LEAST_CHARACTERS), _MOST_CHARACTERS)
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
    """The samples of one run.

    - `kept` and `dropped` are uniform samples of the kept and of the dropped items.
    - `short` is a sample of the short kept items. A small uniform sample would seldom hold both
      copies of a record, so texts that start alike are sampled together.
    - `size` and `length` count the items and the characters that the run has read.
    """

    def __init__(self) -> None:
        self.kept, self.dropped, self.short = Sample(24, 0), Sample(48, 1 / 20), Sample(256, 1 / 80)
        self.size = self.length = 0

    def note(self, items: Sequence[Item], decided: Sequence[Verdict]) -> None:
        """Offer the items of one transaction to the samples, according to their verdicts."""
        texts: list[Any] = [item.content for item in items]

        def judged(row: int) -> Judged:
            return Judged(items[row].key, texts[row], items[row].tag, decided[row].duplicate_of)

        lengths = np.fromiter(map(len, texts), np.int64, len(texts))
        self.size, self.length = self.size + len(texts), self.length + int(lengths.sum())
        is_kept = np.array([verdict.duplicate_of is None for verdict in decided], bool)
        if is_kept.any():
            self.kept.offer(np.flatnonzero(is_kept), judged, self)
        # Dropping a record as a duplicate of its own key loses nothing, so it is not sampled.
        others = np.flatnonzero(~is_kept).tolist()
        if drops := [row for row in others if decided[row].duplicate_of != decided[row].key]:
            self.dropped.offer(np.array(drops), judged, self)
        if len(short := np.flatnonzero(is_kept & (lengths <= _RECORD))):
            starts = [crc32(texts[row][:_START].lower().encode()) for row in short.tolist()]
            self.short.offer(short, judged, self, np.array(starts))


def with_kept_texts(
    connection: Connection, index: Index, dropped: Sequence[Judged]
) -> list[DroppedPair]:
    """Pair each drop whose verdict is still valid with the stored text that it duplicates."""
    on_record = verdicts.on_record(connection, list({judged.key for judged in dropped}))
    ids = {(v.key, v.duplicate_of): v.original_id for v in on_record if v.original_id}
    rows = documents.first_page(connection, CONTENTS, sorted(set(ids.values())))
    texts = {row.key: index.as_text(row.value) for row in rows}
    return [
        DroppedPair(key, text, kept_key, texts[kept_key])
        for key, text, _, kept_key in dropped
        if kept_key is not None and (key, kept_key) in ids and kept_key in texts
    ]
