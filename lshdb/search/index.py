"""What a store's settings make of content, and where that puts a document among the buckets."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lshdb.arrays import Array, blocks, offsets_of, runs
from lshdb.errors import BadStore
from lshdb.settings import Settings
from lshdb.spaces.base import Measure, Stored
from lshdb.spaces.estimates import Estimates
from lshdb.spaces.features import Features
from lshdb.spaces.hashing import BUCKET_BITS, band_keys
from lshdb.storage import buckets
from lshdb.storage.connections import Connection

NO_BOUND = 2**63 - 1

_CHUNK = 1 << 17  # characters signed at a time: the temporaries stay in the CPU's cache
_CHUNK_HASHES = 1 << 19


@dataclass(slots=True)
class Signed:
    """A batch of documents, ready to be stored or looked for."""

    signatures: Array  # (documents, width)
    filled: Array  # False where a document is empty
    digests: list[bytes]

    def take(self, rows: Sequence[int] | Array) -> Signed:
        return Signed(self.signatures[rows], self.filled[rows], [self.digests[r] for r in rows])

    def blobs(self) -> list[bytes]:
        width = self.signatures.shape[1] * self.signatures.itemsize
        blobs: list[bytes] = self.signatures.view(f"V{width}").reshape(-1).tolist()
        for row in np.flatnonzero(~self.filled):
            blobs[row] = b""
        return blobs

    @classmethod
    def concatenate(cls, parts: Sequence[Signed]) -> Signed:
        return cls(
            np.concatenate([part.signatures for part in parts]),
            np.concatenate([part.filled for part in parts]),
            [digest for part in parts for digest in part.digests],
        )


class Hits(NamedTuple):
    """What a batch of probes met: bucket `g` was probed by `rows[offsets[g]:offsets[g + 1]]`,
    and stored document `ids[h]` lies in bucket `groups[h]`."""

    rows: Array
    offsets: Array
    groups: Array
    ids: Array


class Index(ABC):
    """Immutable: when a store is retuned, its handles make a new one."""

    def __init__(self, settings: Settings) -> None:
        self.settings, self.space = settings, settings.space
        self.family = self.space.family(settings.hashes, settings.seed, settings.threshold)
        self.estimates = Estimates(self.family, self.space.is_distance)
        self.measure: Measure = self.space if settings.keep_content else self.estimates
        self.column = "content" if settings.keep_content else "signature"
        """What `measure` reads of a stored document."""
        sample = self.family.sign(self.space.features([]))
        self._width: int = sample.shape[1]

    def chunks(self, stored: Sequence[Stored]) -> list[Sequence[Stored]]:
        least = _CHUNK * self.settings.hashes // _CHUNK_HASHES
        sizes = np.maximum(np.fromiter(map(len, stored), np.int64, len(stored)), least)
        return [stored[block] for block in blocks(sizes, _CHUNK)]

    def sign(self, stored: Sequence[Stored]) -> Signed:
        return Signed.concatenate([self.sign_chunk(chunk) for chunk in self.chunks(stored)])

    def sign_chunk(self, stored: Sequence[Stored]) -> Signed:
        return self._signed(self.space.features(stored))

    def sign_to_compare(self, stored: Sequence[Stored]) -> tuple[Signed, Features]:
        """Also gives what `measure` compares."""
        parts = [self.space.features(chunk) for chunk in self.chunks(stored)]
        signed = Signed.concatenate([self._signed(part) for part in parts])
        if self.settings.keep_content:
            return signed, Features.concatenate(parts)
        return signed, self.estimates.features(signed.blobs())

    def _signed(self, features: Features) -> Signed:
        return Signed(self.family.sign(features), features.sizes > 0, features.digests())

    def read(self, values: Sequence[Any]) -> Features:
        """The features of values from `column`."""
        try:
            if len(values) == 1 or not self.settings.keep_content:
                features = self.measure.features(values)
            else:
                parts = [self.measure.features(chunk) for chunk in self.chunks(values)]
                features = Features.concatenate(parts)
            if len(features) == len(values):
                return features
        except (AttributeError, TypeError, ValueError):
            pass
        raise BadStore("a stored document cannot be read; check() names it")

    def unpack(self, blobs: Sequence[Any]) -> tuple[Array, Array]:
        """Stored signatures -> (the positions of those that are whole, their rows)."""
        size = self._width * np.dtype(self.family.dtype).itemsize
        whole = [n for n, blob in enumerate(blobs) if type(blob) is bytes and len(blob) == size]
        data = b"".join([blobs[n] for n in whole])
        signatures = np.frombuffer(data, self.family.dtype).reshape(len(whole), self._width)
        return np.array(whole, np.int64), signatures

    def reaches(self, threshold: float) -> bool:
        """Whether the buckets were made for matches this far out."""
        return bool(self.space.meets(threshold, self.settings.threshold))

    @abstractmethod
    def insert(self, connection: Connection, ids: Array, signatures: Array) -> None: ...

    @abstractmethod
    def delete(self, connection: Connection, ids: Array, signatures: Array) -> None: ...

    @abstractmethod
    def lookup(self, connection: Connection, signature: Array, threshold: float) -> list[int]:
        """The sorted ids of the candidates for one (1, width) signature."""

    @abstractmethod
    def probe(
        self, connection: Connection, signatures: Array, threshold: float, below: int = NO_BOUND
    ) -> Hits:
        """The candidates for many signatures, among the ids under `below`."""

    @abstractmethod
    def slots(self, signatures: Array) -> Array:
        """(documents, n): unstored documents are candidates if they have a number in common."""


class BandIndex(Index):
    def keys(self, signatures: Array) -> Array:
        """(documents, bands)"""
        bands, rows = self.settings.bands, self.settings.rows
        step = max(_CHUNK_HASHES // self.settings.hashes, 1)
        if len(signatures) <= step:
            return band_keys(self.family.values(signatures), bands, rows)
        starts = range(0, len(signatures), step)
        return np.concatenate([self.keys(signatures[start : start + step]) for start in starts])

    def slots(self, signatures: Array) -> Array:
        slots: Array = self.keys(signatures) | np.arange(self.settings.bands) << BUCKET_BITS
        return slots

    def insert(self, connection: Connection, ids: Array, signatures: Array) -> None:
        buckets.insert(connection, ids, self.keys(signatures))

    def delete(self, connection: Connection, ids: Array, signatures: Array) -> None:
        buckets.delete(connection, ids, self.keys(signatures))

    def lookup(self, connection: Connection, signature: Array, threshold: float) -> list[int]:
        return buckets.lookup(connection, self.keys(signature)[0].tolist())

    def probe(
        self, connection: Connection, signatures: Array, threshold: float, below: int = NO_BOUND
    ) -> Hits:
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
