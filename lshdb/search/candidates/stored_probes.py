"""Stored documents, a page at a time, as the ones that do the looking."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from lshdb.index.base import HotAndCold, Index
from lshdb.results import Key, Progress
from lshdb.search import verify as links
from lshdb.search.candidates.sketch_join import SketchBlock, SketchBuilder
from lshdb.spaces.features import Features
from lshdb.storage.rows import SignatureRow
from lshdb.util.ragged import Array, among, first_of_each


class StoredProbes:
    """The non-empty documents among rows of `index.with_signature`.

    Identical documents share their features: row `n` has `features[twins[n]]`.
    """

    def __init__(self, index: Index, page: list[SignatureRow]) -> None:
        whole, self.signatures = index.unpack([row.signature for row in page])
        self._index, self._rows = index, [page[n] for n in whole.tolist()]
        self.ids = np.array([row.id for row in self._rows], np.int64)
        self.keys: list[Key] = [row.key for row in self._rows]
        self._distinct, self.distinct_of = first_of_each(
            [(row.digest, row.value) for row in self._rows]
        )

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def features(self) -> Features:
        return self._index.read_rows([self._rows[n] for n in self._distinct])

    def features_of(self, rows: Array) -> Features:
        return self.features.take(self.distinct_of[rows])

    def sketched(self, builder: SketchBuilder) -> SketchBlock:
        def features() -> Features:
            shared = len(self._distinct) < len(self)
            return self.features.take(self.distinct_of) if shared else self.features

        return builder.sketch(self.ids, self.signatures, features)

    def verify(
        self, read: links.PageReader, block: tuple[Array, Array], threshold: float
    ) -> links.ScoredPairs:
        rows, ids = block
        scores = links.scores_of(read, self._index, self.features, self.distinct_of[rows], ids)
        return links.ScoredPairs(rows, ids, scores).only(
            self._index.measure.meets(scores, threshold)
        )

    def must_ask(self, split: HotAndCold, rows: Array, ids: Array) -> Array:
        """Of two documents the newer does, but none of a crowd goes through the index."""
        mask: Array = (ids < self.ids[rows]) | among(ids, split.hot)
        return mask


def pages_of(
    read: links.PageReader, index: Index, ids: Array, progress: Progress | None = None
) -> Iterator[StoredProbes]:
    """The documents with these sorted ids."""
    for page in read(index.with_signature, ids):
        if probes := StoredProbes(index, page):
            yield probes
        if progress:
            progress(int(ids.searchsorted(page[-1].id, "right")), len(ids))


def in_two_steps(progress: Progress | None, split: HotAndCold) -> list[Progress | None]:
    """One count for the crowded documents and then the others."""
    if progress is None:
        return [None, None]
    first, total = len(split.hot), len(split.hot) + len(split.cold)
    return [lambda done, _: progress(done, total), lambda done, _: progress(first + done, total)]
