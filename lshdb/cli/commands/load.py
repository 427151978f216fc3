"""`add` and `dedupe`: the commands that read users' files."""

import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import click

from lshdb.choices import Keep, OnConflict
from lshdb.cli import ignore_common, options
from lshdb.cli.help import Sectioned
from lshdb.cli.input_options import feed_from, outputs_from, reading, target_from
from lshdb.cli.terminal import progress_bar, say, show, show_verdicts, warn
from lshdb.explain.drops import Drop, Drops
from lshdb.ingest.load import add_files, dedupe_files
from lshdb.results import Verdict
from lshdb.util import limits
from lshdb.util.messages import counted

_ingesting = options.together(
    options.store,
    reading,
    options.space,
    ignore_common.flag,
    options.banding,
    options.creation,
    click.option(
        "--on-conflict",
        type=options.one_of(OnConflict),
        help="For a stored key with other content. check replaces it unless ids seem to restart "
        "[check for dedupe; replace, with a warning, for add].",
    ),
    click.option(
        "--workers",
        type=click.IntRange(1, limits.WORKERS),
        default=1,
        help="Threads: one writes, the others hash [1].",
    ),
)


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
    feed, target = feed_from(path, inputs, flags), target_from(path, flags)
    with progress_bar("Adding", in_bytes=True) as feed.progress:
        tally = add_files(feed, target, flags["on_conflict"], flags["workers"])
    if style:
        row = tally.read, feed.skipped, tally.documents
        show(("added", "skipped", "documents"), [row], style)
    say(
        feed.used_columns.added_to(
            f"Added {counted(tally.read, 'record')}; {tally.replaced}{feed.remarks()}. "
            f"{path} holds {counted(tally.documents, 'document')}.",
            verb="Indexed",
        )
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
    if flags["passages"]:
        warn(
            "--passages only builds an index, and changes no verdict: dedupe compares whole "
            "documents. To drop the records that share a passage with a stored one, such as "
            "cut-off copies, use `lshdb filter STORE FILE --passages N`"
        )
    outputs, target = outputs_from(path, inputs, flags), target_from(path, flags)
    drops = None if flags["style"] or any(outputs.names) else Drops()
    with progress_bar("Deduping", in_bytes=True) as outputs.feed.progress:
        tally = dedupe_files(
            outputs,
            target,
            flags["on_conflict"],
            flags["workers"],
            keep=flags["keep"] or "first",
            only_new=only_new,
            consume=partial(_show, style=flags["style"], drops=drops),
            drops=drops,
        )
    seen = f" ({tally.seen:,} seen before)" if tally.seen else ""
    say(
        outputs.feed.used_columns.added_to(
            f"Read {counted(tally.read, 'record')}{seen}: kept {tally.kept:,}, dropped "
            f"{counted(tally.read - tally.kept, 'duplicate')}; {tally.replaced}"
            f"{outputs.feed.remarks()}. {path} holds {counted(tally.documents, 'document')}."
        )
    )


def _show(verdicts: Iterator[Verdict], style: str | None, drops: Drops | None) -> None:
    """Without a style and without outputs, the result is a table of the drops."""
    if drops:
        show(Drop._fields, drops.along(verdicts), None)
        sys.stdout.flush()
    else:
        show_verdicts(verdicts, style, has_outputs=True)
