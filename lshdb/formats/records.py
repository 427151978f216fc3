"""What every reader gives, and what it is told."""

import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, NamedTuple

from lshdb.errors import InvalidValue
from lshdb.settings import Request

ID_NAMES = ("id", "key")
VECTOR_KINDS = ("cosine", "euclidean", "manhattan", "points")

_CONTENT_NAMES = {
    "sets": ("items", "set"),
    "bags": ("weights", "bag", "items"),
    "hamming": ("hash", "phash", "dhash", "bits", "vector"),
} | dict.fromkeys(VECTOR_KINDS, ("vector", "embedding", "point"))


class BadFile(InvalidValue):
    """Reading cannot go on."""


class BadRecord(InvalidValue):
    """Readers yield this instead of raising it, so that the caller may skip it and go on."""

    def __init__(self, place: str, cause: object) -> None:
        super().__init__(f"{place}: {cause}")


class Record(NamedTuple):
    line: int
    fields: dict[str, Any]
    raw: Any  # what the source's writer needs to write the record again
    size: int  # of `raw`, roughly, in bytes


@dataclass
class Options:
    """The reading flags. `kind` is that of the store's space, or None while that is open."""

    kind: str | None = None
    exported: Request | None = None  # the settings that an export brought along
    format: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    glob: str | None = None
    sheet: str | None = None
    header: bool | None = None
    keys: str | None = None
    id: str | None = None
    text: tuple[str, ...] = ()
    meta: tuple[str, ...] = ()
    is_ours: Callable[[Path], bool] = lambda path: False  # the store or an output, in a folder
    warn: Callable[[str], None] = lambda message: None

    @property
    def content_names(self) -> tuple[str, ...]:
        """The obvious names of the content's column. Beside a vector, text is a caption."""
        if self.kind in _CONTENT_NAMES:
            return "content", *_CONTENT_NAMES[self.kind]
        return "text", "content", "body"

    @property
    def numeric(self) -> bool:
        return self.kind in (*VECTOR_KINDS, "hamming")


class Writer:
    """Writes kept records as they were read."""

    def __init__(self, stream: IO[bytes]) -> None:
        self.stream = stream

    def write(self, raw: Any) -> None:
        self.stream.write((raw if raw.endswith(("\n", "\r")) else raw + "\n").encode())

    def finish(self) -> None:
        pass

    def abandon(self) -> None:
        pass


class Source(ABC):
    """One input. `name` is as the user typed it."""

    format: str
    row_word = "line"
    decimal_comma = False
    own_fields = False
    """True where the reader itself names the fields `id` and `content`."""

    def __init__(self, name: str, options: Options) -> None:
        self.name, self.options = name, options

    @abstractmethod
    def records(self) -> Iterator[Record | BadRecord]: ...

    def writer(self, stream: IO[bytes]) -> Writer:
        return Writer(stream)

    @property
    def written_as(self) -> str:
        """The format that `writer` writes."""
        return self.format

    @property
    def layout(self) -> object:
        """Sources can share a writer if this is equal."""
        return self.format

    def place(self, line: int) -> str:
        return f"{self.name}, {self.row_word} {line}"


def fold(name: str) -> str:
    """A column's name without the differences that people do not mean."""
    return " ".join(unicodedata.normalize("NFKC", name).replace("\ufeff", "").casefold().split())
