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

_SHOWN = 200  # the most characters of a passage that the table shows


@click.command(cls=Sectioned)
@options.store
@reading
@options.threshold_or_scan
@click.option(
    "--passages",
    type=click.IntRange(0, limits.PASSAGE),
    metavar="N",
    help="Also flag a record that shares a run of N or more words with a stored document. By "
    "default, or with 0, only whole records are compared.",
)
@click.option(
    "--share",
    type=click.FloatRange(0, 1),
    metavar="FRACTION",
    help="Flag a record for its shared passages only if they make up at least this fraction of "
    "the record or of the stored document. By default, one shared passage is enough. Without "
    "--passages, N is the length that the store indexes, or 13.",
)
@options.file(
    "-o",
    "--output",
    help="Write the records that are not flagged, with all their columns, to FILE. Its suffix "
    "chooses the format, and - means standard output. A folder, or a name that ends in /, "
    "gets one output file for each input file.",
)
@click.option(
    "--invert", is_flag=True, help="Write the flagged records to -o, instead of the clean records."
)
@options.file(
    "--duplicates",
    help="Write the verdict on each flagged record to FILE: its key, the key of the stored "
    "document and the score. The format is CSV if the name ends in .csv, and otherwise JSON "
    "Lines.",
)
@options.file(
    "--report",
    help="Write an HTML page to FILE that shows the first 200 flagged records beside their "
    "sources.",
)
@options.style
def filter(path: Path, inputs: tuple[str, ...], invert: bool, **flags: Any) -> None:
    """Flag the records that match or quote a stored document, without storing anything.

    Use it, for example, to remove test items from a training set. The records are not compared with
    each other, and they need no ids. By default, the command prints a table of the flagged records.
    Use -o to write the clean records to a file instead, or --json or --csv to print the verdict on
    every record.

    STORE is the path of an existing store, which holds the documents to compare with.

    FILE is a data file (JSON Lines, JSON, CSV, Parquet, Arrow, .xlsx, .npy or SQLite) or a document
    (text, HTML, PDF, .docx or mail). It can also be a folder, an archive or a quoted pattern of
    such files. If FILE is - or is left out, standard input is read.

    \b
    Examples:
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
