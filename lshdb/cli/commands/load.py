"""`add` and `dedupe`: the commands that read users' files."""

import sys
from collections import deque
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from itertools import chain
from operator import attrgetter
from pathlib import Path
from typing import Any

import click

from lshdb.choices import Keep, OnConflict
from lshdb.cli import options
from lshdb.cli.feed import Feed, Payload, prefix_of
from lshdb.cli.help import Sectioned
from lshdb.cli.id_reuse import IdReuseGuard, IdsReused
from lshdb.cli.input_options import reading
from lshdb.cli.outputs import Outputs
from lshdb.cli.terminal import counted, progress_bar, say, show
from lshdb.errors import Error, InvalidValue
from lshdb.formats.base import BadRecord
from lshdb.model.items import Item
from lshdb.report import Findings, render
from lshdb.results import Verdict
from lshdb.store import Store, handle_of
from lshdb.util import limits
from lshdb.write import add as changes
from lshdb.write.conflicts import Conflicts
from lshdb.write.dedupe import keep
from lshdb.write.dedupe import run as deduping
from lshdb.write.dedupe.resume import Journal
from lshdb.write.generated_keys import Identities
from lshdb.write.undo import UndoPoint

_ingesting = options.together(
    options.store,
    reading,
    options.space,
    options.banding,
    options.creation,
    click.option(
        "--on-conflict",
        type=options.one_of(OnConflict),
        help="For a stored key with other content [replace, unless ids seem to restart].",
    ),
    click.option(
        "--workers",
        type=click.IntRange(1, limits.WORKERS),
        default=1,
        help="Threads: one writes, the others sign [1].",
    ),
)


@dataclass
class _Tally:
    conflicts: Conflicts
    committed: int = 0
    read: int = 0
    kept: int = 0
    seen: int = 0

    def count(self, verdict: Verdict) -> None:
        self.read += 1
        self.kept += verdict.duplicate_of is None
        self.seen += verdict.seen

    def commit(self, done: int, total: int | None) -> None:
        self.committed = done

    @property
    def replaced(self) -> str:
        return f"replaced {counted(self.conflicts.replaced, 'stored document')}"


@contextmanager
def _running(feed: Feed, label: str, on_conflict: str | None) -> Iterator[tuple[Store, _Tally]]:
    """Open the store under a progress bar, and tell any failure what is already stored."""
    tally = _Tally(Conflicts(on_conflict or "replace"))
    try:
        with (
            progress_bar(label, in_bytes=True) as feed.progress,
            closing(feed),
            feed.open_store() as store,
        ):
            start = UndoPoint(handle_of(store))
            try:
                yield store, tally
            except IdsReused as error:
                _after_a_restart(error, start, tally, feed.is_live)
                raise
    except (Error, OSError, KeyboardInterrupt) as error:
        if tally.committed or isinstance(error, BadRecord):
            replaced = f", which {tally.replaced}" if tally.conflicts.replaced else ""
            error.add_note(
                f"Already stored from this run: {counted(tally.committed, 'record')}{replaced}"
            )
        if isinstance(error, BadRecord):
            error.add_note("Mend it and run again, or give --skip-bad")
        raise


def _after_a_restart(error: IdsReused, start: UndoPoint, tally: _Tally, live: bool) -> None:
    """Under a prefix, the records that this run has stored would be duplicates of themselves."""
    if not tally.committed:
        return
    if live or not start.undo():  # what came from a pipe may never come again
        error.add_note("Under a prefix, leave out or first remove the records that are stored")
        return
    replaced = f", but it {tally.replaced}" if tally.conflicts.replaced else ""
    error.add_note(f"What this run had added is taken back{replaced}")
    tally.committed = 0


@click.command(cls=Sectioned)
@_ingesting
@options.style
def add(path: Path, inputs: tuple[str, ...], style: str | None, **flags: Any) -> None:
    """Store every record, replacing any with the same key.

    FILE is JSON Lines, JSON, CSV, Parquet, Arrow, .xlsx, .npy or SQLite; a text, HTML, PDF, .docx
    or mail file; or a folder, archive or quoted pattern of them. - is standard input.

    \b
    Example:
      lshdb add papers.db ACM.csv --id id --text title --text authors --threshold 0.5
      lshdb add users.db u.data --space sets --threshold 0.6
      lshdb add words.db vectors.npy --keys words.txt --space cosine
    """
    feed = Feed(path, inputs, flags)
    with _running(feed, "Adding", flags["on_conflict"]) as (store, tally):
        handle, workers = handle_of(store), flags["workers"]
        index = handle.index()
        batches: Iterator[list[Item]] = map(
            Identities(handle, index).settle, changes.in_batches(index, feed.items(store))
        )
        if not flags["on_conflict"]:
            batches = IdReuseGuard(handle, index, workers).warning(batches)
        added = changes.add(handle, index, batches, tally.conflicts, workers, tally.commit)
        total = len(store)
    if style:
        show(("added", "skipped", "documents"), [(added, feed.skipped, total)], style)
    say(
        f"Added {counted(added, 'record')}; {tally.replaced}{feed.remarks()}. "
        f"{path} holds {counted(total, 'document')}."
    )


