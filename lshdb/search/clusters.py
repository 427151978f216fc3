"""Groups of documents: identical ones, connected components, and stars.

Each is worked out in one snapshot, which is closed before the first group is handed out.
"""

from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from functools import partial
from itertools import islice

import numpy as np

from lshdb.arrays import Array, among, distinct, firsts, offsets_of, union_of
from lshdb.index.base import Hits, Index
from lshdb.index.handle import Handle
from lshdb.results import Key, Progress
from lshdb.search import links
from lshdb.search.probes import Probes, pages_of, with_older_mates
from lshdb.spaces.features import EMPTY_DIGEST
from lshdb.storage import documents
from lshdb.storage.connections import Connection
from lshdb.union_find import UnionFind

_CROWD = 128  # documents in a bucket, from which pivots are tried before pairs
_PIVOTS = 2  # in a round, from inside the largest component, and as many from outside


def exact_groups(handle: Handle) -> Iterator[list[Key]]:
    with handle.database.reading() as connection:
        components = Components(connection)
    yield from _named(handle, components)


def clusters(
    handle: Handle, index: Index, threshold: float, linkage: str, progress: Progress | None
) -> Iterator[list[Key]]:
    with handle.reading(index) as connection:
        components = Components(connection)
        method = _Connected if linkage == "connected" else _Stars
        method(connection, index, threshold, components).run(progress)
    yield from _named(handle, components)


def _named(handle: Handle, groups: Iterable[Array]) -> Iterator[list[Key]]:
    source = iter(groups)
    while batch := [ids.tolist() for ids in islice(source, 512)]:
        with handle.database.reading() as connection:
            keys = documents.keys_of(connection, [doc_id for ids in batch for doc_id in ids])
        named = ([keys[doc_id] for doc_id in ids if doc_id in keys] for ids in batch)
        yield from (group for group in named if len(group) > 1)


class Components:
    """Union-find over document ids, in which identical documents start out together."""

    def __init__(self, connection: Connection) -> None:
        self._ids = documents.all_ids(connection)
        self._forest = UnionFind(len(self._ids))
        for ids, offsets in documents.identical(connection, but=EMPTY_DIGEST):
            self.join(ids, ids[offsets[:-1]].repeat(np.diff(offsets)))
        self.originals = self._ids[self.roots(self._ids) == self._ids]
        """Without the later copies, which need no work of their own."""

    def roots(self, ids: Array) -> Array:
        roots: Array = self._ids[self._forest.find(self._ids.searchsorted(ids))]
        return roots

    def join(self, a: Array, b: Array) -> None:
        self._forest.union(self._ids.searchsorted(a), self._ids.searchsorted(b))

    def __iter__(self) -> Iterator[Array]:
        return (self._ids[members] for members in self._forest.groups())


class _Linkage:
    def __init__(
        self, connection: Connection, index: Index, threshold: float, components: Components
    ) -> None:
        self._connection, self._index = connection, index
        self._threshold, self._components = threshold, components

    def _pages(self, ids: Array, progress: Progress | None = None) -> Iterator[Probes]:
        return pages_of(lambda: nullcontext(self._connection), self._index, ids, progress)

    def _originals(self, hits: Hits) -> Hits:
        return links.only(hits, among(hits.ids, self._components.originals))


