"""Stored documents, a page at a time, as the ones that do the looking."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from functools import cached_property

import numpy as np

from lshdb.arrays import Array, first_of_each, union_of
from lshdb.index.base import Index
from lshdb.results import Key, Progress
from lshdb.search import links
from lshdb.spaces.features import Features
from lshdb.storage import documents
from lshdb.storage.connections import Connection
from lshdb.storage.rows import Hashed


class Probes:
    """The non-empty documents among rows of `index.hashed`.

    Identical documents share their features: row `n` has `features[twins[n]]`.
    """

    def __init__(self, index: Index, page: list[Hashed]) -> None:
        whole, self.signatures = index.unpack([row.signature for row in page])
        self._index, self._rows = index, [page[n] for n in whole.tolist()]
        self.ids = np.array([row.id for row in self._rows], np.int64)
        self.keys: list[Key] = [row.key for row in self._rows]
        self._distinct, self.twins = first_of_each([(row.digest, row.value) for row in self._rows])

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def features(self) -> Features:
        return self._index.read([self._rows[n].value for n in self._distinct])

    def verify(
        self, connection: Connection, block: tuple[Array, Array], threshold: float
    ) -> links.Links:
        return links.verify(connection, self._index, self.features, block, threshold, self.twins)

    def is_older(self, rows: Array, ids: Array) -> Array:
        older: Array = ids < self.ids[rows]
        return older


def pages_of(
    reading: Callable[[], AbstractContextManager[Connection]],
    index: Index,
    ids: Array,
    progress: Progress | None,
) -> Iterator[Probes]:
    """The documents with these sorted ids."""
    done = 0
    while done < len(ids):
        wanted = ids[done : done + documents.PAGE_ROWS].tolist()
        with reading() as connection:
            page = documents.first_page(connection, index.hashed, wanted)
        if probes := Probes(index, page):
            yield probes
        done = int(ids.searchsorted(page[-1].id if page else wanted[-1], "right"))
        if progress:
            progress(done, len(ids))


def with_older_mates(connection: Connection, index: Index) -> Array:
    """One pass over the buckets spares most documents their probe, and their features."""
    shared = index.shared_buckets(connection)
    if shared is None:
        return documents.all_ids(connection)
    return union_of(
        ids[ids != np.minimum.reduceat(ids, offsets[:-1]).repeat(np.diff(offsets))]
        for ids, offsets in shared
    )
