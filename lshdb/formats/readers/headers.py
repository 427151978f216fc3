"""Finding the header of a table below any title rows, and matching rows to its columns."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

from lshdb.formats.base import ID_NAMES, BadFile, Record, distinct_names, normalise_name
from lshdb.formats.context import ReadContext
from lshdb.formats.fields.to_content import is_number
from lshdb.util.messages import Message, Option

HEADER_ROWS = 30  # how far down a header is looked for

_LONG_HEX = "(0[xX])?[0-9a-fA-F]{8,}"


class RepeatedHeader(Record):
    """A record whose cells are the names of the columns.

    Earlier releases skipped such rows, so they must not count in the numbers of generated keys.
    """

    __slots__ = ()


class Header:
    def __init__(self, cells: Sequence[str], rows_before_data: int, made_up: bool = False) -> None:
        self.rows_before_data, self.made_up = rows_before_data, made_up
        self._cells = [cell.strip() for cell in cells]
        self.normalised = [normalise_name(cell) for cell in cells]
        self.names = [cell or f"column{n}" for n, cell in enumerate(self._cells, start=1)]
        self.distinct = distinct_names(self.names)
        self._needed = max((n for n, cell in enumerate(self._cells, start=1) if cell), default=0)

    def is_known(self, context: ReadContext) -> bool:
        """Return whether this header cannot be a record, so a table with no rows is empty."""
        numeric = context.state.numeric and all(map(str.isidentifier, self.normalised))
        return self.made_up or numeric or names_asked_for(self._cells, context)

    def repeats(self, cells: Sequence[str]) -> bool:
        """Return whether a row repeats the header, as happens in files that were joined by cat."""
        return (
            len(cells) == len(self._cells) > 1
            and cells[0].lstrip("\ufeff").strip() == self._cells[0]
            and list(map(normalise_name, cells)) == self.normalised
        )

    def misfit(self, cells: Sequence[str]) -> str | None:
        if len(cells) < self._needed or any(map(str.strip, cells[len(self.names) :])):
            return f"the row has {len(cells)} cells and the header {len(self.names)}"
        return None

    def fields(self, cells: Sequence[Any]) -> dict[str, Any]:
        return dict(zip(self.distinct, cells, strict=False))


def names_asked_for(row: Sequence[str], context: ReadContext, is_first: bool = False) -> bool:
    """Return whether a row contains the names of the wanted columns.

    In the first row, the generated names of blank and repeated cells count too, such as `column1`
    and `a.1`.
    """
    names = set(map(normalise_name, row))
    if is_first and context.options.header is not False and names.difference([""]):
        names.update(map(normalise_name, Header(row, 0).distinct))
    asked = {
        normalise_name(name)
        for name in (*context.options.id, *context.options.text, *context.options.meta)
        if name
    }
    return asked <= names and bool(
        context.options.text or names.intersection(context.state.content_names)
    )


def find_header(name: str, rows: Sequence[Sequence[str]], context: ReadContext) -> Header:
    """Return the header: the first row that names the wanted columns, or else the first full row.

    A table without a header gets generated column names.
    """
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    if not any(filled):
        return Header([], 0, True)
    usual = Counter(count for count in filled if count).most_common(1)[0][0]
    if context.state.numeric and not context.options.header:
        top = next(n for n, row in enumerate(rows) if len(_trimmed(row)) >= usual)
        if context.options.header is False or _is_data(name, _trimmed(rows[top]), context):
            top = 0 if context.options.header is False else top
            _note_titles(name, filled[:top], context)
            return Header(_made_up([r for r in map(_trimmed, rows[top:]) if r], context), top, True)
    elif context.options.header is False:
        return Header(_numbered(rows[filled.index(max(filled))]), 0, True)
    named = [
        n
        for n, row in enumerate(rows)
        if names_asked_for(row, context, is_first=n == 0 and not context.state.numeric)
    ]
    # A data frame leaves the name of its index blank, whereas a title starts in the first cell.
    widths = [
        count + (0 < count == len(row) - 1 and not row[0].strip())
        for count, row in zip(filled, rows, strict=True)
    ]
    full = [n for n, count in enumerate(widths) if count >= usual - (usual > 2)]
    position = (named or full)[0]
    if named and filled[position] == 1 < usual and rows[position][0].strip():
        # A title such as "Text" also matches the column's name, so prefer the first wide row if
        # that row names the column too.
        wide = next((n for n in range(position, len(rows)) if filled[n] > 1), None)
        position = wide if wide in named else position
    if named and _only_holds_the_word(rows, filled, position, context):
        position = full[0]
    _note_titles(name, filled[:position], context)
    header = Header(rows[position], position + 1)
    _refuse_repeated_names(name, header, context)
    return header


def _only_holds_the_word(
    rows: Sequence[Sequence[str]], filled: Sequence[int], position: int, context: ReadContext
) -> bool:
    """Return whether the row that seems to name the wanted column is really data.

    Full rows above it suggest that one of its cells only happens to equal the name.
    """
    width, names = filled[position], set(map(normalise_name, rows[position]))
    above = sum(count >= width for count in filled[:position])
    if above > 3 and width > 1:
        return True
    if above <= (width == 1) or not filled[position - 1]:
        return False
    if any(
        names_asked_for(row, context) and set(map(normalise_name, row)) != names
        for row in rows[position + 1 :]
    ):
        return True
    return not (context.options.text or context.options.id or names.intersection(ID_NAMES))


def _note_titles(name: str, filled: Sequence[int], context: ReadContext) -> None:
    if titles := sum(count > 0 for count in filled):
        context.warn(f"{name}: skipped {titles} row{'s' * (titles > 1)} above the table")


def _trimmed(row: Sequence[str]) -> Sequence[str]:
    return row[: max((n for n, cell in enumerate(row, start=1) if cell.strip()), default=0)]


def _is_data(name: str, first: Sequence[str], context: ReadContext) -> bool:
    """Return whether the first full row of a numeric table is a record, and not the header."""
    if context.state.kind == "hamming" and any(
        re.fullmatch(_LONG_HEX, cell.strip()) for cell in first
    ):
        return True
    values = [cell.strip() for cell in first[len(first) > 1 :]]
    # Data frames number their columns when they have no names.
    counts = [list(map(str, range(n, n + len(values)))) for n in (0, 1)]
    if len(first) > 1 and first[0].strip() in ("", *ID_NAMES) and values in counts:
        return False
    if first[0].strip() == "0" and len(values) > 2 and values == counts[1]:
        cause = f"{name}: its first row counts 0, 1, 2, and so is taken for a header; if it is a "
        context.warn(Message(cause, "record, give ", Option("header", False)))
        return False
    if all(map(is_number, values)):
        return True
    if any(map(is_number, first)) and not (context.options.id or context.options.text):
        raise BadFile(
            Message(
                f"{name}: its first row mixes numbers and words; say with ",
                Option("header", True),
                " or ",
                Option("header", False),
                " whether it names the columns",
            )
        )
    return False


def _numbered(row: Sequence[str]) -> list[str]:
    return [f"column{n}" for n in range(1, len(row) + 1)]


def _made_up(rows: Sequence[Sequence[str]], context: ReadContext) -> list[str]:
    """Generate names for the columns of a numeric table that has no header.

    The columns are numbered, but a column of words before a vector, or the one column next to a
    hash, is named `id`.
    """
    names = _numbered(max(rows, key=len))
    if len(names) > 1 and not (context.options.id or context.options.text):
        if context.state.kind == "hamming" and len(names) == 2:
            return (
                ["id", "hash"] if re.fullmatch(_LONG_HEX, rows[0][-1].strip()) else ["hash", "id"]
            )
        if 2 * sum(is_number(row[0]) for row in rows) <= len(rows):
            names[0] = "id"
    return names


def _refuse_repeated_names(name: str, header: Header, context: ReadContext) -> None:
    used = [*context.options.meta, *(context.options.text or context.state.content_names)]
    used += context.options.id or ID_NAMES
    for column, count in Counter(header.names).items():
        if count > 1 and normalise_name(column) in map(normalise_name, used):
            raise BadFile(f"{name} has {count} columns called {column!r}; rename all but one")
