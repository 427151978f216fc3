"""Filtering a stream of items against the store, never against each other. Nothing is written."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from lshdb.errors import InvalidValue
from lshdb.index.bands import BandIndex
from lshdb.index.base import NO_BOUND
from lshdb.index.store_handle import Handle
from lshdb.model.items import Interrupted, Item, batches, contents_and_tags
from lshdb.results import Key, Progress, Verdict
from lshdb.scopes import Tag
from lshdb.search import query, verify
from lshdb.search.candidates.bloom import LazyBloomFilter
from lshdb.search.operands import GivenOperands
from lshdb.search.passages import overlaps
from lshdb.search.passages.best_source import SourceFinder
from lshdb.search.store_matcher import StoreMatcher
from lshdb.spaces.base import Stored
from lshdb.spaces.hashing import BUCKET_BITS
from lshdb.storage.connections import Connection
from lshdb.storage.tables import buckets, documents
from lshdb.util import limits, validation
from lshdb.util.ragged import Array, first_of_each

# Each batch reads the hot buckets that it hits, so fewer batches are faster. Every batch after the
# first is therefore as large as memory allows.
_BATCH_HASHES = 2 << 20
_BATCH_BYTES = 20 << 20


class Flag(NamedTuple):
    """The stored document that causes an item to be flagged, and their score."""

    key: Key
    score: float
    place: int | None = None
    """The position of the first word of a shared run, or None for a whole-document match."""


class Filter:
    def __init__(self, handle: Handle, threshold: Any, length: Any, share: Any) -> None:
        self._handle, self.index = handle, handle.index()
        index = self.index
        self._options = query.QueryOptions(index.threshold(threshold), limit=1)
        self._matcher = StoreMatcher(index, index.threshold(threshold))
        self._buckets = LazyBloomFilter(
            partial(buckets.every_bucket, bands=index.settings.bands), BUCKET_BITS
        )
        self._sources = None
        self.length = 0
        """The length in words of a shared run that flags an item, or 0 if runs are not used."""
        if length is not None:
            length = validation.integer("passages", length, 0, limits.PASSAGE)
        if share is not None and length == 0:
            raise InvalidValue("share is measured in passages, so it cannot go with passages=0")
        if length or share is not None:
            least = 0.0 if share is None else validation.fraction("share", share)
            self.length = overlaps.checked_length(index, "passages", length)
            self._sources = SourceFinder(index, self.length, least)
        self._scans = query.must_scan(index, self._options, False)

    def verdicts(self, items: Iterable[Item], progress: Progress | None) -> Iterator[Verdict]:
        for item, flag in self.flags(items, progress):
            yield verdict_on(item, flag)

    def flags(
        self, items: Iterable[Item], progress: Progress | None
    ) -> Iterator[tuple[Item, Flag | None]]:
        done, most = 0, min(_BATCH_HASHES // self.index.settings.hashes, 1 << 15)
        for batch in (source := batches(items, most, _BATCH_BYTES, growth=most)):
            if isinstance(batch, Interrupted):
                next(source)  # raises the interrupt now, since there is nothing to save
            originals, distinct_of = first_of_each([(item.content, item.tag) for item in batch])
            flags = self._judge(*contents_and_tags([batch[row] for row in originals]))
            done += len(batch)
            if progress:
                progress(done, None)
            yield from zip(batch, map(flags.get, distinct_of.tolist()), strict=True)
            del batch  # free its memory before the next batch is read

    def _judge(self, contents: list[Any], tags: list[Tag]) -> dict[int, Flag]:
        committed = not self._handle.database.in_transaction
        with self._handle.reading(self.index) as connection:
            flags = (
                self._scanned(connection, contents, tags)
                if self._scans
                else self._matched(connection, contents, tags, committed)
            )
            if self._sources:
                rows = np.array([row for row in range(len(contents)) if row not in flags], np.int64)
                texts, theirs = ([side[row] for row in rows.tolist()] for side in (contents, tags))
                found = self._sources.find(connection, texts, theirs, committed)
                hit = found.ids != NO_BOUND
                flags |= _flags(
                    connection, rows[hit], found.ids[hit], found.scores[hit], found.places[hit]
                )
        return flags

    def _scanned(
        self, connection: Connection, contents: Sequence[Stored], tags: Sequence[Tag]
    ) -> dict[int, Flag]:
        found = query.scan(
            connection, self.index, query.probes_of(self.index, contents, tags), self._options
        )
        return {row: Flag(best[0].key, best[0].score) for row, best in enumerate(found) if best}

    def _matched(
        self,
        connection: Connection,
        contents: Sequence[Stored],
        tags: Sequence[Tag],
        committed: bool,
    ) -> dict[int, Flag]:
        index = self.index
        hashed, features = index.hash_with_features(contents, tags)
        wanted, signatures = hashed.non_empty, hashed.signatures
        if committed and isinstance(index, BandIndex):
            wanted = wanted & self._buckets.may_hold(connection, index.keys(signatures)).any(axis=1)
        if not wanted.any():
            return {}
        batch, best = GivenOperands(features, tags), verify.BestPerProbe(index.measure, len(tags))
        for found in self._matcher.matches(connection, batch, signatures, np.flatnonzero(wanted)):
            best.offer(found)
        return _flags(connection, *best.found())


def _flags(connection: Connection, rows: Array, ids: Array, *columns: Array) -> dict[int, Flag]:
    flags = map(Flag, documents.keys_in_order(connection, ids), *(c.tolist() for c in columns))
    return dict(zip(rows.tolist(), flags, strict=True))


def verdict_on(item: Item, flag: Flag | None) -> Verdict:
    return (
        Verdict(item.key, flag.key, flag.score, False)
        if flag
        else Verdict(item.key, None, None, False)
    )
