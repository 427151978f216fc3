"""Finding the header of a table, under any titles, and fitting rows to it."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from lshdb.formats.records import CONTENT_NAMES, ID_NAMES, BadFile, Options, fold

HEADER_ROWS = 30  # how far down a header is looked for


class Header:
    def __init__(self, cells: Sequence[str], rows_before_data: int) -> None:
        self.rows_before_data = rows_before_data
        self._cells = [cell.strip() for cell in cells]
        self.folded = [fold(cell) for cell in cells]
        self.names = [cell or f"column{n}" for n, cell in enumerate(self._cells, start=1)]
        self._needed = max((n for n, cell in enumerate(self._cells, start=1) if cell), default=0)

    def repeats(self, cells: Sequence[str]) -> bool:
        """True for the header again, as in files joined by cat."""
        return (
            len(cells) == len(self._cells) > 1
            and cells[0].lstrip("\ufeff").strip() == self._cells[0]
            and list(map(fold, cells)) == self.folded
        )

    def misfit(self, cells: Sequence[str]) -> str | None:
        if len(cells) < self._needed or any(map(str.strip, cells[len(self.names) :])):
            return f"the row has {len(cells)} cells and the header {len(self.names)}"
        return None

    def fields(self, cells: Sequence[Any]) -> dict[str, Any]:
        return dict(zip(self.names, cells, strict=False))


def names_asked_for(row: Sequence[str], options: Options) -> bool:
    names = set(map(fold, row))
    asked = {fold(name) for name in (options.id, *options.text, *options.meta) if name}
    return asked <= names and bool(options.text or names.intersection(CONTENT_NAMES))


def find_header(name: str, rows: Sequence[Sequence[str]], options: Options) -> Header:
    """The first row that names the wanted columns; failing that, the first full one."""
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    if not any(filled):
        return Header([], 0)
    usual = Counter(count for count in filled if count).most_common(1)[0][0]
    named = [n for n, row in enumerate(rows) if names_asked_for(row, options)]
    full = [n for n, count in enumerate(filled) if count >= usual - (usual > 2)]
    position = min(named, key=lambda n: filled[n] == 1 < usual) if named else full[0]
    # Whole rows above it mean that it is data which happens to hold the wanted word.
    if len([n for n in full if n < position and filled[n] >= filled[position] > 1]) > 3:
        position = full[0]
    if titles := sum(count > 0 for count in filled[:position]):
        options.warn(f"{name}: skipped {titles} row{'s' * (titles > 1)} above the header")
    header = Header(rows[position], position + 1)
    _refuse_twins(name, header, options)
    return header


def _refuse_twins(name: str, header: Header, options: Options) -> None:
    used = [*options.meta, *(options.text or CONTENT_NAMES)]
    used += [options.id] if options.id else ID_NAMES
    for column, count in Counter(header.names).items():
        if count > 1 and fold(column) in map(fold, used):
            raise BadFile(f"{name} has {count} columns called {column!r}; rename all but one")
