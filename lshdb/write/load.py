"""The load pipeline for validated items, which the methods of `Store` and the command share.

Items are cut into batches, get their permanent keys, pass the guard against reused ids, and are
then added or deduped.
"""

import logging
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sized
from contextlib import closing, suppress
from dataclasses import dataclass
from itertools import chain
from typing import TYPE_CHECKING

from lshdb.diagnostics import notices
from lshdb.diagnostics.run_sample import RunSample
from lshdb.errors import Error, InvalidValue
from lshdb.index.base import Index
from lshdb.index.store_handle import Handle
from lshdb.model.items import Item, ItemStream, read_items
from lshdb.results import Progress, Verdict
from lshdb.spaces import Records, Text
from lshdb.storage.spill.spool import PickleSpool
from lshdb.util import paging
from lshdb.write import add, dedupe
from lshdb.write.conflicts import Conflicts
from lshdb.write.dedupe import run
from lshdb.write.dedupe.resume import Journal
from lshdb.write.drops.imports import DroppedItems, dedupe_dropped, with_pairs_applied
from lshdb.write.generated_keys import Identities
from lshdb.write.id_reuse import IdReuseGuard

if TYPE_CHECKING:
    from lshdb.write.dedupe.ranks import Rank

log = logging.getLogger("lshdb")

_Batches = Iterator[list[Item]]
_Decided = Iterator[tuple[Verdict, Item]]


@dataclass
class Load:
    """One call that adds or dedupes many items, which were validated under `index`."""

    handle: Handle
    index: Index
    conflicts: Conflicts
    workers: int = 1
    progress: Progress | None = None

    is_live: bool = False
    """Whether the input is a stream that cannot be read again, and that may never end."""

    preview: Callable[[], Iterator[Item]] | None = None
    """Returns the first items of each of several files, before any of them is stored."""

    journal: Journal | None = None
    """Records the verdicts, so that a dedupe can be resumed."""

    def __post_init__(self) -> None:
        self._identities, self._guard = Identities(self.handle, self.index), self._new_guard()

    def learn_about(self, source: object) -> None:
        """Set `is_live` and `preview` for the items that a Python program has given."""
        if not isinstance(source, ItemStream):
            self.is_live = not isinstance(source, Sized)
            return
        self.is_live = source.is_live
        if heads := source.preview:
            self.preview = lambda: _until_an_error(read_items(self.index.settings, heads()))

    def add(self, items: Iterable[Item]) -> int:
        """Store the items, and return their number. An export's dropped records are deduped."""
        handle, index, report = self.handle, self.index, self.progress
        batches = self._guarded(map(self._identities.settle, add.in_batches(index, items)))
        dropped = DroppedItems()
        documents = dropped.set_aside(with_pairs_applied(handle, batches))
        added = add.add(handle, index, documents, self.conflicts, self.workers, report)
        if dropped.count:
            progress = report and (lambda done, _: report(added + done, None))
            dedupe_dropped(handle, index, dropped, self.conflicts, progress)
        return added + dropped.count

    def dedupe(self, items: Iterable[Item], rank: "Rank | None") -> _Decided:
        """Dedupe the items, and yield (verdict, item) in input order."""
        if rank:
            return self._best_first(items, rank)
        return self._in_given_order(self._guarded(self._batches(items)))

    def verdicts(self, items: Iterable[Item], rank: "Rank | None") -> Iterator[Verdict]:
        """Dedupe the items, and yield only the verdicts, for a caller who may stop at any time.

        No verdict is yielded while the guard holds items that were read and are not yet stored.
        """
        if rank:  # then everything is stored before the first verdict
            yield from (verdict for verdict, _ in self._best_first(items, rank))
            return
        with closing(self._run(self._guarded(self._batches(items)))) as verdicts:
            for verdict in verdicts:
                if self._guard.is_holding:
                    yield from self._once_released(verdict, verdicts)
                else:
                    yield verdict

    def _once_released(self, first: Verdict, verdicts: Iterator[Verdict]) -> Iterator[Verdict]:
        """Collect verdicts on disk until the guard holds no more items, and then yield them."""
        full, page = PickleSpool[list[Verdict]](), [first]
        try:
            while self._guard.is_holding:
                page.append(next(verdicts))
                if len(page) == paging.PAGE_ROWS:
                    full.add(page)
                    page = []
        except Exception:
            with suppress(GeneratorExit):  # a caller who stops early must still get the error
                yield from chain(chain.from_iterable(full), page)
            raise
        yield from chain(chain.from_iterable(full), page)

    def _new_guard(self) -> IdReuseGuard:
        return IdReuseGuard(self.handle, self.index, self.conflicts, self.workers)

    def _batches(self, items: Iterable[Item]) -> _Batches:
        return map(self._identities.settle, run.in_batches(self.index, items))

    def _guarded(self, batches: _Batches) -> _Batches:
        if self.preview and self.conflicts.stops_at_reused_ids:
            self._new_guard().look_ahead(chain.from_iterable(self._batches(self.preview())))
        return self._guard.watch(batches, self.is_live)

    def _in_given_order(self, batches: _Batches) -> _Decided:
        waiting: deque[Item] = deque()

        def noted(batch: list[Item]) -> list[Item]:
            waiting.extend(batch)
            return batch

        for verdict in self._run(map(noted, batches)):
            yield verdict, waiting.popleft()

    def _run(self, batches: _Batches) -> Generator[Verdict, None, None]:
        """Dedupe the batches, yield their verdicts, and log any notices at the end.

        If the caller stops before reaching a pending error, closing the generator raises it.
        """
        sample = RunSample() if isinstance(self.index.space, Text | Records) else None
        how = self.conflicts, self.workers, self.progress, self.journal, sample
        source = with_pairs_applied(self.handle, batches)
        yield from run.dedupe(self.handle, self.index, source, *how)
        if sample:
            notices.log_notices(self.handle, sample)

    def _best_first(self, items: Iterable[Item], rank: "Rank") -> _Decided:
        source = with_pairs_applied(self.handle, self._batches(items))
        ranked = dedupe.keep.RankedItems(chain.from_iterable(source), rank)
        batches = run.in_batches(self.index, ranked.best_first())
        if not (outdated := next(ranked.best_first(outdated=True), None)):
            batches = self._guarded(batches)
        elif self.conflicts.refused:
            raise InvalidValue(f"the id {outdated.key!r} comes twice, with different contents")
        else:  # outdated items never reach the writer, so the guard must see them separately
            self._new_guard().survey(ranked.by_key())
        ranked.note(self._in_given_order(batches))
        ranked.judge_again(self.handle, self.conflicts, self.journal)
        if outdated:
            ranked.judge_outdated(self.handle)
            if not self.conflicts.is_quiet:
                log.warning(
                    "the key %r came with several contents; only the last of them can be stored, "
                    "whatever the verdicts on the others say",
                    outdated.key,
                )
        return ranked.in_order()


def _until_an_error(items: Iterator[Item]) -> Iterator[Item]:
    """Yield a preview's items up to the first bad one, which the real read will report."""
    with suppress(Error):
        yield from items


def add_one(handle: Handle, index: Index, item: Item, conflicts: Conflicts) -> None:
    IdReuseGuard(handle, index, conflicts).check_single(item)
    add.add(handle, index, [[item]], conflicts, 1, None)
