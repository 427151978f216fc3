"""Merging one store's documents into another, with the signatures that they already have."""

from collections import Counter, deque
from collections.abc import Iterator
from itertools import chain

from lshdb.errors import InvalidValue, SettingsMismatch
from lshdb.index.base import HashedBatch, Index
from lshdb.index.store_handle import Handle
from lshdb.model.items import Item
from lshdb.model.settings import Settings, require_same_axes
from lshdb.results import Key, Merged, Progress, Verdict
from lshdb.search import scope_warnings
from lshdb.storage.connections import Connection
from lshdb.storage.rows import EVERYTHING, NAMES, FullRow
from lshdb.storage.spill.spill_dict import SpillDict, name_of
from lshdb.storage.tables import documents
from lshdb.storage.tables import verdicts as verdict_tables
from lshdb.util import paging
from lshdb.util.messages import Message, Option
from lshdb.write import add, conflicts, document_rows, verdict_upkeep
from lshdb.write.conflicts import Conflicts, KeyTaken
from lshdb.write.dedupe import run as dedupe
from lshdb.write.hash_ahead import HashedItems
from lshdb.write.pacing import Outcome, PacedWriter, Step


def require_same_hashes(ours: Settings, theirs: Settings) -> None:
    """If the hashing schemes differ, the content is hashed again, so it must have been kept."""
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
    """Judge afresh what was dropped for a content that a later source has replaced.

    Sources come last first. `later` gathers their keys, since each key's last version counts.
    """
    merged = _Merge(handle, source, "replace", True, later).run(None)
    for page in source.pages(NAMES):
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

    def run(self, progress: Progress | None) -> Merged:
        if self._on_conflict == "error":
            self.refuse_conflicts()
        if axes := self._source.axes():
            add.name_axes(self._handle, axes)
        early = self.replace_first() if self._deduping and self._on_conflict == "replace" else 0
        counts = self.add_all(progress)
        self.adopt_verdicts()
        counts.update(replaced=early, skipped=-min(early, counts["skipped"]))
        return Merged(*(counts[outcome] for outcome in Merged._fields))

    def refuse_conflicts(self) -> None:
        """A pass of its own, so that the refusal comes before any change."""
        for page in self._source.pages(EVERYTHING, self._theirs):
            with self._handle.reading(self._index) as connection:
                _Sorted(connection, self._index, page, self._on_conflict)

    def replace_first(self) -> int:
        """Nothing may be dropped for a content that this merge then replaces. Among the
        replacements themselves no order ensures that, so those that it hits are judged again."""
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
        """What became of the documents, by the names of `Merged`."""
        counts: Counter[str] = Counter()
        for rows in self._batches(progress):
            counts += self._dedupe(rows) if self._deduping else self._add(rows)
            del rows  # before the next are read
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
        """Comparing can take any time, so it is done before the write lock is taken."""
        with self._handle.database.reading() as connection:
            batch = self._sort(connection, rows)
        counts = Counter(replaced=len(batch.meta_changed))
        counts["skipped"] = len(rows) - len(batch.new) - len(batch.edited) - len(batch.meta_changed)
        self._add([rows[row] for row in batch.meta_changed], only_meta=True)
        for verdict in batch.deduped(self._edits, batch.edited):
            counts["replaced" if verdict.duplicate_of is None else "duplicates"] += 1
        rest = deque(rows[row] for row in batch.new)
        try:
            for verdict in batch.deduped(self._additions, batch.new):
                counts["added" if verdict.duplicate_of is None else "duplicates"] += 1
                rest.popleft()
        except KeyTaken:  # by another writer, since these rows were sorted out
            counts += self._dedupe(list(rest))
        return counts

    def adopt_verdicts(self) -> None:
        last = None
        while True:
            with self._source.reading(self._theirs) as connection:
                page = verdict_tables.page_after(connection, last)
            if not page:
                return
            with self._handle.database.writing() as connection:
                verdict_upkeep.on_merge(
                    connection, self._handle.index_in(connection).settings, page
                )
            last = page[-1]

    def _batches(self, progress: Progress | None = None) -> Iterator[list[FullRow]]:
        limits = (dedupe if self._deduping else document_rows).batch_limits(self._index)
        pages = self._source.pages(EVERYTHING, self._theirs, progress)
        return paging.in_pages(chain.from_iterable(map(self._wanted, pages)), *limits)

    def _wanted(self, page: list[FullRow]) -> list[FullRow]:
        if self._left_out is None:
            return page
        unwanted = self._left_out.get_many([name_of(row.key) for row in page])
        return [row for row in page if name_of(row.key) not in unwanted]

    def _take_rows(self, keys: list[Key]) -> list[FullRow]:
        """A page of the source's documents with these keys, which leave the list."""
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
    """Some of the source's documents, sorted out against the store as one transaction saw it.

    One that the store has as it is makes no conflict, so a merge can be run again.
    """

    def __init__(
        self, connection: Connection, index: Index, rows: list[FullRow], on_conflict: str
    ) -> None:
        self._index = index
        self._items, self._hashed = document_rows.unpacked(index, rows)
        stored, differing = conflicts.compare(connection, index, self._items, self._hashed.digests)
        if differing and on_conflict == "error":
            raise InvalidValue(
                Message(
                    f"both stores have the key {self._items[min(differing)].key!r}, with different "
                    "content or meta; give ",
                    Option("on_conflict", "keep"),
                    " or ",
                    Option("on_conflict", "replace"),
                )
            )
        taken = sorted(differing) if on_conflict == "replace" else []
        self.new = [row for row, item in enumerate(self._items) if item.key not in stored]
        self.edited = [row for row in taken if differing[row]]
        # Dedupe goes by key and content, and would take new meta for nothing new.
        self.meta_changed = [row for row in taken if not differing[row]]

    def put(self, connection: Connection, rows: list[int]) -> None:
        if rows:
            document_rows.put(connection, self._index, *self._take(rows))

    def deduped(self, run: dedupe.Run, rows: list[int]) -> Iterator[Verdict]:
        """The verdicts on these rows, each given once it is committed."""
        if not rows:
            return iter(())
        index, (items, hashed) = self._index, self._take(rows)
        values = [item.content for item in items] if index.settings.keep_content else hashed.blobs()
        return chain.from_iterable(
            run.commit(HashedItems(index, items, hashed, index.read(values)))
        )

    def _take(self, rows: list[int]) -> tuple[list[Item], HashedBatch]:
        return [self._items[row] for row in rows], self._hashed.take(rows)


def _hashed_again(index: Index, rows: list[FullRow]) -> list[FullRow]:
    hashed = index.hash_stored([row.content for row in rows], index.tags_of(rows))
    return [
        row._replace(digest=digest, signature=blob)
        for row, digest, blob in zip(rows, hashed.digests, hashed.blobs(), strict=True)
    ]
