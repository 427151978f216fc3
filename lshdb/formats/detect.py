"""Detecting the format of an input, and opening its reader."""

import json
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import IO

from lshdb.formats import export_format
from lshdb.formats.base import BadFile, Source
from lshdb.formats.context import ReadContext
from lshdb.formats.extract import documents
from lshdb.formats.files import archives
from lshdb.formats.files.compression import Bytes, decompressed, seekable
from lshdb.formats.files.discover import File, Folder, Input
from lshdb.formats.files.encoding import Lines, is_binary
from lshdb.formats.readers import json_shapes, sqlite
from lshdb.formats.readers.arrow import ARROW_MAGICS, PARQUET_MAGICS, Arrow, ArrowTable, Parquet
from lshdb.formats.readers.csv import Delimited, delimiter_by_names, has_list_cells
from lshdb.formats.readers.excel import Excel
from lshdb.formats.readers.headers import HEADER_ROWS
from lshdb.formats.readers.json import JsonLines, JsonValues, TextSource
from lshdb.formats.readers.npy import Npy
from lshdb.formats.readers.set_rows import SetRows
from lshdb.formats.readers.text import OnePerLine, TextFiles
from lshdb.formats.writers.atomic import BINARY, SUFFIXES, plain_suffix
from lshdb.util.messages import Message, Option

_TEXT: dict[str, type[TextSource]] = {
    "jsonl": JsonLines,
    "json": JsonValues,
    "csv": Delimited,
    "tsv": Delimited,
    "lines": OnePerLine,
    "rows": SetRows,
}
_BINARY: dict[str, tuple[tuple[bytes, ...], Callable[[str, IO[bytes], ReadContext], Source]]] = {
    "parquet": (PARQUET_MAGICS, Parquet),
    "arrow": (ARROW_MAGICS, Arrow),
    "xlsx": (archives.ZIP, Excel),
    "npy": ((b"\x93NUMPY",), Npy),
}
FORMATS = (*_TEXT, "text", *_BINARY)

Opened = tuple[Source, Callable[[], int]]


@contextmanager
def open_source(place: Input, context: ReadContext) -> Iterator[Opened]:
    """Open an input, and yield its reader and a function that returns the bytes read so far."""
    if isinstance(place, Folder):
        folder = TextFiles(place.name, place, context)
        yield folder, lambda: folder.position
        return
    with ExitStack() as stack:
        source, position = _open_file(place, context, stack)
        if isinstance(source, ArrowTable):
            source.add_partitions(place.partitions)
        yield source, position


def _open_file(place: File, context: ReadContext, stack: ExitStack) -> Opened:
    name = place.name
    if place.is_database:
        return stack.enter_context(sqlite.open_rows(name, context)), lambda: 0
    outer = Bytes(name, stack.enter_context(place.open()))
    stream = decompressed(name, outer)
    head = stream.head(len(sqlite.MAGIC))
    if head.startswith(sqlite.MAGIC):
        if not (place.path and stream.plain_file()):
            raise BadFile(f"{name} is an SQLite database, which is read only from its own file")
        # Close the file first, because closing it later would drop SQLite's locks on it.
        stack.close()
        return stack.enter_context(sqlite.open_rows(place.path, context)), lambda: 0
    if context.options.table or context.options.query:
        raise BadFile(
            Message(
                Option("table"),
                " and ",
                Option("query"),
                f" go with an SQLite file, which {name} is not",
            )
        )
    if place.kind == "mail" and not (context.options.format or context.options.chose_columns):
        return TextFiles(name, stream, context, place.kind), lambda: outer.position
    binary = context.options.format or _binary_format(name, head)
    if binary not in _BINARY:
        return _text_source(name, stream, context), lambda: outer.position
    file = stack.enter_context(seekable(stream))
    if binary == "xlsx" and plain_suffix(name) != ".xlsx":
        _require_workbook(name, file)
    source = _BINARY[binary][1](name, file, context)
    return source, lambda: min(getattr(source, "position", None) or file.tell(), place.size or 0)


def _binary_format(name: str, head: bytes) -> str | None:
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise BadFile(
            f"{name} is an old or password-protected Office file; save it as .xlsx, .docx or CSV"
        )
    suffix = plain_suffix(name)
    for format, (magics, _) in _BINARY.items():
        if head.startswith(magics) and suffix != ".docx":
            return format
    return SUFFIXES[suffix] if SUFFIXES.get(suffix) in BINARY else None


def _require_workbook(name: str, file: IO[bytes]) -> None:
    kind = archives.office_kind(name, file)
    if kind is None:
        raise BadFile(f"{name} is an archive, which is read only from its own file")
    if kind == "docx":
        raise BadFile(f"{name} is a Word document; give it a name that ends in .docx")
    if kind != "xlsx":
        raise BadFile(
            f"{name} is an office document that lshdb cannot read; save it as .docx or .xlsx"
        )


def _text_source(name: str, stream: Bytes, context: ReadContext) -> Source:
    suffix, format = plain_suffix(name), context.options.format
    if archives.is_tar(stream.head(8)):
        raise BadFile(f"{name} is an archive, which is read only from its own file")
    may_be_a_document = not format and context.state.textual and not context.options.chose_columns
    if format == "text" or (may_be_a_document and documents.kind_of(name, stream, context)):
        return TextFiles(name, stream, context)
    if (
        not format
        and not suffix.startswith((".json", ".csv", ".tsv"))
        and is_binary(stream.head(8))
    ):
        raise BadFile(f"{name} is a binary file of a kind that lshdb cannot read")
    lines = Lines(name, stream, context)
    format = format or _detect(name, suffix, lines, context)
    if format == "tsv":
        return Delimited(name, lines, context, usual="\t")
    return _TEXT[format](name, lines, context)


def _detect(name: str, suffix: str, lines: Lines, context: ReadContext) -> str:
    first = "".join(lines.peek(1)).strip()
    if not first or (suffix in (".jsonl", ".ndjson") and first != "["):
        return "jsonl"
    if suffix not in (".csv", ".tsv") and (first[0] in "[{" or suffix == ".json"):
        return "jsonl" if _is_json_line(name, first, lines, context) else "json"
    if context.state.kind == "sets" and not context.options.text:
        is_export = ",".join(export_format.COLUMNS[:-1]) in first
        return "csv" if is_export or has_list_cells(lines.peek(HEADER_ROWS), context) else "rows"
    if (
        suffix in (".csv", ".tsv", ".tab", ".psv")
        or context.options.delimiter
        or context.options.text
    ):
        return "csv"
    if context.state.numeric or delimiter_by_names(lines.peek(HEADER_ROWS), context):
        return "csv"
    raise BadFile(
        Message(
            f"cannot tell the format of {name}; give ",
            Option("format"),
            f" ({', '.join(FORMATS)}), or ",
            Option("format", "lines"),
            " to read each line as a document",
        )
    )


def _is_json_line(name: str, first: str, lines: Lines, context: ReadContext) -> bool:
    """Return whether the file is JSON Lines, judging by its first line.

    A single array or table that happens to fit on one line is not JSON Lines.
    """
    is_alone = sum(not piece.isspace() for piece in lines.peek(2)) == 1
    try:
        value = json.loads(first)
    except (ValueError, RecursionError):
        return not is_alone and first.startswith("{") and first.endswith("}")
    if is_alone and isinstance(value, dict):
        return not json_shapes.table_in(name, value, context)
    return not is_alone
