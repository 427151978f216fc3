"""Stored documents, a page at a time, as the ones that do the looking."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from lshdb.index.base import Index, Survey
from lshdb.results import Key, Progress
from lshdb.search import verify as links
from lshdb.search.candidates.sketch_join import Group, Grouper
from lshdb.spaces.features import Features
from lshdb.storage.rows import Hashed
from lshdb.util.ragged import Array, among, first_of_each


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
        return self._index.read_rows([self._rows[n] for n in self._distinct])

    def features_of(self, rows: Array) -> Features:
        return self.features.take(self.twins[rows])

    def grouped(self, grouper: Grouper) -> Group:
        def features() -> Features:
            shared = len(self._distinct) < len(self)
            return self.features.take(self.twins) if shared else self.features

        return grouper.group(self.ids, self.signatures, features)

    def verify(
        self, read: links.Reader, block: tuple[Array, Array], threshold: float
    ) -> links.Links:
        rows, ids = block
        scores = links.scores_of(read, self._index, self.features, self.twins[rows], ids)
        return links.Links(rows, ids, scores).only(self._index.measure.meets(scores, threshold))

    def must_ask(self, survey: Survey, rows: Array, ids: Array) -> Array:
        """Of two documents the newer does, but none of a crowd goes through the index."""
        mask: Array = (ids < self.ids[rows]) | among(ids, survey.crowded)
        return mask


def pages_of(
    read: links.Reader, index: Index, ids: Array, progress: Progress | None = None
) -> Iterator[Probes]:
    """The documents with these sorted ids."""
    for page in read(index.hashed, ids):
        if probes := Probes(index, page):
            yield probes
        if progress:
            progress(int(ids.searchsorted(page[-1].id, "right")), len(ids))


def in_two_steps(progress: Progress | None, survey: Survey) -> list[Progress | None]:
    """One count for the crowded documents and then the others."""
    if progress is None:
        return [None, None]
    first, total = len(survey.crowded), len(survey.crowded) + len(survey.others)
    return [lambda done, _: progress(done, total), lambda done, _: progress(first + done, total)]
