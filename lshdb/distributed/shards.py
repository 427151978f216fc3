"""A folder of shards, read as one collection.

Each document has a number that is unique in the folder. The high bits are the position of its
shard, and the low `ID_BITS` bits are its id in that shard. So numbers sort in the order added.
"""

from collections.abc import Iterator, Sequence
from contextlib import closing
from itertools import groupby
from pathlib import Path

from lshdb.errors import SettingsMismatch, StoreNotFound
from lshdb.index.store_handle import Handle, open_database, open_handle
from lshdb.model.settings import RequestedSettings, Settings
from lshdb.storage.rows import Row, Select
from lshdb.storage.tables import documents, kept_apart
from lshdb.util import paging
from lshdb.util.ragged import Array

ID_BITS = 40


def paths_in(folder: Path) -> list[Path]:
    return sorted(folder.glob("[!.]*.db"))


def opened(path: Path, like: Settings | None = None) -> closing[Handle]:
    """Open a shard for reading. Refuse it if its signatures are incompatible with `like`."""
    handle = open_handle(path, RequestedSettings(), readonly=True)
    if like and (difference := like.hash_difference(handle.index().settings)):
        handle.close()
        raise SettingsMismatch(f"the first shard and {path} have {difference}; retune one of them")
    return closing(handle)


class Shards:
    """A snapshot of the folder's list of shards. Workers get a copy, so all see the same shards."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._names = folder, [path.name for path in paths_in(folder)]
        if not self._names:
            raise StoreNotFound(f"there are no shards in {folder}")
        with opened(self.path(0)) as first:
            self.settings = first.index().settings

    def __len__(self) -> int:
        return len(self._names)

    def path(self, place: int) -> Path:
        return self._folder / self._names[place]

    def survey(self, place: int) -> tuple[int, Array]:
        """Return how many of a shard's documents have bucket rows, and its pairs kept apart.

        The pairs are numbers, with shape (2, pairs).
        """
        with (
            opened(self.path(place), self.settings) as handle,
            handle.database.reading() as connection,
        ):
            pairs = kept_apart.stored_ids(connection) + (place << ID_BITS)
            return documents.count_non_empty(connection), pairs

    def pages(self, select: Select[Row], numbers: Array) -> Iterator[list[Row]]:
        """Read the documents with these sorted numbers, in pages like `documents.pages`."""
        return paging.in_pages(self._read(select, numbers.tolist()))

    def _read(self, select: Select[Row], numbers: Sequence[int]) -> Iterator[Row]:
        for place, group in groupby(numbers, lambda number: number >> ID_BITS):
            first = place << ID_BITS
            # Open only the database, because setting up an index is expensive.
            database = open_database(self.path(place), readonly=True)
            with closing(database), database.reading() as connection:
                for row in documents.by_id(connection, select, [n - first for n in group]):
                    yield row._replace(id=first + row.id)
