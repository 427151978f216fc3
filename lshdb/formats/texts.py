"""Plain text: a document a line, a document a file, and folders of such files."""

import json
import os
from collections.abc import Iterator
from fnmatch import fnmatch
from pathlib import Path, PurePath
from typing import IO, Any

from lshdb.formats.decoding import Lines, check_size, is_binary, undecoded
from lshdb.formats.json_files import TextSource
from lshdb.formats.records import BadFile, BadRecord, Options, Record, Source, Writer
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


def read_text(name: str, stream: Bytes, options: Options) -> str:
    lines, pieces, size = Lines(name, stream, options), [], 0
    while piece := lines.piece():
        pieces.append(piece)
        size += len(piece)
        check_size(name, size)
    text = "".join(pieces)
    if problem := undecoded(text):
        raise BadFile(f"{name}: {problem}")
    return text


class TextFiles(Source):
    """A file or a folder. A document's key is its path, starting as the user typed it."""

    format = "text"
    own_fields = True

    def __init__(self, name: str, stream: Bytes | None, options: Options) -> None:
        super().__init__(name, options)
        self._stream, self._current = stream, name
        self.position = 0

    def place(self, line: int) -> str:
        return self._current

    def records(self) -> Iterator[Record | BadRecord]:
        if self._stream:
            yield from self._one(self._stream, self.name)
            return
        for path, key in files_in(self.name, self.options):
            self._current = str(path)
            try:
                with path.open("rb") as file:
                    self.position += os.fstat(file.fileno()).st_size
                    yield from self._one(Bytes(str(path), file), key)
            except OSError as error:
                yield BadRecord(str(path), error.strerror)

    def _one(self, stream: Bytes, key: str) -> Iterator[Record | BadRecord]:
        try:
            stream = decompressed(self._current, stream)
            if is_binary(stream.head(4096)):
                self.options.warn(f"{self._current} is a binary file; skipped")
                return
            text = read_text(self._current, stream, self.options)
        except BadFile as error:
            yield BadRecord(self._current, str(error).removeprefix(self._current).lstrip(": "))
            return
        fields = {"content": text} if key == "stdin" else {"id": path_key(key), "content": text}
        yield Record(1, fields, fields, len(text))

    @property
    def written_as(self) -> str:
        return "jsonl"

    def writer(self, stream: IO[bytes]) -> Writer:
        return FieldsWriter(stream)


class FieldsWriter(Writer):
    """JSON Lines, for inputs that have no rows of their own to copy."""

    def write(self, raw: Any) -> None:
        super().write(json.dumps(raw, ensure_ascii=False))


def path_key(path: str) -> str:
    """A name that is not UTF-8 keeps its odd bytes as escapes."""
    return os.fsencode(PurePath(path).as_posix()).decode("utf-8", "backslashreplace")


def files_in(folder: str, options: Options) -> Iterator[tuple[Path, str]]:
    """(path, key) in one fixed order, without hidden files and folders."""

    def fail(error: OSError) -> None:
        raise BadFile(f"cannot read {error.filename}: {error.strerror}")

    top = Path(folder)
    prefix = top if top.name else Path(top.resolve().name)  # "." would not tell folders apart
    for parent, folders, names in os.walk(top, onerror=fail):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        for name in sorted(names):
            path = Path(parent, name)
            inner = path.relative_to(top)
            if name.startswith(".") or not _matches(inner, options.glob):
                continue
            if path.is_file() and not options.is_ours(path):
                yield path, str(prefix / inner)


def _matches(path: Path, glob: str | None) -> bool:
    if glob is None:
        return True
    return fnmatch(path.name, glob.removeprefix("**/")) or fnmatch(
        path.as_posix(), glob.replace("**/", "*")
    )
