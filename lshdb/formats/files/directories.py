"""Directories on disk and inside archives, behind one interface so that the same rules apply."""

import os
import re
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable
from functools import cached_property
from typing import IO, Self

from lshdb.formats.base import BadFile
from lshdb.formats.files.archives import Member


def unreadable(path: str, error: OSError) -> BadFile:
    return BadFile(f"cannot read {path or '.'}: {error.strerror}")


class Directory(ABC):
    path: str  # as messages show it

    @property
    @abstractmethod
    def folders(self) -> Collection[str]:
        """Return the names of the subfolders."""

    @property
    @abstractmethod
    def files(self) -> Collection[str]:
        """Return the names of all entries that are not folders, including broken links."""

    @abstractmethod
    def child(self, name: str) -> Self: ...

    @abstractmethod
    def open(self, name: str) -> IO[bytes]: ...

    @abstractmethod
    def path_of(self, name: str) -> str: ...


class OnDisk(Directory):
    """A directory on disk, which is listed on first use.

    A failure to list it raises an error, so that it is never mistaken for an empty directory.
    """

    def __init__(self, path: str) -> None:
        self.path = path  # "" is the current directory
        # Join once, because a join for each file would cost as much as a stat call.
        self._prefix = os.path.join(path, "")

    @cached_property
    def _listing(self) -> tuple[set[str], set[str]]:
        folders: set[str] = set()
        files: set[str] = set()
        try:
            with os.scandir(self.path or ".") as entries:
                for entry in entries:
                    (folders if _is_folder(entry) else files).add(entry.name)
        except OSError as error:
            raise unreadable(self.path, error) from None
        return folders, files

    @property
    def folders(self) -> Collection[str]:
        return self._listing[0]

    @property
    def files(self) -> Collection[str]:
        return self._listing[1]

    def child(self, name: str) -> Self:
        return type(self)(self.path_of(name))

    def open(self, name: str) -> IO[bytes]:
        return open(self.path_of(name), "rb")

    def path_of(self, name: str) -> str:
        return self._prefix + name


def _is_folder(entry: os.DirEntry[str]) -> bool:
    try:
        return entry.is_dir()
    except OSError:  # a link that cannot be followed; it is reported later if it is selected
        return False


class InArchive(Directory):
    def __init__(self, path: str) -> None:
        self.path = path
        self.members: dict[str, list[Member]] = {}  # an archive can hold a name twice
        self._children: dict[str, Self] = {}

    @classmethod
    def root(cls, path: str, members: Iterable[Member]) -> Self:
        """Build the directory tree that unpacking the archive would create."""
        root = cls(path)
        for member in members:
            # Drop ".." and the like, so that an output named after a member stays inside the -o
            # folder.
            parts = [p for p in re.split(r"[/\\]", member.name) if p not in ("", ".", "..")]
            directory = root
            for part in parts if member.is_folder else parts[:-1]:
                if part not in directory._children:
                    directory._children[part] = cls(directory.path_of(part))
                directory = directory._children[part]
            if parts and not member.is_folder:
                directory.members.setdefault(parts[-1], []).append(member)
        return root

    @property
    def folders(self) -> Collection[str]:
        return self._children.keys()

    @property
    def files(self) -> Collection[str]:
        return self.members.keys()

    def child(self, name: str) -> Self:
        return self._children[name]

    def open(self, name: str) -> IO[bytes]:
        opener = self.members[name][-1].open
        if opener is None:
            raise BadFile(f"{self.path_of(name)} is a link; unpack the archive first")
        return opener()

    def path_of(self, name: str) -> str:
        return f"{self.path}/{name}"
