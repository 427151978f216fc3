"""The drops of a dedupe run, each with an excerpt of where it differs from the kept document."""

import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from lshdb.explain.excerpt import excerpt
from lshdb.index.base import Index
from lshdb.index.store_handle import Handle
from lshdb.model.items import Item
from lshdb.results import Key, Verdict
from lshdb.spaces.base import Stored
from lshdb.storage.rows import CONTENTS
from lshdb.storage.tables import documents, verdicts
from lshdb.util import paging

_PAGE_ROWS = 250


class Drop(NamedTuple):
    key: Key
    duplicate_of: Key
    score: float
    difference: str


class _Waiting(NamedTuple):
    key: Key
    duplicate_of: Key
    score: float
    content: Stored


class Drops:
    """The drops wait until a page is full, so that the kept documents are read many at a time."""

    def __init__(self) -> None:
        self._handle: Handle | None = None
        self._waiting: list[_Waiting] = []
        self._size = 0

    def note(self, handle: Handle, verdict: Verdict, item: Item) -> None:
        """Take any verdict of the run, with the item whose content the store does not keep."""
        key, original, score, _ = verdict
        if original is not None and score is not None:
            self._handle = handle
            self._waiting.append(_Waiting(key, original, score, item.content))
            self._size += len(item.content)

    def along(self, noted: Iterable[Verdict]) -> Iterator[Drop]:
        """All the drops, given a stream that notes each verdict here before it yields it."""
        for _ in noted:
            yield from self.full_page()
        yield from self.rest()

    def full_page(self) -> list[Drop]:
        """The waiting drops if they fill a page, and otherwise none."""
        is_full = len(self._waiting) >= _PAGE_ROWS or self._size >= paging.PAGE_BYTES
        return self.rest() if is_full else []

    def rest(self) -> list[Drop]:
        """All the waiting drops."""
        page, self._waiting, self._size = self._waiting, [], 0
        if not (page and self._handle):
            return []
        places: dict[Key, list[int]] = {}
        for place, drop in enumerate(page):
            places.setdefault(drop.duplicate_of, []).append(place)
        found = ["(the kept document has changed since)"] * len(page)
        with self._handle.database.reading() as connection:
            index = self._handle.index_in(connection)
            on_record = verdicts.on_record(connection, [drop.key for drop in page])
            standing = {(d.key, d.duplicate_of, d.score) for d in on_record if d.original_id}
            for row in documents.by_key(connection, CONTENTS, list(places)):
                for place in places[row.key]:
                    drop = page[place]
                    if row.value is None:
                        found[place] = "(the store keeps no content)"
                    elif drop[:3] in standing or _scores_the_same(index, row.value, drop):
                        found[place] = excerpt(index.space, row.value, drop.content)
        return [Drop(*drop[:3], difference) for drop, difference in zip(page, found, strict=True)]


def _scores_the_same(index: Index, kept: Any, drop: _Waiting) -> bool:
    """For a drop without a standing verdict, whose kept document the run may have edited since."""
    score = index.space.score(index.read([kept]), index.read([drop.content]))
    return math.isclose(score, drop.score, abs_tol=1e-9)
