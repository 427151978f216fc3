"""A table or a query of an SQLite file."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from lshdb.formats.base import BadFile, BadRecord, Record, Source, distinct_names
from lshdb.formats.context import ReadContext
from lshdb.storage import external_db
from lshdb.util.messages import Message, Option

MAGIC = b"SQLite format 3\0"


class SqliteSource(Source):
    format = "sqlite"
    row_word = "row"

    def __init__(
        self, name: str, names: list[str], rows: Iterable[Any], context: ReadContext
    ) -> None:
        super().__init__(name, context)
        self.columns, self._rows = distinct_names(names), rows

    def records(self) -> Iterator[Record | BadRecord]:
        for number, row in enumerate(self._rows, start=1):
            size = sum(len(cell) for cell in row if isinstance(cell, str | bytes))
            yield Record(number, dict(zip(self.columns, row, strict=True)), None, size)

    @property
    def written_as(self) -> tuple[str, ...]:
        return ()


@contextmanager
def open_rows(name: str, context: ReadContext) -> Iterator[SqliteSource]:
    with external_db.opened(name) as database:
        table = None if context.options.query else _choose(name, database, context.options.table)
        key = database.primary_key(table) if table else []
        with (
            database.table(table)
            if table
            else database.query(context.options.query or "") as result
        ):
            rows = SqliteSource(name, *result, context)
            rows.key = key[0] if len(key) == 1 else None
            rows.part = table or ""
            yield rows


def _choose(name: str, database: external_db.ExternalDatabase, wanted: str | None) -> str:
    """Choose the table to read. A shadow table is never offered, but is read if it is named."""
    tables, shadows = database.tables(), database.shadow_tables()
    offered = [table for table in tables if table not in shadows]
    listed = f"Its tables are: {', '.join(offered) or 'none'}"
    if wanted is None:
        if len(offered) != 1:
            hints = Option("table"), " or ", Option("query")
            raise BadFile(Message(f"{name} is a database; choose with ", *hints, f". {listed}"))
        wanted = offered[0]
    alike = [table for table in tables if table.lower() == wanted.lower()]
    if not alike:
        raise BadFile(f"{name} has no table {wanted!r}. {listed}")
    table = wanted if wanted in alike else alike[0]
    if database.is_contentless(table):
        raise BadFile(
            f"the table {table!r} of {name} is a contentless full-text index, which does not "
            f"store its texts. {listed}"
        )
    return table
