"""Temporary tables, in which SQLite sorts, groups or counts the rows of one call."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Any

from lshdb.results import Key
from lshdb.storage.spill.temp_database import TempDatabase
from lshdb.storage.statements import insert_flat, run_in, select_in


class RowsByKey(TempDatabase):
    """A table of (line, key, item, raw) rows, which are read back grouped by key."""

    def __init__(self) -> None:
        super().__init__("CREATE TABLE rows (line INTEGER PRIMARY KEY, key, item, raw)")

    def add(self, rows: Iterable[tuple[int, str, str, str]]) -> None:
        with self._use() as connection:
            connection.executemany("INSERT INTO rows VALUES (?, ?, ?, ?)", rows)

    def by_first_appearance(self) -> Iterator[tuple[int, str, str, str]]:
        with self._use() as connection:
            yield from connection.execute(
                """SELECT line, key, item, raw FROM rows
                ORDER BY min(line) OVER (PARTITION BY key), line"""
            )


class SyncPlanTable(TempDatabase):
    """The plan of a sync, as rows of (step, key, four values).

    As in a dict, a repeated key keeps its first position and its last row.
    """

    def __init__(self) -> None:
        super().__init__("CREATE TABLE steps (step, key UNIQUE, a, b, c, d)")

    def put(self, rows: Iterable[tuple[Any, ...]]) -> None:
        values = list(chain.from_iterable(rows))
        tail = """ON CONFLICT (key) DO UPDATE SET step = excluded.step,
            a = excluded.a, b = excluded.b, c = excluded.c, d = excluded.d"""
        with self._use() as connection:
            insert_flat(connection, "INSERT INTO steps", "(?,?,?,?,?,?)", values, tail)

    def among(self, keys: Sequence[Key]) -> set[Key]:
        with self._use() as connection:
            sql = "SELECT key FROM steps WHERE key IN ({})"
            return set(chain.from_iterable(select_in(connection, sql, keys)))

    def of_keys(self, keys: Sequence[Key], *steps: int) -> list[tuple[Any, ...]]:
        """Return the rows of these keys that have one of these steps."""
        sql = f"SELECT * FROM steps WHERE step IN ({','.join('?' * len(steps))}) AND key IN ({{}})"
        with self._use() as connection:
            return select_in(connection, sql, keys, *steps)

    def counts(self) -> Counter[int]:
        with self._use() as connection:
            return Counter(dict(connection.execute("SELECT step, count(*) FROM steps GROUP BY 1")))

    def of(self, *steps: int) -> Iterator[tuple[Any, ...]]:
        with self._use() as connection:
            sql = "SELECT * FROM steps WHERE step IN ({}) ORDER BY rowid"
            yield from chain.from_iterable(run_in(connection, sql, steps))


class DropsByOriginal(TempDatabase):
    """A table of (kept key, a key that was dropped for it, how the two differ if that is known)."""

    def __init__(self) -> None:
        super().__init__(
            "CREATE TABLE copies (kept, dropped, difference)", "CREATE INDEX kept ON copies (kept)"
        )

    def add(self, kept: Key, dropped: Key, difference: str | None = None) -> None:
        with self._use() as connection:
            connection.execute("INSERT INTO copies VALUES (?, ?, ?)", (kept, dropped, difference))

    def count(self) -> int:
        with self._use() as connection:
            return int(connection.execute("SELECT count(DISTINCT kept) FROM copies").fetchone()[0])

    def largest(self, count: int, keys: int) -> list[tuple[Key, int, list[tuple[Key, str | None]]]]:
        """Return the `count` kept keys that have the most drops.

        Each result is (kept key, number of drops, the first `keys` dropped keys with their
        differences).
        """
        sizes = "SELECT kept, count(*) FROM copies GROUP BY 1 ORDER BY 2 DESC, min(rowid) LIMIT ?"
        first = "SELECT dropped, difference FROM copies WHERE kept = ? ORDER BY rowid LIMIT ?"
        with self._use() as connection:
            return [
                (kept, size, connection.execute(first, (kept, keys)).fetchall())
                for kept, size in connection.execute(sizes, (count,)).fetchall()
            ]


class RankedPairs(TempDatabase):
    """A table of (cost, id, id, key, key, score) rows, read back in cost order without the cost."""

    def __init__(self) -> None:
        super().__init__("CREATE TABLE pairs (cost, id_a, id_b, a, b, score)")

    def add(self, rows: Iterable[tuple[Any, ...]]) -> None:
        with self._use() as connection:
            connection.executemany("INSERT INTO pairs VALUES (?, ?, ?, ?, ?, ?)", rows)

    def best_first(self) -> Iterator[tuple[Any, ...]]:
        with self._use() as connection:
            sql = "SELECT id_a, id_b, a, b, score FROM pairs ORDER BY cost, id_a, id_b"
            yield from connection.execute(sql)


class HeldBatches(TempDatabase):
    """A queue of pickled batches, with the last content that each key has in those batches."""

    def __init__(self) -> None:
        super().__init__(
            "CREATE TABLE batches (data)", "CREATE TABLE contents (key PRIMARY KEY, content)"
        )

    def add(self, data: bytes, contents: Iterable[tuple[Any, Any]]) -> None:
        with self._use() as connection:
            connection.execute("INSERT INTO batches VALUES (?)", (data,))
            connection.executemany("INSERT OR REPLACE INTO contents VALUES (?, ?)", contents)

    def contents(self, keys: Sequence[Any]) -> Iterator[tuple[Any, Any]]:
        with self._use() as connection:
            for cursor in run_in(connection, "SELECT * FROM contents WHERE key IN ({})", keys):
                yield from cursor

    def batches(self) -> Iterator[bytes]:
        with self._use() as connection:
            yield from (data for (data,) in connection.execute("SELECT data FROM batches"))


class IdGrades(TempDatabase):
    """A table of (prefix, number, grade) rows, which keeps the highest grade of each id."""

    def __init__(self) -> None:
        super().__init__("CREATE TABLE ids (prefix, number, grade, PRIMARY KEY (prefix, number))")

    def add(self, rows: Iterable[tuple[str, int, int]]) -> None:
        sql = """INSERT INTO ids VALUES (?, ?, ?)
            ON CONFLICT (prefix, number) DO UPDATE SET grade = max(grade, excluded.grade)"""
        with self._use() as connection:
            connection.executemany(sql, rows)

    def in_order(self) -> Iterator[tuple[str, int, int]]:
        with self._use() as connection:
            yield from connection.execute("SELECT * FROM ids ORDER BY prefix, number")


class LineCounts(TempDatabase):
    """A table of (hash of a line, hash of the whole content, document id), for counting lines."""

    def __init__(self) -> None:
        super().__init__("CREATE TABLE lines (line, content, id)")

    def add(self, rows: Iterable[tuple[int, int, int]]) -> None:
        with self._use() as connection:
            insert_flat(connection, "INSERT INTO lines", "(?,?,?)", list(chain.from_iterable(rows)))

    def common(self, least: int) -> Iterator[tuple[int, int, int]]:
        """Yield (oldest id, line, document count) for the lines in at least `least` documents.

        The rows are in order of id. A line is left out if only copies of one text contain it.
        """
        sql = """SELECT min(id), line, count(*) FROM lines GROUP BY line
            HAVING count(*) >= ? AND min(content) < max(content) ORDER BY 1"""
        with self._use() as connection:
            yield from connection.execute(sql, (least,))
