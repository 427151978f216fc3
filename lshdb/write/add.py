"""Adding documents, or replacing those with the same keys."""

from collections.abc import Iterable, Iterator
from functools import partial

from lshdb.index.base import HashedBatch, Index
from lshdb.index.store_handle import Handle
from lshdb.model.items import Item, batches
from lshdb.results import Progress
from lshdb.storage.tables import settings
from lshdb.write import hash_ahead
from lshdb.write.conflicts import Conflicts
from lshdb.write.document_rows import batch_limits, put
from lshdb.write.drops.rejudge import rejudge
from lshdb.write.hash_ahead import HashedItems
from lshdb.write.pacing import Outcome, PacedWriter, Step


def in_batches(index: Index, items: Iterable[Item]) -> Iterator[list[Item]]:
    return batches(items, *batch_limits(index))


def add(
    handle: Handle,
    index: Index,
    source: Iterable[list[Item]],
    on_conflict: Conflicts,
    workers: int,
    progress: Progress | None,
) -> int:
    """Store batches of items that were validated under `index`, and return the number of items."""
    done, writer = 0, PacedWriter(handle)
    for items, parts in hash_ahead.in_chunks(index, source, index.hash_chunk, workers):
        batch = HashedItems(index, items, HashedBatch.concatenate(parts))
        parts.clear()
        batch = batch.under(handle.last_index())  # after a known retune, rehash before locking
        for outcome in writer.write(
            [item.key for item in items], partial(_put, batch, on_conflict)
        ):
            done += outcome.done
            on_conflict.replaced += outcome.changed
            if progress:
                progress(done, None)
        del items, batch  # free them before the next batch is read
    return done


def _put(batch: HashedItems, on_conflict: Conflicts, step: Step) -> Outcome:
    index, items, hashed, _ = batch.cut(step.rows).under(step.index)
    outcome = put(step.connection, index, items, hashed, on_conflict.refused, step.most_replaced)
    rejudge(step.connection, index)
    return outcome


def name_axes(handle: Handle, names: list[str]) -> None:
    with handle.database.writing() as connection:
        settings.name_axes(connection, names)
