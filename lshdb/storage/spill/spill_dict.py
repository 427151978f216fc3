"""A dictionary of integers that moves to disk as it grows."""

from collections.abc import Sequence

from lshdb.results import Key
from lshdb.storage.spill.temp_database import TempDatabase
from lshdb.storage.statements import insert_flat, interleave, select_in

_IN_MEMORY = 50_000


class _Numbers(TempDatabase):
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
    """Hash a key to an integer for a `SpillDict`, valid only in this process. 7 and '7' differ."""
    return hash(repr(key))


class SpillDict:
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
