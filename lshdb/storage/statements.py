"""Batched SQL statements that stay within the bound-variable limit of every SQLite build."""

import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from functools import cache, lru_cache
from itertools import chain, islice
from typing import Any

import numpy as np

from lshdb.util.ragged import Array, offsets_of

VARIABLES = 960  # under 999, the limit before SQLite 3.32
_BEYOND = 1 << 47  # above every bucket key and anchor, except those that an outside edit wrote


@cache
def _marks(count: int, group: str = "?") -> str:
    return ",".join([group] * count)


@lru_cache(256)
def _with_marks(sql: str, count: int) -> str:
    return sql.format(_marks(count))


def run_in(
    connection: sqlite3.Connection, sql: str, values: Sequence[Any], *before: Any
) -> Iterator[sqlite3.Cursor]:
    """Run `sql`, whose last variables are an `IN ({})`, on each chunk of the values.

    Yields one cursor for each chunk. `before` has the values of the earlier variables.
    """
    if len(values) == 1:  # as in every call about a single document
        yield connection.execute(_with_marks(sql, 1), (*before, values[0]))
        return
    for start in range(0, len(values), VARIABLES):
        chunk = values[start : start + VARIABLES]
        # Pad to a power of two or a full chunk, or SQLite would compile a statement per length.
        count = min(1 << (len(chunk) - 1).bit_length(), VARIABLES)
        padding = [chunk[-1]] * (count - len(chunk))
        yield connection.execute(_with_marks(sql, count), [*before, *chunk, *padding])


def select_in(
    connection: sqlite3.Connection, sql: str, values: Sequence[Any], *before: Any
) -> list[Any]:
    rows: list[Any] = []
    for cursor in run_in(connection, sql, values, *before):
        rows += cursor.fetchall()
    return rows


def delete_in(
    connection: sqlite3.Connection, table: str, column: str, values: Sequence[Any]
) -> None:
    select_in(connection, f"DELETE FROM {table} WHERE {column} IN ({{}})", values)


def has_rows(connection: sqlite3.Connection, table: str, indexed: str = "key") -> bool:
    """Return whether the table has rows. Skipping an empty table saves a seek for each key."""
    return connection.execute(f"SELECT min({indexed}) FROM {table}").fetchone()[0] is not None


def insert_flat(
    connection: sqlite3.Connection, head: str, row: str, values: list[Any], tail: str = ""
) -> None:
    """Run `head VALUES row, row, … tail` over values laid out row after row."""
    width = row.count("?")
    if len(values) == width:
        connection.execute(f"{head} VALUES {row} {tail}", values)
        return
    step = VARIABLES // width * width
    whole = len(values) - len(values) % step
    if whole:
        connection.executemany(
            f"{head} VALUES {_marks(step // width, row)} {tail}",
            (values[start : start + step] for start in range(0, whole, step)),
        )
    rest = iter(values[whole:])
    connection.executemany(f"{head} VALUES {row} {tail}", zip(*[rest] * width, strict=True))


def interleave(*columns: Iterable[Any], count: int) -> list[Any]:
    """Flatten columns of `count` values each into one list, row after row."""
    flat: list[Any] = [None] * (count * len(columns))
    for position, column in enumerate(columns):
        flat[position :: len(columns)] = column
    return flat


def id_lists(rows: Iterable[tuple[str]]) -> Iterator[tuple[Array, Array]]:
    """Parse rows of `group_concat(id)`, and yield batches of (ids, the offset of each row)."""
    source = iter(rows)
    while True:
        batch, room = [], 1 << 20
        for (text,) in source:
            batch.append(text)
            room -= len(text) + 16
            if room < 0:
                break
        if not batch:
            return
        sizes = [text.count(",") + 1 for text in batch]
        yield np.fromstring(",".join(batch), np.int64, sep=","), offsets_of(sizes)


def in_batches(
    connection: sqlite3.Connection, table: str, columns: Sequence[str]
) -> Iterator[Array]:
    """Yield a table's rows as integer arrays of shape (rows, columns).

    The values are cast, because an edit from outside lshdb may have left values of other types.
    """
    casts = ", ".join(f"CAST({column} AS INT)" for column in columns)
    values = chain.from_iterable(connection.execute(f"SELECT {casts} FROM {table}"))
    while len(batch := np.fromiter(islice(values, len(columns) << 16), np.int64)):
        yield batch.reshape(-1, len(columns))


def ascending(
    connection: sqlite3.Connection, table: str, column: str, where: str = "1"
) -> Iterator[Array]:
    """Yield every hash in a column at least once, in ascending batches.

    The table's rows must be stored in the order of that column.
    """
    sql = f"""SELECT group_concat(value) FROM (SELECT CAST({column} AS INT) AS value FROM {table}
        WHERE {where} AND {column} > ? AND {column} < ? ORDER BY {column} LIMIT 65536)"""
    last = -1
    while text := connection.execute(sql, (last, _BEYOND)).fetchall()[0][0]:
        yield (batch := np.fromstring(text, np.int64, sep=","))
        last = max(int(batch.max()), last + 1)
