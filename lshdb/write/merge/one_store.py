"""Merging one store's documents into another, with the signatures that they already have."""

from collections import Counter, deque
from collections.abc import Iterator
from itertools import chain
from typing import TypeVar

from lshdb.errors import SettingsMismatch
from lshdb.index.base import HashedBatch, Index
from lshdb.index.store_handle import Handle
from lshdb.model.items import Item
from lshdb.model.settings import Settings, require_same_axes
from lshdb.results import Key, Merged, Progress, Verdict
from lshdb.search import dropped, scope_warnings
from lshdb.storage.connections import Connection
from lshdb.storage.rows import EVERYTHING, NAMES, FullRow
from lshdb.storage.spill.spill_dict import SpillDict, name_of
from lshdb.storage.tables import documents, saved_records
from lshdb.storage.tables import verdicts as verdict_tables
from lshdb.storage.tables.saved_records import SavedRow
from lshdb.util import paging
from lshdb.write import add, conflicts, document_rows
from lshdb.write.conflicts import Conflicts, KeyTaken
from lshdb.write.dedupe import run as dedupe
from lshdb.write.drops import imports
from lshdb.write.drops.rejudge import rejudge
from lshdb.write.hash_ahead import HashedItems
from lshdb.write.merge.decisions import Decisions, key_in_both
from lshdb.write.pacing import Outcome, PacedWriter, Step

_Row = TypeVar("_Row", FullRow, SavedRow)


def require_same_hashes(ours: Settings, theirs: Settings) -> None:
    """Raise `SettingsMismatch` unless a store with `theirs` can be merged into one with `ours`.

    If only the hash schemes differ, the content is hashed again, so it must have been kept.
    """
    if difference := ours.setting_difference(theirs):
        raise SettingsMismatch(f"cannot merge stores that have {difference}; retune one of them")
    if not ours.keep_content and (difference := ours.hash_difference(theirs)):
        raise SettingsMismatch(
            f"cannot merge stores without content that have {difference}; make both anew from "
            "the original files"
        )


def merge(
    handle: Handle, source: Handle, on_conflict: str, deduping: bool, progress: Progress | None
) -> Merged:
    return _Merge(handle, source, on_conflict, deduping).run(progress)


def merge_again(handle: Handle, source: Handle, later: SpillDict) -> Merged:
    """Judge again the documents that were dropped for content that a later source replaced.

    Pass the sources in reverse order. `later` collects their keys, so that only the last version of
    each key is judged.
    """
    merged = _Merge(handle, source, "replace", True, later).run(None)
    saved = dropped.saved_pages(source, source.index(), saved_records.dated_page_after)
    for pages in (source.pages(NAMES), saved):
        for page in pages:
            later.update({name_of(row.key): 1 for row in page})
    return merged


