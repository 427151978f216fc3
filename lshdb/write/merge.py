"""One store's documents into another, with the signatures that they already have."""

from collections import Counter
from collections.abc import Iterator
from itertools import chain

from lshdb.errors import InvalidValue, SettingsMismatch
from lshdb.index.base import Index, Signed
from lshdb.index.handle import Handle
from lshdb.items import Item
from lshdb.results import Key, Merged, Progress, Verdict
from lshdb.search import scoping
from lshdb.search.finder import Finder
from lshdb.settings import Settings
from lshdb.storage import documents
from lshdb.storage import verdicts as verdict_tables
from lshdb.storage.connections import Connection
from lshdb.storage.rows import EVERYTHING, NAMES, Whole
from lshdb.storage.scratch import Ledger, name_of
from lshdb.write import changes, conflicts, dedupe, pacing, verdicts
from lshdb.write.batch import Batch
from lshdb.write.comparisons import Comparisons


def require_same_hashes(ours: Settings, theirs: Settings) -> None:
    """Across schemes, the content is signed again."""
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


def merge_again(handle: Handle, source: Handle, later: Ledger, progress: Progress | None) -> Merged:
    """Judge afresh what was dropped for a content that a later source has replaced.

    Sources come last first. `later` gathers their keys, since each key's last version counts.
    """
    merged = _Merge(handle, source, "replace", True, later).run(progress)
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
        left_out: Ledger | None = None,
    ) -> None:
        self._handle, self._source, self._left_out = handle, source, left_out
        self._index, self._theirs = handle.index(), source.index()
        self._on_conflict, self._deduping = on_conflict, deduping
        self._found: Finder | None = None
        require_same_hashes(self._index.settings, self._theirs.settings)
        scoping.compare(self._index.settings.scope, handle, source)
        if deduping:
            self._index.threshold(None)

    def run(self, progress: Progress | None) -> Merged:
        if self._on_conflict == "error":
            self.refuse_conflicts()
        early = self.replace_first() if self._deduping and self._on_conflict == "replace" else 0
        counts = self.add_all(progress)
        self.adopt_verdicts()
        counts.update(replaced=early, skipped=-min(early, counts["skipped"]))
        return Merged(*(counts[outcome] for outcome in Merged._fields))

    def refuse_conflicts(self) -> None:
        """A pass of its own, so that the refusal comes before any change."""
        for page in self._source.pages(EVERYTHING, self._theirs):
            with self._handle.reading(self._index) as connection:
                _Step(connection, self._index, page, self._on_conflict)

    def replace_first(self) -> int:
        """Nothing may be dropped for a content that this merge then replaces. Among the
        replacements themselves no order ensures that, so those that it hits are judged again."""
        replaced = 0
        for rows in self._batches():
            waiting: list[Key] = []
            while rows:
                with self._handle.database.writing() as connection:
                    step = self._step(connection, rows)
                    count, freed = step.replace_by_dedupe(self._finder(connection))
                replaced += count
                waiting += freed
                rows = self._take_rows(waiting)
        return replaced

    def add_all(self, progress: Progress | None) -> Counter[str]:
        counts: Counter[str] = Counter()
        for rows in self._batches(progress):
            with self._handle.database.writing() as connection:
                step = self._step(connection, rows)
                counts += step.write(self._finder(connection) if self._deduping else None)
                owed = pacing.is_owed(connection, self._handle.index_in(connection))
            del rows, step  # before the next are read
            if owed:
                pacing.fold(self._handle)
        return counts

    def adopt_verdicts(self) -> None:
        last = None
        while True:
            with self._source.reading(self._theirs) as connection:
                page = verdict_tables.page_after(connection, last)
            if not page:
                return
            with self._handle.database.writing() as connection:
                verdicts.on_merge(connection, self._handle.index_in(connection).settings, page)
            last = page[-1]

    def _batches(self, progress: Progress | None = None) -> Iterator[list[Whole]]:
        limits = (dedupe if self._deduping else changes).batch_limits(self._index)
        pages = self._source.pages(EVERYTHING, self._theirs, progress)
        return documents.in_pages(chain.from_iterable(map(self._wanted, pages)), *limits)

    def _wanted(self, page: list[Whole]) -> list[Whole]:
        if self._left_out is None:
            return page
        unwanted = self._left_out.get_many([name_of(row.key) for row in page])
        return [row for row in page if name_of(row.key) not in unwanted]

    def _take_rows(self, keys: list[Key]) -> list[Whole]:
        """A page of the source's documents with these keys, which leave the list."""
        while keys:
            wanted = keys[-documents.PAGE_ROWS :]
            del keys[-documents.PAGE_ROWS :]
            with self._source.reading(self._theirs) as connection:
                named = {row.id: row.key for row in documents.by_key(connection, NAMES, wanted)}
                page = documents.first_page(connection, EVERYTHING, sorted(named))
            keys += [named[doc_id] for doc_id in sorted(named)[len(page) :]]
            if page := self._wanted(page):
                return page
        return []

    def _finder(self, connection: Connection) -> Finder:
        self._found = Finder.of(self._handle.index_in(connection), self._found)
        return self._found

    def _step(self, connection: Connection, rows: list[Whole]) -> "_Step":
        index = self._handle.index_in(connection)
        require_same_hashes(index.settings, self._theirs.settings)
        if index.settings.hash_difference(self._theirs.settings):
            rows = _signed_again(index, rows)
        return _Step(connection, index, rows, self._on_conflict)


