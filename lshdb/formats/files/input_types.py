"""The two kinds of input: a file, and a folder of documents."""

from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import IO
from urllib.parse import unquote

_NULL = "__HIVE_DEFAULT_PARTITION__"


@dataclass(frozen=True)
class File:
    name: str
    inner: str  # its path in its folder or archive, or else its own name
    size: int | None  # None for a pipe
    open: Callable[[], AbstractContextManager[IO[bytes]]]
    path: str | None = None  # None for a member of an archive, and for standard input
    is_database: bool = False
    state: tuple[int, ...] | None = None  # changes whenever its bytes do
    kind: str | None = None  # the kind of document, if its folder decides it, as a Maildir does
    is_broken_link: bool = False

    @property
    def partitions(self) -> dict[str, str | None]:
        """Return the column values given by Hive-style partition folders, such as `lang=en/`."""
        pairs = (part.split("=", 1) for part in self.inner.split("/")[:-1] if "=" in part)
        return {unquote(name): None if value == _NULL else unquote(value) for name, value in pairs}


@dataclass(frozen=True)
class Folder:
    """A folder or an archive in which each file is a document."""

    name: str
    inner: str
    size: int
    files: Callable[[], Iterable[File]]
    is_blank: bool


Input = File | Folder
