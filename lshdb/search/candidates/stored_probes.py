"""Stored documents used as probes, one page at a time."""

from collections.abc import Iterator

from lshdb.index.base import HotAndCold, Index
from lshdb.results import Key, Progress
from lshdb.search.candidates.sketch_join import SketchBlock, SketchBuilder
from lshdb.search.operands import StoredOperands
from lshdb.search.verify import PageReader
from lshdb.storage.rows import SignatureRow
from lshdb.util.ragged import Array, among


class StoredProbes(StoredOperands):
    """The non-empty documents of a page of `index.with_signature` rows, used as probes."""

    def __init__(self, index: Index, page: list[SignatureRow]) -> None:
        whole, self.signatures = index.unpack([row.signature for row in page])
        super().__init__(index, [page[n] for n in whole.tolist()])
        self.keys: list[Key] = [row.key for row in self._rows]

    def sketched(self, builder: SketchBuilder) -> SketchBlock:
        return builder.sketch(self.ids, self.signatures, self.all_features)

    def must_report(self, split: HotAndCold, rows: Array, ids: Array) -> Array:
        """Return a mask of the pairs that the probe must report, so that each is reported once.

        Normally the newer document reports a pair. But a document in a hot bucket never probes the
        index, so a pair of a hot and a cold document is always reported by the cold document.
        """
        mask: Array = (ids < self.ids[rows]) | among(ids, split.hot)
        return mask


def pages_of(
    read: PageReader, index: Index, ids: Array, progress: Progress | None = None
) -> Iterator[StoredProbes]:
    """Yield the non-empty documents with these sorted ids as probes, a page at a time."""
    for page in read(index.with_signature, ids):
        if probes := StoredProbes(index, page):
            yield probes
        if progress:
            progress(int(ids.searchsorted(page[-1].id, "right")), len(ids))


def in_two_steps(progress: Progress | None, split: HotAndCold) -> list[Progress | None]:
    """Return progress callbacks for the hot and the cold documents, which share one count."""
    if progress is None:
        return [None, None]
    first, total = len(split.hot), len(split.hot) + len(split.cold)
    return [lambda done, _: progress(done, total), lambda done, _: progress(first + done, total)]