class _Step:
    """Some of the source's documents, sorted out against the store within one transaction.

    One that the store has as it is makes no conflict, so a merge can be run again.
    """

    def __init__(
        self, connection: Connection, index: Index, rows: list[Whole], on_conflict: str
    ) -> None:
        self._connection, self._index = connection, index
        self._items, self._signed = changes.unpacked(index, rows)
        stored, differing = conflicts.compare(connection, index, self._items, self._signed.digests)
        if differing and on_conflict == "error":
            raise InvalidValue(
                f"both stores have the key {self._items[min(differing)].key!r}, with different "
                "content or meta; give on_conflict (--on-conflict) as keep or replace"
            )
        taken = sorted(differing) if on_conflict == "replace" else []
        self._new = [row for row, item in enumerate(self._items) if item.key not in stored]
        self._edited = [row for row in taken if differing[row]]
        # Dedupe goes by key and content, and would take new meta for nothing new.
        self._relabelled = [row for row in taken if not differing[row]]

    def write(self, finder: Finder | None) -> Counter[str]:
        """What became of the rows, by the names of `Merged`. With a finder, they are deduped."""
        counts = Counter(added=len(self._new), replaced=len(self._edited) + len(self._relabelled))
        counts["skipped"] = len(self._items) - counts.total()
        if not finder:
            self._put(sorted(self._new + self._edited + self._relabelled))
            return counts
        self._put(self._relabelled)
        for outcome, rows in (("replaced", self._edited), ("added", self._new)):
            if rows:
                batch = self._batch(finder, rows)
                dropped = len(rows) - len(_kept(batch.decide()))
                batch.write(self._connection)
                counts.update({outcome: -dropped, "duplicates": dropped})
        return counts

    def replace_by_dedupe(self, finder: Finder) -> tuple[int, list[Key]]:
        """(how many were replaced, the keys whose edits were dropped for one of those)"""
        if not self._edited:
            return 0, []
        batch = self._batch(finder, self._edited)
        decided = batch.decide()
        kept = _kept(decided)
        freed = verdict_tables.edits_dropped_for(self._connection, list(kept))
        batch.write(self._connection)
        return len(kept), freed + [v.key for v in decided if v.duplicate_of in kept]

    def _take(self, rows: list[int]) -> tuple[list[Item], Signed]:
        return [self._items[row] for row in rows], self._signed.take(rows)

    def _put(self, rows: list[int]) -> None:
        if rows:
            changes.put(self._connection, self._index, *self._take(rows))

    def _batch(self, finder: Finder, rows: list[int]) -> Batch:
        index, (items, signed) = self._index, self._take(rows)
        values = [item.content for item in items] if index.settings.keep_content else signed.blobs()
        features = index.tagged(index.read(values), [item.tag for item in items])
        compared = Comparisons(finder, signed, features)
        return Batch(self._connection, items, compared, Ledger())


def _kept(decided: list[Verdict]) -> set[Key]:
    return {verdict.key for verdict in decided if verdict.duplicate_of is None}


def _signed_again(index: Index, rows: list[Whole]) -> list[Whole]:
    signed = index.sign_stored([row.content for row in rows], index.tags_of(rows))
    return [
        row._replace(digest=digest, signature=blob)
        for row, digest, blob in zip(rows, signed.digests, signed.blobs(), strict=True)
    ]
