"""Taking over the decisions of another store, which come with a merge or in an export."""

import logging
from collections.abc import Iterable, Iterator
from itertools import chain, groupby

from lshdb.index.base import Index
from lshdb.index.store_handle import Handle
from lshdb.model.items import Item
from lshdb.results import Progress
from lshdb.storage.spill.spool import PickleSpool
from lshdb.storage.tables.kept_apart import KeyPair
from lshdb.util import paging
from lshdb.util.messages import Call, Message, Option, counted
from lshdb.write.conflicts import Conflicts
from lshdb.write.dedupe import run
from lshdb.write.drops import apart
from lshdb.write.drops.rejudge import rejudge

log = logging.getLogger("lshdb")


def keep_all_apart(handle: Handle, pairs: Iterable[KeyPair]) -> None:
    """Keep pairs of keys apart, even if the store does not know the keys yet."""
    for page in paging.in_pages(pairs):
        with handle.database.writing() as connection:
            for one, other in page:
                apart.begin(connection, one, other)
            rejudge(connection, handle.index_in(connection))


def pairs_in(items: Iterable[Item]) -> Iterator[KeyPair]:
    return chain.from_iterable(h.kept_apart for item in items if (h := item.payload.history))


def with_pairs_applied(handle: Handle, batches: Iterable[list[Item]]) -> Iterator[list[Item]]:
    """Pass the batches on, after keeping apart the pairs that their items bring with them.

    A batch is split where its documents end and its dropped records begin, so that the documents
    are stored before the records that were dropped for them are judged.
    """
    for batch in batches:
        if any(item.payload.history for item in batch):
            keep_all_apart(handle, pairs_in(batch))
            yield from (list(part) for _, part in groupby(batch, is_dropped))
        else:
            yield batch
        del batch  # free it before the next batch is read


def is_dropped(item: Item) -> bool:
    return item.dropped_at is not None


class DroppedItems:
    """The dropped records of an export, which `add` and `sync` must dedupe instead of storing."""

    def __init__(self) -> None:
        self._batches: PickleSpool[list[Item]] = PickleSpool()
        self.count = 0

    def add(self, items: list[Item]) -> None:
        if items:
            self._batches.add(items)
            self.count += len(items)

    def set_aside(self, batches: Iterable[list[Item]]) -> Iterator[list[Item]]:
        """Take the dropped records out of the batches of `with_pairs_applied`."""
        for batch in batches:
            if is_dropped(batch[0]):
                self.add(batch)
            else:
                yield batch
            del batch  # free it before the next batch is read

    def dedupe(
        self, handle: Handle, index: Index, conflicts: Conflicts, progress: Progress | None
    ) -> None:
        if not self.count:
            return
        source = run.in_batches(index, chain.from_iterable(self._batches))
        verdicts = run.dedupe(handle, index, source, conflicts, 1, progress)
        dropped = sum(verdict.duplicate_of is not None for verdict in verdicts)
        if dropped and not index.settings.keep_dropped:
            warn_of_unsaved(dropped, "the export")


def warn_of_unsaved(count: int, source: str) -> None:
    log.warning(
        Message(
            f"{source} holds the content of {counted(count, 'dropped record')}, which this store "
            "does not save; to save it, use ",
            Call("retune", Option("keep_dropped", True)),
            " and then run this again",
        )
    )
