"""CSV and its relatives."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import IO, Any

from lshdb import limits
from lshdb.formats.decoding import Lines, undecoded
from lshdb.formats.headers import HEADER_ROWS, Header, find_header, names_asked_for
from lshdb.formats.json_files import TextSource
from lshdb.formats.records import BadFile, BadRecord, Options, Record, Writer, check_size
from lshdb.formats.values import is_collection, parsed

_DELIMITERS = ",;\t|"
_NO_DELIMITER = "\x1f"  # for a file of one column, whose commas are text
_SEP_LINE = re.compile(r'\s*"?sep=(.)"?[,;\t|]*\s*', re.IGNORECASE | re.DOTALL)

csv.field_size_limit(limits.RECORD)


def _reader(lines: Iterable[str], delimiter: str, options: Options, **how: Any) -> Any:
    how |= {"quoting": csv.QUOTE_NONE} if options.quotes is False else {}
    return csv.reader(lines, delimiter=delimiter, **how)


def _sample(
    pieces: Sequence[str], delimiter: str, options: Options, padded: bool = True
) -> list[list[str]]:
    rows: list[list[str]] = []
    with suppress(csv.Error):
        rows.extend(_reader(pieces, delimiter, options, skipinitialspace=padded))
    return rows


def has_list_cells(pieces: Sequence[str], options: Options) -> bool:
    """Whether it is a table with a set in a cell of each row, and not rows of key and item."""
    if delimiter_by_names(pieces, options):
        return any("[" in piece or "{" in piece for piece in pieces)
    for delimiter in _DELIMITERS:
        rows = [row for row in _sample(pieces, delimiter, options) if row]
        lists = [cell for row in rows for cell in row if is_collection(cell)]
        if 2 * len(lists) >= max(len(rows), 1) or any(len(parsed(cell)) > 1 for cell in lists):
            return True
    return False


def delimiter_by_names(pieces: Sequence[str], options: Options) -> str | None:
    """The delimiter under which a row near the top names the wanted columns."""
    found = []
    for delimiter in _DELIMITERS:
        for position, row in enumerate(_sample(pieces, delimiter, options)):
            if names_asked_for(row, options):
                found.append((len(row) == 1, position, -len(row), delimiter))
                if len(row) > 1:
                    break
    if not found:
        return None
    lone, _, _, delimiter = min(found)
    return _NO_DELIMITER if lone else delimiter


def _delimiter_by_shape(name: str, pieces: Sequence[str], options: Options) -> str:
    """The one that cuts most rows into the same number of cells."""
    scores = {}
    for delimiter in _DELIMITERS:
        widths = Counter(len(row) for row in _sample(pieces, delimiter, options) if len(row) > 1)
        scores[delimiter] = max(widths.values(), default=0)
    if options.numeric and pieces and not any(scores.values()):
        return " "
    best = [delimiter for delimiter, score in scores.items() if score == max(scores.values())]
    if len(best) > 1 and max(scores.values()):
        choices = " or ".join(map(repr, best))
        raise BadFile(f"{name} could be separated by {choices}; say which with --delimiter")
    return best[0]


class Delimited(TextSource):
    format = "csv"
    _titles = ""  # the header, as it stood

    def __init__(self, name: str, lines: Lines, options: Options, usual: str | None = None) -> None:
        super().__init__(name, lines, options)
        self._taken: list[str] = []
        self._taken_size = 0
        self._preamble = "\ufeff" if lines.marked else ""  # Excel needs the mark to see UTF-8
        self._delimiter = self._choose_delimiter(options.delimiter or usual)
        if len(self._delimiter) != 1:
            raise BadFile(f"{name}: a table's --delimiter must be one character")
        self.decimal_comma = self._delimiter == ";"
        self._padded = self._pads_cells()
        self._rows = self._read_rows()
        self._header = self._read_header()
        self.is_blank = self._header.is_known(options)
        self.columns, self.can_mark = self._header.names, self._delimiter in (",", ";", "\t", "|")

    def _choose_delimiter(self, given: str | None) -> str:
        first = self.lines.peek(1)
        declared = _SEP_LINE.fullmatch(first[0]) if first else None
        if declared:
            self._preamble += next(self.lines)
            return given or declared[1]
        if given:
            return given
        pieces = self.lines.peek(HEADER_ROWS)
        return delimiter_by_names(pieces, self.options) or _delimiter_by_shape(
            self.name, pieces, self.options
        )

    def _pads_cells(self) -> bool:
        """Whether the header reads `id, text`: only then is a space after a delimiter not data."""
        pieces, delimiter = self.lines.peek(HEADER_ROWS), self._delimiter
        if delimiter == " ":
            return self.options.numeric  # numbers are lined up with runs of spaces
        rows = (piece for piece in pieces if delimiter in piece.rstrip("\r\n" + delimiter))
        first = next(rows, "")
        return first.count(f"{delimiter} ") == first.count(delimiter) > 0

    def _read_header(self) -> Header:
        padded = self._padded or self._delimiter != " "
        sample = _sample(self.lines.peek(HEADER_ROWS), self._delimiter, self.options, padded)
        header = find_header(self.name, sample, self.options)
        for position in range(header.rows_before_data):
            row = next(self._rows)
            if position == header.rows_before_data - 1 and not header.made_up:
                if isinstance(row, BadRecord):
                    raise BadFile(str(row))
                _, _, self._titles = row
        return header

    def _feed(self) -> Iterator[str]:
        for line in self.lines:
            self._taken.append(line)
            self._taken_size += len(line)
            if len(self._taken) > 1:
                check_size(self.place(self.lines.number - len(self._taken) + 1), self._taken_size)
            yield line

    def _read_rows(self) -> Iterator[tuple[int, list[str], str] | BadRecord]:
        """(first line, cells, the text as it stood)"""
        reader = None
        while True:
            reader = reader or _reader(
                self._feed(),
                self._delimiter,
                self.options,
                strict=True,
                skipinitialspace=self._padded,
            )
            self._taken, self._taken_size, line = [], 0, self.lines.number + 1
            try:
                cells = next(reader, None)
            except csv.Error:
                # The quote may have swallowed good lines, so only the first is given up.
                self.lines.give_back(self._taken[1:])
                del self._taken[1:]
                reader, cells = None, self._without_quoting(self._taken[0])
                if cells is None:
                    yield BadRecord(self.place(line), "a quote is not closed, or text follows it")
                    continue
            if cells is None:
                return
            if len(self._taken) > 1 and self.options.quotes is None and self._swallows(len(cells)):
                raise BadFile(
                    f"{self.place(line)}: a quote joins {len(self._taken):,} lines that each look "
                    "like a row. Give --no-quotes if quotes are text in this file, or else --quotes"
                )
            raw = "".join(self._taken)
            problem = undecoded(raw)
            yield BadRecord(self.place(line), problem) if problem else (line, cells, raw)

    def _swallows(self, width: int) -> bool:
        """Prose has commas on every line, so between commas the rows must be numbered too."""
        rows = [line.split(self._delimiter) for line in self._taken if line.strip()]
        is_key = str.strip if self._delimiter in "\t|" else re.compile(r"\S{0,8}\d+").fullmatch
        return width > 1 < len(rows) and all(len(r) == width and is_key(r[0]) for r in rows)

    def _without_quoting(self, line: str) -> list[str] | None:
        """Tabs, pipes and spaces often come with no quoting, so a quote may be just text."""
        if self._delimiter in "\t| " + _NO_DELIMITER:
            return line.rstrip("\r\n").split(self._delimiter)
        return None

    def records(self) -> Iterator[Record | BadRecord]:
        for row in self._rows:
            if isinstance(row, BadRecord):
                yield row
                continue
            line, cells, raw = row
            # A lone column's missing text is written as "".
            is_filled = any(map(str.strip, cells)) or (len(self._header.names) == 1 and '"' in raw)
            if not is_filled or self._header.repeats(cells):
                continue
            if problem := self._header.misfit(cells):
                yield BadRecord(self.place(line), f"{problem}; check its quotes, or --delimiter")
            else:
                yield Record(line, self._header.fields(cells), raw, len(raw))

    @property
    def layout(self) -> object:
        return (self.format, self._delimiter, self._header.folded) if self._header.names else None

    @property
    def written_as(self) -> tuple[str, ...]:
        return ("tsv", "csv") if self._delimiter == "\t" else ("csv",)

    @property
    def delimiter(self) -> str:
        return "," if self._delimiter == _NO_DELIMITER else self._delimiter

    def writer(self, stream: IO[bytes]) -> Writer:
        writer = Writer(stream)
        if not self._header.made_up:
            writer.write(self._preamble + self._titles)
        return writer

    def marked_writer(self, stream: IO[bytes], names: Sequence[str]) -> Writer:
        writer = Writer(stream)
        if not self._header.made_up:
            writer.write(self._preamble + self.marked(self._titles, {name: name for name in names}))
        return writer

    def fitted(self, raw: str) -> str:
        """With as many cells as the header. Any that it has beyond those are blank."""
        delimiter, row, width = self._delimiter, raw.rstrip("\r\n"), len(self._header.names)
        try:
            (cells,) = _reader(
                [row], delimiter, self.options, strict=True, skipinitialspace=self._padded
            )
        except csv.Error:
            cells = row.split(delimiter)
        if len(cells) > width:
            return self._joined(cells[:width]) + raw[len(row) :]
        return row + delimiter * (width - len(cells)) + raw[len(row) :]

    def marked(self, raw: str, marks: Mapping[str, Any]) -> str:
        row = raw.rstrip("\r\n")
        cells = ["" if value is None else str(value) for value in marks.values()]
        return row + self._delimiter + self._joined(cells) + (raw[len(row) :] or "\n")

    def _joined(self, cells: list[str]) -> str:
        if self.options.quotes is False and not any(self._delimiter in cell for cell in cells):
            return self._delimiter.join(cells)
        line = io.StringIO()
        csv.writer(line, delimiter=self._delimiter).writerow(cells)
        return line.getvalue().removesuffix("\r\n")
