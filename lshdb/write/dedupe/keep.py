"""Dedupe keeps the first copy, so to keep another is to take the items in another order."""

import json
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from itertools import chain, count, islice, tee
from typing import Any

from lshdb.choices import Keep
from lshdb.index.handle import Handle, open_handle
from lshdb.model.items import Item, batches
from lshdb.model.settings import RequestedSettings
from lshdb.results import Verdict
from lshdb.search.filter import Filter, verdict_on
from lshdb.spaces.base import Space
from lshdb.storage.spill.ranking_table import Ranks
from lshdb.storage.spill.spool import PickleSpool
from lshdb.util import paging
from lshdb.write.conflicts import Conflicts
from lshdb.write.dedupe import run
from lshdb.write.dedupe.resume import Journal

Rank = Callable[[Item], float | None]
"""The highest wins, and of equals the first. None is below all."""


def rank_for(keep: Keep, space: Space) -> Rank | None:
    if keep == "longest":
        is_text = space.kind == "text"
        return lambda item: len(item.content if is_text else space.decode(item.content))
    places = count()
    return (lambda item: next(places)) if keep == "last" else None


def _item(row: tuple[Any, ...]) -> Item:
    return Item(row[0], row[1], row[2], row[3], row[4], row[5:])


class RankedItems:
    """All the items, which wait on disk."""

    def __init__(
        self, items: Iterable[Item], rank: Rank, label: Callable[[Item], str] | None = None
    ) -> None:
        """With a `label`, which stands in for their luggage meanwhile, `in_order` can be used."""
        self._ranks = Ranks()
        self._spooled: PickleSpool[list[Item]] = PickleSpool()
        for batch in batches(items, paging.PAGE_ROWS, paging.PAGE_BYTES):
            self._ranks.add(
                (rank(item), hash(item.content) ^ item.tag, *item[:5], label and label(item))
                for item in batch
            )
            if label:
                self._spooled.add(batch)

    def best_first(self, *, outdated: bool = False) -> Iterator[Item]:
        """Each has (its label, its place) for luggage.

        An item is `outdated` if its key comes again with another content. It must not compete,
        as others would be dropped for a content that does not stay.
        """
        return map(_item, self._ranks.best_first(outdated))

    def by_key(self) -> Iterator[Item]:
        """All of them, those of one key together and as they came."""
        return map(_item, self._ranks.by_key())

    def note(self, decided: Iterable[tuple[int, Verdict]]) -> None:
        """Takes places with their verdicts, in the order in which those were reached."""
        source = iter(decided)
        while page := list(islice(source, paging.PAGE_ROWS)):
            self._ranks.decide((place, *verdict[1:]) for place, verdict in page)

    def judge_again(self, handle: Handle, conflicts: Conflicts, journal: Journal | None) -> None:
        """The items that were dropped for a stored content which a lesser item then replaced."""
        index, replaced = handle.index(), 0
        while conflicts.replaced > replaced:  # they may be edits themselves
            replaced = conflicts.replaced
            items, again = tee(map(_item, self._ranks.reopen()))
            source = run.in_batches(index, items)
            verdicts = run.dedupe(handle, index, source, conflicts, 1, None, journal)
            self.note(
                (place, verdict._replace(seen=verdict.seen and seen))
                for verdict, (_, place, seen) in zip(
                    verdicts, (item.payload for item in again), strict=True
                )
            )

    def judge_outdated(self, handle: Handle) -> None:
        self.note(self._outdated_verdicts(handle))
        self._ranks.spread_seen()

    def _outdated_verdicts(self, handle: Handle) -> Iterator[tuple[int, Verdict]]:
        """By place. They are judged against the store, and then each other, and never stored."""
        against = Filter(handle, None, None, None)
        free: PickleSpool[list[Item]] = PickleSpool()
        flags = against.flags(self.best_first(outdated=True), None)
        while page := list(islice(flags, 64)):
            yield from ((item.payload[1], verdict_on(item, flag)) for item, flag in page if flag)
            # Keys repeat among them, so each is known by its place too.
            free.add(
                [i._replace(key=json.dumps([i.key, i.payload[1]])) for i, flag in page if not flag]
            )
        with closing(
            open_handle(None, RequestedSettings(), like=against.index.settings, spills=True)
        ) as aside:
            source = run.in_batches(aside.index(), chain.from_iterable(free))
            for name, original, score, _ in run.dedupe(
                aside, aside.index(), source, Conflicts(), 1, None
            ):
                key, place = json.loads(str(name))
                yield place, Verdict(key, original and json.loads(str(original))[0], score, False)

    def in_order(self) -> Iterator[tuple[Verdict, Item]]:
        """As the items came, once each has its verdict."""
        items = chain.from_iterable(self._spooled)
        for item, (original, score, seen) in zip(items, self._ranks.decisions(), strict=True):
            yield Verdict(item.key, original, score, bool(seen)), item