class _Merge:
    def __init__(
        self,
        handle: Handle,
        source: Handle,
        on_conflict: str,
        deduping: bool,
        left_out: SpillDict | None = None,
    ) -> None:
        self._handle, self._source, self._left_out = handle, source, left_out
        self._index, self._theirs = handle.index(), source.index()
        self._on_conflict, self._deduping = on_conflict, deduping
        self._writer = PacedWriter(handle)
        self._edits = dedupe.Run(handle, Conflicts("replace"))
        self._additions = dedupe.Run(handle, Conflicts("error"))
        require_same_hashes(self._index.settings, self._theirs.settings)
        require_same_axes("the other store", source.axes(), handle.axes())
        scope_warnings.compare(self._index.settings.scope, handle, source)
        if deduping:
            self._index.threshold(None)
        self._decisions = Decisions(handle, source, on_conflict, self._wanted)

    def run(self, progress: Progress | None) -> Merged:
        if self._on_conflict == "error":
            self.refuse_conflicts()
        if axes := self._source.axes():
            add.name_axes(self._handle, axes)
        self._decisions.copy_pairs()
        early = self.replace_first() if self._deduping and self._on_conflict == "replace" else 0
        counts = self.add_all(progress)
        self._decisions.copy_saved_records()
        counts += self.add_stored_since()
        self._decisions.copy_verdicts()
        counts.update(replaced=early, skipped=-min(early, counts["skipped"]))
        return Merged(*(counts[outcome] for outcome in Merged._fields))

    def refuse_conflicts(self) -> None:
        """Raise on any key conflict. This is a separate pass, so that it precedes every change."""
        for page in self._source.pages(EVERYTHING, self._theirs):
            with self._handle.reading(self._index) as connection:
                _Sorted(connection, self._index, page, self._on_conflict)
        self._decisions.refuse_conflicts()

    def replace_first(self) -> int:
        """Apply the replacements before any addition, and return how many were stored.

        No document may stay dropped for content that this merge then replaces. No order of the
        replacements guarantees that among themselves, so any that are affected are judged again.
        """
        replaced = 0
        for rows in self._batches():
            waiting: list[Key] = []
            while rows:
                with self._handle.database.reading() as connection:
                    batch = self._sort(connection, rows)
                    keys = [rows[row].key for row in batch.edited]
                    dropped = verdict_tables.edits_dropped_for(connection, keys)
                decided = list(batch.deduped(self._edits, batch.edited))
                dropped += [
                    (key, original) for key, original, *_ in decided if original is not None
                ]
                kept = {verdict.key for verdict in decided if verdict.duplicate_of is None}
                replaced += len(kept)
                waiting += [key for key, original in dropped if original in kept]
                rows = self._take_rows(waiting)
        return replaced

    def add_all(self, progress: Progress | None) -> Counter[str]:
        """Merge all the source's documents, and count the outcomes by the fields of `Merged`."""
        counts: Counter[str] = Counter()
        for rows in self._batches(progress):
            counts += self._dedupe(rows) if self._deduping else self._add(rows)
            del rows  # free them before the next batch is read
        return counts

    def add_stored_since(self) -> Counter[str]:
        """Merge the saved records that another writer has stored in the source meanwhile."""
        counts: Counter[str] = Counter()
        for place, rows in enumerate(map(self._wanted, self._decisions.stored_since())):
            if place == 0:
                self._decisions.copy_pairs()  # restoring a record also keeps pairs apart
            counts += self._dedupe(rows) if self._deduping else self._add(rows)
        return counts

    def _add(self, rows: list[FullRow], only_meta: bool = False) -> Counter[str]:
        counts: Counter[str] = Counter()

        def put(step: Step) -> Outcome:
            batch, done = self._sort(step.connection, rows[step.rows]), len(rows[step.rows])
            replacing = sorted(batch.meta_changed + ([] if only_meta else batch.edited))
            if len(replacing) > step.most_replaced:
                done, replacing = replacing[step.most_replaced], replacing[: step.most_replaced]
            new = [] if only_meta else [row for row in batch.new if row < done]
            batch.put(step.connection, sorted(new + replacing))
            counts.update(added=len(new), replaced=len(replacing))
            return Outcome(done, len(replacing))

        self._writer.write_all([row.key for row in rows], put)
        return counts + Counter(skipped=len(rows) - counts.total())

    def _dedupe(self, rows: list[FullRow]) -> Counter[str]:
        """Dedupe the rows into the store. Comparing may be slow, so it precedes the write lock."""
        with self._handle.database.reading() as connection:
            batch = self._sort(connection, rows)
        counts = Counter(replaced=len(batch.meta_changed))
        counts["skipped"] = len(rows) - len(batch.new) - len(batch.edited) - len(batch.meta_changed)
        self._add([rows[row] for row in batch.meta_changed], only_meta=True)
        imports.replace_saved_metas(self._handle, batch.items(batch.edited), Conflicts())
        for verdict in batch.deduped(self._edits, batch.edited):
            counts["replaced" if verdict.duplicate_of is None else "duplicates"] += 1
        rest = deque(rows[row] for row in batch.new)
        try:
            for verdict in batch.deduped(self._additions, batch.new):
                counts["added" if verdict.duplicate_of is None else "duplicates"] += 1
                rest.popleft()
        except KeyTaken:  # another writer has stored the key since these rows were classified
            counts += self._dedupe(list(rest))
        return counts

    def _batches(self, progress: Progress | None = None) -> Iterator[list[FullRow]]:
        limits = document_rows.dedupe_batch_limits if self._deduping else document_rows.batch_limits
        pages = self._source.pages(EVERYTHING, self._theirs, progress)
        return paging.in_pages(chain.from_iterable(map(self._wanted, pages)), *limits(self._index))

    def _wanted(self, page: list[_Row]) -> list[_Row]:
        if self._left_out is None:
            return page
        unwanted = self._left_out.get_many([name_of(row.key) for row in page])
        return [row for row in page if name_of(row.key) not in unwanted]

    def _take_rows(self, keys: list[Key]) -> list[FullRow]:
        """Read a page of the source's documents with these keys, and take them off `keys`."""
        while keys:
            wanted = keys[-paging.PAGE_ROWS :]
            del keys[-paging.PAGE_ROWS :]
            with self._source.reading(self._theirs) as connection:
                named = {row.id: row.key for row in documents.by_key(connection, NAMES, wanted)}
                page = documents.first_page(connection, EVERYTHING, sorted(named))
            keys += [named[doc_id] for doc_id in sorted(named)[len(page) :]]
            if page := self._wanted(page):
                return page
        return []

    def _sort(self, connection: Connection, rows: list[FullRow]) -> "_Sorted":
        index = self._handle.index_in(connection)
        require_same_hashes(index.settings, self._theirs.settings)
        if index.settings.hash_difference(self._theirs.settings):
            rows = _hashed_again(index, rows)
        return _Sorted(connection, index, rows, self._on_conflict)


