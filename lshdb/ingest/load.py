"""Adding or deduping the records of files, with a tally of what became of them."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial

from lshdb import report
from lshdb.choices import Keep
from lshdb.errors import Error
from lshdb.explain.drops import Drops
from lshdb.formats.base import BadRecord
from lshdb.ingest.feed import TRY_AGAIN, Feed
from lshdb.ingest.outputs import Outputs
from lshdb.ingest.target import Target
from lshdb.model.items import Item
from lshdb.opening import open_existing
from lshdb.results import Verdict
from lshdb.store import handle_of
from lshdb.util.messages import counted
from lshdb.write.conflicts import Conflicts
from lshdb.write.dedupe import ranks
from lshdb.write.dedupe.resume import Journal
from lshdb.write.id_reuse import IdsReused
from lshdb.write.load import Load
from lshdb.write.undo import UndoPoint


@dataclass
class Tally:
    """What a run has done so far."""

    conflicts: Conflicts
    committed: int = 0  # the number of records committed to the store
    read: int = 0
    kept: int = 0
    seen: int = 0
    has_drops: bool = False  # whether a record was dropped, other than as a repeat of itself
    stored_later: int = 0  # dropped records that an edit in this run has caused to be stored
    documents: int = 0  # the size of the store once the run is over

    def count(self, verdict: Verdict) -> None:
        self.read += 1
        self.kept += verdict.duplicate_of is None
        self.seen += verdict.seen
        self.has_drops |= verdict.duplicate_of not in (None, verdict.key)

    def commit(self, done: int, total: int | None) -> None:
        self.committed = done

    @property
    def replaced(self) -> str:
        return f"replaced {counted(self.conflicts.replaced, 'stored document')}"


def add_files(feed: Feed, target: Target, on_conflict: str | None, workers: int) -> Tally:
    """Store every record. Without `on_conflict`, ids that seem to restart get a warning."""
    tally = Tally(Conflicts(on_conflict or "replace", is_quiet=bool(on_conflict)))
    with _loading(feed, target, tally, workers) as (load, items):
        tally.read = load.add(items)
    return tally


def dedupe_files(
    outputs: Outputs,
    target: Target,
    on_conflict: str | None,
    workers: int,
    *,
    keep: Keep,
    only_new: bool,
    consume: Callable[[Iterator[Verdict]], None],
    drops: Drops | None = None,
) -> Tally:
    """Dedupe the records of `outputs.feed`, and write the outputs.

    `consume` must read all the verdicts. The run counts as finished only once it has returned and
    the outputs are in place; until then, the same call resumes the run. Each verdict is noted in
    `drops` before `consume` gets it.
    """
    feed, tally = outputs.feed, Tally(Conflicts(on_conflict or "check", is_quiet=True))
    journal = Journal(only_new)
    with outputs, _loading(feed, target, tally, workers, journal) as (load, items):
        journal.begin(load.handle)
        findings = report.Findings(load.handle, of_a_run=True) if outputs.page else None
        rank = _rank_in_column if feed.options.keep_max else ranks.rank_for(keep, load.index.space)

        def verdicts() -> Iterator[Verdict]:
            for verdict, item in load.dedupe(items, rank):
                tally.count(verdict)
                if only_new and verdict.seen:
                    continue
                if findings:
                    findings.note(verdict, item)
                if drops:
                    drops.note(load.handle, verdict, item)
                outputs.take(item, verdict)
                yield verdict

        consume(verdicts())
        if outputs.page and findings:
            outputs.page.write(report.render(findings, str(target.path)).encode())
    with open_existing(
        target.path, readonly=False, timeout=target.timeout, durability=target.durability
    ) as store:
        journal.finish(handle_of(store))
    return tally


def _rank_in_column(item: Item) -> float | None:
    return item.payload.rank


@contextmanager
def _loading(
    feed: Feed, target: Target, tally: Tally, workers: int, journal: Journal | None = None
) -> Iterator[tuple[Load, Iterator[Item]]]:
    """Open the store, and add to any failure a note on what is already stored."""
    try:
        with closing(feed), feed.open_store(target) as store:
            handle = handle_of(store)
            index, start = handle.index(), UndoPoint(handle)
            preview = partial(feed.preview, index.settings) if len(feed.inputs) > 1 else None
            load = Load(
                handle,
                index,
                tally.conflicts,
                workers,
                tally.commit,
                feed.is_live,
                preview,
                journal,
            )
            try:
                yield load, feed.items(store)
            except IdsReused as error:
                _undo_additions(error, start, tally, feed.is_live)
                raise
            tally.documents, tally.stored_later = len(store), start.count_unreported()
    except (Error, OSError, KeyboardInterrupt) as error:
        if tally.committed or isinstance(error, BadRecord):
            replaced = f", which {tally.replaced}" if tally.conflicts.replaced else ""
            error.add_note(
                f"Already stored from this run: {counted(tally.committed, 'record')}{replaced}"
            )
        if isinstance(error, BadRecord):
            error.add_note(TRY_AGAIN)
        raise


def _undo_additions(error: IdsReused, start: UndoPoint, tally: Tally, is_live: bool) -> None:
    """Remove what this run has added, if that is safe, after it stopped at reused ids.

    Otherwise, a rerun with an id prefix would find those records to be duplicates of themselves.
    """
    if not tally.committed:
        return
    if is_live or not start.undo():  # records from a pipe cannot be read again
        error.add_note(
            "Before you add a prefix, remove the stored records or leave them out of the input"
        )
        return
    replaced = f", but it {tally.replaced}" if tally.conflicts.replaced else ""
    error.add_note(f"What this run had added has been removed again{replaced}")
    tally.committed = 0
