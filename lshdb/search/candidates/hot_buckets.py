"""The similarity self-join of the stored documents that lie in hot buckets.

Each document is read and sketched once. The sketches are gathered in blocks of bounded size. Each
block is joined with itself and with all the earlier blocks, which are spilled to disk.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from lshdb.index.base import Index
from lshdb.results import Progress
from lshdb.search import verify
from lshdb.search.apart_pairs import ApartPairs
from lshdb.search.candidates.sketch_join import (
    SketchBlock,
    SketchBuilder,
    SketchJoin,
    Wanted,
    merged,
)
from lshdb.search.candidates.stored_probes import StoredProbes, pages_of
from lshdb.spaces.hashing import stream
from lshdb.storage.spill.spool import PickleSpool
from lshdb.util.ragged import Array, distinct, gathered, runs
from lshdb.util.union_find import Components

_BLOCK_BYTES = 24 << 20
_SAMPLE = 4_096  # maximum documents that are sampled to learn which features are common


class SpilledBlocks:
    """Blocks of sketches, of which only the last is in memory."""

    def __init__(self) -> None:
        self._full: PickleSpool[SketchBlock] = PickleSpool()
        self._parts: list[SketchBlock] = []

    def add(self, block: SketchBlock) -> None:
        if self.is_full:
            self._full.add(self.last())
            self._parts = []
        self._parts.append(block)

    @property
    def is_full(self) -> bool:
        """Whether the last block has reached its size limit."""
        return sum(part.bytes for part in self._parts) >= _BLOCK_BYTES

    def last(self) -> SketchBlock:
        if len(self._parts) > 1:
            self._parts = [merged(self._parts)]
        return self._parts[0]

    def __iter__(self) -> Iterator[SketchBlock]:
        if self._parts:
            yield self.last()
        yield from self._full


class HotBucketJoin:
    """The self-join of the stored documents with the given `ids`, which must be sorted."""

    def __init__(
        self, read: verify.PageReader, index: Index, threshold: float, ids: Array, apart: ApartPairs
    ) -> None:
        self._apart = apart
        self._read, self._index, self._threshold, self._ids = read, index, threshold, ids

    def builder(self) -> SketchBuilder:
        ids, index = self._ids, self._index
        size = min(max(len(ids) // 8, 256), _SAMPLE)
        chosen = distinct(ids[stream(0, "hot", size) % np.uint64(len(ids))])
        pages = partial(pages_of, self._read, index, chosen)
        if index.measure.has_set_filters:
            return SketchBuilder(index, self._threshold, None, (page.features for page in pages()))
        first = next(pages(), StoredProbes(index, []))
        return SketchBuilder(index, self._threshold, first.signatures, None)

    def _block_pairs(
        self, progress: Progress | None
    ) -> Iterator[tuple[SketchBuilder, SketchBlock, SketchBlock]]:
        """Pair each block with itself, and then with every older block."""
        if not len(self._ids):
            return
        builder, blocks, waiting = self.builder(), SpilledBlocks(), False
        for probes in pages_of(self._read, self._index, self._ids, progress):
            blocks.add(probes.sketched(builder))
            if not (waiting := not blocks.is_full):
                yield from ((builder, blocks.last(), build_side) for build_side in blocks)
        if waiting:
            yield from ((builder, blocks.last(), build_side) for build_side in blocks)

    def matches(
        self, progress: Progress | None = None, wanted: Wanted | None = None
    ) -> Iterator[tuple[Array, Array, Array]]:
        """Yield blocks of (older ids, newer ids, scores), with each matching pair once.

        `wanted` takes the (pairs, bands) slots of both sides, and masks the pairs to verify.
        """
        for builder, probe_side, build_side in self._block_pairs(progress):
            candidates = _older_candidates(builder, probe_side, build_side, wanted)
            for a, b in gathered(candidates, verify.VERIFIED):
                yield self._verified(a, b)

    def _verified(self, a: Array, b: Array) -> tuple[Array, Array, Array]:
        a, b = self._apart.only_allowed(a, b)
        return verify.matches_among(self._read, self._index, a, b, self._threshold)

    def connect(self, components: Components, progress: Progress | None = None) -> None:
        """Join the components of all matching pairs, and skip pairs that are joined already.

        In the first round, a document is compared with only two others under each key. That is
        enough to connect a large set of near-copies, so only the outliers are left for the later
        rounds, which compare more.
        """
        for builder, probe_side, build_side in self._block_pairs(progress):
            rows = np.arange(len(probe_side.ids))
            most = 2
            join = SketchJoin(builder, probe_side, build_side)
            while len(rows):
                ours, theirs = components.places(probe_side.ids), components.places(build_side.ids)
                if most > 2 and not join.are_few(rows):
                    join = SketchJoin(builder, probe_side, build_side, (ours, theirs))
                found = join.candidates(
                    partial(_older_and_apart, probe_side, build_side, ours, theirs), rows, most
                )
                joined = sum(
                    self.join(components, build_side.ids[j], probe_side.ids[i])
                    for i, j in gathered(found, verify.VERIFIED)
                )
                tried = len(rows)
                rows = rows[join.is_cut_short(most)[rows]]
                most = _wider(most, joined, tried)

    def join(self, components: Components, a: Array, b: Array) -> int:
        """Join the components of the pairs `a[n]`, `b[n]` that match, and count the matches.

        One match can make a component's other pairs unnecessary. So the first round verifies one
        pair for each component, and each later round verifies more.
        """
        most, joined = 1, 0
        while len(a):
            ours, theirs = components.places(a), components.places(b)
            younger, apart = np.maximum(ours, theirs), np.flatnonzero(ours != theirs)
            apart = apart[younger[apart].argsort(kind="stable")]
            bounds = runs(younger[apart])
            now = np.arange(len(apart)) - bounds[:-1].repeat(np.diff(bounds)) < most
            left, right, _ = self._verified(a[apart[now]], b[apart[now]])
            components.join(left, right)
            a, b, joined = a[apart[~now]], b[apart[~now]], joined + len(left)
            most = _wider(most, len(left), int(now.sum()))
        return joined


def _wider(most: int, matches: int, tries: int) -> int:
    """Return the next round's limit on tries, which grows faster if few tries matched.

    Each round reads its documents again, so small rounds pay only while many tries succeed.
    """
    return most * (8 if 4 * matches > tries else 512)


def _older(probe_side: SketchBlock, build_side: SketchBlock, i: Array, j: Array) -> Array:
    mask: Array = build_side.ids.take(j) < probe_side.ids.take(i)
    return mask


def _older_and_apart(
    probe_side: SketchBlock, build_side: SketchBlock, ours: Array, theirs: Array, i: Array, j: Array
) -> Array:
    mask: Array = (ours.take(i) != theirs.take(j)) & _older(probe_side, build_side, i, j)
    return mask


def _older_candidates(
    builder: SketchBuilder, probe_side: SketchBlock, build_side: SketchBlock, wanted: Wanted | None
) -> Iterator[tuple[Array, Array]]:
    for i, j in SketchJoin(builder, probe_side, build_side).candidates(
        partial(_older, probe_side, build_side)
    ):
        if wanted:
            mask = wanted(probe_side.slots[i], build_side.slots[j])
            i, j = i[mask], j[mask]
        yield build_side.ids[j], probe_side.ids[i]
