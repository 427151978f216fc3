"""Writing records from their fields, when their raw rows cannot be copied to the output."""

import csv
import io
import json
import math
import pickle
import re
import tempfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import IO, Any, NamedTuple

import numpy as np

from lshdb.errors import InvalidValue
from lshdb.formats.base import Unreadable, Writer, distinct_names, normalise_name
from lshdb.formats.fields import lossless_json
from lshdb.formats.fields.to_json import plain
from lshdb.formats.writers.escaping import guard

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE | re.ASCII)
# The most warnings about changed values in one output, since JSON may have any number of columns.
_WARNINGS = 10

Change = tuple[str, str]
"""A column's name, and the rest of a sentence that says how a value of it was changed."""


class JsonText(NamedTuple):
    """A value other than a string or null, already written as JSON."""

    text: str


Cell = str | JsonText | None


class Row(NamedTuple):
    """A record that is ready for a writer of this module."""

    cells: dict[str, Cell]
    changes: list[Change]  # reported only if the record is written
    source: str
    verbatim: int  # the number of leading cells that came from CSV, and get no formula guard


class Changes:
    """Warns about values that had to be changed to fit one output, once for each kind of change."""

    def __init__(self, name: str, warn: Callable[[str], None]) -> None:
        self._name, self._warn = "standard output" if name == "-" else name, warn
        self._reported: set[Change] = set()
        self._has_guarded = False

    def report(self, change: Change) -> None:
        if change in self._reported or len(self._reported) > _WARNINGS:
            return
        self._reported.add(change)
        if len(self._reported) > _WARNINGS:
            self._warn(f"{self._name}: values in further columns are changed too")
        else:
            self._warn(f"{self._name}: {change[0]!r} {change[1]}")

    def guarded(self, column: str, text: str) -> str:
        """Escape text that a spreadsheet would run as a formula.

        Numbers such as -5 are unchanged.
        """
        safe = guard(text)
        if safe == text or _NUMBER.fullmatch(text):
            return text
        if not self._has_guarded:
            self._has_guarded = True
            self._warn(
                f"{self._name}: text that a spreadsheet would run as a formula is written with a "
                f"leading apostrophe, first in {column!r}; a .jsonl output keeps it unchanged"
            )
        return safe


def cells_of(
    fields: Mapping[str, Any], changes: list[Change], *, for_csv: bool, as_hex: bool = False
) -> dict[str, Cell]:
    """Convert fields to cells, and note in `changes` each value that the output cannot hold."""
    cells: dict[str, Cell] = {}
    for name, value in fields.items():
        if as_hex and isinstance(value, bytes):
            value = value.hex()
        if value is None or isinstance(value, str):
            cells[name] = value
        elif for_csv and isinstance(value, float) and math.isinf(value):
            cells[name] = JsonText(
                lossless_json.encode(value)
            )  # CSV readers know the word Infinity
        else:
            cells[name] = _cell(value, partial(_simplified, name, changes))
    return cells


def _cell(value: Any, simplify: Callable[[Any], Any]) -> Cell:
    value = simplify(value)
    if value is None or isinstance(value, str):
        return value
    try:
        return JsonText(lossless_json.encode(value, simplify))
    except RecursionError:
        raise InvalidValue("nested too deeply") from None


def _simplified(column: str, changes: list[Change], value: Any) -> Any:
    """Return the closest JSON value. The encoder calls this again for each nested value."""
    if isinstance(value, np.ndarray | np.number | np.bool_):
        value = value.tolist()
    if isinstance(value, float):
        if math.isfinite(value) or isinstance(value, lossless_json.LongDecimal):
            return value
        simple, how = None, "holds NaN or infinity, which is written as a missing value"
    elif isinstance(value, Unreadable):
        simple, how = None, f"is written as a missing value where it {value.cause}"
    elif isinstance(value, Mapping):
        return {str(plain(name)): inner for name, inner in value.items()}
    elif isinstance(value, list | tuple):
        return list(value)
    elif isinstance(value, bytes) and value and plain(value) == value.hex():
        simple, how = value.hex(), "holds bytes that are not text, which are written as hex digits"
    else:
        return plain(value)
    if (column, how) not in changes:
        changes.append((column, how))
    return simple


