"""Dedupe with `keep=`: keeping the best-ranked copy instead of the first.

Dedupe keeps the copy that it sees first. So the items are spooled to disk and judged in order of
rank, and their verdicts are then returned in input order.
"""

import json
from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import chain, islice, tee
from typing import Any

from lshdb.index.store_handle import Handle, open_handle
from lshdb.model.items import Item, Payload, batches
from lshdb.model.settings import RequestedSettings
from lshdb.results import Verdict
from lshdb.search.filter import Filter, verdict_on
from lshdb.storage.spill.ranking_table import Ranks
from lshdb.storage.spill.spool import PickleSpool
from lshdb.storage.tables import kept_apart
from lshdb.util import paging
from lshdb.write.conflicts import Conflicts
from lshdb.write.dedupe import run
from lshdb.write.dedupe.ranks import Rank
from lshdb.write.dedupe.resume import Journal


def _item(row: tuple[Any, ...]) -> Item:
    key, content, meta, tag, added_at, id_prefix, position = row[:7]
    return Item(key, content, meta, tag, added_at, Payload(id_prefix, position=position))


class RankedItems:
    """All the items of one call, held on disk so that they can be judged in order of rank.

    The items from `best_first` and `by_key` have their input position in their payload.
    """

    def __init__(self, items: Iterable[Item], rank: Rank, *, restores_order: bool = True) -> None:
        """Read and rank all the items.

        With `restores_order=False`, the items are written to disk only once, and `in_order` cannot
        be used.
        """
        self._ranks = Ranks()
        self._spooled: PickleSpool[list[Item]] = PickleSpool()
        for batch in batches(items, paging.PAGE_ROWS, paging.PAGE_BYTES):
            self._ranks.add(
                (rank(item), hash(item.content) ^ item.tag, *item[:5], item.id_prefix)
                for item in batch
            )
            if restores_order:
                self._spooled.add(batch)

    def best_first(self, *, outdated: bool = False) -> Iterator[Item]:
        """Return the competing items in order of rank, or with `outdated`, the outdated items.

        An item is outdated if its key's last item has different content. It must not compete,
        because other items would be dropped for content that is then replaced.
        """
        return map(_item, self._ranks.best_first(outdated))

    def by_key(self) -> Iterator[Item]:
        """Return all the items, grouped by key, and in input order within each key."""
        return map(_item, self._ranks.by_key())

    def note(self, decided: Iterable[tuple[Verdict, Item]]) -> None:
        """Record verdicts, in the order in which they were reached."""
        self._note((item.payload.position, verdict) for verdict, item in decided)

    def _note(self, decided: Iterator[tuple[int, Verdict]]) -> None:
        while page := list(islice(decided, paging.PAGE_ROWS)):
            self._ranks.decide((position, *verdict[1:]) for position, verdict in page)

    def judge_again(self, handle: Handle, conflicts: Conflicts, journal: Journal | None) -> None:
        """Judge again the items that were dropped for stored content that a later item replaced."""
        index, replaced = handle.index(), 0
        while conflicts.replaced > replaced:  # the reopened items may replace documents too
            replaced = conflicts.replaced
            rows, again = tee(self._ranks.reopen())
            source = run.in_batches(index, map(_item, rows))
            verdicts = run.dedupe(handle, index, source, conflicts, 1, None, journal)
            self._note(
                (position, verdict._replace(seen=verdict.seen and was_seen))
                for verdict, (*_, position, was_seen) in zip(verdicts, again, strict=True)
            )

    def judge_outdated(self, handle: Handle) -> None:
        self._note(_without_partners(handle, self._outdated_verdicts(handle)))
        self._ranks.spread_seen()

    def _outdated_verdicts(self, handle: Handle) -> Iterator[tuple[int, Verdict]]:
        """Yield (input position, verdict) for each outdated item.

        The items are judged against the store and then against each other, and are never stored.
        """
        against = Filter(handle, None, None, None)
        free: PickleSpool[list[Item]] = PickleSpool()
        flags = against.flags(self.best_first(outdated=True), None)
        while page := list(islice(flags, 64)):
            yield from (
                (item.payload.position, verdict_on(item, flag)) for item, flag in page if flag
            )
            # Outdated items can share a key, so the position is added to make each key unique.
            free.add(
                [
                    i._replace(key=json.dumps([i.key, i.payload.position]))
                    for i, flag in page
                    if not flag
                ]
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
        """Yield (verdict, item) in input order. Every item must have its verdict by now."""
        items = chain.from_iterable(self._spooled)
        for item, (original, score, seen) in zip(items, self._ranks.decisions(), strict=True):
            yield Verdict(item.key, original, score, bool(seen)), item


def _without_partners(
    handle: Handle, decided: Iterator[tuple[int, Verdict]]
) -> Iterator[tuple[int, Verdict]]:
    """Undo the drops for a key that is kept apart, since outdated items are judged without keys."""
    while page := list(islice(decided, paging.PAGE_ROWS)):
        with handle.database.reading() as connection:
            partners = kept_apart.partners(connection, [verdict.key for _, verdict in page])
        for position, verdict in page:
            is_apart = verdict.duplicate_of in partners.get(verdict.key, ())
            yield position, Verdict(verdict.key, None, None, False) if is_apart else verdict
