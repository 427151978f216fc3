"""Where a generated key came from, so that a store can tell which input it names.

A reader generates a key from a path as the user spelled it. Two spellings can name one file, and
one spelling can name two files, so the store has the last word: see `write/generated_keys.py`.
"""

import os
import unicodedata
from pathlib import PurePath
from typing import Any, NamedTuple


class Origin(NamedTuple):
    """The input of one or more generated keys."""

    stem: str
    """The start of those keys, which stands for the input."""

    style: str
    """How the keys were made. The same file has one stem for each style."""

    around: tuple[str, ...]
    """Joined by another spelling of the path, these pieces make another stem."""

    typed: str
    """The path as the user spelled it."""

    path: str | None
    """The absolute path with the links among its folders resolved; None for a pipe or a frame."""

    part: str = ""
    """The table or sheet that was read."""

    is_named: bool = False
    """Whether the file is an input by itself, so that a link to it is only another spelling."""

    is_extracted: bool = False
    """Whether its texts were extracted from chats or HTML, of which earlier releases read less."""

    def with_prefix(self, prefix: str, pattern: str) -> "Origin":
        """For keys that get this prefix, which was made from this pattern."""
        around = prefix + self.around[0], *self.around[1:]
        return self._replace(stem=prefix + self.stem, style=self.style + pattern, around=around)


# What the keys of an origin consist of, which is the first character of its style.
DOCUMENT = "d"  # the path of a document, and in a mailbox its Message-ID
NUMBERED = "n"  # the file's name, a record's number, and a digest of its content
PREFIXED = "p"  # a prefix that holds the path, and a record's own id


class ReadItem(tuple[Any, Any, Any]):
    """(key, content, meta), as `lshdb.read` gives it for a key that it has generated."""

    origin: Origin

    def __reduce__(self) -> tuple[Any, ...]:
        """A path means nothing on another machine, and no pickle should name this class."""
        return tuple, (tuple(self),)


def escaped(path: str) -> str:
    """A name that is not UTF-8 keeps its odd bytes as escapes, since SQLite takes only Unicode."""
    return path if path.isascii() else os.fsencode(path).decode("utf-8", "backslashreplace")


def path_key(path: str) -> str:
    """A path as it stands in a key."""
    return unicodedata.normalize("NFC", escaped(PurePath(path).as_posix()))
