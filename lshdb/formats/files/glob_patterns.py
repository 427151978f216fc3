"""Patterns such as `shards/**/*.parquet` that no shell has expanded.

`glob.glob` takes a folder that it cannot read for an empty one, and `sync` would then remove that
folder's documents. It also knows nothing of layouts. So patterns are expanded here.
"""

import glob
import logging
import os
import stat
from collections.abc import Iterator, Sequence
from fnmatch import fnmatch

from lshdb.formats.files import data_folders, file_names
from lshdb.formats.files.directories import unreadable
from lshdb.formats.files.folder_layouts import Layout, Skips, layout_of_named

log = logging.getLogger("lshdb")

_Chain = frozenset[tuple[int, int]]  # the device and inode of each folder that `**` has entered


def matches(name: str) -> list[str]:
    """Return the paths that a pattern matches.

    A name that is not a pattern, or a pattern with no match, is returned unchanged.
    """
    if name == "-" or os.path.lexists(name) or not glob.has_magic(name):
        return [name]
    start, parts = os.path.expanduser(name), list[str]()
    while glob.has_magic(start) and (split := os.path.split(start))[0] != start:
        start, parts = split[0], [split[1], *parts]
    if parts[-1:] == ["**"]:
        parts.append("*")
    search, skips = _Search(), Skips(log.warning)
    found = sorted(set(search.below(start, parts)))
    for path, reason in search.skipped.items():
        skips.add(path, reason)
    if "**" in name:  # it matches a folder and also its files, which would be read twice
        found = [path for path in found if not os.path.isdir(path)]
    found = data_folders.paths_without_notes(found, skips)
    skips.finish()
    return found or [name]


class _Search:
    def __init__(self) -> None:
        # Keyed by path, because `**` can reach an entry twice, and may skip an entry that the next
        # part of the pattern asks for.
        self.skipped: dict[str, str] = {}
        self._spelled_out: set[str] = set()

    def below(self, path: str, parts: Sequence[str]) -> Iterator[str]:
        """Yield the matches of `parts` under `path`.

        The pattern spelled out the last part of `path`, so no layout may skip it.
        """
        self._spelled_out.add(path)
        if not parts:
            if _status(path, follow_links=False):
                yield path
        elif not _is_folder(path):
            return
        elif glob.has_magic(parts[0]):
            yield from self._inside(layout_of_named(path), parts, frozenset())
        else:
            yield from self.below(os.path.join(path, parts[0]), parts[1:])

    def _inside(self, layout: Layout, parts: Sequence[str], chain: _Chain) -> Iterator[str]:
        directory, part, rest = layout.directory, parts[0], parts[1:]
        if not glob.has_magic(part):
            for path in self.below(directory.path_of(part), rest):
                layout.require_readable(os.path.basename(path))
                yield path
            return
        if part == "**":
            status = os.stat(directory.path or ".")
            if (identity := (status.st_dev, status.st_ino)) in chain:  # a link leads in a circle
                return
            chain |= {identity}
            yield from self._inside(layout, rest, frozenset())
        for name in sorted(directory.folders):
            if self._takes(layout, name, part, is_folder=True):
                if part == "**":
                    yield from self._inside(layout.of_child(name), parts, chain)
                elif rest:
                    yield from self._inside(layout.of_child(name), rest, chain)
                else:
                    yield directory.path_of(name)
        for name in sorted(directory.files):
            if not rest and self._takes(layout, name, part, is_folder=False):
                layout.require_readable(name)
                if _status(directory.path_of(name), follow_links=False):
                    yield directory.path_of(name)
            elif rest and "." not in name and fnmatch(name, part):
                # A broken link with no suffix may lead to a folder whose drive is not mounted.
                _status(directory.path_of(name), follow_links=True)

    def _takes(self, layout: Layout, name: str, part: str, is_folder: bool) -> bool:
        if not fnmatch(name, part):
            return False
        path = layout.directory.path_of(name)
        if part.startswith((".", "_")):  # the pattern asks for such names
            self._spelled_out.add(path)
            return not file_names.is_system(name, is_folder)
        reason = layout.why_skipped(name, is_folder)
        if reason and path not in self._spelled_out:
            self.skipped[path] = reason
        return reason is None


def _status(path: str, follow_links: bool) -> os.stat_result | None:
    """Return a path's status, or None if the path does not exist.

    Raise `BadFile` if that cannot be determined, as for a broken link.
    """
    try:
        return os.stat(path or ".", follow_symlinks=follow_links)
    except (FileNotFoundError, NotADirectoryError) as error:
        if follow_links and os.path.islink(path):
            raise unreadable(path, error) from None
        return None
    except OSError as error:
        raise unreadable(path, error) from None


def _is_folder(path: str) -> bool:
    status = _status(path, follow_links=True)
    return bool(status and stat.S_ISDIR(status.st_mode))
