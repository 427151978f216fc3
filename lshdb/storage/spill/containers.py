"""Working data that may outgrow memory, in temporary files that vanish when closed."""

import os
import pickle
import sqlite3
import tempfile
import weakref
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain
from typing import IO, Any, Generic, TypeVar

from lshdb.errors import StorageError
from lshdb.results import Key
from lshdb.storage.statements import insert_flat, interleave, run_in, select_in

_IN_MEMORY = 50_000


Value = TypeVar("Value")


@contextmanager
def _temporary_folder() -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, OSError) as error:
        raise StorageError(f"cannot use the temporary folder: {error}") from error


class Scratch:
    def __init__(self, *definitions: str) -> None:
        self._connection = sqlite3.connect("", isolation_level=None, check_same_thread=False)
        weakref.finalize(self, self._connection.close)
        with self._use() as connection:
            for statement in ("PRAGMA journal_mode = OFF", "PRAGMA cache_size = -8000", "BEGIN"):
                connection.execute(statement)
            for statement in definitions:
                connection.execute(statement)

    @contextmanager
    def _use(self) -> Iterator[sqlite3.Connection]:
        with _temporary_folder():
            yield self._connection


class Pile(Generic[Value]):
    """Large values in a temporary file, given back one at a time, in the order added."""

    def __init__(self) -> None:
        self._file: IO[bytes] | None = None
        self._starts: list[int] = []

    def add(self, value: Value) -> None:
        with _temporary_folder():
            if self._file is None:
                self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            start = self._file.seek(0, os.SEEK_END)
            with open(self._file.fileno(), "wb", closefd=False) as file:
                pickle.dump(value, file, protocol=5)
            self._starts.append(start)

    def __iter__(self) -> Iterator[Value]:
        return map(self._read, self._starts)

    def _read(self, start: int) -> Value:
        assert self._file
        with _temporary_folder(), open(self._file.fileno(), "rb", closefd=False) as file:
            file.seek(start)
            value: Value = pickle.load(file)
        return value


class _Numbers(Scratch):
    def __init__(self) -> None:
        super().__init__("CREATE TABLE numbers (name INTEGER PRIMARY KEY, value)")

    def get(self, names: Sequence[int]) -> dict[int, int]:
        with self._use() as connection:
            sql = "SELECT name, value FROM numbers WHERE name IN ({})"
            return dict(select_in(connection, sql, sorted(names)))

    def put(self, entries: dict[int, int]) -> None:
        names = sorted(entries)
        values = interleave(names, map(entries.get, names), count=len(names))
        with self._use() as connection:
            insert_flat(connection, "INSERT OR REPLACE INTO numbers", "(?,?)", values)


def name_of(key: Key) -> int:
    """A key as a `Ledger` can hold it, within one process. 7 and '7' differ."""
    return hash(repr(key))


class Ledger:
    """A mapping between 64-bit integers that moves to disk as it grows."""

    def __init__(self) -> None:
        self._recent: dict[int, int] = {}
        self._older: _Numbers | None = None

    def get_many(self, names: Sequence[int]) -> dict[int, int]:
        found = self._older.get(names) if self._older else {}
        return found | {name: self._recent[name] for name in names if name in self._recent}

    def update(self, entries: dict[int, int]) -> None:
        self._recent |= entries
        if len(self._recent) > _IN_MEMORY:
            self._older = self._older or _Numbers()
            self._older.put(self._recent)
            self._recent = {}


class RowsByKey(Scratch):
    """Rows of (line, key, item, raw), given back with each key's rows together."""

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


class Steps(Scratch):
    """Rows of (step, key, four values). As in a dict, a key keeps its first place and last row."""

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

    def counts(self) -> Counter[int]:
        with self._use() as connection:
            return Counter(dict(connection.execute("SELECT step, count(*) FROM steps GROUP BY 1")))

    def of(self, *steps: int) -> Iterator[tuple[Any, ...]]:
        with self._use() as connection:
            sql = "SELECT * FROM steps WHERE step IN ({}) ORDER BY rowid"
            yield from chain.from_iterable(run_in(connection, sql, steps))


class Families(Scratch):
    """Rows of (the kept key, a key that was dropped for it)."""

    def __init__(self) -> None:
        super().__init__(
            "CREATE TABLE copies (kept, dropped)", "CREATE INDEX kept ON copies (kept)"
        )

    def add(self, kept: Key, dropped: Key) -> None:
        with self._use() as connection:
            connection.execute("INSERT INTO copies VALUES (?, ?)", (kept, dropped))

    def count(self) -> int:
        with self._use() as connection:
            return int(connection.execute("SELECT count(DISTINCT kept) FROM copies").fetchone()[0])

    def largest(self, count: int, keys: int) -> list[tuple[Key, int, list[Key]]]:
        """(kept, how many were dropped, the first of those)"""
        sizes = "SELECT kept, count(*) FROM copies GROUP BY 1 ORDER BY 2 DESC, min(rowid) LIMIT ?"
        first = "SELECT dropped FROM copies WHERE kept = ? ORDER BY rowid LIMIT ?"
        with self._use() as connection:
            return [
                (kept, size, [key for (key,) in connection.execute(first, (kept, keys))])
                for kept, size in connection.execute(sizes, (count,)).fetchall()
            ]


class RankedLinks(Scratch):
    """Rows of (cost, id, id, key, key, score), given back in order, without the cost."""

    def __init__(self) -> None:
        super().__init__("CREATE TABLE links (cost, id_a, id_b, a, b, score)")

    def add(self, rows: Iterable[tuple[Any, ...]]) -> None:
        with self._use() as connection:
            connection.executemany("INSERT INTO links VALUES (?, ?, ?, ?, ?, ?)", rows)

    def best_first(self) -> Iterator[tuple[Any, ...]]:
        with self._use() as connection:
            sql = "SELECT id_a, id_b, a, b, score FROM links ORDER BY cost, id_a, id_b"
            yield from connection.execute(sql)


class HeldBack(Scratch):
    """Pickled batches in their order, and the last content of each key among them."""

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


class Numbering(Scratch):
    """Rows of (prefix, number, grade), given back in order with each number's highest grade."""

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


class LineCounts(Scratch):
    """Rows of (line, content, id), the first two as hashes."""

    def __init__(self) -> None:
        super().__init__("CREATE TABLE lines (line, content, id)")

    def add(self, rows: Iterable[tuple[int, int, int]]) -> None:
        with self._use() as connection:
            insert_flat(connection, "INSERT INTO lines", "(?,?,?)", list(chain.from_iterable(rows)))

    def common(self, least: int) -> Iterator[tuple[int, int, int]]:
        """(oldest id, line, documents), by id. Not the lines that only copies of one text share."""
        sql = """SELECT min(id), line, count(*) FROM lines GROUP BY line
            HAVING count(*) >= ? AND min(content) < max(content) ORDER BY 1"""
        with self._use() as connection:
            yield from connection.execute(sql, (least,))
