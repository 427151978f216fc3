"""Listing the files of a folder or an archive, in one fixed order."""

import os
import stat
import time
from collections.abc import Iterator, Sequence
from fnmatch import fnmatch
from functools import partial
from typing import IO

from lshdb.formats.base import BadFile
from lshdb.formats.context import ReadContext
from lshdb.formats.files.directories import InArchive, OnDisk, unreadable
from lshdb.formats.files.folder_layouts import Layout, Skips
from lshdb.formats.files.input_types import File

_BROKEN_LINK = "is a link to a file that is not there"


def open_file(path: str) -> IO[bytes]:
    return open(path, "rb")


def walk(top: Layout, context: ReadContext, skips: Skips, among_data: bool) -> Iterator[File]:
    """Yield the files that the layouts and `options.glob` select.

    Data files come in the order of their paths. Documents come before their folder's subfolders.
    """
    stack = [(top, "", _entries(top, among_data))]
    while stack:
        layout, above, entries = stack[-1]
        if (entry := next(entries, None)) is None:
            stack.pop()
            continue
        (name, is_folder), directory = entry, layout.directory
        inner, path = above + name, directory.path_of(name)
        if not is_folder and not _is_selected(inner, context.options.glob):
            continue
        if (reason := layout.why_skipped(name, is_folder)) is not None:
            skips.add(path, reason)
        elif is_folder and isinstance(directory, OnDisk) and os.path.islink(path):
            skips.add(path, "is a link to a folder")
        elif is_folder:
            child = layout.of_child(name)
            stack.append((child, f"{inner}/", _entries(child, among_data)))
        elif isinstance(directory, InArchive):
            layout.require_readable(name)
            for member in directory.members[name]:
                if member.open is None:
                    skips.add(path, "is a link")
                else:
                    yield File(path, inner, member.size, member.open, kind=layout.kind)
        else:
            layout.require_readable(name)
            if file := _on_disk(path, inner, layout.kind, context, among_data):
                yield file


def _entries(layout: Layout, among_data: bool) -> Iterator[tuple[str, bool]]:
    """Return the name of each entry and whether it is a folder, in reading order."""
    entries = [(name, False) for name in sorted(layout.directory.files)]
    entries += [(name, True) for name in sorted(layout.directory.folders)]
    if among_data:
        ranks = {name: rank for rank, name in enumerate(layout.order)}
        entries.sort(key=lambda entry: (ranks.get(entry[0], len(ranks)), entry[0]))
    return iter(entries)


def _on_disk(
    path: str, inner: str, kind: str | None, context: ReadContext, among_data: bool
) -> File | None:
    opener = partial(open_file, path)
    try:
        status = os.stat(path)
    except OSError as error:
        if not os.path.islink(path):
            if isinstance(error, FileNotFoundError):  # it was deleted a moment ago
                return None
            raise unreadable(path, error) from None
        if isinstance(error, PermissionError):
            raise unreadable(path, error) from None
        if among_data:  # a shard that was never fetched
            raise BadFile(f"{path} {_BROKEN_LINK}") from None
        return File(path, inner, 0, opener, path, kind=kind, is_broken_link=True)
    if not stat.S_ISREG(status.st_mode) or context.is_ours(path, among_data):
        return None
    return File(path, inner, status.st_size, opener, path, state=_state(status), kind=kind)


def documents(top: Layout, context: ReadContext) -> Iterator[File]:
    """Yield the files of a folder of documents.

    An earlier walk has reported the skipped entries.
    """
    for file in walk(top, context, Skips(), among_data=False):
        # The link's target may just be on an unmounted drive. `sync` would treat a skipped document
        # as deleted, so when `state.base` is set the link is yielded, and becomes a bad record when
        # it cannot be opened.
        if file.is_broken_link and not context.state.base:
            context.warn(f"{file.name} {_BROKEN_LINK}; skipped")
        else:
            yield file


def _state(status: os.stat_result) -> tuple[int, ...] | None:
    """Return values that change whenever the file does, or None if it changed very recently.

    A second write within the same tick of the file system's clock would not change the times.
    """
    times = status.st_mtime_ns, status.st_ctime_ns
    tick = 2 * 10**9 if status.st_mtime_ns % 10**7 == 0 else 5 * 10**7
    return (status.st_ino, status.st_size, *times) if time.time_ns() - max(times) > tick else None


def _is_selected(path: str, patterns: Sequence[str]) -> bool:
    name = path.rpartition("/")[2]
    return not patterns or any(
        fnmatch(name, pattern.removeprefix("**/")) or fnmatch(path, pattern.replace("**/", "*"))
        for pattern in patterns
    )
