"""`merge`: several stores into one."""

from pathlib import Path

import click

from lshdb.choices import OnMergeConflict
from lshdb.cli import options
from lshdb.cli.terminal import progress_bar, say, show
from lshdb.ingest.merge import merge_files
from lshdb.results import Merged
from lshdb.util.messages import counted


@click.command()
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
    help="When a key is in both, with different content or meta [error].",
)
@click.option("--dedupe", is_flag=True, help="Drop the documents that match one in TARGET.")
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
    """Add the documents of other stores, in turn. A new TARGET takes the first one's settings.

    \b
    Example:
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
