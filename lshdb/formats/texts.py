"""A document a line, a document a file, and folders of such files."""

import os
from collections.abc import Iterator
from pathlib import Path, PurePath
from typing import IO

from lshdb.formats import documents, mail
from lshdb.formats.conversion import JsonLinesWriter
from lshdb.formats.decoding import undecoded
from lshdb.formats.inputs import Folder
from lshdb.formats.json_files import TextSource
from lshdb.formats.records import BadFile, BadRecord, NeedsExtra, Options, Record, Source, Writer
from lshdb.formats.streams import Bytes, decompressed


class OnePerLine(TextSource):
    format = "lines"
    own_fields = True

    def records(self) -> Iterator[Record | BadRecord]:
        for line in self.lines:
            if problem := undecoded(line):
                yield BadRecord(self.place(self.lines.number), problem)
            elif not line.isspace():
                yield Record(self.lines.number, {"content": line.rstrip("\r\n")}, line, len(line))


class TextFiles(Source):
    """A file or a folder. A document's key is its path, as typed or from the options' base."""

    format = "text"
    own_fields = True

    def __init__(self, name: str, place: Bytes | Folder, options: Options) -> None:
        super().__init__(name, options)
        self._place, self._current = place, name
        self.is_blank = place.is_blank if isinstance(place, Folder) else not place.head(1)
        self.position = 0
        self.is_plain = False  # whether it is one file of plain text

    def place(self, line: int) -> str:
        return self._current

    def records(self) -> Iterator[Record | BadRecord]:
        base = self.options.base
        if not isinstance(self._place, Folder):
            key = self.name
            if base and key != "stdin":
                folder, name = os.path.split(key)
                key = os.path.relpath(os.path.join(os.path.realpath(folder), name), base)
            yield from self._of_file(self._place, key, alone=True)
            return
        top = Path(self.name)
        prefix = top if top.name else Path(self._place.inner)  # "." would not tell folders apart
        if base:
            prefix = Path(os.path.relpath(os.path.realpath(top), base))
        for file in self._place.files():
            self._current = file.name
            self.position += file.size or 0
            try:
                with file.open() as opened:
                    stream = Bytes(file.name, opened)
                    yield from self._of_file(stream, str(prefix / file.inner), alone=False)
            except OSError as error:
                yield BadRecord(file.name, error.strerror)

    def _of_file(self, stream: Bytes, key: str, alone: bool) -> Iterator[Record | BadRecord]:
        name, options = self._current, self.options
        try:
            stream = decompressed(name, stream)
            kind = documents.kind_of(name, stream, options)
            self.is_plain = alone and kind == "plain"
            if not documents.is_readable(kind, stream):
                options.warn(f"{name} is a binary file; skipped")
            elif kind == "mailbox":
                yield from self._of_mailbox(name, stream, key)
            else:
                yield self._record(key, documents.text_of(name, kind, stream, options))
        except (NeedsExtra, documents.Sealed) as error:
            if alone:
                raise
            if isinstance(error, NeedsExtra):
                options.warn(f"{error}; skipped")
            else:
                options.warn(str(error))
                yield self._record(key, "")
        except BadFile as error:
            yield self._bad(error)

    def _of_mailbox(self, name: str, stream: Bytes, key: str) -> Iterator[Record | BadRecord]:
        """A message's id outlasts the removal of earlier ones, which its number does not."""
        for number, data in enumerate(mail.messages(name, stream), start=1):
            self._current = f"{name}, message {number}"
            try:
                own, text = mail.read_mail(self._current, data, self.options)
            except BadFile as error:
                yield self._bad(error)
            else:
                yield self._record(key, text, f"#{own or number}")

    def _bad(self, error: BadFile) -> BadRecord:
        return BadRecord(self._current, str(error).removeprefix(self._current).lstrip(": "))

    def _record(self, key: str, text: str, part: str = "") -> Record:
        if not text or text.isspace():
            self.options.warn(f"{self._current} has no text")
        fields = {} if key == "stdin" else {"id": path_key(key) + part}
        fields["content"] = text
        return Record(1, fields, fields, len(text))

    @property
    def written_as(self) -> tuple[str, ...]:
        return ("jsonl",)

    def writer(self, stream: IO[bytes]) -> Writer:
        return JsonLinesWriter(stream)


def path_key(path: str) -> str:
    """A name that is not UTF-8 keeps its odd bytes as escapes."""
    return os.fsencode(PurePath(path).as_posix()).decode("utf-8", "backslashreplace")