@click.command(cls=Sectioned)
@_ingesting
@options.file("-o", "--output", help="Write the kept records to this file, or folder/.")
@click.option("--keep", type=options.one_of(Keep), help="Which of a run's copies wins [first].")
@options.once("--keep-max", metavar="COLUMN", help="The copy with the highest number or date wins.")
@click.option("--mark", is_flag=True, help="Write every record to -o, with duplicate_of and score.")
@click.option("--only-new", is_flag=True, help="Leave out the records that a finished run saw.")
@options.file("--duplicates", help="Write the dropped records' verdicts here (.csv or JSON Lines).")
@options.file("--report", help="Write an HTML page that shows what was dropped, and why.")
@options.style
def dedupe(path: Path, inputs: tuple[str, ...], only_new: bool, **flags: Any) -> None:
    """Store the records that match nothing stored, and report the others.

    If a run is stopped, run the same command again: its outputs will be complete.

    \b
    Example:
      lshdb dedupe news.db monday.jsonl -o kept.jsonl
      lshdb dedupe web.db shards/ -o kept/ --keep longest
      lshdb dedupe news.db mon.csv tue.csv --id-prefix '{file}:'
      lshdb dedupe news.db export.csv --text title --text body --duplicates dropped.csv
    """
    if flags["keep"] and flags["keep_max"]:
        raise click.UsageError("give --keep or --keep-max, not both")
    if flags["mark"] and not flags["output"]:
        raise click.UsageError("--mark changes what -o writes, so give -o")
    outputs = Outputs(path, inputs, flags)
    feed, journal = outputs.feed, Journal(only_new)
    with outputs, _running(feed, "Deduping", flags["on_conflict"]) as (store, tally):
        journal.begin(handle_of(store))
        run = Findings(store, of_a_run=True) if outputs.page else None

        def verdicts() -> Iterator[Verdict]:
            for verdict, item in _decide(store, feed, tally, journal, flags):
                tally.count(verdict)
                if only_new and verdict.seen:
                    continue
                if run:
                    run.note(verdict, item)
                outputs.take(item, verdict)
                yield verdict

        outputs.show(verdicts())
        if outputs.page and run:
            outputs.page.write(render(run, str(path)).encode())
        total = len(store)
    sys.stdout.flush()
    how = {name: flags[name] for name in ("timeout", "durability")}
    with options.existing(path, readonly=False, **how) as store:
        journal.finish(handle_of(store))
    seen = f" ({tally.seen:,} seen before)" if tally.seen else ""
    say(
        f"Read {counted(tally.read, 'record')}{seen}: kept {tally.kept:,}, dropped "
        f"{counted(tally.read - tally.kept, 'duplicate')}; {tally.replaced}"
        f"{feed.remarks()}. {path} holds {counted(total, 'document')}."
    )


def _decide(
    store: Store, feed: Feed, tally: _Tally, journal: Journal, flags: dict[str, Any]
) -> Iterator[tuple[Verdict, Item]]:
    """In the order of the input."""
    handle, workers, watches = handle_of(store), flags["workers"], not flags["on_conflict"]
    index = handle.index()
    identities = Identities(handle, index)

    def settled(items: Iterator[Item]) -> Iterator[list[Item]]:
        return map(identities.settle, deduping.in_batches(index, items))

    def in_turn(batches: Iterator[list[Item]], watches: bool) -> Iterator[tuple[Verdict, Item]]:
        waiting: deque[Item] = deque()

        def noted(batch: list[Item]) -> list[Item]:
            waiting.extend(batch)
            return batch

        if watches:
            if len(feed.inputs) > 1:
                heads = chain.from_iterable(settled(feed.heads(index.settings)))
                IdReuseGuard(handle, index, workers).look_ahead(heads)
            batches = IdReuseGuard(handle, index, workers).stopping(batches, feed.is_live)
        source = map(noted, batches)
        for verdict in deduping.dedupe(
            handle, index, source, tally.conflicts, workers, tally.commit, journal
        ):
            yield verdict, waiting.popleft()

    rank = keep.rank_for(flags["keep"] or "first", store.space)
    if flags["keep_max"]:
        rank = attrgetter("luggage.rank")
    if rank is None:
        return in_turn(settled(feed.items(store)), watches)
    ranked = keep.RankedItems(chain.from_iterable(settled(feed.items(store))), rank, prefix_of)
    early = next(ranked.best_first(outdated=True), None)
    if early and tally.conflicts.refused:
        raise InvalidValue(f"the id {early.key!r} comes twice, with different contents")
    if early and watches:
        IdReuseGuard(handle, index, 1).survey(_with_places(ranked.by_key()))
    best_first = deduping.in_batches(index, _with_places(ranked.best_first()))
    decided = in_turn(best_first, watches and not early)
    ranked.note((item.payload.raw, verdict) for verdict, item in decided)
    ranked.judge_again(handle, tally.conflicts, journal)
    if early:
        ranked.judge_outdated(handle)
    return ranked.in_order()


def _with_places(items: Iterator[Item]) -> Iterator[Item]:
    """While a record waits on disk, its place in the input stands in for it."""
    return (item._replace(payload=Payload(*item.payload)) for item in items)
