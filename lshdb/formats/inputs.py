"""From the names that a user gives to the files, and folders of documents, that they mean."""

import dataclasses
import glob
import os
import re
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass
from fnmatch import fnmatch
from functools import partial
from pathlib import Path, PurePath, PurePosixPath
from typing import IO

from lshdb.formats.archives import Archives, Member
from lshdb.formats.outputs import SUFFIXES, plain_suffix
from lshdb.formats.records import BadFile, Options
from lshdb.formats.streams import Bytes, decompressed

_ARCHIVES = (".zip", ".tar", ".tgz")
# What lies beside data files and is none.
_PAPERS = re.compile(r"readme.*|(licen[cs]e|copying|notice|citation)(\.\w+)?|_[^.]*|.*\.(crc|lock)")
_MARKERS = re.compile(
    r"(dataset_infos?|dataset_dict|state)\.json|thumbs\.db|desktop\.ini|~\$.*"
    r"|(.*\.)?(md5|sha\d*|check)(sums?)?(\.txt)?"
)
_JSON_RECORDS = re.compile(rb"(\xef\xbb\xbf)?\s*(\[\s*\{|\{[^\n]*\}\s*\n\s*\{)")
_SNIFFED = 5  # .json files, to tell shards from documents


@dataclass(frozen=True)
class File:
    name: str
    inner: str  # its path in its folder or archive, or else its own name
    size: int | None  # None for a pipe
    open: Callable[[], AbstractContextManager[IO[bytes]]]
    path: str | None = None  # unless it is in an archive, or standard input
    label: str | None = None  # for the keys that are made for it, where its name would not do


@dataclass(frozen=True)
class Folder:
    """Of documents."""

    name: str
    inner: str
    size: int
    files: Callable[[], Iterable[File]]
    is_blank: bool


Input = File | Folder


def matches(name: str) -> list[str]:
    """What a pattern names, if it is one that no shell has expanded."""
    if name == "-" or os.path.lexists(name) or not glob.has_magic(name):
        return [name]
    found = sorted(glob.glob(os.path.expanduser(name), recursive=True))
    if "**" in name:  # which names a folder and also its files
        found = [path for path in found if not os.path.isdir(path)]
    wanted = [path for path in found if not _is_aside(path)]
    return wanted if any(plain_suffix(path) in SUFFIXES for path in wanted) else found or [name]


def expand(names: Iterable[str], options: Options) -> list[Input]:
    archives = Archives()
    return [found for name in names for found in _of_name(name, options, archives)]


def file_named(name: str) -> File:
    if name == "-":
        return File("stdin", "stdin", None, lambda: nullcontext(sys.stdin.buffer))
    size = os.path.getsize(name) if os.path.isfile(name) else None
    return File(name, PurePath(name).name, size, partial(_open, name), name)


def _open(path: str | Path) -> IO[bytes]:
    return open(path, "rb")


def _of_name(name: str, options: Options, archives: Archives) -> list[Input]:
    if name != "-" and os.path.isdir(name):
        with os.scandir(name) as entries:
            is_blank = all(entry.name.startswith(".") for entry in entries)
        return _of_folder(name, partial(_walk, name, options), is_blank, options, archives)
    return _of_file(file_named(name), options, archives)


def _of_file(file: File, options: Options, archives: Archives) -> list[Input]:
    members = archives.members(file.path) if file.path and file.size else None
    if members is None:
        return [file]
    files = _in_order(file.name, members, options.glob)
    return _of_folder(file.name, lambda among_data: files, not members, options, archives)


