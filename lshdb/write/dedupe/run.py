"""The dedupe loop: batch by batch, with the same verdicts as if it went item by item."""

from collections.abc import Generator, Iterable, Iterator
from contextlib import suppress
from itertools import islice

from lshdb.diagnostics.run_sample import RunSample
from lshdb.index.base import Index, joined
from lshdb.index.store_handle import Handle
from lshdb.model.items import Interrupted, Item, batches
from lshdb.model.settings import Settings
from lshdb.results import Progress, Verdict
from lshdb.search.operands import GivenOperands
from lshdb.search.store_matcher import StoreMatcher
from lshdb.storage.spill.spill_dict import SpillDict
from lshdb.write import conflicts, document_rows, hash_ahead
from lshdb.write.conflicts import Conflicts
from lshdb.write.dedupe.compare import Comparisons
from lshdb.write.dedupe.decide import BatchDecider, hash_of
from lshdb.write.dedupe.resume import Journal
from lshdb.write.drops.rejudge import rejudge
from lshdb.write.hash_ahead import HashedItems
from lshdb.write.pacing import DeadlineExceeded, Outcome, PacedWriter, Step

_ROUND = 4  # with workers, this many batches are stored before their verdicts are yielded


def in_batches(index: Index, items: Iterable[Item]) -> Iterator[list[Item]]:
    return batches(items, *document_rows.dedupe_batch_limits(index))


def dedupe(
    handle: Handle,
    index: Index,
    source: Iterator[list[Item]],
    on_conflict: Conflicts,
    workers: int,
    progress: Progress | None,
    journal: Journal | None = None,
    sample: RunSample | None = None,
) -> Generator[Verdict, None, None]:
    """Dedupe batches of items, and yield a verdict on each item.

    The caller may stop at any verdict, so no verdict is yielded while a batch has been read but not
    yet stored.
    """
    run, done = Run(handle, on_conflict, journal), 0
    while True:
        this_round = _round(source, _ROUND if workers > 1 else 1)
        committed: list[Verdict] = []
        try:
            work = index.hash_chunk_with_features
            for items, parts in hash_ahead.in_chunks(index, this_round, work, workers):
                batch = HashedItems(index, items, *joined(parts))
                parts.clear()
                start = done
                for decided in run.commit(batch):
                    if sample:
                        sample.note(items[done - start : done - start + len(decided)], decided)
                    committed += decided
                    done += len(decided)
                    if progress:
                        progress(done, None)
                del items, batch  # free them before the next batch is read
        except Exception:
            with suppress(GeneratorExit):  # a caller who stops early must still get the error
                yield from committed
            raise
        if not committed:
            return
        yield from committed


def _round(source: Iterator[list[Item]], count: int) -> Iterator[list[Item]]:
    for batch in islice(source, count):
        yield batch
        if isinstance(batch, Interrupted):
            next(source)  # the batch is stored, so raise the interrupt ahead of its verdicts
        del batch  # free it before the next batch is read


class Run:
    """The state that one dedupe call carries from batch to batch."""

    def __init__(
        self, handle: Handle, on_conflict: Conflicts, journal: Journal | None = None
    ) -> None:
        self._handle, self._writer = handle, PacedWriter(handle)
        self.on_conflict, self.journal = on_conflict, journal
        self.answered = SpillDict()
        """The versions that have had a verdict in this call, each with its `seen`."""
        self._matcher: StoreMatcher | None = None

    def commit(self, batch: HashedItems) -> Iterator[list[Verdict]]:
        """Dedupe and store a batch, and yield the verdicts of each transaction that this takes."""
        if self.journal and self.journal.is_replaying:
            yield (decided := self._replay(self.journal, batch))
            batch = batch.cut(slice(len(decided), len(batch.items)))
        work, keys = _BatchWrite(self, batch), [item.key for item in batch.items]
        for outcome in self._writer.write(keys, work.apply, work.decide):
            self.on_conflict.replaced += outcome.changed
            yield work.decided

    def matcher_for(self, index: Index) -> StoreMatcher:
        """Return the matcher of the earlier batches, or a new one if the store has been retuned."""
        if not self._matcher or self._matcher.index.settings != index.settings:
            self._matcher = StoreMatcher(index, index.threshold(None))
        return self._matcher

    def _replay(self, journal: Journal, batch: HashedItems) -> list[Verdict]:
        versions = conflicts.versions(batch.hashed_under, batch.items, batch.hashed.digests)
        decided, replaced = journal.replay(self._handle, versions)
        self.on_conflict.replaced += replaced
        self.answered.update({hash_of(v): d.seen for v, d in zip(versions, decided, strict=False)})
        return decided


class _BatchWrite:
    """The `decide` and `apply` callbacks that `PacedWriter` calls to write one batch."""

    def __init__(self, run: Run, batch: HashedItems) -> None:
        self._run, self._batch = run, batch
        self._prepared_for: tuple[int, Settings] | None = None
        self.decided: list[Verdict] = []

    def decide(self, step: Step) -> None:
        # When the same rows are decided again, the comparisons of the first time are reused.
        if self._prepared_for != (step.rows.start, step.index.settings):
            if step.deadline.is_running:
                raise DeadlineExceeded  # after a retune, hashing again is too slow under the lock
            self._prepare(step)
        run, items = self._run, self._items[: step.rows.stop - step.rows.start]
        self._decider = BatchDecider(
            step.connection, items, self._compared, run.answered, step.deadline
        )
        self.decided = self._decider.decide(run.on_conflict.refused, step.most_replaced)

    def _prepare(self, step: Step) -> None:
        _, self._items, hashed, features = self._batch.cut(step.rows).under(step.index)
        assert features is not None
        operands = GivenOperands(features, [item.tag for item in self._items])
        self._compared = Comparisons(self._run.matcher_for(step.index), hashed, operands)
        self._prepared_for = step.rows.start, step.index.settings

    def apply(self, step: Step) -> Outcome:
        decider, decided = self._decider, self.decided
        decider.write(step.connection, decided)
        if journal := self._run.journal:
            self.decided = final = journal.record(step.connection, decider, decided)
            changed = (row for row, verdict in enumerate(final) if verdict is not decided[row])
            self._run.answered.update(
                {hash_of(decider.versions[n]): final[n].seen for n in changed}
            )
        rejudge(step.connection, step.index)
        return Outcome(len(decided), decider.replaced, decider.replaced, decider.refused)
