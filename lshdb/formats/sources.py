"""Telling what kind of file an input is, and opening its reader."""

import json
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import IO

from lshdb.formats import exports
from lshdb.formats.binary_tables import Excel, Parquet
from lshdb.formats.decoding import Lines, is_binary
from lshdb.formats.delimited import Delimited, delimiter_by_names
from lshdb.formats.headers import HEADER_ROWS
from lshdb.formats.json_files import JsonArray, JsonLines, TextSource
from lshdb.formats.npy import Npy
from lshdb.formats.outputs import plain_suffix
from lshdb.formats.records import BadFile, Options, Source
from lshdb.formats.set_rows import SetRows
from lshdb.formats.streams import Bytes, decompressed
from lshdb.formats.texts import OnePerLine, TextFiles, files_in

_TEXT: dict[str, type[TextSource]] = {
    "jsonl": JsonLines,
    "json": JsonArray,
    "csv": Delimited,
    "tsv": Delimited,
    "lines": OnePerLine,
    "rows": SetRows,
}
_BINARY: dict[str, tuple[bytes, Callable[[str, IO[bytes], Options], Source]]] = {
    "parquet": (b"PAR1", Parquet),
    "xlsx": (b"PK\x03\x04", Excel),
    "npy": (b"\x93NUMPY", Npy),
}
FORMATS = (*_TEXT, "text", *_BINARY)

_PROSE = (".txt", ".text", ".md", ".markdown", ".rst", ".html", ".htm", ".tex", ".eml")


def size_of(name: str, options: Options) -> int | None:
    """In bytes, where it can be known beforehand."""
    if os.path.isdir(name):
        return sum(path.stat().st_size for path, _ in files_in(name, options))
    return os.path.getsize(name) if name != "-" and os.path.isfile(name) else None


@contextmanager
def open_source(name: str, options: Options) -> Iterator[tuple[Source, Callable[[], int]]]:
    """The reader for an input, and a way to ask how many of its bytes have been read."""
    if name != "-" and os.path.isdir(name):
        if options.format not in (None, "text"):
            raise BadFile(
                f"{name} is a folder, which is read as text files; name its files instead"
            )
        folder = TextFiles(name, None, options)
        yield folder, lambda: folder.position
        return
    with ExitStack() as stack:
        file = sys.stdin.buffer if name == "-" else stack.enter_context(open(name, "rb"))
        name = "stdin" if name == "-" else name
        outer = Bytes(name, file)
        stream = decompressed(name, outer)
        binary = options.format or _binary_format(name, stream.head(8))
        if binary not in _BINARY:
            yield _text_source(name, stream, options), lambda: outer.position
            return
        if stream is not outer or not file.seekable():  # these formats are read from the end
            file = stack.enter_context(tempfile.TemporaryFile())
            shutil.copyfileobj(stream, file)
        file.seek(0)
        source = _BINARY[binary][1](name, file, options)
        yield source, lambda: source.position if isinstance(source, Npy) else file.tell()


def _binary_format(name: str, head: bytes) -> str | None:
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise BadFile(
            f"{name} is an old or password-protected Office file; save it as .xlsx or CSV"
        )
    for format, (magic, _) in _BINARY.items():
        if head.startswith(magic) or plain_suffix(name) == f".{format}":
            return format
    return None


def _text_source(name: str, stream: Bytes, options: Options) -> Source:
    suffix, format = plain_suffix(name), options.format
    chose_columns = options.id or options.text or options.delimiter
    if format == "text" or (
        not format and suffix in _PROSE and options.kind in (None, "text") and not chose_columns
    ):
        return TextFiles(name, stream, options)
    if (
        not format
        and not suffix.startswith((".json", ".csv", ".tsv"))
        and is_binary(stream.head(8))
    ):
        raise BadFile(f"{name} is a binary file of a kind that lshdb cannot read")
    lines = Lines(name, stream, options)
    format = format or _detect(name, suffix, lines, options)
    if format == "tsv":
        return Delimited(name, lines, options, usual="\t")
    return _TEXT[format](name, lines, options)


def _detect(name: str, suffix: str, lines: Lines, options: Options) -> str:
    first = "".join(lines.peek(1)).strip()
    if not first or (suffix in (".jsonl", ".ndjson") and first != "["):
        return "jsonl"
    if suffix not in (".csv", ".tsv") and (first[0] in "[{" or suffix == ".json"):
        return "jsonl" if _is_json_line(first, lines) else "json"
    if options.kind == "sets" and not options.text:
        holds_lists = ",".join(exports.COLUMNS[:-1]) in first or _has_list_cells(lines, options)
        return "csv" if holds_lists else "rows"
    if suffix in (".csv", ".tsv", ".tab", ".psv") or options.delimiter or options.text:
        return "csv"
    if options.numeric or delimiter_by_names(lines.peek(HEADER_ROWS), options):
        return "csv"
    raise BadFile(
        f"cannot tell the format of {name}; give --format ({', '.join(FORMATS)}), "
        "or --lines for one document a line"
    )


def _has_list_cells(lines: Lines, options: Options) -> bool:
    pieces = lines.peek(HEADER_ROWS)
    return bool(delimiter_by_names(pieces, options)) and any("[" in piece for piece in pieces)


def _is_json_line(first: str, lines: Lines) -> bool:
    """A whole value on the first line, and not merely an array that fits on one."""
    if first.startswith("{") and first.endswith("}"):
        return True
    try:
        json.loads(first)
    except (ValueError, RecursionError):
        return False
    return sum(not piece.isspace() for piece in lines.peek(2)) > 1