class _Connected(_Linkage):
    """Two unconnected bucket-mates cannot both be in their bucket's largest component, so only
    the documents outside it need to look. Pivots first make that component large."""

    def run(self, progress: Progress | None) -> None:
        shared = self._index.shared_buckets(self._connection)
        if shared is None:
            self._seekers = self._components.originals
        else:
            self._seekers = union_of(self._outsiders(*buckets) for buckets in shared)
        for probes in self._pages(self._seekers, progress):
            hits = self._index.probe(self._connection, probes.signatures, self._threshold)
            for block in links.candidate_blocks(
                self._originals(hits), partial(self._wanted, probes)
            ):
                rows, ids, _ = probes.verify(self._connection, block, self._threshold)
                self._components.join(probes.ids[rows], ids)

    def _wanted(self, probes: Probes, rows: Array, ids: Array) -> Array:
        apart = self._components.roots(probes.ids)[rows] != self._components.roots(ids)
        wanted: Array = apart & (probes.is_older(rows, ids) | ~among(ids, self._seekers))
        return wanted

    def _outsiders(self, ids: Array, offsets: Array) -> Array:
        buckets = np.arange(len(offsets) - 1).repeat(np.diff(offsets))
        original = among(ids, self._components.originals)
        ids, buckets = ids[original], buckets[original]
        sizes = np.bincount(buckets)
        offsets = offsets_of(sizes)
        for bucket in np.flatnonzero(sizes >= _CROWD):
            self._try_pivots(np.sort(ids[offsets[bucket] : offsets[bucket + 1]]))
        outside: Array = ids[~_in_largest(buckets, self._components.roots(ids))]
        return outside

    def _try_pivots(self, members: Array) -> None:
        """Compare a few members with all the rest, for as long as that gathers the crowd."""
        measure, before = self._index.measure, np.inf
        for turn in range(1, len(members)):
            inside = _in_largest(np.zeros_like(members), self._components.roots(members))
            outside = members[~inside]
            if not 0 < len(outside) < 0.9 * before:
                return
            before = len(outside)
            picks = (turn * _PIVOTS + np.arange(_PIVOTS)) * 7_919  # spread, and new each turn
            chosen = [side[picks % len(side)] for side in (members[inside], outside)]
            for pivots in self._pages(distinct(np.concatenate(chosen))):
                for page in self._pages(outside):
                    scores = measure.cross(pivots.features, page.features)  # no twins here
                    i, j = measure.meets(scores, self._threshold).nonzero()
                    self._components.join(pivots.ids[i], page.ids[j])


def _in_largest(buckets: Array, roots: Array) -> Array:
    """A mask of the members of each bucket's largest component; of equals, the oldest."""
    cells, inverse, sizes = np.unique(
        buckets << 40 | roots, return_inverse=True, return_counts=True
    )
    order = np.lexsort((cells, -sizes, cells >> 40))
    largest = np.zeros(len(cells), bool)
    largest[order[firsts(cells[order] >> 40)]] = True
    return largest[inverse]


class _Stars(_Linkage):
    """In the order added, a document joins the centre that it matches best, or becomes one."""

    def run(self, progress: Progress | None) -> None:
        seekers = with_older_mates(self._connection, self._index)
        for probes in self._pages(seekers[among(seekers, self._components.originals)], progress):
            self._place(probes, self._best_outside(probes))

    def _best_outside(self, probes: Probes) -> links.Best:
        below = int(probes.ids[-1])
        hits = self._index.probe(self._connection, probes.signatures, self._threshold, below)
        hits = self._originals(hits)
        centres = (self._components.roots(hits.ids) == hits.ids) & ~among(hits.ids, probes.ids)
        best = links.Best(self._index.measure, len(probes))
        for block in links.candidate_blocks(links.only(hits, centres), probes.is_older):
            best.offer(probes.verify(self._connection, block, self._threshold))
        return best

    def _place(self, probes: Probes, best: links.Best) -> None:
        rows, ids = np.arange(len(probes)), probes.ids
        mates = links.Mates(self._index, rows, probes.signatures, probes.features, self._threshold)
        cost = self._index.measure.cost
        for row in filter(mates.__contains__, rows.tolist()):
            for mate, score in mates.matches(row):
                if (cost(score), ids[mate]) < (cost(best.scores[row]), best.ids[row]):
                    best.scores[row], best.ids[row] = score, ids[mate]
            if not best.has(row):
                mates.keep(row)
        rows, centres, _ = best.found()
        self._components.join(ids[rows], centres)
