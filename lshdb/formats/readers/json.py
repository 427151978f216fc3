"""Reading JSON Lines, and reading a large JSON value one element at a time."""

import json
import re
from collections.abc import Callable, Iterator, Mapping
from typing import IO, Any

from lshdb.errors import InvalidValue
from lshdb.formats.base import BadFile, BadRecord, Record, Source, Writer, check_size
from lshdb.formats.context import ReadContext
from lshdb.formats.fields import lossless_json
from lshdb.formats.files.encoding import Lines, undecoded
from lshdb.formats.readers import json_shapes
from lshdb.formats.writers.convert import ArrayWriter
from lshdb.util.messages import Message, Option

_NOT_BLANK = re.compile(r"\S")
_DECODER = json.JSONDecoder()
# A value of up to this many characters is parsed whole, before its shape is known.
_SMALL = 1 << 20


class TextSource(Source):
    def __init__(self, name: str, lines: Lines, context: ReadContext) -> None:
        super().__init__(name, context)
        self.lines = lines

    @property
    def encoding(self) -> str:
        return self.lines.encoding


def _record(line: int, value: Any, raw: str) -> Record:
    """Make a record of a JSON value. A value that is not an object becomes the `content` field."""
    return Record(line, value if isinstance(value, dict) else {"content": value}, raw, len(raw))


def exact_fields(record: Record, on_repeat: Callable[[str], None]) -> Mapping[str, Any]:
    """Return a JSON record's fields with every digit kept, which only a conversion needs."""
    if not isinstance(record.raw, str):
        return record.fields  # a table is read with all its digits in the first place
    try:
        return _record(0, lossless_json.decoder(on_repeat).decode(record.raw), "").fields
    except RecursionError as error:
        raise InvalidValue(_why(error)) from None


def _why(error: Exception) -> str:
    if isinstance(error, json.JSONDecodeError):
        return f"not valid JSON ({error.msg.removesuffix(' at')})"
    return "nested too deeply" if isinstance(error, RecursionError) else "a number is too long"


class _JsonSource(TextSource):
    can_mark = True

    def marked(self, raw: str, marks: Mapping[str, Any]) -> str:
        """Add the marks to the record's JSON text, so that no number loses a digit."""
        text = raw.strip()
        head = text[:-1].rstrip() if text.startswith("{") else f'{{"content": {text}'
        return f"{head}{', ' * (head != '{')}{json.dumps(marks, ensure_ascii=False)[1:]}"


class JsonLines(_JsonSource):
    format = "jsonl"

    def __init__(self, name: str, lines: Lines, context: ReadContext) -> None:
        super().__init__(name, lines, context)
        self._is_empty = not "".join(lines.peek(1)).strip()

    @property
    def layout(self) -> object:
        return None if self._is_empty else self.format

    def records(self) -> Iterator[Record | BadRecord]:
        for line in self.lines:
            line, number = line.removeprefix("\ufeff"), self.lines.number  # files joined by cat
            if not line or line.isspace():
                continue
            if problem := undecoded(line):
                yield BadRecord(self.place(number), problem)
                continue
            try:
                value = json.loads(line)
            except (ValueError, RecursionError) as error:
                yield BadRecord(self.place(number), _why(error))
            else:
                yield _record(number, value, line)


class _Scanner:
    """Reads JSON text one value at a time."""

    def __init__(self, source: TextSource) -> None:
        self._source, self._text, self._at, self.line = source, "", 0, 1

    def refusal(self, why: str) -> BadFile:
        return BadFile(Message(self._source.place(self.line), ": ", why))

    def _advance(self, to: int) -> None:
        self.line += self._text.count("\n", self._at, to)
        self._at = to

    def _read_more(self) -> bool:
        """Double the buffer, so that repeated attempts to parse a long element take linear time."""
        parts = [self._text[self._at :]]
        check_size(self._source.place(self.line), len(parts[0]))
        wanted = max(len(parts[0]), 1 << 16)
        while wanted > 0 and (piece := self._source.lines.piece()):
            parts.append(piece)
            wanted -= len(piece)
        self._text, self._at = "".join(parts), 0
        return len(parts) > 1

    def next_character(self) -> str:
        while not (found := _NOT_BLANK.search(self._text, self._at)):
            self._advance(len(self._text))
            if not self._read_more():
                return ""
        self._advance(found.start())
        return found[0]

    def starts(self, pattern: str) -> bool:
        return bool(self.next_character() and re.compile(pattern).match(self._text, self._at))

    def take(self, wanted: str) -> str:
        if not (found := self.next_character()) or found not in wanted:
            raise self.refusal(f"not valid JSON (expecting {' or '.join(map(repr, wanted))})")
        self._advance(self._at + 1)
        return found

    def between(self, opener: str, closer: str) -> Iterator[None]:
        """Yield before each element of an array or object.

        The caller must then read the element.
        """
        self.take(opener)
        while self.next_character() != closer:
            yield
            if self.next_character() != closer:
                self.take("," + closer)
        self.take(closer)

    def value(
        self, decoder: json.JSONDecoder = _DECODER, if_small: bool = False
    ) -> tuple[Any, str]:
        """Parse the next value, and return it with its text.

        With `if_small`, a value that is too large is left unread, and the returned text is empty.
        """
        self.next_character()
        if len(self._text) - self._at < 64:  # a number that was cut in two would still parse
            self._read_more()
        while True:
            try:
                value, end = decoder.raw_decode(self._text, self._at)
                break
            except json.JSONDecodeError as error:
                line = self.line + self._text.count("\n", self._at, error.pos)
                cut = error.pos > len(self._text) - 16 or error.msg.startswith("Unterminated")
                if cut and if_small and len(self._text) - self._at > _SMALL:
                    return None, ""
                if not (cut and self._read_more()):
                    raise BadFile(f"{self._source.place(line)}: {_why(error)}") from None
            except (ValueError, RecursionError) as error:
                raise self.refusal(_why(error)) from None
        raw = self._text[self._at : end]
        self._advance(end)
        return value, raw


