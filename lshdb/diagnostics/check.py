"""The integrity check: all derived data must follow from the documents and saved records."""

import reprlib
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from lshdb.errors import BadStore
from lshdb.index.base import Index
from lshdb.index.store_handle import Handle
from lshdb.model.items import check_key
from lshdb.model.meta import decode_meta, encode_meta
from lshdb.results import Key, Progress
from lshdb.scopes import Tag, tag_behind, tag_in
from lshdb.search import verify
from lshdb.search.operands import GivenOperands
from lshdb.spaces.hashing import mix
from lshdb.spaces.textual import Textual
from lshdb.storage import integrity
from lshdb.storage.connections import Connection
from lshdb.storage.rows import EVERYTHING, NAMES, FullRow
from lshdb.storage.tables import anchors, buckets, documents, saved_records
from lshdb.storage.tables.saved_records import SavedRow
from lshdb.util.ragged import Array, among

_NAMED = 5  # example keys that are shown for each kind of problem

_UNREADABLE = "documents that cannot be read, which only adding or removing them again can fix"
_OUTDATED = "documents whose signature or digest does not follow from their content"
_MISPLACED = "documents whose bucket rows do not follow from their signature"
_UNANCHORED = "documents whose anchors do not follow from their content"
_UNREADABLE_SAVED = "dropped records that cannot be read, which only removing them can fix"
_UNMATCHED = "dropped records that do not match the document they were dropped for"


def check(handle: Handle, progress: Progress | None) -> list[str]:
    with handle.database.reading() as connection:
        if problems := integrity.damage(connection) or as_problems(integrity.missing(connection)):
            return problems  # further reads could not be trusted
        with integrity.any_text(connection):
            return Audit(connection, handle.index_in(connection)).run(progress)


def as_problems(missing: list[str]) -> list[str]:
    return [f"missing from the schema: {name}" for name in missing]


