"""The banded LSH index: a signature is cut into bands, and each band hashes to a bucket."""

from collections.abc import Iterator

import numpy as np

from lshdb.index import bucket_merge
from lshdb.index.base import HOT_BUCKET_SIZE, NO_BOUND, Hits, HotAndCold, Index
from lshdb.spaces.hashing import BUCKET_BITS, band_keys, flat_band_keys
from lshdb.storage.connections import Connection
from lshdb.storage.rows import MetaRow
from lshdb.storage.tables import buckets
from lshdb.util.ragged import Array, among, offsets_of, runs, union_of

_CHUNK_HASHES = 1 << 19


class BandIndex(Index):
    def keys(self, signatures: Array) -> Array:
        """Return the bucket keys of the signatures, with shape (documents, bands)."""
        bands, rows = self.settings.bands, self.settings.rows
        step = max(_CHUNK_HASHES // self.family.hashes, 1)
        if len(signatures) <= step:
            keys = band_keys(self.family.values(signatures), bands, rows)
            if self.settings.scope:
                keys ^= self.tags(signatures)[:, None] & (1 << BUCKET_BITS) - 1
            return keys
        starts = range(0, len(signatures), step)
        return np.concatenate([self.keys(signatures[start : start + step]) for start in starts])

    def _keys_of_one(self, signature: Array) -> list[int]:
        settings = self.settings
        if settings.scope:
            found = self.keys(signature)[0]
        else:
            found = flat_band_keys(self.family.values(signature), settings.bands, settings.rows)
        keys: list[int] = found.tolist()
        return keys

    def buckets_of(self, connection: Connection, ids: Array, signatures: Array) -> Array:
        return self.keys(signatures)

    def slots(self, signatures: Array, threshold: float, like: Array | None = None) -> Array:
        slots: Array = self.keys(signatures) | np.arange(self.settings.bands) << BUCKET_BITS
        return slots

    def insert(
        self, connection: Connection, ids: Array, signatures: Array, non_empty: Array
    ) -> None:
        bucket_merge.insert(connection, ids, self.keys(signatures), non_empty)

    def insert_newest(
        self, connection: Connection, doc_id: int, signature: Array, non_empty: bool
    ) -> None:
        bucket_merge.insert_newest(connection, doc_id, self._keys_of_one(signature), non_empty)

    def delete(self, connection: Connection, ids: Array, signatures: Array) -> None:
        buckets.delete(connection, ids, self.keys(signatures))

    def lookup(self, connection: Connection, signature: Array, threshold: float) -> list[int]:
        return buckets.lookup(connection, self._keys_of_one(signature))

    def read_candidates(
        self, connection: Connection, signature: Array, threshold: float
    ) -> Iterator[MetaRow]:
        return buckets.documents_in(connection, self.with_meta, self._keys_of_one(signature))

    def read_candidates_under(
        self, connection: Connection, generation: object, signature: Array
    ) -> Iterator[MetaRow] | None:
        keys = self._keys_of_one(signature)
        return buckets.documents_under(connection, generation, self.with_meta, keys)

    def probe(
        self, connection: Connection, signatures: Array, threshold: float, below: int = NO_BOUND
    ) -> Hits:
        if len(signatures) == 1:  # one statement is enough, so its buckets form a single group
            candidates = np.array(self.lookup(connection, signatures, threshold), np.int64)
            candidates = candidates[candidates < below]
            return Hits(
                np.array([0]), np.array([0, 1]), np.zeros(len(candidates), np.int64), candidates
            )
        rows, sizes, groups, ids = [], [], [], []
        probed = 0
        for band, column in enumerate(self.keys(signatures).T):
            order = column.argsort()
            bounds = runs(column[order])
            wanted = column[order[bounds[:-1]]]
            found = buckets.members(connection, band, wanted.tolist(), below)
            rows.append(order)
            sizes.append(np.diff(bounds))
            groups.append(wanted.searchsorted(found[:, 0]) + probed)
            ids.append(found[:, 1].copy())
            probed += len(wanted)
        join = np.concatenate
        return Hits(join(rows), offsets_of(join(sizes)), join(groups), join(ids))

    def radii(self, connection: Connection, signature: Array, count: int) -> Iterator[float]:
        yield self.threshold(None)

    def hot_and_cold(
        self, connection: Connection, threshold: float, ids: Array | None = None
    ) -> HotAndCold:
        # The lowest bit says whether the bucket is hot.
        found = union_of(_flagged(*shared, ids) for shared in buckets.shared(connection))
        hot = found[found & 1 == 1] >> 1
        return HotAndCold(hot, np.setdiff1d(found[found & 1 == 0] >> 1, hot, assume_unique=True))


def _flagged(members: Array, offsets: Array, ids: Array | None) -> Array:
    counted = np.ones(len(members), bool) if ids is None else among(members, ids)
    sizes = np.diff(offsets_of(counted)[offsets]).repeat(np.diff(offsets))
    flagged: Array = (members << 1 | (sizes >= HOT_BUCKET_SIZE))[counted & (sizes > 1)]
    return flagged
