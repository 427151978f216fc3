"""Taking over the decisions of another store, which come with a merge or in an export."""

import logging
from collections.abc import Iterable, Iterator
from itertools import chain, groupby

from lshdb.index.base import Index
from lshdb.index.store_handle import Handle
from lshdb.model.items import Item
from lshdb.results import Progress
from lshdb.storage.spill.spool import PickleSpool
from lshdb.storage.tables import saved_records
from lshdb.storage.tables.kept_apart import KeyPair
from lshdb.util import paging
from lshdb.util.messages import Call, Message, Option, counted
from lshdb.write import conflicts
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

    def __iter__(self) -> Iterator[Item]:
        return chain.from_iterable(self._batches)


def dedupe_dropped(
    handle: Handle,
    index: Index,
    items: Iterable[Item],
    on_conflict: Conflicts,
    progress: Progress | None = None,
) -> None:
    """Dedupe the dropped records of another store. As in `add`, a record brings its meta along."""

    def with_metas(batch: list[Item]) -> list[Item]:
        replace_saved_metas(handle, batch, on_conflict)
        return batch

    source = map(with_metas, run.in_batches(index, items))
    verdicts = run.dedupe(handle, index, source, on_conflict, 1, progress)
    dropped = sum(verdict.duplicate_of is not None for verdict in verdicts)
    if dropped and not index.settings.keep_dropped:
        warn_of_unsaved(dropped, "the export")


def replace_saved_metas(handle: Handle, items: list[Item], on_conflict: Conflicts) -> None:
    """Replace the meta of the records that are already saved with these items' contents."""
    if not (items and handle.last_index().settings.keep_dropped):
        return
    by_key = {item.key: item for item in items}
    with handle.database.writing() as connection:
        changed = []
        for saved in saved_records.by_key(connection, list(by_key)):
            item = by_key[saved.key]
            is_same = saved.fingerprint == conflicts.fingerprint(item.content, item.tag)
            if is_same and not conflicts.same_meta(item.meta, saved.meta):
                if on_conflict.refused:
                    raise conflicts.refusal(item.key, is_stored=False)
                changed.append((item.meta, saved.id))
        saved_records.update_metas(connection, changed)


def warn_of_unsaved(count: int, source: str) -> None:
    log.warning(
        Message(
            f"{source} holds the content of {counted(count, 'dropped record')}, which this store "
            "does not save; to save it, use ",
            Call("retune", Option("keep_dropped", True)),
            " and then run this again",
        )
    )
