"""Clustering: groups of identical documents, connected components, and star clusters.

The groups are computed in one snapshot, which is closed before the first group is yielded.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain, count, islice

import numpy as np

from lshdb.index.base import Index
from lshdb.index.store_handle import Handle
from lshdb.results import Key, Progress
from lshdb.search import verify
from lshdb.search.apart_pairs import ApartPairs
from lshdb.search.candidates.hot_buckets import HotBucketJoin, SpilledBlocks
from lshdb.search.candidates.sketch_join import SketchBlock, SketchBuilder, SketchJoin
from lshdb.search.candidates.stored_probes import StoredProbes, in_two_steps, pages_of
from lshdb.search.candidates.within_batch import BatchMatcher
from lshdb.spaces.features import EMPTY_DIGEST
from lshdb.storage.connections import Connection
from lshdb.storage.tables import documents, kept_apart
from lshdb.util.ragged import Array, among, distinct, gathered, runs
from lshdb.util.union_find import Components


def exact_groups(handle: Handle) -> Iterator[list[Key]]:
    with handle.database.reading() as connection:
        components, pairs = of_identical(connection), kept_apart.stored_ids(connection)
    parts = _parts(pairs[:, components.roots(pairs[0]) == components.roots(pairs[1])])
    groups = chain.from_iterable(_split(ids, parts) for ids in components) if parts else components
    yield from _named(handle, groups)


def _parts(pairs: Array) -> dict[int, int]:
    """Number the documents of these pairs so that the two of a pair never have the same number.

    This is a greedy colouring: in the order added, each takes the lowest number that is free.
    """
    older: defaultdict[int, list[int]] = defaultdict(list)
    for first, second in np.sort(pairs, axis=0).T.tolist():
        older[second].append(first)
    parts: dict[int, int] = {}
    for doc_id in sorted(older):
        taken = {parts.get(partner, 0) for partner in older[doc_id]}
        parts[doc_id] = next(part for part in count() if part not in taken)
    return parts


def _split(identical: Array, parts: dict[int, int]) -> list[Array]:
    numbers = np.array([parts.get(doc_id, 0) for doc_id in identical.tolist()])
    order = numbers.argsort(kind="stable")
    return np.split(identical[order], runs(numbers[order])[1:-1])


def clusters(
    handle: Handle, index: Index, threshold: float, linkage: str, progress: Progress | None
) -> Iterator[list[Key]]:
    yield from _named(handle, components_of(handle, index, threshold, linkage, progress))


def components_of(
    handle: Handle, index: Index, threshold: float, linkage: str, progress: Progress | None
) -> Components:
    with handle.reading(index) as connection:
        apart = ApartPairs.of(connection)
        components = of_identical(connection, but=apart.members)
        method = _Connected if linkage == "connected" else _Stars
        method(connection, index, threshold, components, apart).run(progress)
    return components


def _named(handle: Handle, groups: Iterable[Array]) -> Iterator[list[Key]]:
    """Yield the keys of each group of ids that still has two or more stored documents."""
    source = iter(groups)
    while batch := [ids.tolist() for ids in islice(source, 512)]:
        with handle.database.reading() as connection:
            keys = documents.keys_of(connection, [doc_id for ids in batch for doc_id in ids])
        named = ([keys[doc_id] for doc_id in ids if doc_id in keys] for ids in batch)
        yield from (group for group in named if len(group) > 1)


def of_identical(connection: Connection, but: Array | None = None) -> Components:
    """Return components in which the non-empty documents with equal digests are joined.

    The sorted ids in `but` are joined with nothing. Pass the documents that are kept apart from
    some other document, because an identical copy cannot stand in for them.
    """
    components = Components(documents.all_ids(connection))
    for ids, offsets in documents.identical(connection, but=EMPTY_DIGEST):
        if but is not None and (left_out := among(ids, but)).any():
            groups = np.arange(len(offsets) - 1).repeat(np.diff(offsets))
            ids, offsets = ids[~left_out], runs(groups[~left_out])
        components.join(ids, ids[offsets[:-1]].repeat(np.diff(offsets)))
    return components


class _Linkage:
    """The base of the linkage methods, which join matching documents in `components`.

    Identical documents are already joined, so only the oldest of each such group is compared.
    """

    def __init__(
        self,
        connection: Connection,
        index: Index,
        threshold: float,
        components: Components,
        apart: ApartPairs,
    ) -> None:
        self._connection, self._index, self._read = connection, index, verify.reader(connection)
        self._threshold, self._components, self._apart = threshold, components, apart
        self._originals = components.ids[components.roots(components.ids) == components.ids]
        self._split = index.hot_and_cold(connection, threshold, self._originals)
        self._hot_join = HotBucketJoin(self._read, index, threshold, self._split.hot, apart)


class _Connected(_Linkage):
    """Connected components: every matching pair joins the clusters of its two documents."""

    def run(self, progress: Progress | None) -> None:
        index, (first, second) = self._index, in_two_steps(progress, self._split)
        self._hot_join.connect(self._components, first)
        for probes in pages_of(self._read, index, self._split.cold, second):
            hits = index.probe(self._connection, probes.signatures, self._threshold)
            hits = verify.only(hits, among(hits.ids, self._originals))
            for rows, ids in verify.candidate_blocks(
                hits, partial(probes.must_report, self._split)
            ):
                self._hot_join.join(self._components, ids, probes.ids[rows])


class _Stars(_Linkage):
    """Star clusters, in which every member matches the centre of its cluster.

    In the order added, each document joins the centre that it matches best, or becomes a centre if
    it matches none. A document in a hot bucket finds the centres through their spilled sketches, so
    it does not need to read the other documents in that bucket.
    """

    def run(self, progress: Progress | None) -> None:
        hot, self._blocks = self._split.hot, SpilledBlocks()
        builder = self._hot_join.builder() if len(hot) else None
        everyone = distinct(np.concatenate(self._split))
        for probes in pages_of(self._read, self._index, everyone, progress):
            is_hot = among(probes.ids, hot)
            best = verify.BestPerProbe(self._index.measure, len(probes))
            candidates = [self._through_the_index(probes, np.flatnonzero(~is_hot))]
            if sketched := (builder, probes.sketched(builder)) if builder else None:
                candidates.append(self._among_sketches(*sketched, np.flatnonzero(is_hot)))
            for rows, ids in gathered(chain(*candidates), verify.VERIFIED):
                allowed = self._apart.allows(probes.ids[rows], ids)
                block = rows[allowed], ids[allowed]
                best.offer(verify.verify(self._read, self._index, probes, block, self._threshold))
            centres = self._place(probes, best, sketched)
            if sketched and len(centres):
                self._blocks.add(sketched[1].take(centres))

    def _through_the_index(
        self, probes: StoredProbes, rows: Array
    ) -> Iterator[tuple[Array, Array]]:
        signatures, below = probes.signatures[rows], int(probes.ids[0])
        hits = self._index.probe(self._connection, signatures, self._threshold, below)
        hits = verify.only(hits, among(hits.ids, self._originals))
        hits = verify.only(hits, self._components.roots(hits.ids) == hits.ids)
        return verify.candidate_blocks(hits._replace(rows=rows[hits.rows]))

    def _among_sketches(
        self, builder: SketchBuilder, probe_side: SketchBlock, rows: Array
    ) -> Iterator[tuple[Array, Array]]:
        for build_side in self._blocks if len(rows) else ():
            for i, j in SketchJoin(builder, probe_side, build_side).candidates(rows=rows):
                yield i, build_side.ids[j]

    def _place(
        self,
        probes: StoredProbes,
        best: verify.BestPerProbe,
        sketched: tuple[SketchBuilder, SketchBlock] | None,
    ) -> Array:
        """Join each probe to its best centre, and return the rows that become new centres."""
        rows, ids = np.arange(len(probes)), probes.ids
        wanted = (lambda i, j: self._apart.allows(ids[i], ids[j])) if self._apart else None
        in_batch = BatchMatcher(
            self._index, rows, probes.signatures, probes, self._threshold, sketched, wanted
        )
        cost = self._index.measure.cost
        for row in filter(in_batch.__contains__, rows.tolist()):
            if (match := in_batch.best(row)) and cost(match.score) < cost(best.scores[row]):
                best.scores[row], best.ids[row] = match.score, match.id
            if not best.has(row):
                in_batch.keep(row, ids[row])
        joining, centres, _ = best.found()
        self._components.join(ids[joining], centres)
        return np.setdiff1d(rows, joining, assume_unique=True)
