"""Reading CSV, TSV and other delimited text."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import IO, Any

from lshdb.formats import export_format
from lshdb.formats.base import BadFile, BadRecord, Record, Writer, check_size
from lshdb.formats.context import ReadContext
from lshdb.formats.fields.to_json import is_collection, parsed
from lshdb.formats.files.encoding import Lines, undecoded
from lshdb.formats.readers.csv_syntax import SEP_LINE, is_well_quoted, outline, parser
from lshdb.formats.readers.headers import (
    HEADER_ROWS,
    Header,
    RepeatedHeader,
    find_header,
    names_asked_for,
)
from lshdb.formats.readers.json import TextSource
from lshdb.util.messages import Message, Option

_DELIMITERS = ",;\t|"
_NO_DELIMITER = "\ud800"  # for a file of one column; no decoded text holds this character
_NUMBERED = re.compile(r"\S{0,8}?(\d{1,30})")


def _reader(lines: Iterable[str], delimiter: str, context: ReadContext, **how: Any) -> Any:
    how |= {"quoting": parser.QUOTE_NONE} if context.options.quotes is False else {}
    return parser.reader(lines, delimiter=delimiter, **how)


def _sample(
    pieces: Sequence[str], delimiter: str, context: ReadContext, padded: bool = True
) -> list[list[str]]:
    rows: list[list[str]] = []
    with suppress(parser.Error):
        rows.extend(_reader(pieces, delimiter, context, skipinitialspace=padded))
    return rows


def has_list_cells(pieces: Sequence[str], context: ReadContext) -> bool:
    """Return whether the rows hold whole sets in their cells, and are not key and item pairs."""
    if delimiter_by_names(pieces, context):
        return any("[" in piece or "{" in piece for piece in pieces)
    for delimiter in _DELIMITERS:
        rows = [row for row in _sample(pieces, delimiter, context) if row]
        lists = [cell for row in rows for cell in row if is_collection(cell)]
        if 2 * len(lists) >= max(len(rows), 1) or any(len(parsed(cell)) > 1 for cell in lists):
            return True
    return False


def delimiter_by_names(pieces: Sequence[str], context: ReadContext) -> str | None:
    """Return the delimiter that splits a row near the top into the wanted column names, if any."""
    alone, found = len(pieces), []  # `alone` is the first row that holds only the column's name
    for delimiter in _DELIMITERS:
        rows = _sample(pieces, delimiter, context)
        for position, row in enumerate(rows):
            if not names_asked_for(row, context, is_first=position == 0):
                continue
            if len(row) == 1:
                alone = min(alone, position)
                continue
            fit = _share_of_width(rows[position + 1 :], len(row))
            quoting = is_well_quoted("".join(pieces), delimiter)
            found.append((position, -fit, -quoting, -len(row), delimiter))
            break
    # Below a row that holds only the name, a wider row is the header only if most of the rows after
    # it have the same width.
    found = [each for each in found if each[0] <= alone or -each[1] > 0.5]
    if found:
        return min(found)[-1]
    return _NO_DELIMITER if alone < len(pieces) else None


def _share_of_width(rows: Sequence[Sequence[str]], width: int) -> float:
    widths = [len(row) for row in rows if row]
    return widths.count(width) / max(len(widths), 1)


def _delimiter_by_shape(name: str, pieces: Sequence[str], context: ReadContext) -> str:
    """Return the delimiter that splits the largest share of rows into equally many cells."""
    scores = {}
    for delimiter in _DELIMITERS:
        rows = _sample(pieces, delimiter, context)
        for width, _ in Counter(len(row) for row in rows if len(row) > 1).most_common(1):
            quoting = context.options.quotes is False or is_well_quoted("".join(pieces), delimiter)
            scores[delimiter] = _share_of_width(rows, width), quoting
    if not scores:
        return " " if context.state.numeric and pieces else ","
    best = [delimiter for delimiter, score in scores.items() if score == max(scores.values())]
    if context.state.textual and "," not in scores and scores[best[0]][0] <= 0.5:
        return ","  # one column, with a semicolon or the like in some of its texts
    if len(best) > 1:
        choices = " or ".join(map(repr, best))
        cause = f"{name} could be separated by {choices}; say which with "
        raise BadFile(Message(cause, Option("delimiter")))
    return best[0]


class Delimited(TextSource):
    format = "csv"
    _titles = ""  # the raw text of the header

    def __init__(
        self, name: str, lines: Lines, context: ReadContext, usual: str | None = None
    ) -> None:
        super().__init__(name, lines, context)
        self._taken: list[str] = []
        self._taken_size = 0
        self._preamble = "\ufeff" if lines.marked else ""  # Excel needs the mark to see UTF-8
        self._delimiter = self._choose_delimiter(context.options.delimiter or usual)
        if len(self._delimiter) != 1:
            raise BadFile(
                Message(f"{name}: a table's ", Option("delimiter"), " must be one character")
            )
        self._has_bare_quotes = False  # stray quotes, which no CSV writer would produce
        self._warned: set[str] = set()
        self.decimal_comma = self._delimiter == ";"
        self._padded = self._pads_cells()
        self._rows = self._read_rows()
        self._header = self._read_header()
        self.is_blank = self._header.is_known(context)
        self.columns, self.can_mark = self._header.names, self._delimiter in (",", ";", "\t", "|")

    def _choose_delimiter(self, given: str | None) -> str:
        first = self.lines.peek(1)
        declared = SEP_LINE.fullmatch(first[0]) if first else None
        if declared:
            self._preamble += next(self.lines)
            if self.options.header is False:
                self.context.warn(
                    f"{self.name}: its sep= line names the delimiter, and is not read as a record"
                )
            return given or declared[1]
        if given:
            return given
        pieces = self.lines.peek(HEADER_ROWS)
        return delimiter_by_names(pieces, self.context) or _delimiter_by_shape(
            self.name, pieces, self.context
        )

    def _pads_cells(self) -> bool:
        """Return whether spaces after the delimiter are padding, as in `id, text`, not data."""
        if self._delimiter == " ":
            return self.state.numeric  # numbers are lined up with runs of spaces
        text, delimiter = "".join(self.lines.peek(HEADER_ROWS)), self._delimiter
        is_sure = False
        if self.options.quotes is not False:
            text = outline(text)
            is_sure = f'{delimiter} "' in text  # no CSV writer puts a space before a quote
        rows = (row.rstrip(delimiter) for row in re.split("[\r\n]", text))
        cells = [row.split(delimiter)[1:] for row in rows if delimiter in row]
        if not cells or not all(cell.startswith(" ") for cell in cells[0]):
            return False
        # A quoted cell keeps its own spaces, so it says nothing about the other cells.
        return is_sure or all(cell.startswith((" ", '"')) for row in cells for cell in row)

    def _read_header(self) -> Header:
        padded = self._padded or self._delimiter != " "
        sample = _sample(self.lines.peek(HEADER_ROWS), self._delimiter, self.context, padded)
        header = find_header(self.name, sample, self.context)
        for position in range(header.rows_before_data):
            row = next(self._rows)
            if position == header.rows_before_data - 1 and not header.made_up:
                if isinstance(row, BadRecord):
                    raise BadFile(Message(row))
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
        """Yield each row as its first line number, its cells and its raw text."""
        reader = None
        while True:
            reader = reader or _reader(
                self._feed(),
                self._delimiter,
                self.context,
                strict=True,
                skipinitialspace=self._padded,
            )
            self._taken, self._taken_size, line = [], 0, self.lines.number + 1
            try:
                cells = next(reader, None)
            except parser.Error:
                # An unclosed quote may have swallowed good lines, so all but the first are read
                # again.
                self.lines.give_back(self._taken[1:])
                del self._taken[1:]
                reader, cells = None, self._without_quoting(self._taken[0])
                if cells is None:
                    yield BadRecord(self.place(line), "a quote is not closed, or text follows it")
                    continue
            if cells is None:
                return
            raw = "".join(self._taken)
            if self.options.quotes is None and '"' in raw:
                self._check_quotes(line, raw, len(cells))
            problem = undecoded(raw)
            yield BadRecord(self.place(line), problem) if problem else (line, cells, raw)

    def _check_quotes(self, line: int, raw: str, width: int) -> None:
        """Warn or raise if a quoted cell seems to have swallowed several rows.

        In a file that was written without quoting, two stray quotes join the rows between them. A
        valid file can look the same. So the file is refused only if it has already shown a quote
        that no CSV writer would produce. Otherwise it is read as it stands, with a warning.
        """
        if self._delimiter in "\t|" and not self._has_bare_quotes:
            self._has_bare_quotes = not is_well_quoted(raw, self._delimiter)
        if len(self._taken) == 1 or not self._look_like_rows(width):
            return
        message = Message(
            f"{self.place(line)}: a quote joins {len(self._taken):,} lines that each look like a "
            "row into one record. Give ",
            Option("quotes", False),
            " if quotes are text in this file, or else ",
            Option("quotes", True),
        )
        if self._has_bare_quotes:
            raise BadFile(message)
        self._warn_once("quotes", message)

    def _look_like_rows(self, width: int) -> bool:
        """Return whether each line of the current multi-line record looks like a row of its own.

        Prose has commas on every line, so unless the delimiter is a tab or a pipe, the lines must
        also start with increasing numbers.
        """
        keys = []
        for line in filter(str.strip, self._taken):
            if line.count(self._delimiter) != width - 1:
                return False
            keys.append(line.partition(self._delimiter)[0])
        if width == 1 or len(keys) == 1:
            return False
        if self._delimiter in "\t|":
            return all(map(str.strip, keys))
        numbers = [int(found[1]) for found in map(_NUMBERED.fullmatch, keys) if found]
        return len(numbers) == len(keys) and all(0 < b - a < 10 for a, b in pairwise(numbers))

    def _warn_once(self, kind: str, message: str) -> None:
        if kind not in self._warned:
            self._warned.add(kind)
            self.context.warn(message)

    def _without_quoting(self, line: str) -> list[str] | None:
        """Split a line with its quotes as ordinary text, or return None if that is unsafe.

        It is allowed for tabs, pipes, spaces and single columns, since such files often use no
        quoting.
        """
        if self._delimiter in "\t| " + _NO_DELIMITER:
            return line.rstrip("\r\n").split(self._delimiter)
        return None

    def records(self) -> Iterator[Record | BadRecord]:
        for row in self._rows:
            if isinstance(row, BadRecord):
                yield row
                continue
            line, cells, raw = row
            # In a table of one column, an empty text is written as "", so that row is not blank.
            is_filled = any(map(str.strip, cells)) or (len(self._header.names) == 1 and '"' in raw)
            if not is_filled:
                if raw.strip("\r\n"):
                    cause = "is skipped, like every row whose cells are all blank"
                    self._warn_once("blank", f"{self.place(line)} {cause}")
            elif self._header.repeats(cells):
                yield from self._repeated_header(line, cells, raw)
            elif problem := self._header.misfit(cells):
                advice = Message(f"{problem}; check its quotes, or ", Option("delimiter"))
                yield BadRecord(self.place(line), advice)
            else:
                yield Record(line, self._header.fields(cells), raw, len(raw))

    def _repeated_header(self, line: int, cells: list[str], raw: str) -> Iterator[Record]:
        """Yield a row that repeats the header as a record, or skip it, and warn either way.

        Files that were joined by cat have such rows, but so may a valid table of texts.

        The row is skipped only where it cannot be a record: where a column must hold something
        other than text, or where a byte-order mark shows that another file begins.
        """
        fields, context = self._header.fields(cells), self.context
        is_text = (
            context.state.textual
            and not context.options.keep_max
            and not export_format.is_export(fields)
        )
        is_record = is_text and not (raw.startswith("\ufeff") and self.lines.marked)
        fate = "is read as a record" if is_record else "is skipped"
        self._warn_once(fate, f"{self.place(line)} repeats the header, and {fate}")
        if is_record:
            yield RepeatedHeader(line, fields, raw, len(raw))

    @property
    def layout(self) -> object:
        return (
            (self.format, self._delimiter, self._header.normalised) if self._header.names else None
        )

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
        """Pad or trim a raw row to the width of the header. Any trimmed cells are blank."""
        delimiter, row, width = self._delimiter, raw.rstrip("\r\n"), len(self._header.names)
        try:
            (cells,) = _reader(
                [row], delimiter, self.context, strict=True, skipinitialspace=self._padded
            )
        except parser.Error:
            cells = row.split(delimiter)
        if len(cells) > width:
            return self._joined(cells[:width]) + raw[len(row) :]
        return row + delimiter * (width - len(cells)) + raw[len(row) :]

    def marked(self, raw: str, marks: Mapping[str, Any]) -> str:
        row = raw.rstrip("\r\n")
        cells = ["" if value is None else str(value) for value in marks.values()]
        return row + self._delimiter + self._joined(cells) + (raw[len(row) :] or "\n")

    def _joined(self, cells: list[str]) -> str:
        needs_quotes = not {self._delimiter, "\r", "\n"}.isdisjoint("".join(cells))
        if self.options.quotes is False and not needs_quotes:
            return self._delimiter.join(cells)
        line = io.StringIO()
        csv.writer(line, delimiter=self._delimiter).writerow(cells)
        return line.getvalue().removesuffix("\r\n")
