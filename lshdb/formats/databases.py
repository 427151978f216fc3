"""A table or a query of an SQLite file."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from lshdb import limits
from lshdb.formats.records import (
    BadFile,
    BadRecord,
    Options,
    Record,
    Source,
    damage,
    distinct_names,
)
from lshdb.storage import foreign

MAGIC = b"SQLite format 3\0"


class Rows(Source):
    format = "sqlite"
    row_word = "row"

    def __init__(self, name: str, names: list[str], rows: Iterable[Any], options: Options) -> None:
        super().__init__(name, options)
        self._names, self._rows = distinct_names(names), rows

    def records(self) -> Iterator[Record | BadRecord]:
        with damage(
            f"{self.name} cannot be read, or has a row over the limit of {limits.RECORD:,}"
        ):
            for number, row in enumerate(self._rows, start=1):
                size = sum(len(cell) for cell in row if isinstance(cell, str | bytes))
                yield Record(number, dict(zip(self._names, row, strict=True)), None, size)

    @property
    def written_as(self) -> tuple[str, ...]:
        return ()


@contextmanager
def open_rows(name: str, options: Options) -> Iterator[Rows]:
    with foreign.opened(name) as database:
        table = None if options.query else _choose(name, database.tables(), options.table)
        key = database.primary_key(table) if table else []
        with database.table(table) if table else database.query(options.query or "") as result:
            rows = Rows(name, *result, options)
            rows.key = key[0] if len(key) == 1 else None
            yield rows


def _choose(name: str, tables: list[str], wanted: str | None) -> str:
    found = [table for table in tables if wanted is None or table.lower() == wanted.lower()]
    if len(found) == 1:
        return found[0]
    why = f"has no table {wanted!r}" if wanted else "is a database; choose with --table or --query"
    raise BadFile(f"{name} {why}. Its tables are: {', '.join(tables) or 'none'}")
