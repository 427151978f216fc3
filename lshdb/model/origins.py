"""The origins of generated keys, by which a store can tell which input a key refers to.

A reader generates a key from a path as the user spelled it. Two spellings can name one file, and
one spelling can name two files, so the store decides the final key in `write/generated_keys.py`.
"""

import os
import unicodedata
from pathlib import PurePath
from typing import Any, NamedTuple

from lshdb.model.history import History


class Origin(NamedTuple):
    """The input file, table or sheet for which one or more keys were generated."""

    stem: str
    """The common start of the generated keys, which identifies the input."""

    style: str
    """The way in which the keys were generated. A file has one stem for each style."""

    around: tuple[str, ...]
    """The pieces of the stem around the path, so that `path.join(around)` is that path's stem."""

    typed: str
    """The path as the user spelled it."""

    path: str | None
    """The absolute path, with links to folders resolved. It is None for a pipe or a data frame."""

    part: str = ""
    """The table or sheet that was read."""

    is_named: bool = False
    """Whether the file is an input by itself. If so, a link to it counts as the same file."""

    is_extracted: bool = False
    """Whether the texts come from chats or HTML, from which earlier releases extracted less."""

    def with_prefix(self, prefix: str, pattern: str) -> "Origin":
        """Return the origin for keys that start with `prefix`, which was built from `pattern`."""
        around = prefix + self.around[0], *self.around[1:]
        return self._replace(stem=prefix + self.stem, style=self.style + pattern, around=around)


# The first character of an origin's style says what its keys consist of.
DOCUMENT = "d"  # the path of a document, and in a mailbox its Message-ID
NUMBERED = "n"  # the file's name, a record's number, and a digest of its content
PREFIXED = "p"  # a prefix that holds the path, and a record's own id


class ReadItem(tuple[Any, Any, Any]):
    """A (key, content, meta) tuple from `lshdb.read` that knows more about its record."""

    origin: Origin | None
    """Where its key came from, if the reader generated it."""

    history: History | None
    """What a store had decided about the record, if it comes from an export."""

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the item as a plain tuple.

        The origin's path means nothing on another machine, and pickles must not depend on this
        internal class.
        """
        return tuple, (tuple(self),)


def escaped(path: str) -> str:
    """Backslash-escape the bytes of a path that are not UTF-8, since SQLite takes only Unicode."""
    return path if path.isascii() else os.fsencode(path).decode("utf-8", "backslashreplace")


def path_key(path: str) -> str:
    """Return the path as it is written in a key: escaped, in NFC, and with forward slashes."""
    return unicodedata.normalize("NFC", escaped(PurePath(path).as_posix()))
