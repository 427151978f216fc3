"""Parquet and Excel, whose libraries are extras."""

import datetime
import decimal
import importlib
import uuid
import warnings
import zipfile
from collections.abc import Iterator
from itertools import chain, islice
from typing import IO, Any

from lshdb.formats.headers import HEADER_ROWS, find_header
from lshdb.formats.records import BadFile, BadRecord, Options, Record, Source, Writer

_BATCH_BYTES = 8 << 20


def _library(name: str, module: str, extra: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise BadFile(
            f"reading {name} needs the {extra} extra: pip install 'lshdb[{extra}]'"
        ) from None


def _plain(value: Any) -> Any:
    """A cell as JSON would hold it."""
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, decimal.Decimal | datetime.timedelta | uuid.UUID):
        return str(value)
    return value


class Parquet(Source):
    format = "parquet"
    row_word = "row"

    def __init__(self, name: str, file: IO[bytes], options: Options) -> None:
        super().__init__(name, options)
        self._parquet = _library(name, "pyarrow.parquet", "parquet")
        self._arrow = _library(name, "pyarrow", "parquet")
        try:
            self._file = self._parquet.ParquetFile(file, buffer_size=1 << 20, pre_buffer=False)
        except (self._arrow.ArrowException, OSError) as error:
            raise BadFile(f"{name} is not a readable Parquet file: {error}") from None

    def records(self) -> Iterator[Record | BadRecord]:
        about, number = self._file.metadata, 0
        size = sum(about.row_group(n).total_byte_size for n in range(about.num_row_groups))
        rows = min(max(_BATCH_BYTES * about.num_rows // max(size, 1), 1), 2_048)
        try:
            for batch in self._file.iter_batches(rows, use_threads=False):
                each = batch.nbytes // max(len(batch), 1)
                for position, row in enumerate(batch.to_pylist()):
                    number += 1
                    fields = {name: _plain(value) for name, value in row.items()}
                    yield Record(number, fields, (batch, position), each)
        except (self._arrow.ArrowException, OSError, UnicodeError) as error:
            raise BadFile(f"{self.place(number + 1)}: {error}") from None

    @property
    def layout(self) -> object:
        return self.format, self._file.schema_arrow.remove_metadata()

    def writer(self, stream: IO[bytes]) -> Writer:
        return _ParquetWriter(self._parquet.ParquetWriter(stream, self._file.schema_arrow))


class _ParquetWriter(Writer):
    """Takes rows from the batches they were read in, so that every type stays as it was."""

    def __init__(self, writer: Any) -> None:
        self._writer, self._batch = writer, None
        self._rows: list[int] = []

    def write(self, raw: Any) -> None:
        batch, position = raw
        if batch is not self._batch:
            self._flush()
            self._batch = batch
        self._rows.append(position)

    def _flush(self) -> None:
        if self._batch is not None:
            self._writer.write_batch(self._batch.take(self._rows))
        self._rows = []

    def finish(self) -> None:
        self._flush()
        self._writer.close()

    def abandon(self) -> None:
        self._writer.close()


class Excel(Source):
    format = "xlsx"
    row_word = "row"

    def __init__(self, name: str, file: IO[bytes], options: Options) -> None:
        super().__init__(name, options)
        self._openpyxl = _library(name, "openpyxl", "excel")
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles, which we do not read
        try:
            book = self._openpyxl.load_workbook(file, read_only=True, data_only=True)
        except (zipfile.BadZipFile, KeyError, OSError, SyntaxError, ValueError) as error:
            raise BadFile(f"{name} is not a readable .xlsx workbook: {error}") from None
        self._sheet = self._choose_sheet(book)
        self._sheet.reset_dimensions()  # some programs record a wrong size, which would hide rows
        rows = self._read_rows()
        top = list(islice(rows, HEADER_ROWS))
        self._header = find_header(name, [list(map(_cell_text, row)) for row in top], options)
        start = self._header.rows_before_data
        self._titles = [] if self._header.made_up else top[start - 1]
        self._rows = enumerate(chain(top[start:], rows), start=start + 1)

    def _choose_sheet(self, book: Any) -> Any:
        sheets = {sheet.title: sheet for sheet in book.worksheets}
        wanted, listed = self.options.sheet, ", ".join(sheets)
        if wanted is not None:
            if wanted not in sheets:
                raise BadFile(f"{self.name} has no sheet {wanted!r}. Its sheets are: {listed}")
            return sheets[wanted]
        used = [s for s in sheets.values() if any(map(any, islice(s.values, HEADER_ROWS)))]
        if len(used) > 1:
            self.options.warn(
                f"{self.name}: reading only the sheet {used[0].title} of {listed} (see --sheet)"
            )
        return (used or book.worksheets)[0]

    def _read_rows(self) -> Iterator[list[Any]]:
        try:
            yield from map(list, self._sheet.iter_rows())
        except (zipfile.BadZipFile, OSError, SyntaxError, ValueError) as error:
            raise BadFile(f"{self.name} is damaged: {error}") from None

    def records(self) -> Iterator[Record | BadRecord]:
        for number, row in self._rows:
            cells = list(map(_cell_text, row))
            cells += [""] * (len(self._header.names) - len(cells))
            if any(map(str.strip, cells)):
                size = sum(map(len, cells)) + 100 * len(cells)
                yield Record(number, self._header.fields(cells), _bare(row), size)

    @property
    def layout(self) -> object:
        return self.format, self._header.folded

    def writer(self, stream: IO[bytes]) -> Writer:
        writer = _ExcelWriter(stream, self._openpyxl, self._sheet.title)
        writer.write(_bare(self._titles))
        return writer


def _bare(row: list[Any]) -> list[tuple[Any, str]]:
    """(value, number format): a cell holds on to its open file, and cannot be set aside."""
    return [(cell.value, cell.number_format) for cell in row]


def _cell_text(cell: Any) -> str:
    """As the sheet shows it, so far as that decides identity: 7 formatted as 000 is 007."""
    value = cell.value
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if type(value) is int and set(cell.number_format) == {"0"}:
        return f"{value:0{len(cell.number_format)}d}"
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        value = value.date()
    if isinstance(value, str) and "_x" in value:  # how the format writes a carriage return
        return str(importlib.import_module("openpyxl.utils.escape").unescape(value))
    return "" if value is None else str(_plain(value))


class _ExcelWriter(Writer):
    def __init__(self, stream: IO[bytes], openpyxl: Any, title: str) -> None:
        super().__init__(stream)
        self._cell = openpyxl.cell.WriteOnlyCell
        self._book = openpyxl.Workbook(write_only=True)
        self._sheet = self._book.create_sheet(title)

    def write(self, raw: Any) -> None:
        self._sheet.append(
            [None if value is None else self._copy(value, form) for value, form in raw]
        )

    def _copy(self, value: Any, number_format: str) -> Any:
        copy = self._cell(self._sheet, value)
        copy.number_format = number_format
        if isinstance(value, str):
            copy.data_type = "s"  # or text that starts with = would become a formula
        return copy

    def finish(self) -> None:
        self._book.save(self.stream)

    def abandon(self) -> None:
        self._sheet.close()