class _Sorted:
    """Some of the source's documents, classified as new, edited or changed only in their meta.

    The classes reflect the store as one transaction saw it. A document that is already stored
    unchanged is not a conflict, so a merge can be run again.
    """

    def __init__(
        self, connection: Connection, index: Index, rows: list[FullRow], on_conflict: str
    ) -> None:
        self._index = index
        self._items, self._hashed = document_rows.unpacked(index, rows)
        stored, differing = conflicts.compare(connection, index, self._items, self._hashed.digests)
        if differing and on_conflict == "error":
            raise key_in_both(self._items[min(differing)].key)
        taken = sorted(differing) if on_conflict == "replace" else []
        unstored = (row for row, item in enumerate(self._items) if item.key not in stored)
        self.new = [row for row in unstored if row not in differing]
        self.edited = [row for row in taken if differing[row]]
        # Dedupe compares only keys and content, so it would ignore a change to the meta alone.
        self.meta_changed = [row for row in taken if not differing[row]]

    def put(self, connection: Connection, rows: list[int]) -> None:
        if rows:
            document_rows.put(connection, self._index, *self._take(rows))
            rejudge(connection, self._index)

    def deduped(self, run: dedupe.Run, rows: list[int]) -> Iterator[Verdict]:
        """Dedupe these rows, and yield each verdict once it is committed."""
        if not rows:
            return iter(())
        index, (items, hashed) = self._index, self._take(rows)
        values = [item.content for item in items] if index.settings.keep_content else hashed.blobs()
        return chain.from_iterable(
            run.commit(HashedItems(index, items, hashed, index.read(values)))
        )

    def items(self, rows: list[int]) -> list[Item]:
        return [self._items[row] for row in rows]

    def _take(self, rows: list[int]) -> tuple[list[Item], HashedBatch]:
        return self.items(rows), self._hashed.take(rows)


def _hashed_again(index: Index, rows: list[FullRow]) -> list[FullRow]:
    hashed = index.hash_stored([row.content for row in rows], index.tags_of(rows))
    return [
        row._replace(digest=digest, signature=blob)
        for row, digest, blob in zip(rows, hashed.digests, hashed.blobs(), strict=True)
    ]
