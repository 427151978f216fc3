"""`Store`, the public facade: it checks arguments and hands the work to `write` and `search`."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence, Sized
from datetime import UTC, datetime, timedelta
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeAlias

from lshdb import diagnostics, search, write
from lshdb.choices import ExportFormat, Keep, Linkage, OnConflict, OnMergeConflict, Rerank
from lshdb.errors import InvalidType, InvalidValue, KeyNotFound
from lshdb.index.base import Index
from lshdb.index.store_handle import Handle, open_handle
from lshdb.model.items import Item, ItemStream, check_key, iterate, read_items
from lshdb.model.settings import RequestedSettings, Settings
from lshdb.model.where import Where
from lshdb.results import (
    Boilerplate,
    Document,
    Evaluation,
    Explanation,
    GivenKey,
    GivenMeta,
    GivenWhere,
    Key,
    Match,
    Merged,
    Overlap,
    Pair,
    Preference,
    Progress,
    Rows,
    Stats,
    Synced,
    Topic,
    Verdict,
)
from lshdb.search import documents, query, scope_warnings
from lshdb.spaces import Space
from lshdb.storage import file_identity, file_size
from lshdb.storage.backup import backup
from lshdb.storage.database import Database
from lshdb.storage.transactions import Transaction
from lshdb.util import lazy, limits, validation
from lshdb.util.durable_files import writing_to

if TYPE_CHECKING:
    from sqlalchemy import Engine

Items: TypeAlias = Iterable[Sequence[Any]] | Mapping[Any, Any]
StrPath: TypeAlias = str | os.PathLike[str]


class Store:
    """A similarity index in one SQLite file, made by `lshdb.open`. Threads can share it."""

    def __init__(self, handle: Handle) -> None:
        self._handle, self._database = handle, handle.database

    def __getstate__(self) -> dict[str, Any]:
        """The stamp is for libraries that cache a function's results by its pickle."""
        database = self._database
        if database.path is None:
            raise InvalidType(
                "a store in memory cannot be pickled, as no other process could reach it; open "
                "one at a path, or copy this one there with backup(path)"
            )
        database.pool.require_open()
        return {"_how": database.way_of_opening(), "_stamp": file_identity.stamp(database.path)}

    @cached_property
    def _handle(self) -> Handle:
        """Of an unpickled store, at its first use: a pool would hang on an error any earlier."""
        handle = open_handle(request=RequestedSettings(), create=False, **vars(self)["_how"])
        return vars(self).setdefault("_handle", handle)  # type: ignore[no-any-return]

    @cached_property
    def _database(self) -> Database:
        return self._handle.database

    def __copy__(self) -> Store:
        return Store(self._handle)

    def __repr__(self) -> str:
        return f"<lshdb.Store {str(self.path or ':memory:')!r}>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._handle.close()

    @property
    def path(self) -> Path | None:
        """None for a store in memory."""
        return self._database.path

    @property
    def space(self) -> Space:
        return self._handle.index().space

    @property
    def threshold(self) -> float | None:
        return self._handle.index().settings.threshold

    @property
    def scope(self) -> str | tuple[str, ...] | None:
        """The field of meta in which two documents must be equal to match.

        It is a tuple of names if the scope has several fields, and None if the store has no scope.
        """
        return self._handle.index().settings.scope.as_given

    def _items(self, index: Index, items: Items) -> Iterable[Item]:
        return scope_warnings.watched(
            self._handle, index.settings.scope, read_items(index.settings, items)
        )

    def _load(
        self, items: Items, on_conflict: OnConflict, workers: int, progress: Progress | None
    ) -> write.load.Load:
        load = write.load.Load(
            self._handle,
            self._handle.index(),
            _policy(on_conflict),
            validation.integer("workers", workers, 1, limits.WORKERS),
            _with_total(progress, items),
        )
        load.learn_about(items)
        return load

    # Documents

    def add(
        self,
        key: GivenKey,
        content: Any,
        meta: GivenMeta | None = None,
        *,
        on_conflict: OnConflict = "replace",
    ) -> None:
        """Insert a document, or replace that key whole.

        `on_conflict` is as for `add_many`. With "check", one unrelated document stops the call.
        """
        index, policy = self._handle.index(), _policy(on_conflict)
        (item,) = self._items(index, [(key, content, meta)])
        write.load.add_one(self._handle, index, item, policy)

    def add_many(
        self,
        items: Items,
        *,
        on_conflict: OnConflict = "replace",
        workers: int = 1,
        progress: Progress | None = None,
    ) -> int:
        """Add items in batches. If an item is bad, all before it are committed.

        Args:
            items: Tuples of (key, content) or (key, content, meta), or a mapping of key to content.
            on_conflict: What to do when a stored key comes with another content or meta.
                "replace" overwrites the document, and logs a warning if the new content is
                unrelated to the old. "check" does the same, but raises before it overwrites if
                the ids seem to restart. While it is in doubt it buffers the items, and a bad item
                then leaves those unstored. "error" raises at the first such key.
            workers: The number of threads. One writes, and the others hash.
            progress: A function of (done, total), called after each commit.

        Returns:
            The number of items.

        Raises:
            InvalidType, InvalidValue: An item is bad, or `on_conflict` forbids replacing its key.
        """
        load = self._load(items, on_conflict, workers, progress)
        return load.add(self._items(load.index, items))

    def get(self, key: GivenKey) -> Document:
        """Raises `KeyNotFound` if there is none."""
        return documents.get(self._handle, check_key(key))

    def documents(
        self, *, where: GivenWhere | None = None, progress: Progress | None = None
    ) -> Iterator[Document]:
        """Every document, or those under `where`, in the order added."""
        progress = validation.progress(progress)
        return documents.every_document(self._handle, Where.checked(where), progress)

    def update_meta(self, key: GivenKey, changes: GivenMeta) -> None:
        """Merge fields into a document's meta; None removes one. Its `added_at` stays."""
        write.update_meta.update_meta(self._handle, check_key(key), changes)

    def __contains__(self, key: object) -> bool:
        try:
            keys = [check_key(key)]
        except (InvalidType, InvalidValue):
            keys = []
        return documents.has_any(self._handle, keys)

    def __len__(self) -> int:
        return self._handle.count()

    def __iter__(self) -> Iterator[Key]:
        """The keys, in the order added."""
        return documents.every_key(self._handle)

    def remove(self, key: GivenKey) -> None:
        """Raises `KeyNotFound` if there is none."""
        if not self.remove_many([key]):
            raise KeyNotFound(check_key(key))

    def remove_many(self, keys: Iterable[GivenKey], *, progress: Progress | None = None) -> int:
        """Remove those of the keys that are there, and count them."""
        progress = validation.progress(progress)
        return write.remove.remove(self._handle, map(check_key, iterate("keys", keys)), progress)

    def remove_where(self, where: GivenWhere, *, progress: Progress | None = None) -> int:
        """Remove the documents under `where`, and count them."""
        progress = validation.progress(progress)
        if (wanted := Where.checked(where)) is None:
            raise InvalidValue("where is empty; to remove every document, give lambda meta: True")
        return write.remove.remove_where(self._handle, wanted, progress)

    def remove_older_than(
        self, when: datetime | timedelta | float, *, progress: Progress | None = None
    ) -> int:
        """Remove what was added before a moment, an age or a Unix time, and count it."""
        progress = validation.progress(progress)
        if isinstance(when, timedelta):
            when = datetime.now(UTC).timestamp() - when.total_seconds()
        elif isinstance(when, datetime):
            when = when.timestamp()
        moment = validation.number("when, unless it is a datetime or a timedelta,", when)
        return write.remove.remove_older_than(self._handle, moment, progress)

    def sync(
        self,
        items: Items,
        *,
        where: GivenWhere | None = None,
        dry_run: bool = False,
        max_removed: float | None = None,
        progress: Progress | None = None,
    ) -> Synced:
        """Make the store equal to the items: add, change and remove only what differs.

        Nothing is written until all the items have been read, so a bad item changes nothing.

        Args:
            items: As for `add_many`.
            where: Limits the call to the documents whose meta meets this condition.
            dry_run: Count what would change, and change nothing. Each step is logged at the level
                INFO. A dry run also works on a store that is open for reading only.
            max_removed: The largest share of the documents, or of those under `where`, that the
                call may remove, from 0 to 1. It guards against an input that is empty by mistake.
                If it is given, and `lshdb.read` has skipped bad records, nothing is removed.
            progress: A function of (done, total).

        Returns:
            How many keys were added, changed, left unchanged and removed.

        Raises:
            InvalidValue: More than `max_removed` would be removed. Nothing was changed. A dry run
                logs a warning instead.
            InvalidType, InvalidValue: An item is bad, or does not meet `where`.
        """
        if not (dry_run := validation.flag("dry_run", dry_run)):
            self._database.require_writable()
        if max_removed is not None:
            max_removed = validation.fraction("max_removed", max_removed)
        index, wanted = self._handle.index(), Where.checked(where)
        source, progress = self._items(index, items), _with_total(progress, items)
        plan = write.sync.Plan(self._handle, index, source, wanted, progress)
        skipped = items.skipped() if isinstance(items, ItemStream) else 0
        plan.guard_removals(max_removed, skipped, dry_run)
        return plan.rehearse() if dry_run else plan.carry_out()

    def transaction(self) -> Transaction[Self]:
        """All or nothing, for this task and those it starts inside. Other writers wait."""
        return Transaction(self._database, self)

    # One document's matches

    def query(
        self,
        content: Any,
        *,
        threshold: float | None = None,
        limit: int | None = None,
        where: GivenWhere | None = None,
        exact: bool = False,
        rerank: Rerank | None = None,
    ) -> list[Match]:
        """The documents that match, best first. `exact=True` scans instead of using buckets."""
        wanted = None if where is None else Where.checked(where)
        if isinstance(content, str) and threshold is None and not exact:
            found = query.single_statement_query(self._handle, content, limit, wanted, rerank)
            if found is not None:
                return found
        with self._database.reading() as connection:
            index = self._handle.index_in(connection)
            options = query.QueryOptions.checked(index, threshold, limit, wanted, rerank)
            probe = query.probe_of_content(index, content, wanted)
            return query.search(connection, index, probe, options, exact)

    def query_many(
        self,
        contents: Iterable[Any],
        *,
        threshold: float | None = None,
        limit: int | None = None,
        where: GivenWhere | None = None,
        exact: bool = False,
        rerank: Rerank | None = None,
        progress: Progress | None = None,
    ) -> list[list[Match]]:
        """`query` for each content, in order."""
        index, source = self._handle.index(), iterate("contents", contents)
        options = query.QueryOptions.checked(index, threshold, limit, where, rerank)
        progress = _with_total(progress, contents)
        return search.query_many.query_many(self._handle, index, source, options, exact, progress)

    def similar_to(
        self,
        key: GivenKey,
        *,
        threshold: float | None = None,
        limit: int | None = None,
        where: GivenWhere | None = None,
        exact: bool = False,
        rerank: Rerank | None = None,
    ) -> list[Match]:
        """`query` for a stored document, which is itself left out."""
        with self._database.reading() as connection:
            index = self._handle.index_in(connection)
            options = query.QueryOptions.checked(index, threshold, limit, where, rerank)
            probe = query.probe_of_key(connection, index, check_key(key))
            return query.search(connection, index, probe, options, exact)

    def nearest(self, content: Any, k: int = 10, *, where: GivenWhere | None = None) -> list[Match]:
        """The best `k` by score, however far, and whatever the number rule says of them.

        It scans if fewer than `k` documents meet the threshold.
        """
        with self._database.reading() as connection:
            index, wanted = self._handle.index_in(connection), Where.checked(where)
            probe = query.probe_of_content(index, content, wanted)
            return query.nearest(connection, index, probe, k, wanted)

    def nearest_to(
        self, key: GivenKey, k: int = 10, *, where: GivenWhere | None = None
    ) -> list[Match]:
        """`nearest` for a stored document, which is itself left out."""
        with self._database.reading() as connection:
            index = self._handle.index_in(connection)
            probe = query.probe_of_key(connection, index, check_key(key))
            return query.nearest(connection, index, probe, k, Where.checked(where))

    def candidates(self, content: Any, *, where: GivenWhere | None = None) -> list[Key]:
        """The keys that share a bucket with the content, unverified, in the order added."""
        with self._database.reading() as connection:
            index = self._handle.index_in(connection)
            return query.candidates(connection, index, content, Where.checked(where))

    def within(self, low: Any, high: Any, *, where: GivenWhere | None = None) -> list[Key]:
        """For `Points`: the keys inside a box, edges included, in the order added."""
        with self._database.reading() as connection:
            index = self._handle.index_in(connection)
            return search.box_query.within(connection, index, low, high, Where.checked(where))

    def compare(self, content_a: Any, content_b: Any) -> float:
        """The exact score of two contents."""
        return self.space.score_contents(content_a, content_b)

    def explain(self, a: Any, b: Any) -> Explanation:
        """Say why two contents match or do not, and what each has that the other lacks.

        The two match if their score meets the store's threshold and the number rule, where the
        space has it, allows the pair. Contents have no meta, so the scope plays no part. Nothing
        matches an empty document, and nothing matches in a store without a threshold. A store
        with `keep_content=False` decides by its estimate of the score, as its dedupe does.

        Only differences that the space sees are listed. So for `Text()`, case, punctuation and a
        moved paragraph are left out.

        Args:
            a: A content, as for `add`. For a stored document, pass `store.get(key).content`.
            b: The other content.

        Returns:
            An `Explanation(score, matches, reason, only_a, only_b)`.

        Raises:
            InvalidType, InvalidValue: A content does not suit the store's space.
        """
        with lazy.importing:
            from lshdb.explain.pair import explain

        index = self._handle.index()
        return explain(index, index.space.encode(a), index.space.encode(b))

    # Shared passages

    def passages(
        self,
        content: str,
        *,
        min_words: int | None = None,
        where: GivenWhere | None = None,
        limit: int | None = None,
    ) -> list[Overlap]:
        """The documents that share a run of `min_words` with the text, most shared words first."""
        with self._database.reading() as connection:
            index = self._handle.index_in(connection)
            options = search.passages.overlaps.PassageOptions.checked(
                index, min_words, where, limit
            )
            text = index.as_text(index.space.encode(content))
            return search.passages.overlaps.of_text(connection, index, text, options)

    def passages_of(
        self,
        key: GivenKey,
        *,
        min_words: int | None = None,
        where: GivenWhere | None = None,
        limit: int | None = None,
    ) -> list[Overlap]:
        """`passages` for a stored document, which is itself left out."""
        with self._database.reading() as connection:
            index = self._handle.index_in(connection)
            options = search.passages.overlaps.PassageOptions.checked(
                index, min_words, where, limit
            )
            return search.passages.overlaps.of_stored(connection, index, check_key(key), options)

    def filter(
        self,
        items: Items,
        *,
        threshold: float | None = None,
        passages: int | None = None,
        share: float | None = None,
        progress: Progress | None = None,
    ) -> Iterator[Verdict]:
        """Judge each item against the stored documents alone, and write nothing.

        With `passages`, a shared run of so many words flags an item too; with `share`, only runs
        that make up that part of either text do.
        """
        run = search.filter.Filter(self._handle, threshold, passages, share)
        return run.verdicts(self._items(run.index, items), _with_total(progress, items))

    # Dedupe

    def add_if_new(
        self,
        key: GivenKey,
        content: Any,
        meta: GivenMeta | None = None,
        *,
        on_conflict: OnConflict = "replace",
    ) -> Verdict:
        """Store the document unless it matches a stored one. Check and insert are atomic.

        `on_conflict` is as for `add`.
        """
        return write.dedupe.add_if_new.add_if_new(
            self._handle, key, content, meta, _policy(on_conflict)
        )

    def dedupe(
        self,
        items: Items,
        *,
        keep: Keep | Preference = "first",
        on_conflict: OnConflict = "replace",
        workers: int = 1,
        progress: Progress | None = None,
    ) -> list[Verdict]:
        """Store the items that match no stored document, and give a verdict on each item.

        By default the result is that of `add_if_new` for each item in order, but the call is much
        faster. It commits batch by batch, so it is not atomic unless it runs in a `transaction`.

        Args:
            items: As for `add_many`.
            keep: Which of the copies among these items is stored: the "first", the "last" or the
                "longest". It can also be a function of (key, content, meta) whose highest value
                wins. The function may return a number, a date, a text, a tuple of those, or None,
                which loses to any value. Of equals, the first wins. A document that is already
                stored always stays. Except with "first", all items are read before any is stored,
                and only the last content of a key that comes twice can be stored.
            on_conflict: As for `add_many`.
            workers: The number of threads. One writes, and the others hash.
            progress: A function of (done, total), called after each commit.

        Returns:
            A `Verdict` for each item, in the order of the items.

        Raises:
            InvalidType, InvalidValue: An item is bad, `on_conflict` forbids replacing its key, or
                the values of `keep` cannot be compared.
        """
        return list(
            self.iter_dedupe(
                items, keep=keep, on_conflict=on_conflict, workers=workers, progress=progress
            )
        )

    def iter_dedupe(
        self,
        items: Items,
        *,
        keep: Keep | Preference = "first",
        on_conflict: OnConflict = "replace",
        workers: int = 1,
        progress: Progress | None = None,
    ) -> Iterator[Verdict]:
        """`dedupe` as a stream, with the same arguments and errors.

        A verdict is handed out only once every item that was read is committed, so it is safe to
        stop early.
        """
        load = self._load(items, on_conflict, workers, progress)
        is_default = isinstance(keep, str) and keep == "first"
        rank = None if is_default else write.dedupe.ranks.rank_for(keep, load.index.space)
        return load.verdicts(self._items(load.index, items), rank)

    # The whole collection

    def pairs(
        self, *, threshold: float | None = None, progress: Progress | None = None
    ) -> Iterator[Pair]:
        """Every matching pair, once."""
        progress = validation.progress(progress)
        index = self._handle.index()
        return search.pairs.pairs(self._handle, index, index.within_reach(threshold), progress)

    def candidate_pairs(self, *, progress: Progress | None = None) -> Iterator[Pair]:
        """The pairs that share a bucket, unverified, with scores estimated from signatures."""
        progress = validation.progress(progress)
        index = self._handle.index()
        return search.pairs.candidate_pairs(self._handle, index, index.threshold(None), progress)

    def join(
        self,
        other: Store,
        *,
        one_to_one: bool = False,
        threshold: float | None = None,
        progress: Progress | None = None,
    ) -> Iterator[Pair]:
        """Matches between this store (`a`) and another (`b`), by this store's threshold."""
        progress = validation.progress(progress)
        one_to_one = validation.flag("one_to_one", one_to_one)
        return search.join.join(self._handle, handle_of(other), threshold, one_to_one, progress)

    def clusters(
        self,
        *,
        threshold: float | None = None,
        linkage: Linkage = "connected",
        progress: Progress | None = None,
    ) -> Iterator[list[Key]]:
        """Groups joined by chains of matches; with `"star"`, groups that match their first."""
        progress = validation.progress(progress)
        index = self._handle.index()
        validation.choice("linkage", linkage, Linkage)
        threshold = index.within_reach(threshold)
        return search.clusters.clusters(self._handle, index, threshold, linkage, progress)

    def exact_groups(self) -> Iterator[list[Key]]:
        """Groups of documents with identical features and, under the number rule, numbers."""
        return search.clusters.exact_groups(self._handle)

    def topics(
        self,
        *,
        limit: int | None = None,
        vocabulary: int = 20_000,
        stop_words: Iterable[str] | None = None,
        numbers: bool = False,
        min_documents: int | None = None,
        max_share: float | None = None,
        tuple_size: int = 2,
        cooccurrence: float | None = None,
        overlap: float = 0.9,
        min_sets: int = 5,
        min_words: int = 5,
        max_words: int = 50,
        keys: int = 3,
        seed: int = 1,
        progress: Progress | None = None,
    ) -> list[Topic]:
        """The topics of the stored text, those of the most frequent words first."""
        given = {name: value for name, value in locals().items() if name != "self"}
        from lshdb.topics import TopicOptions, topics

        progress = validation.progress(given.pop("progress"))
        return topics(self._handle, TopicOptions(**given), progress)

    # Upkeep and inspection

    def stats(self) -> Stats:
        return diagnostics.stats.stats(self._handle)

    def evaluate(
        self,
        sample: int = 500,
        *,
        seed: int = 0,
        threshold: float | None = None,
        progress: Progress | None = None,
    ) -> Evaluation:
        """Measure the buckets against a scan, for a random sample of the documents."""
        progress = validation.progress(progress)
        sample, seed = validation.integer("sample", sample, 1), validation.integer("seed", seed, 0)
        with self._database.reading() as connection:
            index = self._handle.index_in(connection)
            threshold = index.threshold(threshold)
            return diagnostics.evaluate.evaluate(
                connection, index, threshold, sample, seed, progress
            )

    def boilerplate(
        self, min_share: float = 0.01, *, progress: Progress | None = None
    ) -> list[Boilerplate]:
        """List the lines and passages that many documents share, for `Text(ignore=)`.

        A passage is a run of eight or more words, inside a line or across lines. Passages are
        looked for in a sample, and one is listed only if it adds eight words to the other entries.
        All counts are exact over the whole store.

        Args:
            min_share: The share of the documents that must contain a line or passage, from 0 to 1.
                At least two documents that differ must always contain it.
            progress: A function of (done, total), in documents.

        Returns:
            A `Boilerplate(text, documents)` for each line and passage, the commonest first.

        Raises:
            InvalidValue: The space is not `Text`, the store keeps no content, or `min_share` is
                out of range.
        """
        progress = validation.progress(progress)
        min_share = validation.fraction("min_share", min_share)
        with self._database.reading() as connection:
            index = self._handle.index_in(connection)
            return diagnostics.boilerplate.boilerplate(connection, index, min_share, progress)

    def retune(
        self,
        *,
        threshold: float | None = None,
        recall: float | None = None,
        bands: int | None = None,
        rows: int | None = None,
        space: Space | None = None,
        seed: int | None = None,
        passages: int | None = None,
        scope: str | Iterable[str] | None = None,
        progress: Progress | None = None,
    ) -> None:
        """Change the settings and index the stored content again, all or nothing."""
        progress = validation.progress(progress)
        request = RequestedSettings(
            space, threshold, recall, bands, rows, seed, passages=passages, scope=scope
        )
        write.rebuild.retune.retune(self._handle, request, progress)

    def merge(
        self,
        other: Store | Iterable[Store],
        *,
        on_conflict: OnMergeConflict = "error",
        dedupe: bool = False,
        progress: Progress | None = None,
    ) -> Merged:
        """Add the documents of one or more stores that have the same settings as this one.

        The call commits batch by batch. If it is interrupted, run it again.

        Args:
            other: A store, or a list of stores, which are merged in that order.
            on_conflict: What to do when both sides have a key with different content or meta:
                raise an "error", "keep" the document that is here, or "replace" it.
            dedupe: Drop the documents that match one that is here. If a later store replaces a
                document, those that were dropped for it are judged again.
            progress: A function of (done, total), in documents of all the stores.

        Returns:
            How many documents were added, replaced, skipped, and dropped as duplicates.

        Raises:
            SettingsMismatch: A store has other settings. Nothing was changed.
            InvalidValue: A key is in conflict. The stores before that one have been merged.
        """
        progress = validation.progress(progress)
        validation.choice("on_conflict", on_conflict, OnMergeConflict)
        dedupe = validation.flag("dedupe", dedupe)
        is_many = isinstance(other, Iterable) and not isinstance(other, Store | str | bytes)
        sources = write.merge.many_stores.sources_of(
            list(map(handle_of, other if is_many else [other]))
        )
        return write.merge.many_stores.merge_many(
            self._handle, sources, on_conflict, dedupe, progress
        )

    def report(self, path: StrPath, *, limit: int = 100, progress: Progress | None = None) -> None:
        """Write an HTML page on which to choose a threshold by eye.

        The page shows pairs from every range of scores side by side, near misses, and the largest
        clusters. It is one file, which loads nothing from the network.

        Args:
            path: The file to write. It is replaced only once the new page is complete.
            limit: The most pairs to show.
            progress: A function of (done, total).

        Raises:
            InvalidValue: The store has no threshold, or `path` is the store or cannot be a page.
            StorageError: The file cannot be written.
        """
        with lazy.importing:
            from lshdb.report import write_report

        progress, limit = validation.progress(progress), validation.integer("limit", limit, 0)
        with writing_to(target := validation.path(path)):
            write_report(self._handle, str(target), limit, str(self.path or ":memory:"), progress)

    def export(
        self, path: StrPath, *, format: ExportFormat | None = None, progress: Progress | None = None
    ) -> int:
        """Write every document, with the store's settings, to a file that `lshdb add` can load.

        Args:
            path: The file to write. It is replaced only once the export is complete. A name that
                ends in .gz, .bz2, .xz or .zst is compressed.
            format: "jsonl" or "csv". By default, a .csv file gets CSV and any other JSON Lines.
            progress: A function of (done, total).

        Returns:
            The number of documents.

        Raises:
            InvalidValue: The store keeps no content, `path` is the store, or its suffix promises
                another format.
            StorageError: The file cannot be written.
        """
        with lazy.importing:
            from lshdb.formats.writers.export import Export, format_for

        export, target = Export(self._handle, validation.progress(progress)), validation.path(path)
        usual = format_for(str(target))
        chosen = usual if format is None else validation.choice("format", format, ExportFormat)
        with writing_to(target):
            export.write(str(target), chosen)
        return export.count

    def check(self, repair: bool = False, *, progress: Progress | None = None) -> list[str]:
        """The problems found, none when sound. `repair` then rebuilds all that is derived."""
        progress = validation.progress(progress)
        call = (
            write.rebuild.repair.repair
            if validation.flag("repair", repair)
            else diagnostics.check.check
        )
        return call(self._handle, progress)

    def backup(
        self, path: StrPath, *, overwrite: bool = False, progress: Progress | None = None
    ) -> None:
        """Copy the store as it is at this moment. Others can go on writing."""
        progress = validation.progress(progress)
        overwrite = validation.flag("overwrite", overwrite)
        backup(self._database, validation.path(path), overwrite, progress)

    def compact(self) -> int:
        """Rewrite the file without its free space, and count the bytes saved."""
        self._database.require_writable()
        write.dedupe.resume.purge(self._handle)
        return file_size.compact(self._database)

    def refresh(
        self,
        *,
        pairs: bool = True,
        max_pairs: int = limits.PAIRS,
        progress: Progress | None = None,
    ) -> None:
        """Bring the tables `pairs` and `clusters` up to date; with `pairs=False`, the clusters."""
        progress = validation.progress(progress)
        most = validation.integer("max_pairs", max_pairs, 0)
        write.refresh_pairs.refresh(self._handle, validation.flag("pairs", pairs), most, progress)

    def engine(self) -> Engine:
        """A read-only SQLAlchemy engine, as for `pandas.read_sql`. It sees what is committed."""
        return diagnostics.sql.engine(self._handle)

    def sql(self, text: str, params: Sequence[Any] | Mapping[str, Any] = ()) -> Rows:
        """Run one read-only statement."""
        with diagnostics.sql.select(self._handle, text, params) as (columns, cursor):
            rows = Rows(cursor)
        rows.columns = columns
        return rows


def settings_of(store: Store) -> Settings:
    return handle_of(store).index().settings


def handle_of(other: object) -> Handle:
    if not isinstance(other, Store):
        raise InvalidType(f"other must be a store from lshdb.open, not {type(other).__name__}")
    return other._handle


def _policy(on_conflict: object) -> write.conflicts.Conflicts:
    return write.conflicts.Conflicts(validation.choice("on_conflict", on_conflict, OnConflict))


def _with_total(progress: Progress | None, items: object) -> Progress | None:
    report = validation.progress(progress)
    if report is None or not isinstance(items, Sized):
        return report
    total = len(items)
    return lambda done, _: report(done, total)
