"""`merge`: several stores into one."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import click

from lshdb import checks, opening
from lshdb.choices import OnMergeConflict
from lshdb.cli import options
from lshdb.cli.terminal import counted, progress_bar, say, show
from lshdb.errors import Error
from lshdb.results import Merged
from lshdb.settings import Request, Settings
from lshdb.store import Store, handle_of
from lshdb.write.merge import require_same_hashes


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
    sources = tuple(options.beside(path, source) for source in sources)
    first = _settings(sources[0])
    for source in sources[1:]:
        theirs = _settings(source)
        with _naming(source):
            require_same_hashes(first, theirs)
    target = opening.open_handle(checks.path(path), Request(), like=first, timeout=timeout)
    counts: Counter[str] = Counter()
    with Store(target) as store:
        overtaken = 0
        for place, source in enumerate(sources):
            merged = _merge(store, source, on_conflict, dedupe)
            counts.update(merged._asdict())
            overtaken = place if dedupe and merged.replaced else overtaken
        # What was dropped for a content that a later source replaced is judged again.
        for source in reversed(sources[:overtaken]):
            back = _merge(store, source, "keep", dedupe).added
            counts.update(added=back, duplicates=-back)
        total = len(store)
    if style:
        show((*Merged._fields, "documents"), [(*counts.values(), total)], style)
    say(
        f"Added {counts['added']:,}, replaced {counts['replaced']:,}, skipped "
        f"{counts['skipped']:,}, dropped {counted(counts['duplicates'], 'duplicate')}. "
        f"{path} holds {counted(total, 'document')}."
    )


def _merge(store: Store, source: Path, on_conflict: OnMergeConflict, dedupe: bool) -> Merged:
    with _naming(source), options.existing(source) as other, progress_bar("Merging") as bar:
        return store.merge(other, on_conflict=on_conflict, dedupe=dedupe, progress=bar)


def _settings(path: Path) -> Settings:
    with options.existing(path) as store:
        return handle_of(store).index().settings


@contextmanager
def _naming(source: Path) -> Iterator[None]:
    try:
        yield
    except Error as error:
        error.add_note(f"Stopped at {source}")
        raise
