"""Adding documents, or replacing those with the same keys."""

import time
from collections.abc import Iterable, Iterator

from lshdb.index.base import Index, Signed
from lshdb.index.handle import Handle
from lshdb.model.items import Item, batches, restated, to_sign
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
    for batch, parts in hash_ahead.in_chunks(index, source, index.sign_chunk, workers):
        signed = Signed.concatenate(parts)
        parts.clear()
        if (present := handle.last_index()).settings != index.settings:  # not under the lock
            batch = restate(batch, index, present)
            signed = present.sign(*to_sign(batch))
        while batch:
            part = slice(pace.share_of(len(batch)))
            outcome = _commit(handle, present, batch[part], signed.cut(part), on_conflict, pace)
            done += outcome.written
            on_conflict.replaced += outcome.changed
            if progress:
                progress(done, None)
            batch, signed = batch[outcome.written :], signed.cut(slice(outcome.written, None))
            if outcome.refused:
                raise conflicts.refusal(batch[0].key)
        del signed
    return done


def _commit(
    handle: Handle,
    index: Index,
    items: list[Item],
    signed: Signed,
    on_conflict: Conflicts,
    pace: pacing.Pace,
) -> Outcome:
    with handle.database.writing() as connection:
        began, present = time.monotonic(), handle.index_in(connection)
        part = slice(pacing.fitting(connection, present, [item.key for item in items]))
        items, signed = items[part], signed.cut(part)
        if present.settings != index.settings:
            items = restate(items, index, present)
            signed = present.sign(*to_sign(items))
        outcome = put(connection, present, items, signed, on_conflict.refused, pace.replacements)
        owed = pacing.is_owed(connection, present)
    pace.took(time.monotonic() - began, outcome.written, outcome.overwritten)
    if owed:
        pacing.fold(handle)
    return outcome


def restate(items: list[Item], old: Index, new: Index) -> list[Item]:
    return [restated(item, old.settings, new.settings) for item in items]


def name_axes(handle: Handle, names: list[str]) -> None:
    with handle.database.writing() as connection:
        settings.name_axes(connection, names)
