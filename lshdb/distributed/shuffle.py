"""Finding the matches among all shards, with one shuffle that groups the members of each bucket.

Only rows of (slot, digest, number) are shuffled. A slot identifies a band and a bucket, and the
number identifies a document. Identical documents share every bucket, and are compared only once.

Two documents can share several buckets, which can be on different workers. Their pair belongs to
the lowest band that they share, so that it is verified and reported only once.
"""

import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from typing import Any, NamedTuple

import dask
import dask.dataframe
import numpy as np
import pandas as pd

from lshdb.distributed.clients import cluster_of
from lshdb.distributed.shards import ID_BITS, Shards, opened
from lshdb.errors import StorageError
from lshdb.index.bands import BandIndex
from lshdb.index.base import HOT_BUCKET_SIZE
from lshdb.results import Key
from lshdb.search import verify
from lshdb.search.apart_pairs import ApartPairs
from lshdb.search.candidates.hot_buckets import HotBucketJoin
from lshdb.spaces.hashing import mix
from lshdb.storage.rows import HASHES, NAMES, SIGNATURES
from lshdb.util.ragged import (
    Array,
    among,
    distinct,
    equal_groups,
    firsts,
    offsets_of,
    pairs_within,
    runs,
    spans,
)
from lshdb.util.union_find import Components

_COLUMNS = ("slot", "digest", "number")
_PART_ROWS = 2_000_000  # the target number of rows in a partition after the shuffle
_LEAST_PARTS = 4  # so that a small collection also keeps a few workers busy
_BLOCK_SLOTS = 1 << 21  # slots compared at a time

_configuring = threading.Lock()  # Dask's configuration is global to the process


class Found(NamedTuple):
    """The matches that one partition found, between sets of identical documents.

    Set `s` has the `numbers` and `keys` from `offsets[s]` up to `offsets[s + 1]`. The sets `a[n]`
    and `b[n]` match with the score `scores[n]`. A set of several documents also matches itself.
    """

    numbers: Array
    keys: list[Key]
    offsets: Array
    a: Array
    b: Array
    scores: Array


def matches(
    shards: Shards, threshold: float, client: Any, spanning: bool = False
) -> Iterator[Found]:
    """Yield the matches of each partition. On a cluster, they are fetched one at a time.

    With `spanning`, a hot bucket yields only enough pairs to connect its matching documents, and
    those pairs have no scores. That is all that clustering needs.
    """
    cluster, shared = cluster_of(client), dask.delayed(shards)
    # Counting opens every shard, so incompatible settings are found before the long work starts.
    surveys = [dask.delayed(Shards.survey)(shared, place) for place in range(len(shards))]
    counts, pairs = zip(*dask.compute(*surveys, scheduler=client), strict=True)
    rows, apart = sum(counts) * shards.settings.bands, dask.delayed(ApartPairs(np.hstack(pairs)))
    with _shuffled(shared, len(shards), rows, cluster) as parts:
        tasks = [dask.delayed(_match)(shared, apart, threshold, spanning, part) for part in parts]
        arrived = dask.delayed(sum)([dask.delayed(len)(part) for part in parts])
        if cluster:
            arrived, *results = cluster.compute([arrived, *tasks])
            arrived = arrived.result()
        else:
            arrived, *results = dask.compute(arrived, *tasks, scheduler=client)
    if arrived != rows:
        raise StorageError(
            f"the shuffle delivered {arrived:,} of {rows:,} bucket rows, so pairs would be "
            "missed; was a shard changed during the search? check() finds a damaged one"
        )
    while results:
        yield results.pop(0).result() if cluster else results.pop(0)


