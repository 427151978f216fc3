"""Merging store files into a target store, which may not exist yet."""

import dataclasses
from collections.abc import Sequence
from contextlib import AbstractContextManager, closing
from functools import partial
from pathlib import Path

from lshdb.index.store_handle import Handle, open_handle
from lshdb.model.settings import RequestedSettings
from lshdb.opening import open_existing, same_name_as
from lshdb.results import Merged, Progress
from lshdb.spaces.base import HASH_SCHEME
from lshdb.store import handle_of
from lshdb.util import validation
from lshdb.write.merge.many_stores import Source, merge_many, require_mergeable


def merge_files(
    target: Path,
    paths: Sequence[Path],
    on_conflict: str,
    deduping: bool,
    timeout: float,
    progress: Progress | None,
) -> tuple[Merged, int]:
    """Merge the stores, and return the counts and the number of documents in the target.

    A new target takes the settings of the first store in `paths`. It has `keep_dropped` if any of
    the stores has it, so that no saved record is left behind.
    """
    sources = [Source(str(path), partial(_open, same_name_as(target, path))) for path in paths]
    with sources[0].open() as first:
        settings = first.index().settings
    require_mergeable(settings, sources[1:])  # before the target file is created
    if settings.keep_content:
        settings = dataclasses.replace(settings, hash_scheme=HASH_SCHEME)
    settings = dataclasses.replace(settings, keep_dropped=any(map(_saves_drops, sources)))
    location = validation.path(target)
    with closing(
        open_handle(location, RequestedSettings(), like=settings, timeout=timeout)
    ) as ours:
        return merge_many(ours, sources, on_conflict, deduping, progress), ours.count()


def _open(path: Path) -> AbstractContextManager[Handle]:
    return closing(handle_of(open_existing(path)))


def _saves_drops(source: Source) -> bool:
    with source.opened() as handle:
        return handle.index().settings.keep_dropped