class Audit:
    """A check of the indexes against the documents.

    It makes one pass over the documents and one over each index, and holds an 8-byte checksum per
    document for each index.
    """

    def __init__(self, connection: Connection, index: Index) -> None:
        self._connection, self._index = connection, index
        self._ids = documents.all_ids(connection)
        # For each document, the summed hashes of the index rows that it should have, minus those of
        # the rows that it has. The balance is 0 if the index is correct.
        self._balances = np.zeros(len(self._ids), np.uint64)
        self._anchors = np.zeros(len(self._ids) if index.winnower else 0, np.uint64)  # likewise
        self._counts: Counter[str] = Counter()
        self._examples: defaultdict[str, list[Key]] = defaultdict(list)
        self.unreadable: set[int] = set()
        self.edited: list[Key] = []
        """The keys whose content was changed outside lshdb."""
        self.unreadable_saved: list[int] = []

    def run(self, progress: Progress | None) -> list[str]:
        done, faults = 0, []
        try:
            for page in documents.scan(self._connection, EVERYTHING):
                self._read(page)
                done += len(page)
                if progress:
                    progress(done, len(self._ids))
            self._balance(
                buckets.every_row(self._connection), self._balances, "bucket rows", _MISPLACED
            )
            if self._index.winnower:
                self._balance(
                    anchors.every_row(self._connection), self._anchors, "anchors", _UNANCHORED
                )
            faults += self._index.faults(self._connection)
            if self._index.settings.keep_dropped:
                for saved in saved_records.scan(self._connection):
                    self._read_saved(saved)
        except BadStore as error:  # a broken tree, in which no document's leaf can be found
            faults.append(str(error))
        self._counts.update(integrity.orphans(self._connection))
        return [self._describe(kind) for kind in +self._counts] + faults + self._drift()

    def _read(self, page: list[FullRow]) -> None:
        index = self._index
        whole, signatures = index.unpack([row.signature for row in page])
        tags = {row.id: tag_in(index.settings.scope, row.meta) for row in page}
        if index.settings.keep_content:
            lost = {doc_id for doc_id, tag in tags.items() if index.settings.scope and not tag}
            lost |= {row.id for row in page if not self._has_content(row)}
            rows = [row for row in page if row.id not in lost]
            self._compare(rows, [tags[row.id] for row in rows])
        else:
            lost = {row.id for row in page if row.signature != b""} - {page[n].id for n in whole}
            lost |= {row.id for row in page if tag_behind(row.digest) != tags[row.id]}
        self.unreadable |= lost
        self._note(
            _UNREADABLE,
            (row.key for row in page if row.id in lost or not _has_valid_key_and_meta(row)),
        )
        ids = np.array([row.id for row in page])[whole]
        keys = index.buckets_of(self._connection, ids, signatures)
        hashes = _row_hashes(np.arange(keys.shape[1]), keys)
        self._balances[self._ids.searchsorted(ids)] = hashes.sum(axis=1)

    def _read_saved(self, page: list[SavedRow]) -> None:
        """Check the promise of `keep_dropped`, by scoring each record against its document."""
        scope, rows = self._index.settings.scope, []
        for row in page:
            has_scope = not scope or tag_in(scope, row.meta)
            if has_scope and self._has_content(row) and _has_valid_key_and_meta(row):
                rows.append(row)
            else:
                self.unreadable_saved.append(row.id)
                self._note(_UNREADABLE_SAVED, [row.key])
        self._note(_UNMATCHED, self._unmatched(rows) if rows else ())

    def _unmatched(self, rows: list[SavedRow]) -> Iterator[Key]:
        connection, index = self._connection, self._index
        originals = {row.duplicate_of for row in rows if row.duplicate_of is not None}
        stored: dict[Any, int] = documents.ids_of(connection, list(originals))
        ids = np.array([stored.get(row.duplicate_of, 0) for row in rows], np.int64)
        ids[among(ids, np.array(sorted(self.unreadable), np.int64))] = 0
        tags = [tag_in(index.settings.scope, row.meta) for row in rows]
        ours = GivenOperands(index.read([row.content for row in rows]), tags)
        scores = verify.scores_of(verify.reader(connection), index, ours, np.arange(len(ids)), ids)
        threshold = index.threshold(None)
        for row, score in zip(rows, scores.tolist(), strict=True):
            if not (index.space.meets(score, threshold) and verify.is_the_same(score, row.score)):
                yield row.key

    def _has_content(self, row: FullRow | SavedRow) -> bool:
        space = self._index.space
        try:
            return type(space.encode(space.decode(row.content))) is type(row.content)
        except (TypeError, ValueError, RecursionError):
            return False

    def _compare(self, rows: list[FullRow], tags: list[Tag]) -> None:
        hashed = self._index.hash_stored([row.content for row in rows], tags)
        for row, digest, signature in zip(rows, hashed.digests, hashed.blobs(), strict=True):
            if row.digest != digest:
                self.edited.append(row.key)
            if row.digest != digest or row.signature != signature:
                self._note(_OUTDATED, [row.key])
        if winnower := self._index.winnower:
            found, owners = winnower.of_texts([row.content for row in rows], tags)
            places = self._ids.searchsorted([row.id for row in rows])
            np.add.at(self._anchors, places[owners], _row_hashes(found))

    def _balance(self, batches: Iterable[Array], balances: Array, name: str, kind: str) -> None:
        """Subtract an index's rows from `balances`, and note the documents left with a remainder.

        Each batch has the shape (rows, columns), and its last column is the document's id.
        """
        for rows in batches:
            known = among(rows[:, -1], self._ids)
            self._counts[f"{name} of no document"] += int((~known).sum())
            *columns, ids = rows[known].T
            np.subtract.at(balances, self._ids.searchsorted(ids), _row_hashes(*columns))
        wrong = self._ids[balances != 0].tolist()
        self._note(kind, (row.key for row in documents.by_id(self._connection, NAMES, wrong)))

    def _note(self, kind: str, keys: Iterable[Key]) -> None:
        for key in keys:
            self._counts[kind] += 1
            if self._counts[kind] <= _NAMED:
                self._examples[kind].append(key)

    def _describe(self, kind: str) -> str:
        count, keys = self._counts[kind], self._examples.get(kind, [])
        named = ", ".join([*map(reprlib.repr, keys), *["…"] * (count > _NAMED)])
        return f"{kind}: {count:,}" + (f" ({named})" if keys else "")

    def _drift(self) -> list[str]:
        made, now = self._index.settings.unicode_version, unicodedata.unidata_version
        if not (self._counts[_OUTDATED] and isinstance(self._index.space, Textual) and made != now):
            return []
        return [
            f"the store was made under Unicode {made} and this Python has {now}, a likely cause"
        ]


def _has_valid_key_and_meta(row: FullRow | SavedRow) -> bool:
    """Return whether `add` would have accepted the row's key and meta."""
    try:
        check_key(row.key)
        return row.meta is None or bool(encode_meta(decode_meta(row.meta)))
    except (TypeError, ValueError, RecursionError):
        return False


def _row_hashes(first: Array, *others: Array) -> Array:
    hashes = mix(first.astype(np.uint64) + np.uint64(1))
    for column in others:
        hashes = mix(hashes ^ column.astype(np.uint64))
    return hashes