class JsonValues(_JsonSource):
    """A reader of a JSON array, an object that holds a table, or a series of objects as from jq."""

    format = "json"
    _table: json_shapes.Table | None = None
    # For a list that is too long to load: the other members of the object around it, and its name.
    _wrapper: tuple[dict[str, Any], str] | None = None
    _undecoded: str | None = None  # what is wrong with the bytes of the members read so far

    def __init__(self, name: str, lines: Lines, context: ReadContext) -> None:
        super().__init__(name, lines, context)
        self._scanner = scanner = _Scanner(self)
        self._is_array = scanner.next_character() == "["
        self._first: list[Record | BadRecord] = []
        # The first object may be a table, which is written again from its values.
        self._exact = lossless_json.decoder(self._warn_of_repeat)
        if scanner.next_character() == "{":
            self._read_first_object()

    def _warn_of_repeat(self, name: str) -> None:
        self.context.warn(f"{self.name}: an object has {name!r} twice; its last value is read")

    def _read_first_object(self) -> None:
        scanner = self._scanner
        line, (value, raw) = scanner.line, scanner.value(self._exact, if_small=True)
        if not raw:
            self._members, value = scanner.between("{", "}"), {}
            if long := self._read_members(value):
                self._wrapper = value, long
                return
            raw = lossless_json.encode(value)
        problem = self._undecoded or undecoded(raw)
        if not scanner.next_character() and not problem:
            self._table = json_shapes.table_in(self.name, value, self.context)
        if self._table:
            self.can_mark = False
            self.row_word, self.key, self.index = "row", self._table.key, self._table.label_fields
        else:
            self._first = [
                BadRecord(self.place(line), problem) if problem else _record(line, value, raw)
            ]

    def _read_members(self, into: dict[str, Any]) -> str | None:
        """Read an object's members until one is a long list of records, and return its name."""
        scanner, size = self._scanner, 0
        for _ in self._members:
            title, written = scanner.value()
            name = str(title)
            scanner.take(":")
            value, raw = scanner.value(self._exact, if_small=True)
            if not raw:
                if scanner.starts(r"\[\s*\{") and json_shapes.may_wrap(into, name, self.context):
                    return name
                value, raw = scanner.value(self._exact)
            if name in into:
                self._warn_of_repeat(name)
            self._undecoded = self._undecoded or undecoded(written + raw)
            into[name] = value
            check_size(self.name, size := size + len(raw))
        return None

    def records(self) -> Iterator[Record | BadRecord]:
        scanner = self._scanner
        if self._table:
            for number, fields in enumerate(self._table.rows):
                yield Record(number + 1, fields, number, 100)
            return
        if not (self._is_array or self._wrapper):
            yield from self._first
            while scanner.next_character():
                yield self._checked(scanner.line, *scanner.value())
            return
        for _ in scanner.between("[", "]"):
            yield self._checked(scanner.line, *scanner.value())
        if self._wrapper and (other := self._read_members(self._wrapper[0])):
            raise scanner.refusal(f"both {self._wrapper[1]!r} and {other!r} hold records")
        if scanner.next_character():
            raise scanner.refusal(
                Message(
                    "more follows the array; if each line is a record, give ",
                    Option("format", "jsonl"),
                )
            )

    def _checked(self, line: int, value: Any, raw: str) -> Record | BadRecord:
        problem = undecoded(raw)
        return BadRecord(self.place(line), problem) if problem else _record(line, value, raw)

    @property
    def layout(self) -> object:
        return self if self._table or self._wrapper else self.format

    def writer(self, stream: IO[bytes]) -> Writer:
        if self._table:
            return json_shapes.TableWriter(stream, self._table)
        return _WrappedWriter(stream, *self._wrapper) if self._wrapper else ArrayWriter(stream)


class _WrappedWriter(ArrayWriter):
    def __init__(self, stream: IO[bytes], others: dict[str, Any], name: str) -> None:
        super().__init__(stream)
        self._others = others  # members after the list are added before `finish` is called
        stream.write(f"{{{json.dumps(name)}: ".encode())

    def finish(self) -> None:
        super().finish()
        rest = lossless_json.encode(self._others)[1:]
        self.stream.write(f"{', ' * bool(self._others)}{rest}\n".encode())
