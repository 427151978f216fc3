"""Merging several stores in order, so that no document stays dropped for one that was replaced."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from itertools import accumulate
from typing import NamedTuple

from lshdb.errors import Error
from lshdb.index.store_handle import Handle
from lshdb.model.settings import Settings
from lshdb.results import Merged, Progress
from lshdb.storage.spill.spill_dict import SpillDict
from lshdb.write.merge.one_store import merge, merge_again, require_same_hashes


class Source(NamedTuple):
    """A store to merge from. Only one is opened at a time, since there may be thousands."""

    name: str | None  # for the note on an error
    open: Callable[[], AbstractContextManager[Handle]]

    @contextmanager
    def opened(self) -> Iterator[Handle]:
        try:
            with self.open() as handle:
                yield handle
        except Error as error:
            if self.name:
                error.add_note(f"Stopped at {self.name}")
            raise


def sources_of(handles: Sequence[Handle]) -> list[Source]:
    """Wrap stores that are already open as sources, which leave them open."""

    def source(place: int, handle: Handle) -> Source:
        name = str(handle.database.path or f"store {place} of the list")
        return Source(name if len(handles) > 1 else None, lambda: nullcontext(handle))

    return [source(place, handle) for place, handle in enumerate(handles, start=1)]


def require_mergeable(settings: Settings, sources: Sequence[Source]) -> None:
    for source in sources:
        with source.opened() as handle:
            require_same_hashes(settings, handle.index().settings)


def merge_many(
    handle: Handle,
    sources: Sequence[Source],
    on_conflict: str,
    deduping: bool,
    progress: Progress | None,
) -> Merged:
    """Merge the sources in order. Incompatible settings are refused before anything is written."""
    require_mergeable(handle.index().settings, sources)
    counts, is_unsettled = Counter[str](), False
    for place, (source, report) in enumerate(zip(sources, _shares(sources, progress), strict=True)):
        with source.opened() as theirs:
            merged = merge(handle, theirs, on_conflict, deduping, report)
        counts.update(merged._asdict())
        is_unsettled |= bool(deduping and place and merged.replaced)
    # A document may have been dropped for one that a later source then replaced, so judge again.
    while is_unsettled:
        is_unsettled, later_keys = False, SpillDict()
        for source in reversed(sources):
            with source.opened() as theirs:
                added, replaced, *_ = merge_again(handle, theirs, later_keys)
            counts.update(added=added, replaced=replaced, duplicates=-added - replaced)
            is_unsettled |= bool(replaced)
    return Merged(*(counts[outcome] for outcome in Merged._fields))


def _shares(sources: Sequence[Source], progress: Progress | None) -> list[Progress | None]:
    """Return a callback for each source, which reports its progress as a part of the whole."""
    if progress is None:
        return [None] * len(sources)
    sizes = []
    for source in sources:
        with source.opened() as handle:
            sizes.append(handle.count())
    *starts, total = accumulate(sizes, initial=0)

    def share(start: int) -> Progress:
        return lambda done, _: progress(min(start + done, total), total)

    return list(map(share, starts))
