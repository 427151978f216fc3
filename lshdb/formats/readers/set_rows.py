"""Sets from rows of `key item [ignored columns]`, in any order."""

import re
import unicodedata
from collections.abc import Iterator
from itertools import groupby, islice
from operator import itemgetter
from typing import IO

from lshdb.formats.base import BadRecord, Record, Writer, normalise_name
from lshdb.formats.files.encoding import undecoded
from lshdb.formats.readers.csv_syntax import SEP_LINE, is_well_quoted, parser
from lshdb.formats.readers.json import TextSource
from lshdb.storage.spill.temp_tables import RowsByKey
from lshdb.util.messages import Message, Option

_SEPARATORS = ("\t", "::", ",", ";", "|", " ")
_NUMBER = re.compile(r"[-+]?\d+([.,]\d*)?")
_WHOLE = re.compile(r"(-?\d+)([.,]0{1,2})?")
_COLUMN_WORD = re.compile(
    r"(key|id|item|user|movie|article|page|category|tag|product|order|basket|customer|set|"
    r"member|element|doc|document|word|token|name|value|source|target|from|to)s?([ _-]?(id|name))?"
)


class SetRows(TextSource):
    format = "rows"
    own_fields = True
    _header = ""

    def records(self) -> Iterator[Record | BadRecord]:
        sample = [piece for piece in self.lines.peek(200) if _is_data(piece)]
        self._separator = self.options.delimiter or self._choose_separator(sample)
        cells = [self._split(line) for line in sample]
        titles = _count_titles(cells)
        if titles:
            self.context.warn(f"{self.name}: skipped {titles} title line{'s' * (titles > 1)}")
        # A data frame may have turned integer items into floats, such as 7.0.
        self._numbered = all(_WHOLE.fullmatch(row[1]) for row in cells[titles + 1 :] if row[1:])
        data = islice(self._data_lines(), titles, None)
        rows = self._rows(data, skip_first=self._has_header(cells[titles:]))
        groups = RowsByKey()
        while batch := list(islice(rows, 20_000)):
            yield from (row for row in batch if isinstance(row, BadRecord))
            groups.add(row for row in batch if not isinstance(row, BadRecord))
        for key, members in groupby(groups.by_first_appearance(), itemgetter(1)):
            lines, _, items, raws = zip(*members, strict=True)
            raw = "".join(raws)
            yield Record(lines[0], {"id": key, "content": list(items)}, raw, len(raw))

    def _data_lines(self) -> Iterator[str]:
        warned = False
        for line in self.lines:
            if _is_data(line):
                yield line
            elif not warned and re.match(r"#\w", line) and len(self._split(line)) > 1:
                self.context.warn(
                    f"{self.place(self.lines.number)} is taken for a comment, as is every line "
                    "that starts with #; for such keys, use JSON lists"
                )
                warned = True

    def _rows(
        self, lines: Iterator[str], skip_first: bool
    ) -> Iterator[tuple[int, str, str, str] | BadRecord]:
        for line in lines:
            place, cells = self.lines.number, self._split(line)
            line = line if line.endswith(("\n", "\r")) else line + "\n"
            if skip_first:
                self._header, skip_first = line, False
                self.context.warn(f"{self.place(place)} is taken for a header: {line.strip()[:80]}")
            elif problem := undecoded(line):
                yield BadRecord(self.place(place), problem)
            elif len(cells) < 2 or not (cells[0] and cells[1]):
                cause = f"expected a key and an item, separated by {self._separator!r}"
                yield BadRecord(
                    self.place(place), Message(cause, " (see ", Option("delimiter"), ")")
                )
            else:
                number = _WHOLE.fullmatch(cells[1]) if self._numbered else None
                item = number[1] if number else cells[1]
                yield place, unicodedata.normalize("NFC", cells[0]), item, line

    def _split(self, line: str) -> list[str]:
        if self._separator == " ":
            return line.split()
        if '"' in line and (
            self._separator in ",;\t" or (self._separator == "|" and is_well_quoted(line, "|"))
        ):
            cells = next(parser.reader([line], delimiter=self._separator, skipinitialspace=True))
        else:
            cells = line.split(self._separator)
        return [cell.strip() for cell in cells]

    def _choose_separator(self, sample: list[str]) -> str:
        """Return the separator that occurs in the most rows.

        Names can contain commas and spaces too, but not every name does.
        """
        counts = {s: sum(s in line.strip() for line in sample) for s in _SEPARATORS}
        spaced = sum(len(line.split()) > 1 for line in sample)
        return max(_SEPARATORS, key=(counts | {" ": spaced}).__getitem__)

    def _has_header(self, rows: list[list[str]]) -> bool:
        if self.options.header is not None:
            return self.options.header
        if not rows or len(rows[0]) < 2:
            return False
        first, rest = rows[0], [row for row in rows[1:] if len(row) == len(rows[0])]
        if any(map(_NUMBER.fullmatch, first)):
            return False
        if any(all(map(_NUMBER.fullmatch, column)) for column in zip(*rest, strict=True)):
            return True
        recurs = any(row[0] == first[0] or row[1] == first[1] for row in rest)
        return not recurs and all(
            _COLUMN_WORD.fullmatch(normalise_name(cell)) for cell in first[:2]
        )

    @property
    def written_as(self) -> tuple[str, ...]:
        return "rows", "csv", "tsv"

    def writer(self, stream: IO[bytes]) -> Writer:
        stream.write(self._header.encode())
        return Writer(stream)


def _is_data(line: str) -> bool:
    text = line.strip(" \t\r\n,;")
    return bool(text) and not text.startswith("#") and not SEP_LINE.fullmatch(line)


def _count_titles(rows: list[list[str]]) -> int:
    """Count the leading title rows, which have no numbers and fewer cells than every later row."""
    widths = [sum(map(bool, row)) for row in rows]
    for count in range(min(len(rows) - 1, 4)):
        if widths[count] >= max(min(widths[-2:]), 2) or any(map(_NUMBER.fullmatch, rows[count])):
            return count if count and min(widths[count:]) > max(widths[:count]) else 0
    return 0
