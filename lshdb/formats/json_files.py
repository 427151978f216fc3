"""JSON Lines, and one JSON array read an element at a time."""

import json
import re
from collections.abc import Iterator
from typing import IO, Any

from lshdb.formats.decoding import Lines, check_size, undecoded
from lshdb.formats.records import BadFile, BadRecord, Options, Record, Source, Writer

_NOT_BLANK = re.compile(r"\S")
_decode_one = json.JSONDecoder().raw_decode


class TextSource(Source):
    def __init__(self, name: str, lines: Lines, options: Options) -> None:
        super().__init__(name, options)
        self.lines = lines


def _record(line: int, value: Any, raw: str) -> Record:
    """A bare string or list is content with no other field."""
    return Record(line, value if isinstance(value, dict) else {"content": value}, raw, len(raw))


def _why(error: Exception) -> str:
    if isinstance(error, json.JSONDecodeError):
        return f"not valid JSON ({error.msg.removesuffix(' at')})"
    return "nested too deeply" if isinstance(error, RecursionError) else "a number is too long"


class JsonLines(TextSource):
    format = "jsonl"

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


class JsonArray(TextSource):
    """Also reads objects that follow one another over several lines, as jq prints them."""

    format = "json"

    def records(self) -> Iterator[Record | BadRecord]:
        self._text, self._at, self._line = "", 0, 1
        if self._next_character() != "[":
            while self._next_character():
                yield self._value()
            return
        self._advance(self._at + 1)
        while self._next_character() != "]":
            yield self._value()
            if self._next_character() == ",":
                self._advance(self._at + 1)
            elif self._next_character() != "]":
                raise BadFile(f"{self.place(self._line)}: not valid JSON (expecting ',' or ']')")
        self._advance(self._at + 1)
        if self._next_character():
            raise BadFile(
                f"{self.place(self._line)}: more follows the array; for one value a line, "
                "give --format jsonl"
            )

    def _advance(self, to: int) -> None:
        self._line += self._text.count("\n", self._at, to)
        self._at = to

    def _read_more(self) -> bool:
        """Double what is in hand, so that parsing a long element again and again stays linear."""
        parts = [self._text[self._at :]]
        check_size(self.place(self._line), len(parts[0]))
        wanted = max(len(parts[0]), 1 << 16)
        while wanted > 0 and (piece := self.lines.piece()):
            parts.append(piece)
            wanted -= len(piece)
        self._text, self._at = "".join(parts), 0
        return len(parts) > 1

    def _next_character(self) -> str:
        while not (found := _NOT_BLANK.search(self._text, self._at)):
            self._advance(len(self._text))
            if not self._read_more():
                return ""
        self._advance(found.start())
        return found[0]

    def _value(self) -> Record | BadRecord:
        if len(self._text) - self._at < 64:  # a number that was cut in two would still parse
            self._read_more()
        while True:
            try:
                value, end = _decode_one(self._text, self._at)
                break
            except json.JSONDecodeError as error:
                line = self._line + self._text.count("\n", self._at, error.pos)
                cut = error.pos > len(self._text) - 16 or error.msg.startswith("Unterminated")
                if not (cut and self._read_more()):
                    raise BadFile(f"{self.place(line)}: {_why(error)}") from None
            except (ValueError, RecursionError) as error:
                raise BadFile(f"{self.place(self._line)}: {_why(error)}") from None
        line, raw = self._line, self._text[self._at : end]
        self._advance(end)
        problem = undecoded(raw)
        return BadRecord(self.place(line), problem) if problem else _record(line, value, raw)

    def writer(self, stream: IO[bytes]) -> Writer:
        return _ArrayWriter(stream)


class _ArrayWriter(Writer):
    _before = b"[\n"

    def write(self, raw: Any) -> None:
        self.stream.write(self._before + raw.encode())
        self._before = b",\n"

    def finish(self) -> None:
        self.stream.write(b"\n]\n" if self._before == b",\n" else b"[]\n")
