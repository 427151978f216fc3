"""Dedupe keeps the first copy, so to keep another is to take the items in another order."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain, count, islice

from lshdb.choices import Keep
from lshdb.items import Item, batches
from lshdb.results import Verdict
from lshdb.spaces.base import Space
from lshdb.storage import documents
from lshdb.storage.scratch import Pile, Ranks

Rank = Callable[[Item], float | None]
"""The highest wins, and of equals the first. None is below all."""


def rank_for(keep: Keep, space: Space) -> Rank | None:
    if keep == "longest":
        is_text = space.kind == "text"
        return lambda item: len(item.content if is_text else space.decode(item.content))
    places = count()
    return (lambda item: next(places)) if keep == "last" else None


class Ranked:
    """All the items, which wait on disk."""

    def __init__(
        self, items: Iterable[Item], rank: Rank, label: Callable[[Item], str] | None = None
    ) -> None:
        """With a `label`, which stands in for their luggage meanwhile, `in_order` can be used."""
        self._ranks = Ranks()
        self._luggage: Pile[list[Item]] = Pile()
        for batch in batches(items, documents.PAGE_ROWS, documents.PAGE_BYTES):
            self._ranks.add(
                (rank(item), hash(item.content) ^ item.tag, *item[:5], label and label(item))
                for item in batch
            )
            if label:
                self._luggage.add(batch)

    def best_first(self, *, outdated: bool = False) -> Iterator[Item]:
        """Each has (its label, its place) for luggage.

        An item is `outdated` if its key comes again with another content. It must not compete,
        as others would be dropped for a content that does not stay.
        """
        return (Item._make((*row[:5], row[5:], 0)) for row in self._ranks.best_first(outdated))

    def in_order(self, decided: Iterable[tuple[int, Verdict]]) -> Iterator[tuple[Verdict, Item]]:
        """Takes every item's place with its verdict, and gives them back as the items came."""
        source = iter(decided)
        while page := list(islice(source, documents.PAGE_ROWS)):
            self._ranks.decide((place, *verdict[1:]) for place, verdict in page)
        items = chain.from_iterable(self._luggage)
        for item, (original, score, seen) in zip(items, self._ranks.decisions(), strict=True):
            yield Verdict(item.key, original, score, bool(seen)), item
