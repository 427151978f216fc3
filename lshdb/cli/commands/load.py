"""`add` and `dedupe`: the commands that read users' files."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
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
from lshdb.util.shell import path_argument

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
        help="What to do when a stored key arrives with different content. With replace, the new "
        "content replaces the old. With check, it does too, but the command stops if the ids "
        "seem to have restarted. With error, the command always stops. The default for "
        "dedupe is check. By default, add replaces, and warns if the two contents are "
        "unrelated.",
    ),
    click.option(
        "--workers",
        type=click.IntRange(1, limits.WORKERS),
        default=1,
        metavar="N",
        help="The number of threads. One thread writes a batch while the others hash the next "
        "batch. The default is 1.",
    ),
)


@click.command(cls=Sectioned)
@_ingesting
@options.style
def add(path: Path, inputs: tuple[str, ...], style: str | None, **flags: Any) -> None:
    """Store every record of the input, including near-duplicates.

    A record replaces any stored document that has the same key. With --json or --csv, the command
    also prints its counts in that format.

    STORE is the path of the store, which is created if it does not exist. A new store saves its
    settings, such as --space and --threshold, so you can leave them out next time. To change them
    later, use `lshdb retune`.

    FILE is a data file (JSON Lines, JSON, CSV, Parquet, Arrow, .xlsx, .npy or SQLite) or a document
    (text, HTML, PDF, .docx or mail). It can also be a folder, an archive or a quoted pattern of
    such files. If FILE is - or is left out, standard input is read.

    \b
    Examples:
      lshdb add news.db monday.jsonl tuesday.jsonl --meta source
      lshdb add papers.db ACM.csv --text title --text authors --threshold 0.5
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
@options.file(
    "-o",
    "--output",
    help="Write the kept records, with all their columns, to FILE. Its suffix chooses the format, "
    "and - means standard output. A folder, or a name that ends in /, gets one output file "
    "for each input file.",
)
@click.option(
    "--keep",
    type=options.one_of(Keep),
    help="Which copy to keep when records of this run match each other. A document that is "
    "already stored is always kept. The default is first.",
)
@options.once(
    "--keep-max",
    metavar="COLUMN",
    help="Keep the copy that has the highest number or the latest ISO date in this column. A "
    "missing value loses, and any other kind of value is a bad record. Use this option "
    "instead of --keep.",
)
@click.option(
    "--mark",
    is_flag=True,
    help="Write the dropped records to -o as well, and add the columns duplicate_of and score to "
    "every record. Both columns are empty for a kept record.",
)
@click.option(
    "--only-new",
    is_flag=True,
    help="Leave out of all outputs the records that an earlier, finished run has already seen. "
    "A dropped record counts as new again if it was restored, or if a retune, an edit or a removal "
    "has outdated its verdict.",
)
@options.file(
    "--duplicates",
    help="Write the verdict on each dropped record to FILE: its key, the key that it duplicates "
    "and the score. The format is CSV if the name ends in .csv, and otherwise JSON Lines.",
)
@options.file(
    "--report",
    help="Write an HTML page to FILE that shows dropped records beside the documents that they "
    "match.",
)
@options.style
def dedupe(path: Path, inputs: tuple[str, ...], only_new: bool, **flags: Any) -> None:
    """Store the records that are new, and drop the near-duplicates.

    Each record is compared with the stored documents, including those kept earlier in this run. It
    is dropped if it matches one of them, and stored otherwise. By default, the command prints a
    table of the dropped records. Use -o to write the kept records to a file instead, or --json or
    --csv to print the verdict on every record.

    STORE is the path of the store, which is created if it does not exist. A new store saves its
    settings, such as --space and --threshold, so you can leave them out next time. To change them
    later, use `lshdb retune`.

    FILE is a data file (JSON Lines, JSON, CSV, Parquet, Arrow, .xlsx, .npy or SQLite) or a document
    (text, HTML, PDF, .docx or mail). It can also be a folder, an archive or a quoted pattern of
    such files. If FILE is - or is left out, standard input is read.

    If a run is interrupted, run the same command again, and its outputs will be complete.

    \b
    Examples:
      lshdb dedupe news.db monday.jsonl -o kept.jsonl
      lshdb dedupe web.db shards/ -o kept/ --keep longest
      lshdb dedupe news.db mon.csv tue.csv --id-prefix '{file}:'
      lshdb dedupe news.db in.csv --text title --text body --report drops.html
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
    with _closed_pipe_reported(), progress_bar("Deduping", in_bytes=True) as outputs.feed.progress:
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
    if tally.stored_later:
        say(
            f"After edits of kept documents, the store now holds "
            f"{counted(tally.stored_later, 'record')} that had been dropped. To get them into an "
            "output, dedupe their input again."
        )
    if tally.has_drops:
        say(f"To see what was dropped, run: lshdb dropped {path_argument(str(path))}")


@contextmanager
def _closed_pipe_reported() -> Iterator[None]:
    """Say that a closed pipe stopped the run, or the user would take the store to be complete."""
    try:
        yield
    except BrokenPipeError:
        say(
            "The run is not finished, because the program that reads its output has stopped. "
            "Run it again, and send the output to a file."
        )
        raise


def _show(verdicts: Iterator[Verdict], style: str | None, drops: Drops | None) -> None:
    """Print the table of dropped records if `drops` is given, and otherwise the verdicts."""
    if drops:
        show(Drop._fields, drops.along(verdicts), None)
        sys.stdout.flush()
    else:
        show_verdicts(verdicts, style, has_outputs=True)
