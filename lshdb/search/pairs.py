"""The similarity self-join: every matching pair in a store.

The documents in hot buckets are joined with each other by `HotBucketJoin`. Every other document
probes the index.
"""

from collections.abc import Iterator
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from lshdb.index.base import HotAndCold, Index
from lshdb.index.store_handle import Handle
from lshdb.results import Pair, Progress
from lshdb.search import clusters, match_rule, verify
from lshdb.search.apart_pairs import ApartPairs
from lshdb.search.candidates.hot_buckets import HotBucketJoin
from lshdb.search.candidates.stored_probes import StoredProbes, in_two_steps, pages_of
from lshdb.search.store_matcher import StoreMatcher
from lshdb.storage.rows import SIGNATURES
from lshdb.storage.tables import documents
from lshdb.util.ragged import Array, among, distinct

_NAMED = 1 << 16  # pairs whose keys are looked up at a time


def pairs(
    handle: Handle, index: Index, threshold: float, progress: Progress | None
) -> Iterator[Pair]:
    for a, b, scores in matches(handle, index, threshold, progress):
        yield from map(Pair._make, _named(handle, index, a, b, scores))


def matches(
    handle: Handle,
    index: Index,
    threshold: float,
    progress: Progress | None,
    only: Array | None = None,
) -> Iterator[tuple[Array, Array, Array]]:
    """Yield the matching pairs in blocks of (older ids, newer ids, scores).

    If `only` holds sorted ids, both documents of a pair must be among them. No transaction is open
    at a yield, so the caller may write between blocks.
    """
    with handle.reading(index) as connection:
        split, apart = index.hot_and_cold(connection, threshold, only), ApartPairs.of(connection)
    read, (first, second) = partial(handle.pages_of, index), in_two_steps(progress, split)
    yield from HotBucketJoin(read, index, threshold, split.hot, apart).matches(first)
    for probes, (rows, ids) in _candidates(handle, index, threshold, split, second):
        if only is not None:
            rows, ids = rows[inside := among(ids, only)], ids[inside]
        a, b = np.minimum(ids, probes.ids[rows]), np.maximum(ids, probes.ids[rows])
        yield verify.matches_among(read, index, *apart.only_allowed(a, b), threshold)


def matches_of(
    handle: Handle, index: Index, threshold: float, ids: Array, progress: Progress | None
) -> Iterator[tuple[Array, Array, Array]]:
    """Yield blocks as `matches` does, of the pairs with a document among the sorted `ids`."""
    matcher, read = StoreMatcher(index, threshold), partial(handle.pages_of, index)
    apart = handle.read(index, ApartPairs.of)

    def once(probes: StoredProbes, rows: Array, others: Array) -> Array:
        """Mask the pairs to keep. If both documents are in `ids`, only the newer reports it."""
        own = probes.ids[rows]
        mask: Array = ((others < own) | ~among(others, ids)) & apart.allows(own, others)
        return mask

    for probes in pages_of(read, index, ids, progress):
        with handle.reading(index) as connection:
            found = matcher.matches(
                connection, probes, probes.signatures, wanted=partial(once, probes), read=read
            )
        for rows, others, scores in found:
            own = probes.ids[rows]
            yield np.minimum(own, others), np.maximum(own, others), scores


def weighed_pairs(
    handle: Handle, index: Index, progress: Progress | None
) -> Iterator[tuple[Pair, int]]:
    """Yield (pair, weight), where the weight is the number of pairs that it represents.

    The oldest of a group of identical documents represents the group in its matches with other
    documents. One more pair represents all the pairs within the group.
    """
    with handle.reading(index) as connection:
        identical = clusters.of_identical(connection, but=ApartPairs.of(connection).members)
    ids = identical.ids
    sizes = np.bincount(identical.places(ids), minlength=len(ids))
    originals, sizes = ids[sizes > 0], sizes[sizes > 0]
    copies = np.setdiff1d(ids, originals, assume_unique=True)
    firsts, places = np.unique(identical.roots(copies), return_index=True)
    within = sizes[originals.searchsorted(firsts)]
    own = (
        firsts,
        copies[places],
        np.full(len(firsts), index.measure.best),
        within * (within - 1) // 2,
    )
    between = (
        (a, b, scores, sizes[originals.searchsorted(a)] * sizes[originals.searchsorted(b)])
        for a, b, scores in matches(handle, index, index.threshold(None), progress, originals)
    )
    for block in chain([own], between):
        for older, newer, score, weight in _named(handle, index, *block):
            yield Pair(older, newer, score), weight


def _named(handle: Handle, index: Index, a: Array, b: Array, *more: Array) -> Iterator[Any]:
    """Yield the rows of the columns with keys in place of ids, skipping removed documents."""
    for start in range(0, len(a), _NAMED):
        columns = [column[start : start + _NAMED] for column in (a, b, *more)]
        with handle.reading(index) as connection:
            keys = documents.keys_of(connection, distinct(np.concatenate(columns[:2])).tolist())
        for older, newer, *rest in zip(*(column.tolist() for column in columns), strict=True):
            if older in keys and newer in keys:
                yield keys[older], keys[newer], *rest


def candidate_pairs(
    handle: Handle, index: Index, threshold: float, progress: Progress | None
) -> Iterator[Pair]:
    """Yield the unverified candidate pairs, with scores estimated from their signatures."""
    with handle.reading(index) as connection:
        everyone = distinct(np.concatenate(index.hot_and_cold(connection, threshold)))
    split = HotAndCold(everyone[:0], everyone)
    for probes, (rows, ids) in _candidates(handle, index, threshold, split, progress):
        with handle.reading(index) as connection:
            stored = list(documents.by_id(connection, SIGNATURES, np.unique(ids).tolist()))
        whole, signatures = index.unpack([row.value for row in stored])
        present = np.array([stored[n].id for n in whole], np.int64)
        still = np.isin(ids, present)
        rows, places = rows[still], present.searchsorted(ids[still])
        inside = match_rule.same_scope(probes.tags[rows], index.tags(signatures)[places])
        rows, places = rows[inside], places[inside]
        scores = index.estimate(probes.signatures, rows, signatures, places)
        for place, row, score in zip(whole[places], rows, scores.tolist(), strict=True):
            yield Pair(stored[place].key, probes.keys[row], score)


def _candidates(
    handle: Handle, index: Index, threshold: float, split: HotAndCold, progress: Progress | None
) -> Iterator[tuple[StoredProbes, tuple[Array, Array]]]:
    for probes in pages_of(partial(handle.pages_of, index), index, split.cold, progress):
        with handle.reading(index) as connection:
            hits = index.probe(connection, probes.signatures, threshold)
        for block in verify.candidate_blocks(hits, partial(probes.must_report, split)):
            yield probes, block
