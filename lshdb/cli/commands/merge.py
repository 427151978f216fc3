"""`merge`: several stores into one."""

import dataclasses
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import click

from lshdb.choices import OnMergeConflict
from lshdb.cli import options
from lshdb.cli.terminal import counted, progress_bar, say, show
from lshdb.errors import Error
from lshdb.index.handle import open_handle
from lshdb.model.settings import RequestedSettings, Settings
from lshdb.results import Merged, Progress
from lshdb.spaces.base import HASH_SCHEME
from lshdb.storage.spill.spill_dict import SpillDict
from lshdb.store import Store, handle_of
from lshdb.util import validation
from lshdb.write.merge import merge_again, require_same_hashes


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
    if first.keep_content:
        first = dataclasses.replace(first, hash_scheme=HASH_SCHEME)
    target = open_handle(validation.path(path), RequestedSettings(), like=first, timeout=timeout)
    counts: Counter[str] = Counter()
    with Store(target) as store:
        overtaken = False
        for place, source in enumerate(sources):
            with _reading(source) as (other, bar):
                merged = store.merge(other, on_conflict=on_conflict, dedupe=dedupe, progress=bar)
            counts.update(merged._asdict())
            overtaken |= bool(dedupe and place and merged.replaced)
        while overtaken:
            overtaken, later = False, SpillDict()
            for source in reversed(sources):
                with _reading(source) as (other, bar):
                    added, replaced, *_ = merge_again(target, handle_of(other), later, bar)
                counts.update(added=added, replaced=replaced, duplicates=-added - replaced)
                overtaken |= bool(replaced)
        total = len(store)
    if style:
        show((*Merged._fields, "documents"), [(*counts.values(), total)], style)
    say(
        f"Added {counts['added']:,}, replaced {counts['replaced']:,}, skipped "
        f"{counts['skipped']:,}, dropped {counted(counts['duplicates'], 'duplicate')}. "
        f"{path} holds {counted(total, 'document')}."
    )


@contextmanager
def _reading(source: Path) -> Iterator[tuple[Store, Progress | None]]:
    with _naming(source), options.existing(source) as other, progress_bar("Merging") as bar:
        yield other, bar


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