def _of_folder(
    name: str,
    files: Callable[[bool], Iterable[File]],
    is_blank: bool,
    options: Options,
    archives: Archives,
) -> list[Input]:
    """`files` is told whether they are taken for data files."""
    suffixes: Counter[str] = Counter()
    json_files: list[File] = []
    size = 0
    for file in files(False):
        size += file.size or 0
        if not _is_aside(file.inner):
            suffixes[suffix := plain_suffix(file.inner)] += 1
            json_files += [file] * (suffix == ".json" and len(json_files) < _SNIFFED)
    if options.format != "text":
        data = [suffix for suffix in suffixes if suffix in SUFFIXES]
        is_data = suffixes.keys() <= {*data, *_ARCHIVES}
        if is_data and data == [".json"]:
            is_data = any(map(_holds_records, json_files))
        asked = options.format or options.chose_columns or options.table or options.query
        if (is_data or asked) and (found := [f for f in files(True) if not _is_aside(f.inner)]):
            return [part for f in _labelled(found) for part in _of_file(f, options, archives)]
        if data:
            options.warn(_mixed(name, max(data, key=suffixes.__getitem__), len(suffixes) > 1))
    inner = Path(name).resolve().name
    return [Folder(name, inner, size, partial(files, False), is_blank)]


def _mixed(name: str, suffix: str, with_others: bool) -> str:
    flags = f"--glob '*{suffix}*' " * with_others + "--format json " * (suffix == ".json")
    return (
        f"{name} holds {suffix} files{' among others' * with_others}, and each file is read as one "
        f"document. Give {flags}to read their records, or --format text if this is meant"
    )


def _is_aside(path: str) -> bool:
    name = PurePath(path).name.lower()
    return bool(
        _MARKERS.fullmatch(name) or (_PAPERS.fullmatch(name) and plain_suffix(name) not in SUFFIXES)
    )


def _holds_records(file: File) -> bool:
    with suppress(BadFile, OSError), file.open() as opened:
        head = decompressed(file.name, Bytes(file.name, opened)).head(1 << 20)
        return bool(_JSON_RECORDS.match(head))
    return False


def _labelled(files: list[File]) -> Iterator[File]:
    """In name order. Partitions often hold files of one name, whose keys must still differ."""
    counts = Counter(PurePath(file.inner).name for file in files)
    for file in sorted(files, key=lambda file: file.inner.split("/")):
        shared = counts[PurePath(file.inner).name] > 1
        yield dataclasses.replace(file, label=file.inner) if shared else file


def _walk(folder: str, options: Options, among_data: bool) -> Iterator[File]:
    """In one fixed order, without hidden files and folders."""

    def fail(error: OSError) -> None:
        raise BadFile(f"cannot read {error.filename}: {error.strerror}")

    for parent, folders, names in os.walk(folder, onerror=fail):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        above = Path(parent).relative_to(folder)
        for name in sorted(names):
            path, inner = Path(parent, name), above / name
            if name.startswith(".") or not _matches(inner, options.glob):
                continue
            if path.is_file() and not options.is_ours(path, among_data):
                opener, size = partial(_open, path), path.stat().st_size
                yield File(str(path), inner.as_posix(), size, opener, str(path))
            elif among_data and not path.exists():  # a shard that was never fetched
                raise BadFile(f"{path} is a link to a file that is not there")


def _in_order(archive: str, members: list[Member], pattern: str | None) -> list[File]:
    """As `_walk` would give them once unpacked."""
    found = []
    for member in members:
        # No part may lead out of a folder that -o names.
        parts = [part for part in re.split(r"[/\\]", member.name) if part not in ("", ".", "..")]
        inner = PurePosixPath(*parts)
        if parts and not any(p.startswith(".") for p in parts) and _matches(inner, pattern):
            file = File(f"{archive}/{inner}", str(inner), member.size, member.open)
            found.append((parts[:-1], parts[-1], file))
    return [file for *_, file in sorted(found, key=lambda entry: entry[:2])]


def _matches(path: PurePath, pattern: str | None) -> bool:
    if pattern is None:
        return True
    return fnmatch(path.name, pattern.removeprefix("**/")) or fnmatch(
        path.as_posix(), pattern.replace("**/", "*")
    )
