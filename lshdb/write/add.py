"""Adding documents, or replacing those with the same keys."""

import time
from collections.abc import Iterable, Iterator

from lshdb.index.base import HashedBatch, Index
from lshdb.index.handle import Handle
from lshdb.model.items import Item, batches, contents_and_tags, revalidate
from lshdb.results import Progress
from lshdb.storage.tables import settings
from lshdb.write import conflicts, hash_ahead, pacing
from lshdb.write.conflicts import Conflicts
from lshdb.write.document_rows import Outcome, batch_limits, put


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
    done, pace = 0, pacing.Pace(index.settings.bands)
    for batch, parts in hash_ahead.in_chunks(index, source, index.hash_chunk, workers):
        hashed = HashedBatch.concatenate(parts)
        parts.clear()
        if (present := handle.last_index()).settings != index.settings:  # not under the lock
            batch = restate(batch, index, present)
            hashed = present.hash(*contents_and_tags(batch))
        while batch:
            part = slice(pace.share_of(len(batch)))
            outcome = _commit(handle, present, batch[part], hashed.cut(part), on_conflict, pace)
            done += outcome.written
            on_conflict.replaced += outcome.changed
            if progress:
                progress(done, None)
            batch, hashed = batch[outcome.written :], hashed.cut(slice(outcome.written, None))
            if outcome.refused:
                raise conflicts.refusal(batch[0].key)
        del hashed
    return done


def _commit(
    handle: Handle,
    index: Index,
    items: list[Item],
    hashed: HashedBatch,
    on_conflict: Conflicts,
    pace: pacing.Pace,
) -> Outcome:
    with handle.database.writing() as connection:
        began, present = time.monotonic(), handle.index_in(connection)
        part = slice(pacing.fitting(connection, present, [item.key for item in items]))
        items, hashed = items[part], hashed.cut(part)
        if present.settings != index.settings:
            items = restate(items, index, present)
            hashed = present.hash(*contents_and_tags(items))
        outcome = put(connection, present, items, hashed, on_conflict.refused, pace.replacements)
        due = pacing.is_merge_due(connection, present)
    pace.took(time.monotonic() - began, outcome.written, outcome.overwritten)
    if due:
        pacing.merge_recent(handle)
    return outcome


def restate(items: list[Item], old: Index, new: Index) -> list[Item]:
    return [revalidate(item, old.settings, new.settings) for item in items]


def name_axes(handle: Handle, names: list[str]) -> None:
    with handle.database.writing() as connection:
        settings.name_axes(connection, names)
