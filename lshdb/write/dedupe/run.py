"""Dedupe: a batch at a time, with the verdicts of a run that took the items one by one.

A batch is decided in a snapshot, before the write lock is taken, since comparing can take any time.
If another writer has come between, it is decided again under the lock, within a deadline.
"""

import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice

from lshdb.index.base import HashedBatch, Index, joined
from lshdb.index.handle import Handle
from lshdb.model.items import Interrupted, Item, batches, contents_and_tags
from lshdb.results import Progress, Verdict
from lshdb.search.operands import GivenOperands
from lshdb.search.store_matcher import StoreMatcher
from lshdb.spaces.features import Features
from lshdb.storage.connections import Connection
from lshdb.storage.spill.spill_dict import SpillDict
from lshdb.storage.tables.verdicts import Version
from lshdb.write import add, conflicts, document_rows, hash_ahead, pacing
from lshdb.write.conflicts import Conflicts
from lshdb.write.dedupe.compare import Comparisons
from lshdb.write.dedupe.decide import BatchDecider, mark_of
from lshdb.write.dedupe.resume import Journal
from lshdb.write.pacing import NO_DEADLINE, Deadline, DeadlineExceeded

# Smaller than add's batches, because the features are held too.
_BATCH_BYTES = 12 << 20
_BATCH_SHARE = 4
_TRIES = 4  # of a single item, before it may hold the lock for as long as it needs
_ROUND = 4  # batches that workers sign ahead of the writer before their verdicts go out


def batch_limits(index: Index) -> tuple[int, int]:
    """(documents, bytes)"""
    return max(document_rows.batch_limits(index)[0] // _BATCH_SHARE, 1), pacing.most_bytes(
        index, _BATCH_BYTES
    )


def in_batches(index: Index, items: Iterable[Item]) -> Iterator[list[Item]]:
    return batches(items, *batch_limits(index))


def dedupe(
    handle: Handle,
    index: Index,
    source: Iterator[list[Item]],
    on_conflict: Conflicts,
    workers: int,
    progress: Progress | None,
    journal: Journal | None = None,
) -> Iterator[Verdict]:
    """The caller may stop at any verdict, so none goes out while a batch is read and not stored."""
    run, done = Run(handle, index, on_conflict, journal), 0
    while True:
        this_round = _round(source, _ROUND if workers > 1 else 1)
        committed: list[Verdict] = []
        try:
            for items, parts in hash_ahead.in_chunks(
                index, this_round, index.hash_chunk_with_features, workers
            ):
                for decided in run.commit(items, parts):
                    committed += decided
                    done += len(decided)
                    if progress:
                        progress(done, None)
                del items
        except Exception:
            with suppress(GeneratorExit):  # a caller who stops here must still hear of it
                yield from committed
            raise
        if not committed:
            return
        yield from committed


def _round(source: Iterator[list[Item]], count: int) -> Iterator[list[Item]]:
    for batch in islice(source, count):
        yield batch
        if isinstance(batch, Interrupted):
            next(source)  # it is stored; the interrupt must not wait behind its verdicts
        del batch  # before the next is read


class Run:
    """What one call carries from batch to batch."""

    def __init__(
        self, handle: Handle, index: Index, on_conflict: Conflicts, journal: Journal | None = None
    ) -> None:
        self._journal = journal
        self._handle, self._index, self._on_conflict = handle, index, on_conflict
        self._answered, self._pace = SpillDict(), pacing.Pace(index.settings.bands)
        self._matcher: StoreMatcher | None = None

    def commit(
        self, items: list[Item], parts: list[tuple[HashedBatch, Features]]
    ) -> Iterator[list[Verdict]]:
        """The verdicts of each transaction that the batch takes."""
        index, (hashed, features) = self._index, joined(parts)
        parts.clear()
        while items:
            present = self._handle.index()
            if present.settings != index.settings:
                items, index = add.restate(items, index, present), present
                hashed, features = index.hash_with_features(*contents_and_tags(items))
            if self._journal and self._journal.is_replaying:
                versions = conflicts.versions(index, items, hashed.digests)
                decided, refused = self._replay(self._journal, versions), False
            else:
                if not self._matcher or self._matcher.index.settings != index.settings:
                    self._matcher = StoreMatcher(index, index.threshold(None))
                part = slice(0, self._pace.share_of(len(items)))
                batch = GivenOperands(features.cut(part), [item.tag for item in items[part]])
                compared = Comparisons(self._matcher, hashed.cut(part), batch)
                decided, refused = self._commit_some(items[part], compared)
            yield decided
            rest = slice(len(decided), len(items))
            items, hashed, features = items[rest], hashed.cut(rest), features.cut(rest)
            if refused:
                raise conflicts.refusal(items[0].key)

    def _replay(self, journal: Journal, versions: list[Version]) -> list[Verdict]:
        decided, replaced = journal.replay(self._handle, versions)
        self._on_conflict.replaced += replaced
        self._answered.update({mark_of(v): d.seen for v, d in zip(versions, decided, strict=False)})
        return decided

    def _write(self, connection: Connection, batch: BatchDecider, decided: list[Verdict]) -> None:
        batch.write(connection)
        if self._journal:
            final = self._journal.record(connection, batch, decided)
            changed = (row for row, verdict in enumerate(final) if verdict is not decided[row])
            self._answered.update({mark_of(batch.versions[n]): final[n].seen for n in changed})
            decided[:] = final

    def _commit_some(self, items: list[Item], compared: Comparisons) -> tuple[list[Verdict], bool]:
        """(verdicts on the first items, whether the next is refused). Empty after a retune."""
        handle, settings = self._handle, compared.index.settings
        tries = _TRIES
        while True:
            with handle.database.reading() as connection:
                if handle.index_in(connection).settings != settings:
                    return [], False
                seen = connection.all_commits()
                batch, decided = self._decide(connection, items, compared, NO_DEADLINE)
            try:
                with handle.database.writing() as connection:
                    began = time.monotonic()
                    if handle.index_in(connection).settings != settings:
                        return [], False
                    if connection.all_commits() != seen:
                        deadline = Deadline(pacing.LOCK_SECONDS / 2) if tries else NO_DEADLINE
                        batch, decided = self._decide(connection, items, compared, deadline)
                    self._write(connection, batch, decided)
                    due = pacing.is_merge_due(connection, compared.index)
            except DeadlineExceeded:  # fewer items fall less far behind
                tries -= len(items) == 1
                items = items[: max(len(items) // 2, 1)]
                continue
            self._pace.took(time.monotonic() - began, len(decided), batch.replaced)
            self._on_conflict.replaced += batch.replaced
            if due:
                pacing.merge_recent(handle)
            return decided, batch.refused

    def _decide(
        self, connection: Connection, items: list[Item], compared: Comparisons, deadline: Deadline
    ) -> tuple[BatchDecider, list[Verdict]]:
        items = items[: pacing.fitting(connection, compared.index, [item.key for item in items])]
        batch = BatchDecider(connection, items, compared, self._answered, deadline)
        return batch, batch.decide(self._on_conflict.refused, self._pace.replacements)
