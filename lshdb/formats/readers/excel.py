"""Reading Excel workbooks, which needs an optional dependency."""

import datetime
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, islice
from typing import IO, Any

from lshdb.formats.base import (
    BadFile,
    BadRecord,
    Record,
    Source,
    Unreadable,
    Writer,
    damage,
    distinct_names,
    library,
)
from lshdb.formats.context import ReadContext
from lshdb.formats.fields.to_json import plain
from lshdb.formats.readers.headers import HEADER_ROWS, find_header
from lshdb.util.messages import Message, Option

_UNCOMPUTED = Unreadable("is a formula with no saved result; open the workbook and save it again")
_ERROR = Unreadable("is an error such as #N/A")
# XML cannot hold control characters, so the format writes a carriage return as _x000D_.
_ESCAPED = re.compile("_x(00[01][0-9A-F]|FFF[EF])_", re.IGNORECASE)
_NOT_IN_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_ROWS_AT_ONCE = 64
# The calcId that openpyxl and XlsxWriter write. Neither computes formulas, and XlsxWriter saves 0
# as every result.
_NO_ENGINE = 124_519


class Excel(Source):
    format = "xlsx"
    row_word = "row"
    can_mark = True

    def __init__(self, name: str, file: IO[bytes], context: ReadContext) -> None:
        super().__init__(name, context)
        self._openpyxl, self._file = library(name, "openpyxl", "excel"), file
        with damage(f"{name} is not a readable .xlsx workbook"), _quietly():
            book = self._openpyxl.load_workbook(file, read_only=True, data_only=True)
            self._sheet = self._choose_sheet(book)
            self.part = self._sheet.title
            no_engine = getattr(book.calculation, "calcId", None) == _NO_ENGINE
            self._unsure = (None, 0) if no_engine and context.state.textual else (None,)
            rows = self._read_rows(self._sheet)
            top = list(islice(rows, HEADER_ROWS))
            texts = [list(map(_cell_text, row)) for row in top]
        self._header = find_header(name, texts, context)
        self.is_blank = self._header.is_known(context)
        self.columns = self._header.names
        start = self._header.rows_before_data
        self._titles = [] if self._header.made_up else top[start - 1]
        self._rows = enumerate(chain(top[start:], rows), start=start + 1)
        self._formulas = self._read_formulas()

    def _choose_sheet(self, book: Any) -> Any:
        sheets = {sheet.title: sheet for sheet in book.worksheets}
        if not sheets:
            raise BadFile(
                f"{self.name} has no sheet that can be read; if it is a Strict Open XML workbook, "
                "save it as an ordinary .xlsx"
            )
        wanted, listed = self.options.sheet, ", ".join(sheets)
        if wanted is not None:
            if wanted not in sheets:
                raise BadFile(f"{self.name} has no sheet {wanted!r}. Its sheets are: {listed}")
            return sheets[wanted]
        used = [s for s in sheets.values() if any(map(any, islice(s.values, HEADER_ROWS)))]
        visible = [sheet for sheet in used if sheet.sheet_state == "visible"]
        chosen = (visible or used or book.worksheets)[0]
        if len(used) > 1 or (used and not visible):
            which = "sheet" if visible else "hidden sheet"
            cause = f"{self.name}: reading only the {which} {chosen.title} of {listed}"
            self.context.warn(Message(cause, " (see ", Option("sheet"), ")"))
        return chosen

    def _read_rows(self, sheet: Any) -> Iterator[list[Any]]:
        sheet.reset_dimensions()  # some programs record a wrong size, which would hide rows
        rows = sheet.iter_rows()
        while True:
            with _quietly():
                some = list(islice(rows, _ROWS_AT_ONCE))
            if not some:
                return
            yield from map(list, some)

    def _read_formulas(self) -> Iterator[tuple[int, list[Any]]]:
        """Yield the numbered rows with their formulas.

        This needs a second pass, since openpyxl returns either formulas or their results.
        """
        with _quietly():
            book = self._openpyxl.load_workbook(self._file, read_only=True)
        yield from enumerate(self._read_rows(book[self._sheet.title]), start=1)

    def records(self) -> Iterator[Record | BadRecord]:
        with damage(f"{self.name} is damaged"):
            for number, row in self._rows:
                cells: list[Any] = list(map(_cell_text, row))
                size = sum(map(len, cells)) + 100 * len(cells)
                is_filled = any(map(str.strip, cells))
                for place in self._uncomputed(number, row):
                    cells[place], is_filled = _UNCOMPUTED, True
                cells += [""] * (len(self._header.names) - len(cells))
                if is_filled:
                    yield Record(number, self._header.fields(cells), _bare(row), size)

    def all_fields(self, record: Record) -> dict[str, Any]:
        """Return a record's fields for conversion, including error cells and untitled columns."""
        fields, width = dict(record.fields), len(self._header.names)
        beyond = [f"column{n}" for n in range(width + 1, len(record.raw) + 1)]
        names = distinct_names([*fields, *beyond])
        for name, (value, number_format, is_error) in zip(names, record.raw, strict=False):
            if is_error:
                fields[name] = _ERROR
            elif name not in fields and value is not None:
                fields[name] = _text(value, number_format)
        return fields

    def _uncomputed(self, number: int, row: list[Any]) -> list[int]:
        unsure = [
            place
            for place, cell in enumerate(row)
            if cell.data_type == "n" and cell.value in self._unsure and hasattr(cell, "row")
        ]
        if not unsure:
            return []
        written = next(cells for at, cells in self._formulas if at == number)
        return [place for place in unsure if written[place].data_type == "f"]

    @property
    def layout(self) -> object:
        return (self.format, self._header.normalised) if self._header.names else None

    def writer(self, stream: IO[bytes]) -> Writer:
        return self.marked_writer(stream, ())

    def marked_writer(self, stream: IO[bytes], names: Sequence[str]) -> Writer:
        writer, titles = (
            _ExcelWriter(stream, self._openpyxl, self._sheet.title),
            _bare(self._titles),
        )
        writer.write(self.marked(titles, {name: name for name in names}) if titles else [])
        return writer

    def marked(self, raw: list[Any], marks: Mapping[str, Any]) -> list[Any]:
        """Return the row with the marks inserted after the last column of the header."""
        width = len(self._header.names)
        values = [None] * (width - len(raw)) + list(marks.values())
        cells = [(value, "General", False) for value in values]
        return [*raw[:width], *cells, *raw[width:]]


