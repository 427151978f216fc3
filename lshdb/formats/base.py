"""The base class of readers, the records that they yield, and their errors."""

import importlib
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import IO, TYPE_CHECKING, Any, AnyStr, NamedTuple

from lshdb.errors import Error, InvalidValue
from lshdb.model.origins import Origin
from lshdb.util import limits
from lshdb.util.messages import Message

if TYPE_CHECKING:  # A query also imports this module, and should not pay for importing `context`.
    from lshdb.formats.context import ReadContext

ID_NAMES = ("id", "key")
CHAT_NAMES = ("messages", "conversations", "conversation")
INDEX = "__index_level_0__"  # what pandas calls an index that has no name


class BadFile(InvalidValue):
    """An error after which the rest of an input cannot be read."""


class BadRecord(InvalidValue):
    """An error in one record.

    Readers yield it instead of raising it, so that the caller can skip the record and continue.
    """

    def __init__(self, place: str | None, cause: object) -> None:
        """Put `place` before the cause. Pass None if the cause already names the place."""
        super().__init__(Message(cause) if place is None else Message(place, ": ", cause))


class Unreadable(NamedTuple):
    """A placeholder for a cell that cannot be read. Its record is bad only if the cell is used."""

    cause: str


class Record(NamedTuple):
    line: int
    fields: Mapping[str, Any]
    raw: Any  # what the source's writer needs to write the record again
    size: int  # the approximate size of `raw`, in bytes
    stamp: int | None = None  # identifies the file's version, so that sync can reuse its text
    origin: Origin | None = None  # set for a document whose id is its path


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
    """The reader of one input. `name` is the input's name as the user typed it."""

    format: str
    row_word = "line"
    part = ""
    """The table or sheet that is read, if the file can hold several."""
    decimal_comma = False
    own_fields = False
    """Whether the input has no column names, so the reader names the fields `id` and `content`."""
    key: str | None = None
    """The field that the file declares as its key. It is used if there is no id column."""
    index: tuple[str, ...] = ()
    """The fields that label a row, and so must not be read as coordinates of a vector."""
    is_typed = False
    """Whether the cells are Python values, which need no parsing and keep their types."""
    is_numbered = False
    """Whether a record's key is its `line`, that is, its position.

    Such records may lack content.
    """
    is_heavy = False
    """Whether the reader's library uses so much memory that record sizes must limit a batch."""
    can_mark = False
    """Whether `marked` can add fields to the raw rows, without converting their format."""
    columns: Sequence[str] = ()
    """The column names, if the input has a header."""
    content_columns: tuple[str, ...] = ()
    """The columns that hold the content, once chosen. Documents and plain lines have none."""
    is_blank = True
    """Whether the input may really be empty. If not, a run that finds no records is an error."""

    def __init__(self, name: str, context: "ReadContext") -> None:
        self.name, self.context = name, context
        self.options, self.state = context.options, context.state

    @property
    def encoding(self) -> str:
        return "utf-8"

    @abstractmethod
    def records(self) -> Iterator[Record | BadRecord]: ...

    def writer(self, stream: IO[bytes]) -> Writer:
        return Writer(stream)

    def fitted(self, raw: Any) -> Any:
        """Prepare a raw row for `marked`, which may be called on a different source."""
        return raw

    def marked(self, raw: Any, marks: Mapping[str, Any]) -> Any:
        raise NotImplementedError

    def marked_writer(self, stream: IO[bytes], names: Sequence[str]) -> Writer:
        return self.writer(stream)

    @property
    def written_as(self) -> tuple[str, ...]:
        """Return the format that `writer` writes, followed by any other names for that format."""
        return (self.format,)

    @property
    def layout(self) -> object:
        """Return a value that is equal for sources that can share a writer.

        It is None for an empty file.
        """
        return self.format

    def place(self, line: int) -> str:
        return f"{self.name}, {self.row_word} {line}"


def normalise_name(name: str) -> str:
    """Return a column name without differences of case, spacing or Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", name).replace("\ufeff", "").casefold().split())


def distinct_names(names: Iterable[str]) -> list[str]:
    """Make the names unique, so that no cell is lost: a second `a` becomes `a.1`."""
    found: dict[str, None] = {}
    for name in names:
        new, count = name, 0
        while new in found:
            new = f"{name}.{(count := count + 1)}"
        found[new] = None
    return list(found)


def check_size(place: str, characters: int) -> None:
    if characters > limits.RECORD:
        raise BadFile(f"{place}: the record is over the limit of {limits.RECORD:,} characters")


def within_limit(place: str, pieces: Iterable[AnyStr]) -> Iterator[AnyStr]:
    """Yield the pieces of one record, and raise as soon as their total size exceeds the limit."""
    size = 0
    for piece in pieces:
        check_size(place, size := size + len(piece))
        yield piece


class NeedsExtra(BadFile):
    pass


def library(name: str, module: str, extra: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise NeedsExtra(
            f"reading {name} needs the {extra} extra: pip install 'lshdb[{extra}]'"
        ) from None


@contextmanager
def damage(what: str) -> Iterator[None]:
    """Convert the errors of another library's parser to `BadFile`.

    A parser can raise any exception when a file is damaged.
    """
    try:
        yield
    except (Error, MemoryError):
        raise
    except Exception as error:
        cause = str(error).strip().partition("\n")[0][:200] or type(error).__name__
        raise BadFile(f"{what}: {cause}") from None
