"""The base class of readers, the records that they yield, and errors that name their place."""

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

if TYPE_CHECKING:  # a query uses this module too, and should not wait for that one
    from lshdb.formats.context import ReadContext

ID_NAMES = ("id", "key")
CHAT_NAMES = ("messages", "conversations", "conversation")
INDEX = "__index_level_0__"  # what pandas calls an index that has no name


class BadFile(InvalidValue):
    """Reading cannot go on."""


class BadRecord(InvalidValue):
    """Readers yield this instead of raising it, so that the caller may skip it and go on."""

    def __init__(self, place: str | None, cause: object) -> None:
        """`place` is None if the cause already names it."""
        super().__init__(Message(cause) if place is None else Message(place, ": ", cause))


class Unreadable(NamedTuple):
    """Stands for a cell that spoils its record only if it is used."""

    cause: str


class Record(NamedTuple):
    line: int
    fields: Mapping[str, Any]
    raw: Any  # what the source's writer needs to write the record again
    size: int  # of `raw`, roughly, in bytes
    stamp: int | None = None  # under which its text can be recalled
    origin: Origin | None = None  # of a document, whose id is its path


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
    part = ""
    """The table or sheet that is read, of a file that can hold several."""
    decimal_comma = False
    own_fields = False
    """True where the reader itself names the fields `id` and `content`."""
    key: str | None = None
    """The field that the file itself gives as its key, for want of an id."""
    index: tuple[str, ...] = ()
    """The fields that label a row, and so are no coordinates."""
    is_typed = False
    """Whether its cells are a program's own values, which need no parsing and keep their types."""
    is_numbered = False
    """Whether its records go by their `line` alone. Then any may lack content."""
    is_heavy = False
    """Whether its library takes so much memory that batches must leave room for it."""
    can_mark = False
    """Whether `marked` can add fields to its rows as they stand."""
    columns: Sequence[str] = ()
    """Where a header names them."""
    content_columns: tuple[str, ...] = ()
    """Those that hold the content, once they are chosen. Documents and plain lines have none."""
    is_blank = True
    """Whether it may well hold no records. If not, finding none is a fault."""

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
        """Ready for `marked`, which may be another source's."""
        return raw

    def marked(self, raw: Any, marks: Mapping[str, Any]) -> Any:
        raise NotImplementedError

    def marked_writer(self, stream: IO[bytes], names: Sequence[str]) -> Writer:
        return self.writer(stream)

    @property
    def written_as(self) -> tuple[str, ...]:
        """The format that `writer` writes, and any other that it may be called."""
        return (self.format,)

    @property
    def layout(self) -> object:
        """Sources can share a writer if this is equal. None for an empty file."""
        return self.format

    def place(self, line: int) -> str:
        return f"{self.name}, {self.row_word} {line}"


def normalise_name(name: str) -> str:
    """A column's name without differences of case, spacing or Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", name).replace("\ufeff", "").casefold().split())


def distinct_names(names: Iterable[str]) -> list[str]:
    """A second column called `a` becomes `a.1`, so that no cell is lost."""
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
    """The pieces of one record, which is refused as soon as they are too many."""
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
    """Around another library's parser, which can raise anything at a damaged file."""
    try:
        yield
    except (Error, MemoryError):
        raise
    except Exception as error:
        cause = str(error).strip().partition("\n")[0][:200] or type(error).__name__
        raise BadFile(f"{what}: {cause}") from None
