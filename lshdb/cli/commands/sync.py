"""`sync`: make a store equal to a folder, a file or an application's table."""

from contextlib import closing
from pathlib import Path
from typing import Any

import click

from lshdb.cli import ignore_common, options
from lshdb.cli.help import Sectioned
from lshdb.cli.input_options import feed_from, reading, target_from
from lshdb.cli.terminal import progress_bar, say, show
from lshdb.ingest.sync import FileSync
from lshdb.results import Synced
from lshdb.util.messages import counted

_MAX_REMOVED = 0.5


@click.command(cls=Sectioned)
@options.store
@reading
@options.space
@ignore_common.flag
@options.banding
@options.creation
@click.option(
    "--where",
    multiple=True,
    callback=options.conditions,
    metavar="NAME=TEXT",
    help="Sync only the documents whose meta field NAME equals TEXT, and leave the rest of the "
    "store alone. Input records that lack the field get it. For a value that is not text, "
    "write NAME:=JSON. Repeat the option to require several fields.",
)
@click.option(
    "--dry-run",
    is_flag=True,
    help="List the keys that would be added, changed and removed, without changing anything.",
)
@click.option(
    "--force",
    is_flag=True,
    help="Turn off two safety checks. By default, a run that would remove more than half of the "
    "documents changes nothing, and a run that skipped bad records removes nothing.",
)
@options.style
def sync(
    path: Path, inputs: tuple[str, ...], dry_run: bool, force: bool, style: str | None, **flags: Any
) -> None:
    """Make the store equal to the input, by adding, updating and removing documents.

    Only what differs is written, and nothing is written until the whole input has been read. A
    document in a folder gets its path within that folder as its key. With --json or --csv, the
    command also prints its counts in that format.

    STORE is the path of the store, which is created if it does not exist. A new store saves its
    settings, such as --space and --threshold, so you can leave them out next time. To change them
    later, use `lshdb retune`.

    FILE is a data file (JSON Lines, JSON, CSV, Parquet, Arrow, .xlsx, .npy or SQLite) or a document
    (text, HTML, PDF, .docx or mail). It can also be a folder, an archive or a quoted pattern of
    such files. If FILE is - or is left out, standard input is read.

    \b
    Examples:
      lshdb sync notes.db notes/
      lshdb sync ix.db app.db --table posts --text body --dry-run
    """
    feed = feed_from(path, inputs, flags, relative=True, given_meta=flags["where"])
    with closing(feed), feed.open_store(target_from(path, flags), pretend=dry_run) as store:
        options.warn_of_numbers(store, flags["where"])
        with progress_bar("Comparing", in_bytes=True) as feed.progress:
            run = FileSync(feed, store, None if force else _MAX_REMOVED, dry_run)
        if dry_run:
            show(("action", "key"), run.plan.steps(), style)
            say(
                feed.used_columns.added_to(
                    f"Would add {_counts(run.plan.synced, 'change', 'remove')}{feed.remarks()}."
                )
            )
            return
        with progress_bar("Writing") as progress:
            synced = run.carry_out(progress)
        total = len(store)
    if style:
        show((*Synced._fields, "documents"), [(*synced, total)], style)
    say(
        feed.used_columns.added_to(
            f"Added {_counts(synced, 'changed', 'removed')}{feed.remarks()}. "
            f"{path} holds {counted(total, 'document')}."
        )
    )


def _counts(synced: Synced, change: str, remove: str) -> str:
    added, changed, unchanged, removed = synced
    return f"{added:,}, {change} {changed:,}, {remove} {removed:,}; {unchanged:,} unchanged"