def _quietly() -> "warnings.catch_warnings[None]":
    """Silence openpyxl's warnings about styles, which are not read. Never yield in this context."""
    return warnings.catch_warnings(action="ignore", category=UserWarning)


def _bare(row: list[Any]) -> list[tuple[Any, str, bool]]:
    """Return each cell as (value, number format, is error), since a cell keeps its file open."""
    return [(cell.value, cell.number_format, cell.data_type == "e") for cell in row]


def _cell_text(cell: Any) -> str:
    is_blank = cell.data_type == "e" or cell.value is None  # errors are #N/A and the like
    return "" if is_blank else _text(cell.value, cell.number_format)


def _text(value: Any, number_format: str) -> str:
    """Return a cell's text, formatted only where that affects identity: 7 as 000 gives 007."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if type(value) is int and set(number_format) == {"0"}:
        return f"{value:0{len(number_format)}d}"
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        value = value.date()
    if isinstance(value, str):
        return _ESCAPED.sub(lambda found: chr(int(found[1], 16)), value)
    return str(plain(value))


class _ExcelWriter(Writer):
    def __init__(self, stream: IO[bytes], openpyxl: Any, title: str) -> None:
        super().__init__(stream)
        self._cell = openpyxl.cell.WriteOnlyCell
        self._book = openpyxl.Workbook(write_only=True)
        self._sheet = self._book.create_sheet(title)

    def write(self, raw: Any) -> None:
        self._sheet.append([None if cell[0] is None else self._copy(*cell) for cell in raw])

    def _copy(self, value: Any, number_format: str, is_error: bool) -> Any:
        if isinstance(value, str):
            value = _NOT_IN_XML.sub(lambda found: f"_x{ord(found[0]):04X}_", value)
        copy = self._cell(self._sheet, value)
        copy.number_format = number_format
        if isinstance(value, str) and not is_error:
            copy.data_type = "s"  # otherwise text that starts with = becomes a formula
        return copy

    def finish(self) -> None:
        self._book.save(self.stream)

    def abandon(self) -> None:
        self._sheet.close()
