"""`merge`: several stores into one."""

from pathlib import Path

import click

from lshdb.choices import OnMergeConflict
from lshdb.cli import options
from lshdb.cli.help import Plain
from lshdb.cli.terminal import progress_bar, say, show
from lshdb.ingest.merge import merge_files
from lshdb.results import Merged
from lshdb.util.messages import counted


@click.command(cls=Plain)
@click.argument("path", metavar="TARGET", type=click.Path(path_type=Path))
@click.argument(
    "sources",
    metavar="SOURCE...",
    nargs=-1,
    required=True,
    type=click.Path(path_type=Path),
    callback=options.patterns,
)
@click.option(
    "--on-conflict",
    type=options.one_of(OnMergeConflict),
    default="error",
    help="What to do when a key is in both stores with different content or meta. With error, the "
    "command stops before it copies anything from that SOURCE. With keep, the document in "
    "TARGET stays. With replace, the document from SOURCE replaces it. The default is error.",
)
@click.option(
    "--dedupe",
    is_flag=True,
    help="Drop each document that matches a document already in TARGET. By default, "
    "near-duplicates are copied too.",
)
@options.timeout
@options.style
def merge(
    path: Path,
    sources: tuple[Path, ...],
    on_conflict: OnMergeConflict,
    dedupe: bool,
    timeout: float,
    style: str | None,
) -> None:
    """Copy the documents of other stores into one store.

    If a merge is interrupted, run it again, and it skips the documents that it has already copied.
    With --json or --csv, the command also prints its counts in that format.

    TARGET is the path of the store that receives the documents. If it does not exist, it is created
    with the settings of the first SOURCE.

    Each SOURCE is the path of an existing store, which is left unchanged. The sources are merged in
    the order given. They must have the same space, seed, bands, rows, scope and --keep-content
    setting as TARGET.

    \b
    Examples:
      lshdb merge all.db monday.db tuesday.db
      lshdb merge all.db monday.db tuesday.db --dedupe
    """
    with progress_bar("Merging") as progress:
        merged, total = merge_files(path, sources, on_conflict, dedupe, timeout, progress)
    if style:
        show((*Merged._fields, "documents"), [(*merged, total)], style)
    say(
        f"Added {merged.added:,}, replaced {merged.replaced:,}, skipped {merged.skipped:,}, "
        f"dropped {counted(merged.duplicates, 'duplicate')}. "
        f"{path} holds {counted(total, 'document')}."
    )
