"""The base class of the indexes, which hashes content to signatures and finds candidates."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from lshdb.errors import BadStore, InvalidValue, SettingsMismatch
from lshdb.model.settings import Settings
from lshdb.scopes import TAG_BYTES, Tag, tag_behind, tag_in, with_tag
from lshdb.spaces.base import Measure, Stored
from lshdb.spaces.estimates import Estimates
from lshdb.spaces.features import Features
from lshdb.spaces.text import Text
from lshdb.spaces.textproc.winnowing import Winnower
from lshdb.spaces.textual import Textual
from lshdb.storage.connections import Connection
from lshdb.storage.rows import FullRow, MetaRow, Select, SignatureRow, ValueRow
from lshdb.storage.tables import anchors, buckets, documents, nodes
from lshdb.util.messages import CHECK, Message
from lshdb.util.ragged import Array, blocks

NO_BOUND = 2**63 - 1
# A bucket with this many documents is hot: sketching them costs less than comparing them.
HOT_BUCKET_SIZE = 5

_CHUNK = 1 << 17  # characters hashed at a time: the temporaries stay in the CPU's cache
_CHUNK_HASHES = 1 << 19


@dataclass(slots=True)
class HashedBatch:
    """The signatures and digests of a batch of documents, ready to be stored or looked up."""

    signatures: Array  # (documents, width); each ends with its tag in a store with scopes
    non_empty: Array  # False where a document is empty
    digests: list[bytes]

    def take(self, rows: Sequence[int] | Array) -> HashedBatch:
        return HashedBatch(
            self.signatures[rows], self.non_empty[rows], [self.digests[r] for r in rows]
        )

    def cut(self, part: slice) -> HashedBatch:
        return HashedBatch(self.signatures[part], self.non_empty[part], self.digests[part])

    def blobs(self) -> list[bytes]:
        width = self.signatures.shape[1] * self.signatures.itemsize
        blobs: list[bytes] = self.signatures.view(f"V{width}").reshape(-1).tolist()
        return [
            blob if non_empty else b""
            for blob, non_empty in zip(blobs, self.non_empty.tolist(), strict=True)
        ]

    @classmethod
    def concatenate(cls, parts: Sequence[HashedBatch]) -> HashedBatch:
        return cls(
            np.concatenate([part.signatures for part in parts]),
            np.concatenate([part.non_empty for part in parts]),
            [digest for part in parts for digest in part.digests],
        )


def joined(parts: Sequence[tuple[HashedBatch, Features]]) -> tuple[HashedBatch, Features]:
    hashed, features = zip(*parts, strict=True)
    return HashedBatch.concatenate(hashed), Features.concatenate(features)


class Hits(NamedTuple):
    """The bucket collisions of a batch of probes.

    Bucket `g` was probed by `rows[offsets[g]:offsets[g + 1]]`, and the stored document `ids[h]`
    lies in bucket `groups[h]`.
    """

    rows: Array
    offsets: Array
    groups: Array
    ids: Array


class HotAndCold(NamedTuple):
    """The sorted ids of the documents that may have a match, split into hot and other documents."""

    hot: Array  # documents in hot buckets, which have many candidates
    cold: Array


class _AsStored:
    """A context manager that turns an error in reading stored content into `BadStore`.

    Stored content has passed validation, so only an edit from outside lshdb can make it fail.
    """

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, AttributeError | TypeError | ValueError):
            raise BadStore(
                Message("a stored document cannot be read; ", CHECK, " names it")
            ) from error


class Index(ABC):
    """The hashing and candidate lookup for one set of settings.

    An index is immutable. When a store is retuned, each of its handles creates a new index.
    """

    def __init__(self, settings: Settings) -> None:
        self.settings, self.space = settings, settings.space
        self.family = self.space.family(settings.hashes, settings.seed, settings.threshold or 0.0)
        self.estimates = Estimates(self.family, self.space.is_distance)
        self.measure: Measure = self.space if settings.keep_content else self.estimates
        value = "content" if settings.keep_content else "signature"
        self.values = Select(ValueRow, value=value)
        """This and the next two select, as `value`, the column that `measure` reads."""
        self.with_meta = Select(MetaRow, value=value)
        self.with_signature = Select(SignatureRow, value=value)
        # It is read as bytes, so that a document whose text is damaged can still be replaced.
        source = f"CAST({'content' if settings.keep_content else 'digest'} AS BLOB)"
        self.sources = Select(ValueRow, value=source)
        """This and the next select the bytes that identify a content: itself, or its digest."""
        self.sources_with_meta = Select(
            FullRow, signature="NULL", meta="CAST(meta AS BLOB)", content=source
        )
        self.winnower: Winnower | None = None
        if settings.passages and isinstance(self.space, Text):
            self.winnower = Winnower(self.space, settings.passages)
        sample = self.family.signatures(self.space.features([]))
        self._hashes_width: int = sample.shape[1]
        self._width: int = sample.shape[1] + bool(settings.scope) * TAG_BYTES // sample.itemsize

    def chunks(self, stored: Sequence[Stored]) -> list[slice]:
        least = _CHUNK * self.settings.hashes // _CHUNK_HASHES
        sizes = np.maximum(np.fromiter(map(len, stored), np.int64, len(stored)), least)
        return list(blocks(sizes, _CHUNK)) or [slice(0)]

    def hash(self, stored: Sequence[Stored], tags: Sequence[Tag]) -> HashedBatch:
        return HashedBatch.concatenate(
            [self.hash_chunk(stored[c], tags[c]) for c in self.chunks(stored)]
        )

    def hash_chunk(self, stored: Sequence[Stored], tags: Sequence[Tag]) -> HashedBatch:
        return self._hashed(self.space.features(stored), tags)

    def hash_with_features(
        self, stored: Sequence[Stored], tags: Sequence[Tag]
    ) -> tuple[HashedBatch, Features]:
        """Hash the contents, and also return the features that `measure` compares."""
        return joined(
            [self.hash_chunk_with_features(stored[c], tags[c]) for c in self.chunks(stored)]
        )

    def hash_chunk_with_features(
        self, stored: Sequence[Stored], tags: Sequence[Tag]
    ) -> tuple[HashedBatch, Features]:
        features = self.space.features(stored)
        hashed = self._hashed(features, tags)
        if not self.settings.keep_content:
            features = self.estimates.features(hashed.blobs())
        return hashed, features

    def digests(self, stored: Sequence[Stored], tags: Sequence[Tag]) -> list[bytes]:
        parts = (
            self.digests_of(self.space.features(stored[c]), tags[c]) for c in self.chunks(stored)
        )
        return list(chain.from_iterable(parts))

    def digests_of(self, features: Features, tags: Sequence[Tag]) -> list[bytes]:
        """Return each document's digest, which ends with its tag in a store with scopes."""
        digests = features.digests()
        return list(map(with_tag, digests, tags)) if self.settings.scope else digests

    def _hashed(self, features: Features, tags: Sequence[Tag]) -> HashedBatch:
        signatures = self.family.signatures(features)
        if self.settings.scope:
            signatures = self.in_scopes(signatures, np.array(tags, np.int64))
        return HashedBatch(signatures, features.sizes > 0, self.digests_of(features, tags))

    def in_scopes(self, signatures: Array, tags: Array) -> Array:
        """Return the signatures with these tags appended, in place of any tags that they had."""
        endings = tags.astype("<i8")[:, None].view(signatures.dtype)
        return np.ascontiguousarray(np.hstack([self.bare(signatures), endings]))

    def bare(self, signatures: Array) -> Array:
        """Return the signatures without their scope tags."""
        return signatures[:, : self._hashes_width]

    def tags(self, signatures: Array) -> Array:
        """Return the scope tag of each signature, with shape (documents,)."""
        if not self.settings.scope:
            return np.zeros(len(signatures), np.int64)
        return signatures[:, self._hashes_width :].copy().view("<i8").reshape(-1)

    def tags_of(self, rows: Sequence[ValueRow | SignatureRow | MetaRow | FullRow]) -> list[Tag]:
        """Return each stored row's scope tag, from its digest or, for a `MetaRow`, its meta."""
        if not (scope := self.settings.scope):
            return [0] * len(rows)
        return [
            tag_in(scope, row.meta) if isinstance(row, MetaRow) else tag_behind(row.digest)
            for row in rows
        ]

    def read(self, values: Sequence[Any]) -> Features:
        """Return the features of stored values, as `self.values` selects them."""
        with _AsStored():
            if len(values) == 1 or not self.settings.keep_content:
                features = self.measure.features(values)
            else:
                parts = [self.measure.features(values[chunk]) for chunk in self.chunks(values)]
                features = Features.concatenate(parts)
            if len(features) != len(values):
                raise ValueError
        return features

    def hash_stored(self, contents: Sequence[Any], tags: Sequence[Tag]) -> HashedBatch:
        with _AsStored():
            hashed = self.hash(contents, tags)
            if len(hashed.digests) != len(contents):
                raise ValueError
        return hashed

    def hash_stored_with_features(
        self, contents: Sequence[Any], tags: Sequence[Tag]
    ) -> tuple[HashedBatch, Features]:
        with _AsStored():
            hashed, features = self.hash_with_features(contents, tags)
            if len(hashed.digests) != len(contents):
                raise ValueError
        return hashed, features

    def decode(self, stored: Any) -> Any:
        with _AsStored():
            return None if stored is None else self.space.decode(stored)

    def as_text(self, stored: Any) -> str:
        with _AsStored():
            return str.__str__(stored)

    def text_space(self, purpose: str) -> Text:
        if isinstance(self.space, Textual) and not isinstance(self.space, Text):
            raise InvalidValue(f"{purpose} needs the text space, and this store has {self.space!r}")
        if not (isinstance(self.space, Text) and self.settings.keep_content):
            raise InvalidValue(f"{purpose} needs a store of text that keeps its content")
        return self.space

    def estimate(self, left: Array, i: Array, right: Array, j: Array) -> Array:
        """Estimate the score of each pair of signatures `left[i]` and `right[j]`."""
        ours, theirs = (
            Features.of_matrix(self.family.values(self.bare(side))) for side in (left, right)
        )
        return self.estimates.paired(ours, i, theirs, j)

    def unpack(self, blobs: Sequence[Any]) -> tuple[Array, Array]:
        """Decode stored signatures, skipping any that are empty, missing or of the wrong size.

        Returns the positions of the intact blobs, and their signatures with shape (intact, width).
        """
        size = self._width * np.dtype(self.family.dtype).itemsize
        whole = [n for n, blob in enumerate(blobs) if type(blob) is bytes and len(blob) == size]
        data = b"".join([blobs[n] for n in whole])
        signatures = np.frombuffer(data, self.family.dtype).reshape(len(whole), self._width)
        return np.array(whole, np.int64), signatures

    def threshold(self, asked: float | None) -> float:
        """Return the threshold for one call: `asked` if it is given, and otherwise the store's."""
        if asked is not None:
            return self.space.check_threshold(asked)
        if self.settings.threshold is None:
            raise InvalidValue("this call needs a threshold, and the space has no default; set one")
        return self.settings.threshold

    def reaches(self, threshold: float) -> bool:
        """Return whether the index keeps the store's stated recall at this threshold."""
        return self.space.exact or bool(self.space.meets(threshold, self.threshold(None)))

    def within_reach(self, asked: float | None) -> float:
        """Return `threshold(asked)`, but refuse a threshold that is too loose for the index.

        This is for the calls that cannot fall back on a scan.
        """
        threshold, settings = self.threshold(asked), self.settings
        if not self.reaches(threshold) and settings.recall_at(threshold) < settings.recall:
            raise SettingsMismatch(
                f"threshold {threshold} is looser than the store's {settings.threshold}, whose "
                f"buckets would find only {settings.recall_at(threshold):.1%} of such pairs; "
                "retune the store first"
            )
        return threshold

    @abstractmethod
    def radii(self, connection: Connection, signature: Array, count: int) -> Iterator[float]:
        """Yield ever looser thresholds within which the `count` nearest documents may lie.

        Only thresholds that the index `reaches` are yielded.
        """

    @abstractmethod
    def hot_and_cold(
        self, connection: Connection, threshold: float, ids: Array | None = None
    ) -> HotAndCold:
        """Return the documents that may have a match, in the store or among these sorted `ids`."""

    def faults(self, connection: Connection) -> list[str]:
        """Describe any damage to the index's own structure, as opposed to the documents' rows."""
        return []

    def clear(self, connection: Connection) -> None:
        buckets.clear(connection)
        anchors.clear(connection)
        nodes.clear(connection)

    @abstractmethod
    def insert(
        self, connection: Connection, ids: Array, signatures: Array, non_empty: Array
    ) -> None:
        """Add documents to the index. Those for which `non_empty` is False get no rows."""

    def insert_newest(
        self, connection: Connection, doc_id: int, signature: Array, non_empty: bool
    ) -> None:
        """Add a single document, which must have the highest id, to the index."""
        self.insert(connection, np.array([doc_id]), signature, np.array([non_empty]))

    @abstractmethod
    def delete(self, connection: Connection, ids: Array, signatures: Array) -> None: ...

    @abstractmethod
    def buckets_of(self, connection: Connection, ids: Array, signatures: Array) -> Array:
        """Return the buckets in which stored documents belong, with shape (documents, bands)."""

    @abstractmethod
    def lookup(self, connection: Connection, signature: Array, threshold: float) -> list[int]:
        """Return the sorted ids of the candidates for one signature of shape (1, width)."""

    def read_candidates(
        self, connection: Connection, signature: Array, threshold: float
    ) -> Iterator[MetaRow]:
        """Return the candidates that `lookup` finds, as the rows that `with_meta` selects."""
        return documents.by_id(
            connection, self.with_meta, self.lookup(connection, signature, threshold)
        )

    @abstractmethod
    def probe(
        self, connection: Connection, signatures: Array, threshold: float, below: int = NO_BOUND
    ) -> Hits:
        """Find the candidates for many signatures, among the ids that are less than `below`."""

    @abstractmethod
    def slots(self, signatures: Array, threshold: float, like: Array | None = None) -> Array:
        """Return bucket numbers, with shape (documents, n), for matching documents in memory.

        Two documents are candidates if they have the same number in some column. The results of two
        calls are comparable if both calls pass the same signatures as `like`.
        """
