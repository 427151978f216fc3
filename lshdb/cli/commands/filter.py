"""`filter`: check the records of files against a store, without changing the store."""

from contextlib import closing
from pathlib import Path
from typing import Any

import click

from lshdb.cli import options
from lshdb.cli.help import Sectioned
from lshdb.cli.input_options import outputs_from, reading
from lshdb.cli.terminal import progress_bar, say, show_verdicts
from lshdb.ingest.filter import FileFilter
from lshdb.util import limits
from lshdb.util.messages import counted

_SHOWN = 200  # characters of a passage, in the table


@click.command(cls=Sectioned)
@options.store
@reading
@options.threshold
@click.option(
    "--passages",
    type=click.IntRange(0, limits.PASSAGE),
    metavar="N",
    help="Also flag a record that shares a run of N words.",
)
@click.option(
    "--share",
    type=click.FloatRange(0, 1),
    help="Only if such runs make up this part of either text.",
)
@options.file("-o", "--output", help="Write the clean records to this file, or folder/.")
@click.option("--invert", is_flag=True, help="Write the flagged records to -o instead.")
@options.file("--duplicates", help="Write the flagged records' verdicts here (.csv or JSON Lines).")
@options.file("--report", help="Write an HTML page of the flagged records beside their sources.")
@options.style
def filter(path: Path, inputs: tuple[str, ...], invert: bool, **flags: Any) -> None:
    """Flag the records that match the store, or quote it. Nothing is stored.

    The records are not compared with each other, and their ids play no part.

    \b
    Example:
      lshdb filter test.db train.jsonl -o clean.jsonl
      lshdb filter test.db shards/ --passages 13 -o clean/ --report leaks.html
    """
    if invert and not flags["output"]:
        raise click.UsageError("--invert changes what -o writes, so give -o")
    outputs = outputs_from(path, inputs, flags, needs_ids=False)
    with closing(feed := outputs.feed), feed.open_reference() as store:
        run = FileFilter(outputs, store, flags["threshold"], flags["passages"], flags["share"])
        more = {"passage": lambda: _excerpt(run.latest_passage())} if run.length else {}
        with progress_bar("Filtering", in_bytes=True) as feed.progress:
            run.run(
                invert,
                lambda found: show_verdicts(found, flags["style"], any(outputs.names), **more),
            )
    clean, whole, passage = (run.counts[name] for name in ("clean", "whole", "passage"))
    how = f" ({whole:,} as a whole, {passage:,} by a passage)" if run.length else ""
    say(
        feed.used_columns.added_to(
            f"Read {counted(run.counts.total(), 'record')}: {clean:,} clean, "
            f"{whole + passage:,} flagged{how}{feed.remarks()}."
        )
    )


def _excerpt(passage: str | None) -> str:
    if passage is None:
        return "(a match of the whole)"
    return " ".join(passage[:_SHOWN].split()) + " …" * (len(passage) > _SHOWN)