@contextmanager
def _shuffled(shards: Any, count: int, rows: int, cluster: Any) -> Iterator[list[Any]]:
    """Shuffle the bucket rows of all shards by slot, and yield the delayed partitions.

    The shuffle method is set explicitly, because Dask would choose it by its default client even
    if another client does the work. The disk method needs one temporary folder for all workers and
    does not delete it, so this function provides that folder.
    """
    frame = dask.dataframe.from_delayed(
        [dask.delayed(_bucket_rows)(shards, place) for place in range(count)],
        meta=_frame(np.zeros((0, 3), np.int64)),
    )
    shuffled = frame.shuffle(
        "slot",
        npartitions=max(-(-rows // _PART_ROWS), _LEAST_PARTS),
        ignore_index=True,
        shuffle_method="p2p" if cluster else "disk",
    )
    if cluster:
        yield shuffled.to_delayed()
        return
    with tempfile.TemporaryDirectory(dir=dask.config.get("temporary_directory", None)) as folder:
        with _configuring, dask.config.set(temporary_directory=folder):
            parts = shuffled.to_delayed()
        yield parts


def _frame(rows: Array) -> Any:
    return pd.DataFrame(rows, columns=_COLUMNS)


def _bucket_rows(shards: Shards, place: int) -> Any:
    parts = [np.zeros((0, 3), np.int64)]
    with opened(shards.path(place), shards.settings) as handle:
        index = handle.index()
        unique = handle.read(index, ApartPairs.of).members + (place << ID_BITS)
        for page in handle.pages(HASHES, index):
            whole, signatures = index.unpack([row.signature for row in page])
            numbers = np.array([row.id for row in page])[whole] + (place << ID_BITS)
            digests = np.frombuffer(b"".join([page[n].digest[:8] for n in whole]), "<i8")
            digests = digests ^ index.tags(signatures)
            # No copy can stand in for a document that is kept apart, so its digest is made unique.
            alone = among(numbers, unique)
            digests[alone] ^= mix(numbers[alone].astype(np.uint64)).view(np.int64)
            columns = index.slots(signatures, 0), digests[:, None], numbers[:, None]
            parts.append(np.stack(np.broadcast_arrays(*columns), axis=-1).reshape(-1, 3))
    return _frame(np.concatenate(parts))


class _Buckets:
    """The buckets that have several members. Identical members are grouped into sets."""

    def __init__(self, frame: Any) -> None:
        shared, _ = equal_groups(frame["slot"].to_numpy(), 2)
        slots, digests, numbers = (frame[name].to_numpy()[shared] for name in _COLUMNS)
        order = np.lexsort((numbers, digests, slots))
        slots, self.numbers = slots[order], numbers[order]
        self.starts = np.flatnonzero(firsts(slots) | firsts(digests[order]))
        self.sizes = np.diff(self.starts, append=len(slots))
        self.slots, self.oldest = slots[self.starts], self.numbers[self.starts]
        members = np.diff(runs(self.slots))
        self.hot = distinct(self.oldest[(members >= HOT_BUCKET_SIZE).repeat(members)])
        self._sparse = np.flatnonzero((members < HOT_BUCKET_SIZE).repeat(members))
        self._by_age = self.oldest.argsort()

    def copies(self, budget: int) -> Iterator[tuple[Array, Array]]:
        """Yield batches that pair each set of several identical documents with itself."""
        several = np.flatnonzero(self.sizes > 1)
        for start in range(0, len(several), budget):
            yield several[start : start + budget], several[start : start + budget]

    def collisions(self, budget: int) -> Iterator[tuple[Array, Array]]:
        """Yield batches of the pairs of sets that share a bucket which is not hot.

        A pair is skipped if both sets are also in hot buckets, since `HotBucketJoin` covers it.
        """
        for i, j in pairs_within(runs(self.slots[self._sparse]), budget):
            a, b = self._sparse[i], self._sparse[j]
            both = among(self.oldest[a], self.hot) & among(self.oldest[b], self.hot)
            yield a[~both], b[~both]

    def sets_of(self, oldest: Array) -> Array:
        sets: Array = self._by_age[self.oldest.searchsorted(oldest, sorter=self._by_age)]
        return sets

    def owns_pairs(self, left: Array, right: Array) -> Array:
        """A mask of the pairs whose lowest shared slot is among these buckets."""
        return among(_lowest(left, right).view(np.int64), self.slots)


def _match(
    shards: Shards, apart: ApartPairs, threshold: float, spanning: bool, frame: Any
) -> Found:
    index, buckets = BandIndex(shards.settings), _Buckets(frame)
    found = [(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))]
    budget = _BLOCK_SLOTS // index.settings.bands
    for i, j in chain(buckets.copies(budget), buckets.collisions(budget)):
        a, b = buckets.oldest[i], buckets.oldest[j]
        ours = _lowest_slots(shards, index, a, b) == buckets.slots[i]
        ours &= apart.allows(a, b)
        found.append(verify.matches_among(shards.pages, index, a[ours], b[ours], threshold))
    hot_join = HotBucketJoin(shards.pages, index, threshold, buckets.hot, apart)
    if spanning:
        hot_join.connect(components := Components(buckets.hot))
        a, b = components.roots(buckets.hot), buckets.hot
        found.append((a[a != b], b[a != b], np.full(np.count_nonzero(a != b), np.nan)))
    else:
        found += hot_join.matches(wanted=buckets.owns_pairs)
    a, b, scores = map(np.concatenate, zip(*found, strict=True))
    a, b = buckets.sets_of(a), buckets.sets_of(b)
    sets = distinct(np.concatenate([a, b]))
    numbers = buckets.numbers[spans(buckets.starts[sets], buckets.sizes[sets])]
    names = {row.id: row.key for page in shards.pages(NAMES, distinct(numbers)) for row in page}
    if len(names) < len(distinct(numbers)):
        raise _changed()
    keys = [names[number] for number in numbers.tolist()]
    offsets = offsets_of(buckets.sizes[sets])
    return Found(numbers, keys, offsets, sets.searchsorted(a), sets.searchsorted(b), scores)


def _changed() -> StorageError:
    return StorageError("a shard was changed during the search; run it again")


def _lowest_slots(shards: Shards, index: BandIndex, a: Array, b: Array) -> Array:
    """The lowest slot that the two documents of each pair share."""
    numbers = distinct(np.concatenate([a, b]))
    slots = [np.zeros((0, index.settings.bands), np.int64)]
    for page in shards.pages(SIGNATURES, numbers):
        slots.append(index.slots(index.unpack([row.value for row in page])[1], 0))
    table = np.concatenate(slots)
    if len(table) < len(numbers):
        raise _changed()
    return _lowest(table[numbers.searchsorted(a)], table[numbers.searchsorted(b)])


def _lowest(left: Array, right: Array) -> Array:
    lowest: Array = left[np.arange(len(left)), (left == right).argmax(axis=1)]
    return lowest
