"""Bounded random samples of what one dedupe has kept and dropped, for the notices."""

import random
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from itertools import accumulate
from operator import itemgetter
from typing import Any, NamedTuple

from lshdb.index.base import Index
from lshdb.model.items import Item
from lshdb.results import Key, Verdict
from lshdb.scopes import Tag
from lshdb.storage.connections import Connection
from lshdb.storage.rows import CONTENTS
from lshdb.storage.tables import documents, verdicts

_MOST_TEXTS = 4_096
_MOST_CHARACTERS = 1 << 21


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
    """A uniform sample of a stream. Each item draws a priority, and the lowest priorities stay."""

    def __init__(self) -> None:
        self.total = 0
        """How many items were offered."""
        self._draw, self._bar = random.Random(0).random, 1.0
        self._held: list[tuple[float, Any]] = []  # plain tuples, which are quicker to make

    def offer(self, judged: Sequence[tuple[Item, Verdict]]) -> None:
        self.total += len(judged)
        self._held += [
            (priority, (item.key, item.content, item.tag, verdict.duplicate_of))
            for item, verdict in judged
            if (priority := self._draw()) < self._bar
        ]
        if (fitting := self._fitting(_MOST_TEXTS, _MOST_CHARACTERS)) < len(self._held):
            self._bar = self._held[fitting][0]
            del self._held[fitting:]

    def first(self, count: int, characters: float) -> list[Judged]:
        """A smaller uniform sample within both bounds. It has one item even if that is too long."""
        return [Judged(*fields) for _, fields in self._held[: self._fitting(count, characters)]]

    def _fitting(self, count: int, characters: float) -> int:
        self._held.sort(key=itemgetter(0))
        sums = list(accumulate([len(fields[1]) for _, fields in self._held[:count]]))
        return max(bisect_right(sums, characters), min(len(sums), 1))


class RunSample:
    """What a run has read, and a sample each of its kept and its dropped items."""

    def __init__(self) -> None:
        self.kept, self.dropped, self.characters = Sample(), Sample(), 0

    def note(self, items: Iterable[Item], decided: Sequence[Verdict]) -> None:
        """Take in the verdicts of one transaction."""
        judged = list(zip(items, decided, strict=True))
        self.characters += sum([len(item.content) for item, _ in judged])
        self.kept.offer([pair for pair in judged if pair[1].duplicate_of is None])
        # A record that merely came twice under one key is no loss.
        self.dropped.offer([(i, v) for i, v in judged if v.duplicate_of not in (None, v.key)])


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
