"""Candidate generation between batches of documents and the store, for one call.

A stored document that shares a bucket with many documents of a batch is sketched, so that the set
filters can reject most of those pairs. The sketch is kept for the later batches, which then need
not read the document again.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from lshdb.index.base import HOT_BUCKET_SIZE, Hits, Index
from lshdb.search import verify
from lshdb.search.candidates.hot_buckets import SpilledBlocks
from lshdb.search.candidates.sketch_join import (
    WORTH_FILTERING,
    SketchBlock,
    SketchBuilder,
    SketchJoin,
)
from lshdb.search.candidates.stored_probes import StoredProbes
from lshdb.spaces.features import Features
from lshdb.storage.connections import Connection
from lshdb.storage.rows import SIGNATURES
from lshdb.storage.tables import documents
from lshdb.util.ragged import Array, among, distinct, gathered, runs, spans

# This many bucket collisions cost as much as reading and sketching a document.
_COLLISIONS_PER_READ = 300


class BucketHits(NamedTuple):
    """A batch's hits, with the distinct stored `ids` among them and the version of each.

    A version is a number that changes when the document's features change.
    """

    hits: Hits
    ids: Array
    versions: Array

    def only(self, mask: Array) -> "BucketHits":
        ids = self.ids[mask]
        return BucketHits(
            verify.only(self.hits, among(self.hits.ids, ids)), ids, self.versions[mask]
        )


class CandidateFinder:
    """A finder of candidates in the store, which keeps its sketches from batch to batch."""

    def __init__(self, index: Index, threshold: float) -> None:
        self.index, self.threshold = index, threshold
        self._builder: SketchBuilder | None = None
        self._blocks, self._sketched = SpilledBlocks(), np.zeros(0, np.int64)

    def afresh(self) -> "CandidateFinder":
        """Return a finder that shares this one's sketch builder but has no sketches yet."""
        finder = CandidateFinder(self.index, self.threshold)
        finder._builder = self._builder
        return finder

    def probe(self, connection: Connection, rows: Array, signatures: Array) -> BucketHits:
        """Look up these `rows` of a batch in the index."""
        return _with_versions(
            connection, rows, self.index.probe(connection, signatures[rows], self.threshold)
        )

    def probe_among(
        self, connection: Connection, rows: Array, signatures: Array, ids: Array
    ) -> BucketHits:
        """Do what `probe` does, but only among a few sorted `ids`, and without reading buckets."""
        index, probing = self.index, signatures[rows]
        stored = list(documents.by_id(connection, SIGNATURES, ids.tolist()))
        whole, stored_signatures = index.unpack([row.value for row in stored])
        ours = index.slots(probing, self.threshold, probing)
        theirs = index.slots(stored_signatures, self.threshold, probing)
        order = ours.argsort(axis=None)
        bounds = runs(ours.take(order))
        slots, found = ours.take(order[bounds[:-1]]), theirs.reshape(-1)
        shared = among(found, slots)
        owners = np.array([stored[n].id for n in whole], np.int64).repeat(theirs.shape[1])
        hits = Hits(
            order // ours.shape[1], bounds, slots.searchsorted(found[shared]), owners[shared]
        )
        return _with_versions(connection, rows, hits)

    def candidates(
        self,
        connection: Connection,
        found: BucketHits,
        signatures: Array,
        features: Callable[[Array], Features],
        check_deadline: verify.DeadlineCheck = verify.no_deadline,
    ) -> Iterator[tuple[Array, Array]]:
        """Return blocks of distinct (rows, stored ids). Iterating does not use the connection."""
        hits = found.hits
        sizes = np.diff(hits.offsets)[hits.groups]
        is_hot = among(found.versions, self._sketched)
        if (
            self.index.measure.has_set_filters
            and sizes[sizes >= HOT_BUCKET_SIZE].sum() >= WORTH_FILTERING
        ):
            is_hot |= among(found.ids, distinct(hits.ids[sizes >= HOT_BUCKET_SIZE]))
        if not is_hot.any():
            return verify.candidate_blocks(hits)
        hot_hits = found.only(is_hot)
        groups = distinct(hot_hits.hits.groups)
        rows = distinct(hits.rows[spans(hits.offsets[groups], np.diff(hits.offsets)[groups])])
        builder, probe_side = self._sketched_batch(rows, signatures[rows], features(rows))
        self._sketch(connection, builder, hot_hits, check_deadline)
        filtered = gathered(
            self._filtered(builder, probe_side, hot_hits, check_deadline), verify.VERIFIED
        )
        return chain(
            verify.candidate_blocks(found.only(~among(found.versions, self._sketched)).hits),
            filtered,
        )

    def _sketched_batch(
        self, rows: Array, signatures: Array, features: Features
    ) -> tuple[SketchBuilder, SketchBlock]:
        """Sketch the batch, with new set filters if the old ones do not suit it.

        Filters that were not fitted to this batch's template mistake its common words for rare
        words. When the extra collisions cost more than reading all the sketched documents again,
        the filters are replaced and the spilled sketches are discarded.
        """
        if builder := self._builder:
            probe_side = builder.sketch(rows, signatures, lambda: features)
            if SketchJoin(builder, probe_side, probe_side).costs.mean() <= _COLLISIONS_PER_READ:
                return builder, probe_side
        self._blocks, self._sketched = SpilledBlocks(), np.zeros(0, np.int64)
        builder = self._builder = SketchBuilder(self.index, self.threshold, None, [features])
        return builder, builder.sketch(rows, signatures, lambda: features)

    def _sketch(
        self,
        connection: Connection,
        builder: SketchBuilder,
        hot_hits: BucketHits,
        check_deadline: verify.DeadlineCheck,
    ) -> None:
        """Sketch the hot documents that have no sketch yet.

        Sketches are keyed by version, so content that was replaced never becomes a candidate again.
        """
        new, added = hot_hits.ids[~among(hot_hits.versions, self._sketched)], [self._sketched]
        try:
            for page in documents.pages(connection, self.index.with_signature, new):
                check_deadline()
                if probes := StoredProbes(self.index, page):
                    versions = hot_hits.versions[hot_hits.ids.searchsorted(probes.ids)]
                    self._blocks.add(probes.sketched(builder)._replace(ids=versions))
                    added.append(versions)
        finally:
            self._sketched = np.sort(np.concatenate(added))

    def _filtered(
        self,
        builder: SketchBuilder,
        probe_side: SketchBlock,
        hot_hits: BucketHits,
        check_deadline: verify.DeadlineCheck,
    ) -> Iterator[tuple[Array, Array]]:
        order = hot_hits.versions.argsort()
        versions, ids = hot_hits.versions[order], hot_hits.ids[order]
        for build_side in self._blocks:
            if not (present := among(build_side.ids, versions)).any():
                continue
            for i, j in SketchJoin(builder, probe_side, build_side).candidates(
                partial(_is_present, present)
            ):
                check_deadline()
                yield probe_side.ids[i], ids[versions.searchsorted(build_side.ids[j])]


def _with_versions(connection: Connection, rows: Array, hits: Hits) -> BucketHits:
    hits, wanted = hits._replace(rows=rows[hits.rows]), distinct(hits.ids)
    found = BucketHits(hits, *documents.versions(connection, wanted.tolist()))
    return found if len(found.ids) == len(wanted) else found.only(np.ones(len(found.ids), bool))


def _is_present(mask: Array, i: Array, j: Array) -> Array:
    return mask.take(j)