class JsonLinesWriter(Writer):
    def write(self, raw: Any) -> None:
        line = json.dumps(raw, ensure_ascii=False)
        self.stream.write(line.encode(errors="backslashreplace") + b"\n")


class ArrayWriter(Writer):
    """Writes a JSON array, from the text of its elements."""

    _before = b"[\n"

    def write(self, raw: Any) -> None:
        self.stream.write(self._before + raw.encode())
        self._before = b",\n"

    def finish(self) -> None:
        self.stream.write(b"\n]\n" if self._before == b",\n" else b"[]\n")


class ObjectWriter(Writer):
    """Writes each `Row` as a JSON object, on a line of its own or in an array."""

    def __init__(self, stream: IO[bytes], as_array: bool, changes: Changes) -> None:
        super().__init__(stream)
        self._objects = (ArrayWriter if as_array else Writer)(stream)
        self._changes = changes

    def write(self, raw: Row) -> None:
        for change in raw.changes:
            self._changes.report(change)
        members = (
            f"{lossless_json.encode(name)}: "
            + (cell.text if isinstance(cell, JsonText) else lossless_json.encode(cell))
            for name, cell in raw.cells.items()
        )
        self._objects.write("{" + ", ".join(members) + "}")

    def finish(self) -> None:
        self._objects.finish()


class TableWriter(Writer):
    """Writes each `Row` as CSV.

    The last record may bring a new column, so the rows wait in a temporary file.
    """

    def __init__(self, stream: IO[bytes], delimiter: str, changes: Changes, model: Row) -> None:
        """Start the table. If no row is written, the columns of `model` form the header."""
        super().__init__(stream)
        self._delimiter, self._changes, self._model = delimiter, changes, model
        self._titles: dict[str, str] = {}  # each column's cell in the header
        self._by_normalised_name: dict[str, str] = {}
        self._source: str | None = None
        self._columns: dict[str, str] = {}  # the column of each field of the current source
        self._rows, self._count = tempfile.TemporaryFile(), 0  # noqa: SIM115

    def write(self, raw: Row) -> None:
        for change in raw.changes:
            self._changes.report(change)
        self._add_columns(raw)
        cells = {
            self._columns[name]: self._text(name, cell, position < raw.verbatim)
            for position, (name, cell) in enumerate(raw.cells.items())
        }
        pickle.dump(cells, self._rows)
        self._count += 1

    def _add_columns(self, row: Row) -> None:
        """Assign an output column to each new field of a row.

        Fields of different inputs share a column if their normalised names are equal. Two fields of
        the same input never share a column.
        """
        if row.source != self._source:
            self._source, self._columns = row.source, {}
        if row.cells.keys() <= self._columns.keys():
            return
        taken = set(self._columns.values())
        for position, name in enumerate(row.cells):
            if name in self._columns:
                continue
            column = (
                name
                if name in self._titles
                else self._by_normalised_name.get(normalise_name(name), name)
            )
            if column != name and (column in taken or column in row.cells):
                column = name
            if column in taken:
                column = distinct_names([*self._titles, name])[-1]
            if column not in self._titles:
                self._titles[column] = self._text(column, column, position < row.verbatim)
                self._by_normalised_name.setdefault(normalise_name(column), column)
            self._columns[name] = column
            taken.add(column)

    def _text(self, column: str, cell: Cell, is_verbatim: bool) -> str:
        if not isinstance(cell, str):
            return "" if cell is None else cell.text
        text = lossless_json.without_surrogates(cell)
        if text != cell:
            how = r"holds a lone surrogate, which is written as an escape such as \ud800"
            self._changes.report((column, how))
        return text if is_verbatim else self._changes.guarded(column, text)

    def finish(self) -> None:
        with self._rows:
            if not self._count:
                self._add_columns(self._model)
            if self._titles:
                self._write_rows([list(self._titles.values())])
            self._rows.seek(0)
            rows = (pickle.load(self._rows) for _ in range(self._count))
            self._write_rows([row.get(column, "") for column in self._titles] for row in rows)

    def _write_rows(self, rows: Iterable[Sequence[str]]) -> None:
        line = io.StringIO()
        writer = csv.writer(line, delimiter=self._delimiter)
        for row in rows:
            writer.writerow(row)
            self.stream.write(line.getvalue().encode())
            line.seek(0)
            line.truncate()

    def abandon(self) -> None:
        self._rows.close()
