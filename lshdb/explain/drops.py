"""The drops of a dedupe run, each with an excerpt of where it differs from the kept document."""

import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from lshdb.explain.excerpt import excerpt
from lshdb.index.base import Index
from lshdb.index.store_handle import Handle
from lshdb.model.items import Item
from lshdb.results import Dropped, Key, Verdict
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
    """A buffer of a run's drops, so that their kept documents can be read a page at a time."""

    def __init__(self) -> None:
        self._handle: Handle | None = None
        self._waiting: list[_Waiting] = []
        self._size = 0

    def note(self, handle: Handle, verdict: Verdict, item: Item) -> None:
        """Buffer the verdict if it is a drop, with the item's content, which the store lacks."""
        key, original, score, _ = verdict
        if original is not None and score is not None:
            self._handle = handle
            self._waiting.append(_Waiting(key, original, score, item.content))
            self._size += len(item.content)

    def along(self, noted: Iterable[Verdict]) -> Iterator[Drop]:
        """Consume `noted` and yield all the drops. The stream must `note` each of its verdicts."""
        for _ in noted:
            yield from self.full_page()
        yield from self.rest()

    def full_page(self) -> list[Drop]:
        """Return and clear the buffered drops if they fill a page. Otherwise return []."""
        is_full = len(self._waiting) >= _PAGE_ROWS or self._size >= paging.PAGE_BYTES
        return self.rest() if is_full else []

    def rest(self) -> list[Drop]:
        """Return and clear all the buffered drops, each with an excerpt of its difference."""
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


def difference_of(handle: Handle, drop: Dropped) -> str | None:
    """Return an excerpt of where a saved record differs from its kept document, if both exist."""
    if drop.content is None:
        return None
    with handle.database.reading() as connection:
        space = handle.index_in(connection).space
        kept = list(documents.by_key(connection, CONTENTS, [drop.duplicate_of]))
    return excerpt(space, kept[0].value, space.encode(drop.content)) if kept else None


def _scores_the_same(index: Index, kept: Any, drop: _Waiting) -> bool:
    """Return whether the kept document still has the drop's score against the dropped content.

    If a drop's verdict is no longer on record, the run may have edited the kept document since.
    """
    score = index.space.score(index.read([kept]), index.read([drop.content]))
    return math.isclose(score, drop.score, abs_tol=1e-9)
