"""`Store`, the public class. It checks arguments and hands the work to `write` and `search`."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence, Sized
from datetime import UTC, datetime, timedelta
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeAlias

from lshdb import diagnostics, search, write
from lshdb.choices import ExportFormat, Keep, Linkage, OnConflict, OnMergeConflict, Rerank
from lshdb.errors import InvalidType, InvalidValue
from lshdb.index.base import Index
from lshdb.index.store_handle import Handle, open_handle
from lshdb.model.items import Item, ItemStream, check_key, iterate, read_items
from lshdb.model.settings import RequestedSettings, Settings
from lshdb.model.where import Where
from lshdb.results import (
    Boilerplate,
    Document,
    Dropped,
    Evaluation,
    Explanation,
    GivenKey,
    GivenMeta,
    GivenWhere,
    Group,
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
from lshdb.search import documents, dropped, query, scope_warnings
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
    """A collection of documents in one SQLite file, which can be searched by similarity.

    Get a store from `lshdb.open`. Close it with `close`, or use it in a `with` block. Threads and
    processes can share a store, and a store on disk can be pickled.

    A document has a key, a content and optional meta. `key in store` tests for a key, `len(store)`
    counts the documents, and `iter(store)` yields the keys in the order in which they were added.
    The keys `7` and `"7"` are different, and a path or a UUID that you pass as a key becomes its
    text.

    The *older* of two documents is the one whose key was added first.

    Two arguments mean the same in every method that takes them:

    - `where` is a condition on meta. A dict such as `{"lang": "en"}` selects the documents that
      have those values. A value in the dict can also be a function, as in
      `{"likes": lambda n: n > 9}`, and so can the whole condition, which then receives the whole
      meta. A document that lacks a field of the dict is never selected.
    - `progress` is a function that is called with `(done, total)` from time to time. `total` is
      None when it is not known.

    Besides the errors that it lists, any method can raise `InvalidType` for an argument of a wrong
    type, `InvalidValue` for an unusable value, `StoreClosed` after `close`, and `StorageError` if
    the file cannot be read or written. A method that writes raises `ReadOnly` in a read-only store,
    and `Timeout` if another writer holds the store for too long. A write that has returned survives
    a crash of the process.
    """

    def __init__(self, handle: Handle) -> None:
        self._handle, self._database = handle, handle.database

    def __getstate__(self) -> dict[str, Any]:
        """Pickle the store as its path and the options with which it was opened.

        The stamp changes with every write, so that a library which caches results by the pickle of
        a function's arguments does not reuse an outdated result.
        """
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
        """Open the file of an unpickled store when the store is first used.

        Opening it while unpickling would be too early: a process pool hangs if that raises an
        error.
        """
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
        """Close the store. Closing it again does nothing.

        Every write is committed before it returns, so there is nothing left to save. A store in
        memory is discarded.
        """
        self._handle.close()

    @property
    def path(self) -> Path | None:
        """The absolute path of the store's file, or None for a store in memory."""
        return self._database.path

    @property
    def space(self) -> Space:
        """The space, such as `Text()`, which says what content is and how it is compared."""
        return self._handle.index().space

    @property
    def threshold(self) -> float | None:
        """The score at which two documents start to match.

        A similarity must be at least the threshold, and a distance at most the threshold. Only a
        store of `Points` can have no threshold, and then this is None.
        """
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
        """Store one document, even if it is a duplicate of another.

        If the key is already stored, its content and meta are both replaced. The call is atomic. To
        turn down duplicates, use `add_if_new`. For many documents, `add_many` is much faster.

        Args:
            key: The name of the document, a `str` or an `int`.
            content: What is compared: a `str` for text, or a set, a vector or a hash, as the
                store's space requires.
            meta: A dict of JSON values that is stored with the document and is not compared. If the
                store has a scope, the dict must have the scope's fields.
            on_conflict: What to do if the key is stored with other content or meta. `"replace"`
                overwrites the document, and warns, once for each open store, if the new content is
                unrelated to the old. `"check"` raises an error instead of that warning. `"error"`
                never overwrites.

        Raises:
            InvalidType: The key, the content or the meta has the wrong type.
            InvalidValue: One of them has an unusable value, or `on_conflict` forbids the change.

        Example:
            >>> store = lshdb.open(":memory:")
            >>> store.add("a", "Otters are back in the river", {"source": "gazette"})
            >>> "a" in store, len(store)
            (True, 1)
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
        """Store many documents, including any that are duplicates of each other.

        The call commits batch by batch, so it is atomic only inside `transaction`. If an item is
        bad or the iterable raises an error, every item before that point is stored and none after
        it. Adding the same key, content and meta again is not a conflict, so it is safe to rerun a
        job.

        Args:
            items: Tuples of `(key, content)` or `(key, content, meta)`, a dict from key to content,
                or the result of `lshdb.read`. The items are read once, so a generator will do.
            on_conflict: What to do if a key is stored with other content or meta. `"replace"`
                overwrites the document, and logs a warning if the new content is unrelated to the
                old. `"check"` does the same, but raises an error before it overwrites if nine of
                ten consecutively numbered ids hold unrelated documents. It buffers items while it
                looks. After a bad item, the buffered items of a list or a file are not stored.
                If the items come from a generator, the buffer is stored when a bad item is met, or
                after about 30 seconds. `"error"` raises an error at the first conflict.
            workers: The number of threads. The caller's thread writes one batch while the others
                hash the next. The result does not depend on this number.
            progress: A function that is called with `(done, total)` as the work advances.

        Returns:
            The number of items that were read.

        Raises:
            InvalidType: An item has the wrong type. The message names its key.
            InvalidValue: An item has an unusable value, or `on_conflict` forbids replacing it.

        Example:
            >>> store = lshdb.open(":memory:")
            >>> store.add_many({"a": "Otters are back", "b": "The pool opens in April"})
            2
            >>> store.add_many([("c", "Night trains return", {"source": "wire"})])
            1
            >>> list(store)
            ['a', 'b', 'c']
        """
        load = self._load(items, on_conflict, workers, progress)
        return load.add(self._items(load.index, items))

    def get(self, key: GivenKey) -> Document:
        """Return the stored document that has this key.

        Args:
            key: The key of a stored document.

        Returns:
            A `Document(key, content, meta, added_at)`.

        Raises:
            KeyNotFound: No document has this key. A record that dedupe dropped is not stored, and
                the message then says for which document it was dropped, and at what score.
            InvalidType: The key is neither a `str` nor an `int`.

        Example:
            >>> store = lshdb.open(":memory:")
            >>> store.add("a", "Otters are back", {"source": "gazette"})
            >>> document = store.get("a")
            >>> document.content, document.meta
            ('Otters are back', {'source': 'gazette'})
        """
        return documents.get(self._handle, check_key(key))

    def documents(
        self, *, where: GivenWhere | None = None, progress: Progress | None = None
    ) -> Iterator[Document]:
        """Iterate over the stored documents, without loading them all into memory.

        Args:
            where: Consider only the documents whose meta meets this condition, such as
                `{"lang": "en"}`.
            progress: A function that is called with `(done, total)` as the work advances.

        Yields:
            Each `Document`, in the order in which the keys were first added.

        Raises:
            InvalidType: `where` is neither a dict nor a function.

        Example:
            >>> store = lshdb.open(":memory:")
            >>> store.add_many([(1, "Hello", {"lang": "en"}), (2, "Hallo", {"lang": "de"})])
            2
            >>> [document.content for document in store.documents(where={"lang": "de"})]
            ['Hallo']
        """
        progress = validation.progress(progress)
        return documents.every_document(self._handle, Where.checked(where), progress)

    def update_meta(self, key: GivenKey, changes: GivenMeta) -> None:
        """Change some fields of a document's meta, and leave its content and `added_at` alone.

        The call is atomic. Changing a field of the scope moves the document to that other scope.

        Args:
            key: The key of a stored document.
            changes: The fields to set. A value of None removes its field.

        Raises:
            KeyNotFound: No document has this key.
            InvalidType: `changes` is not a dict of JSON values.
            InvalidValue: The new meta is too large, or lacks a field of the store's scope.

        Example:
            >>> store = lshdb.open(":memory:")
            >>> store.add("a", "Otters are back", {"draft": True, "source": "gazette"})
            >>> store.update_meta("a", {"draft": None, "likes": 3})
            >>> store.get("a").meta == {"source": "gazette", "likes": 3}
            True
        """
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
        """Yield the keys, in the order in which they were first added."""
        return documents.every_key(self._handle)

    def remove(self, key: GivenKey) -> None:
        """Remove one document. The call is atomic.

        The store also forgets which records were dropped as duplicates of this one, so they are
        judged afresh if you dedupe them again. With `keep_dropped`, it judges them again at once,
        oldest first, and stores those that match nothing else. The key is no longer kept apart from
        any other key.

        Args:
            key: The key of a stored document. With `keep_dropped`, it can also be the key of a
                dropped record.

        Raises:
            KeyNotFound: No document has this key. `remove_many` ignores missing keys instead.
            InvalidType: The key is neither a `str` nor an `int`.

        Example:
            >>> store = lshdb.open(":memory:")
            >>> store.add("a", "Otters are back")
            >>> store.remove("a")
            >>> "a" in store
            False
        """
        if not self.remove_many([key]):
            with self._database.reading() as connection:
                raise dropped.not_stored(connection, check_key(key))

    def remove_many(self, keys: Iterable[GivenKey], *, progress: Progress | None = None) -> int:
        """Remove the documents that have these keys, and ignore keys that are not stored.

        With `keep_dropped`, it also removes the dropped records that have these keys. The call
        commits batch by batch, so it is atomic only inside `transaction`.

        Args:
            keys: The keys of the documents to remove.
            progress: A function that is called with `(done, total)` as the work advances.

        Returns:
            The number of documents and dropped records that were removed.

        Raises:
            InvalidType: `keys` is a single string, or holds something that is not a key. The keys
                before a bad key have been removed.
        """
        progress = validation.progress(progress)
        return write.remove.remove(self._handle, map(check_key, iterate("keys", keys)), progress)

    def remove_where(self, where: GivenWhere, *, progress: Progress | None = None) -> int:
        """Remove the documents whose meta meets a condition.

        The call first chooses all the documents, and then removes them batch by batch. So it is
        atomic only inside `transaction`. If another writer changes a chosen document in between,
        the condition is tested on that document again.

        With `keep_dropped`, it also removes the dropped records whose own meta meets the condition.

        Args:
            where: The condition, such as `{"tenant": "acme"}` or a function of the meta.
            progress: A function that is called with `(done, total)` as the work advances.

        Returns:
            The number of documents and dropped records that were removed.

        Raises:
            InvalidType: `where` is neither a dict nor a function.
            InvalidValue: `where` is empty, which would remove every document.
        """
        progress = validation.progress(progress)
        if (wanted := Where.checked(where)) is None:
            raise InvalidValue("where is empty; to remove every document, give lambda meta: True")
        return write.remove.remove_where(self._handle, wanted, progress)

    def remove_older_than(
        self, when: datetime | timedelta | float, *, progress: Progress | None = None
    ) -> int:
        """Remove the documents that were added before a given time.

        It goes by each document's `added_at`, and not by any date in its meta. With
        `keep_dropped`, it also removes the dropped records that arrived before that time. The call
        commits batch by batch, so it is atomic only inside `transaction`.

        Args:
            when: A `datetime`, an age such as `timedelta(days=30)`, or a Unix time in seconds. A
                `datetime` without a time zone is local time.
            progress: A function that is called with `(done, total)` as the work advances.

        Returns:
            The number of documents and dropped records that were removed.

        Raises:
            InvalidType: `when` is none of those three types.
        """
        progress = validation.progress(progress)
        return write.remove.remove_older_than(self._handle, _unix_time("when", when), progress)

    def sync(
        self,
        items: Items,
        *,
        where: GivenWhere | None = None,
        dry_run: bool = False,
        max_removed: float | None = None,
        progress: Progress | None = None,
    ) -> Synced:
        """Make the store equal to the items, by adding, changing and removing only what differs.

        Use it to follow a folder or a table that holds the originals. It drops no duplicates.
        Nothing is written until all the items have been read, so a bad item changes nothing. The
        changes are then committed batch by batch. If the call is interrupted, run it again.

        With `keep_dropped`, a dropped record is stored if its key is among the items. Otherwise it
        is removed, and counts as a removed key.

        Args:
            items: Tuples of `(key, content)` or `(key, content, meta)`, a dict from key to content,
                or the result of `lshdb.read`. The items are read once, so a generator will do.
            where: Sync only the part of the store whose meta meets this condition, and leave the
                other documents alone. Every item must meet the condition.
            dry_run: Count what would change, and change nothing. Each step is logged at the level
                INFO. A dry run also works on a read-only store.
            max_removed: The largest share of the documents, or of those that `where` selects, that
                the call may remove, from 0 to 1. It guards against an input that is empty by
                mistake. If it is set and `lshdb.read` has skipped bad records, nothing is removed.
            progress: A function that is called with `(done, total)` as the work advances.

        Returns:
            A `Synced(added, changed, unchanged, removed)`, which counts the keys.

        Raises:
            InvalidType: An item has the wrong type.
            InvalidValue: An item is bad, it or its stored document does not meet `where`, or more
                than `max_removed` would be removed. Nothing was changed. For `max_removed`, a dry
                run only logs a warning.

        Example:
            >>> store = lshdb.open(":memory:")
            >>> store.add_many({"a": "Otters are back", "b": "The pool opens in April"})
            2
            >>> store.sync({"a": "Otters are back", "c": "Night trains return"})
            Synced(added=1, changed=0, unchanged=1, removed=1)
        """
        if not (dry_run := validation.flag("dry_run", dry_run)):
            self._database.require_writable()
        if max_removed is not None:
            max_removed = validation.fraction("max_removed", max_removed)
        index, wanted = self._handle.index(), Where.checked(where)
        source, progress = self._items(index, items), _with_total(progress, items)
        plan = write.sync.plan.Plan(self._handle, index, source, wanted, progress)
        skipped = items.skipped() if isinstance(items, ItemStream) else 0
        plan.guard_removals(max_removed, skipped, dry_run)
        return plan.rehearse() if dry_run else plan.carry_out()

    def transaction(self) -> Transaction[Self]:
        """Make several calls atomic, so that either all of their changes are stored or none.

        The changes are committed when the `with` block ends, and undone if it raises an error.
        Reads inside the block see its writes. Other writers wait until it ends, so keep it short.

        The transaction belongs to the thread that opened it. Under asyncio it belongs to the task
        that opened it, and to the tasks that are started inside the block. Inside the block, call
        the store directly, because a call through `asyncio.to_thread` would wait for the block to
        end. While the block awaits, a write by another task on its thread raises `StorageError`.

        Returns:
            A context manager whose value is this store. It can also decorate a function or an
            `async def` function.

        Raises:
            InvalidType: It is used to decorate a generator, whose body would run outside it.

        Example:
            >>> store = lshdb.open(":memory:")
            >>> with store.transaction():
            ...     store.add("a", "Otters are back")
            ...     store.remove("missing")
            Traceback (most recent call last):
            lshdb.errors.KeyNotFound: no document has the key 'missing'
            >>> len(store)
            0
        """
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
        """Find the stored documents that match some content.

        The index proposes candidates, and each candidate is then scored against its stored content.
        So every result is a true match. A match exactly at the threshold is found with the
        probability `recall`, 99% by default, and closer matches are found more surely.

        In a store with `keep_content=False` the scores are only estimates, so a pair near the
        threshold can fall on either side of it, even with `exact`.

        Args:
            content: What to look for, of the same kind as the stored contents.
            threshold: The threshold for this call, by default the store's. A looser threshold than
                the store's makes the call scan every document and log a warning, unless the space
                is `Points`.
            limit: The most matches to return. By default all are returned.
            where: Consider only the documents whose meta meets this condition, such as
                `{"lang": "en"}`. If the store has a scope, the condition must give a value for each
                field of the scope.
            exact: Compare with every stored document instead of using the index. This is slow, but
                it also finds the matches that the index would miss.
            rerank: With `"edit"`, order the matches by edit distance instead of by score. It needs
                a store of text that keeps its content.

        Returns:
            A list of `Match(key, score, meta, estimated)`, with the best match first. Matches with
            equal scores are in the order in which they were added. The list is empty if nothing
            matches.

        Raises:
            InvalidType: The content does not suit the store's space.
            InvalidValue: An argument has an unusable value, or the store has a scope that `where`
                does not name.

        Example:
            >>> store = lshdb.open(":memory:")
            >>> story = "The old swing bridge will close to traffic for six weeks from March"
            >>> store.add_many({"a": story, "b": "Otters are back"})
            2
            >>> [(match.key, round(match.score, 2)) for match in store.query("UPDATE: " + story)]
            [('a', 0.92)]
        """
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
        """Find the matches of many contents in one call.

        The results are the same as from a loop of `query`. The call is far faster than the loop
        when many stored documents come from one template.

        Args:
            contents: The contents to look for.
            threshold: The threshold for this call, by default the store's. A looser threshold than
                the store's makes the call scan every document and log a warning, unless the space
                is `Points`.
            limit: The most matches to return for each content. By default all are returned.
            where: Consider only the documents whose meta meets this condition, such as
                `{"lang": "en"}`. If the store has a scope, the condition must give a value for each
                field of the scope.
            exact: Compare with every stored document instead of using the index. This is slow, but
                it also finds the matches that the index would miss.
            rerank: With `"edit"`, order the matches by edit distance instead of by score. It needs
                a store of text that keeps its content.
            progress: A function that is called with `(done, total)` as the work advances.

        Returns:
            One list of `Match` for each content, in the order of the contents. Each list has its
            best match first.

        Raises:
            InvalidType: A content does not suit the store's space.
            InvalidValue: An argument has an unusable value, or the store has a scope that `where`
                does not name.
        """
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
        """Find the other stored documents that match a stored document.

        If the store has a scope, the search stays within the scope of that document. Documents that
        are kept apart from it are left out.

        Args:
            key: The key of a stored document, which is itself left out of the results.
            threshold: The threshold for this call, by default the store's. A looser threshold than
                the store's makes the call scan every document and log a warning, unless the space
                is `Points`.
            limit: The most matches to return. By default all are returned.
            where: Consider only the documents whose meta meets this condition, such as
                `{"lang": "en"}`.
            exact: Compare with every stored document instead of using the index. This is slow, but
                it also finds the matches that the index would miss.
            rerank: With `"edit"`, order the matches by edit distance instead of by score. It needs
                a store of text that keeps its content.

        Returns:
            A list of `Match(key, score, meta, estimated)`, with the best match first.

        Raises:
            KeyNotFound: No document has this key.
            InvalidType: An argument has the wrong type.
            InvalidValue: An argument has an unusable value.
        """
        with self._database.reading() as connection:
            index = self._handle.index_in(connection)
            options = query.QueryOptions.checked(index, threshold, limit, where, rerank)
            return query.similar_to(connection, index, check_key(key), options, exact)

    def nearest(self, content: Any, k: int = 10, *, where: GivenWhere | None = None) -> list[Match]:
        """Find the `k` documents that are closest to some content, even if they do not match.

        The call ranks by score alone, and ignores the threshold and the number rule. If `k`
        documents meet the threshold, they come from the index, which can miss one as it can in
        `query`. Otherwise the call has to scan the whole store, which is slow in a large store. A
        store of `Points` uses its tree instead.

        Args:
            content: What to look for, of the same kind as the stored contents.
            k: The number of documents to return.
            where: Consider only the documents whose meta meets this condition, such as
                `{"lang": "en"}`. If the store has a scope, the condition must give a value for each
                field of the scope.

        Returns:
            A list of up to `k` `Match` tuples, with the closest first. Empty documents are never
            returned, and an empty content has no neighbours.

        Raises:
            InvalidType: The content does not suit the store's space.
            InvalidValue: An argument has an unusable value, or the store has a scope that `where`
                does not name.

        Example:
            >>> store = lshdb.open(":memory:")
            >>> store.add_many({"a": "Otters are back in the river", "b": "Night trains return"})
            2
            >>> store.nearest("Otters are back in town", k=1)
            [Match(key='a', score=0.4, meta=None, estimated=False)]
        """
        with self._database.reading() as connection:
            index, wanted = self._handle.index_in(connection), Where.checked(where)
            probe = query.probe_of_content(index, content, wanted)
            return query.nearest(connection, index, probe, k, wanted)

    def nearest_to(
        self, key: GivenKey, k: int = 10, *, where: GivenWhere | None = None
    ) -> list[Match]:
        """Find the `k` documents that are closest to a stored document, even if they do not match.

        It works like `nearest`. If the store has a scope, the search stays within the scope of that
        document.

        Args:
            key: The key of a stored document, which is itself left out of the results.
            k: The number of documents to return.
            where: Consider only the documents whose meta meets this condition, such as
                `{"lang": "en"}`.

        Returns:
            A list of up to `k` `Match` tuples, with the closest first.

        Raises:
            KeyNotFound: No document has this key.
            InvalidType: An argument has the wrong type.
            InvalidValue: An argument has an unusable value.
        """
        with self._database.reading() as connection:
            index = self._handle.index_in(connection)
            probe = query.probe_of_key(connection, index, check_key(key))
            return query.nearest(connection, index, probe, k, Where.checked(where))

    def candidates(self, content: Any, *, where: GivenWhere | None = None) -> list[Key]:
        """List the documents that share a bucket with some content, without verifying them.

        This is the first half of `query`, for studying the index. Many candidates are not matches.

        Args:
            content: What to look for, of the same kind as the stored contents.
            where: Consider only the documents whose meta meets this condition, such as
                `{"lang": "en"}`. If the store has a scope, the condition must give a value for each
                field of the scope.

        Returns:
            The keys of the candidates, in the order in which they were added.

        Raises:
            InvalidType: The content does not suit the store's space.
            InvalidValue: The store has no threshold, or has a scope that `where` does not name.
        """
        with self._database.reading() as connection:
            index = self._handle.index_in(connection)
            return query.candidates(connection, index, content, Where.checked(where))

    def within(self, low: Any, high: Any, *, where: GivenWhere | None = None) -> list[Key]:
        """Find the stored points that lie inside a box, or on its edge.

        Args:
            low: The corner of the box with the lowest value in every dimension.
            high: The corner with the highest value in every dimension.
            where: Consider only the documents whose meta meets this condition, such as
                `{"lang": "en"}`. If the store has a scope, the condition must give a value for each
                field of the scope.

        Returns:
            The keys of the points, in the order in which they were added.

        Raises:
            SettingsMismatch: The store's space is not `Points`.
            InvalidValue: A corner has the wrong length, or `low` exceeds `high` in some dimension.

        Example:
            >>> store = lshdb.open(":memory:", lshdb.Points(2))
            >>> store.add_many({"mill": (0, 0), "pier": (3, 4)})
            2
            >>> store.within((1, 1), (9, 9))
            ['pier']
        """
        with self._database.reading() as connection:
            index = self._handle.index_in(connection)
            return search.box_query.within(connection, index, low, high, Where.checked(where))

    def compare(self, content_a: Any, content_b: Any) -> float:
        """Return the exact score of two contents, which need not be stored.

        The score ignores the number rule. To learn whether the two would match, use `explain`.

        Args:
            content_a: The first content.
            content_b: The second content.

        Returns:
            The similarity or the distance, as the store's space defines it.

        Raises:
            InvalidType: A content has the wrong type for the store's space.
            InvalidValue: A content has an unusable value, such as a vector of the wrong length.

        Example:
            >>> store = lshdb.open(":memory:")
            >>> store.compare("Otters are back in the river", "Otters are back in town")
            0.4
        """
        return self.space.score_contents(content_a, content_b)

    def explain(self, a: Any, b: Any) -> Explanation:
        """Say why two contents match or do not, and what each has that the other lacks.

        The two match if their score meets the store's threshold and the number rule, where the
        space has it, allows the pair. Contents have no meta, so the scope plays no part. Nothing
        matches an empty document, and nothing matches in a store without a threshold. A store with
        `keep_content=False` decides by its estimate of the score, as its dedupe does.

        Only differences that the space sees are listed. So for `Text()`, case, punctuation and a
        moved paragraph are left out.

        Args:
            a: The first content. For a stored document, pass `store.get(key).content`.
            b: The second content.

        Returns:
            An `Explanation(score, matches, reason, only_a, only_b)`.

        Raises:
            InvalidType: A content has the wrong type for the store's space.
            InvalidValue: A content has an unusable value, such as a vector of the wrong length.

        Example:
            >>> store = lshdb.open(":memory:", lshdb.Records())
            >>> why = store.explain("Northfield Water, Series 241", "NORTHFIELD WATER series 242")
            >>> why.matches, why.only_a, why.only_b
            (False, ['241'], ['242'])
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
        """Find the stored documents that share a passage with a text, and where the passages lie.

        A passage is a run of consecutive words, so this finds a copied paragraph inside an
        otherwise different text. Every passage is found. The call is fast if the store was opened
        with `passages=` at most `min_words`. Otherwise it scans the store and logs a warning.

        Args:
            content: The text in which to look for copied passages.
            min_words: The fewest consecutive words that count as a passage. The default is the
                store's `passages` setting, or 13 if it has none.
            where: Consider only the documents whose meta meets this condition, such as
                `{"lang": "en"}`. If the store has a scope, the condition must give a value for each
                field of the scope.
            limit: The most documents to return. By default all are returned.

        Returns:
            A list with an `Overlap` for each document. The document that shares the most words
            comes first, and of equals the oldest.

        Raises:
            InvalidType: The content is not a `str`.
            InvalidValue: The space is not `Text`, the store keeps no content, or the store has a
                scope that `where` does not name.

        Example:
            >>> store = lshdb.open(":memory:", passages=5)
            >>> store.add("a", "The old swing bridge will close to traffic for six weeks")
            >>> essay = "I read that the bridge will close to traffic. What a pity!"
            >>> (overlap,) = store.passages(essay)
            >>> overlap.key, [essay[span.start : span.end] for span in overlap.spans]
            ('a', ['bridge will close to traffic'])
        """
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
        """Find the other stored documents that share a passage with a stored document.

        It works like `passages`. If the store has a scope, the search stays within the scope of
        that document.

        Args:
            key: The key of a stored document, which is itself left out of the results.
            min_words: The fewest consecutive words that count as a passage. The default is the
                store's `passages` setting, or 13 if it has none.
            where: Consider only the documents whose meta meets this condition, such as
                `{"lang": "en"}`.
            limit: The most documents to return. By default all are returned.

        Returns:
            A list with an `Overlap` for each document, with the most shared words first.

        Raises:
            KeyNotFound: No document has this key.
            InvalidValue: The space is not `Text`, or the store keeps no content.
        """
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
        """Check each item against the stored documents, and store nothing.

        Use it to clean one collection of what another holds, such as a training set of test
        questions. The items are not compared with each other, and their keys play no part. The call
        reads up to 32,768 items ahead.

        Args:
            items: Tuples of `(key, content)` or `(key, content, meta)`, a dict from key to content,
                or the result of `lshdb.read`. The items are read once, so a generator will do.
            threshold: The threshold for this call, by default the store's. A looser threshold than
                the store's makes the call scan every document and log a warning, unless the space
                is `Points`.
            passages: Also flag an item that shares a run of at least this many words with a stored
                document. By default only whole documents are compared.
            share: Flag an item for its passages only if they make up at least this share, from 0 to
                1, of the item or of the stored document. Without `passages`, the length of a
                passage is the store's `passages` setting, or 13 if it has none.
            progress: A function that is called with `(done, total)` as the work advances.

        Yields:
            A `Verdict` for each item, in order. Its `duplicate_of` is None for a clean item, and
            otherwise the key of the best stored document. If only a passage flagged the item, the
            score is the shared words as a share of the item or of that document, whichever is
            larger.

        Raises:
            InvalidType: An item has the wrong type.
            InvalidValue: An item is bad, there is no threshold, or passages are asked for and the
                store does not keep `Text`.

        Example:
            >>> tests = lshdb.open(":memory:", passages=5)
            >>> tests.add("q1", "Which river flows through Vienna and Budapest?")
            >>> training = {1: "Quiz night: which river flows through Vienna? Easy!", 2: "Otters"}
            >>> [verdict.duplicate_of for verdict in tests.filter(training, passages=5)]
            ['q1', None]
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
        """Store one document, unless it matches a document that is already stored.

        The check and the insert are one atomic step. So if several threads or processes add copies
        of one document at the same time, exactly one copy is stored.

        If the key is already stored with other content, the new content is an edit. It replaces the
        old content and meta only if it matches no other document. If the key is already stored with
        the same content and scope, nothing changes, not even the meta.

        Args:
            key: The name of the document, a `str` or an `int`.
            content: What is compared: a `str` for text, or a set, a vector or a hash, as the
                store's space requires.
            meta: A dict of JSON values that is stored with the document and is not compared. If the
                store has a scope, the dict must have the scope's fields.
            on_conflict: What to do if the key is stored with other content. `"replace"` treats it
                as an edit, and warns, once for each open store, if the new content is unrelated to
                the old. `"check"` raises an error instead of that warning. `"error"` refuses every
                edit.

        Returns:
            A `Verdict(key, duplicate_of, score, seen)`. `duplicate_of` is None if the document was
            kept, and otherwise the key of its best match.

        Raises:
            InvalidType: The key, the content or the meta has the wrong type.
            InvalidValue: One of them has an unusable value, `on_conflict` forbids the change, or
                the store has no threshold.

        Example:
            >>> store = lshdb.open(":memory:")
            >>> story = "The old swing bridge will close to traffic for six weeks from March"
            >>> store.add_if_new("a", story)
            Verdict(key='a', duplicate_of=None, score=None, seen=False)
            >>> store.add_if_new("b", "UPDATE: " + story).duplicate_of
            'a'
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
        """Store the items that are new, drop the duplicates, and return a verdict on each item.

        An item is dropped if it matches a stored document, which may be an earlier item of the same
        call. The store records which document each item was dropped for, and `dropped` lists those
        records. It saves the dropped content only if it has `keep_dropped`. If the result is
        probably not what you meant, the `lshdb` logger gets a warning.

        It is safe to rerun a job. The same items get the same verdicts, now with `seen` true, as
        long as no key appears with two different contents. An item that is already stored with the
        same content and scope is reported as kept, and its stored meta is not changed.

        The call commits batch by batch, so it is atomic only inside `transaction`. If an item is
        bad, the items before it have been judged and committed, with two exceptions. With a `keep`
        other than `"first"`, nothing has been stored. With `on_conflict="check"`, buffered items
        may be unstored, as in `add_many`.

        Args:
            items: Tuples of `(key, content)` or `(key, content, meta)`, a dict from key to content,
                or the result of `lshdb.read`. The items are read once, so a generator will do.
            keep: Which of the copies among these items is stored: the `"first"`, the `"last"` or
                the `"longest"`. It can also be a function of `(key, content, meta)` whose highest
                value wins. The function may return a number, a date, a text, a tuple of those, or
                None, which loses to any value. Of equals, the first wins. A document that is
                already stored always stays. Except with `"first"`, all the items are read before
                any is stored, and only the last content of a key that appears twice can be stored.
            on_conflict: What to do if a key is stored with other content. `"replace"` treats it as
                an edit, and logs a warning if the new content is unrelated to the old. `"check"`
                does the same, but raises an error before it overwrites if the ids seem to have
                restarted, as in `add_many`. `"error"` raises an error at the first edit.
            workers: The number of threads. The caller's thread writes one batch while the others
                hash the next. The result does not depend on this number.
            progress: A function that is called with `(done, total)` as the work advances.

        Returns:
            A list with a `Verdict(key, duplicate_of, score, seen)` for each item, in the order of
            the items. `duplicate_of` is None for an item that was kept.

        Raises:
            InvalidType: An item has the wrong type, or the values of `keep` cannot be compared.
            InvalidValue: An item has an unusable value, `on_conflict` forbids replacing it, or the
                store has no threshold.

        Example:
            >>> store = lshdb.open(":memory:")
            >>> story = "The old swing bridge will close to traffic for six weeks from March"
            >>> items = {"a": story, "b": "Otters are back", "c": "UPDATE: " + story}
            >>> [(verdict.key, verdict.duplicate_of) for verdict in store.dedupe(items)]
            [('a', None), ('b', None), ('c', 'a')]
            >>> list(store)
            ['a', 'b']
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
        """Dedupe like `dedupe`, but yield the verdicts instead of collecting them in a list.

        Use it for inputs that are too large for a list. Nothing happens until you iterate. A
        verdict is yielded only once every item that was read has been committed, so it is safe to
        stop early. If you may stop early, wrap the iterator in `contextlib.closing`, so that an
        error from the last batch reaches your code.

        Args:
            items: Tuples of `(key, content)` or `(key, content, meta)`, a dict from key to content,
                or the result of `lshdb.read`. The items are read once, so a generator will do.
            keep: Which of the copies among these items is stored: the `"first"`, the `"last"`, the
                `"longest"`, or the one with the highest value of a function of
                `(key, content, meta)`. See `dedupe` for the details.
            on_conflict: What to do if a key is stored with other content: `"replace"`, `"check"` or
                `"error"`. See `dedupe` for the details.
            workers: The number of threads. The caller's thread writes one batch while the others
                hash the next. The result does not depend on this number.
            progress: A function that is called with `(done, total)` as the work advances.

        Yields:
            A `Verdict(key, duplicate_of, score, seen)` for each item, in the order of the items.

        Raises:
            InvalidType: An item has the wrong type, or the values of `keep` cannot be compared.
            InvalidValue: An item has an unusable value, `on_conflict` forbids replacing it, or the
                store has no threshold.
        """
        load = self._load(items, on_conflict, workers, progress)
        is_default = isinstance(keep, str) and keep == "first"
        rank = None if is_default else write.dedupe.ranks.rank_for(keep, load.index.space)
        return load.verdicts(self._items(load.index, items), rank)

    # Reviewing and undoing drops

    def dropped(
        self, since: datetime | timedelta | float | None = None, where: GivenWhere | None = None
    ) -> Iterator[Dropped]:
        """Iterate over the records that dedupe has dropped, without loading them all into memory.

        It works in every store, but only a store with `keep_dropped` has their content and meta.
        Any other store forgets a drop when the kept document is edited or removed, or when a retune
        makes the verdict untrue. You may restore or remove records while you iterate.

        Args:
            since: List only the records that were dropped at this time or later. Pass a `datetime`,
                an age such as `timedelta(hours=1)`, or a Unix time in seconds. A drop whose time is
                unknown is then left out.
            where: List only the records whose own meta meets this condition, such as
                `{"lang": "en"}`. A record whose meta was not saved can be selected only by the
                fields of the store's scope. Any other condition leaves it out, with a warning.

        Yields:
            A `Dropped(key, duplicate_of, score, dropped_at, content, meta)` for each record, in the
            order in which they were dropped.

        Raises:
            InvalidType: `since` is none of those three types, or `where` is neither a dict nor a
                function.

        Example:
            >>> store = lshdb.open(":memory:", keep_dropped=True)
            >>> verdicts = store.dedupe({"a": "Otters are back", "b": "OTTERS ARE BACK!"})
            >>> [(drop.key, drop.duplicate_of, drop.content) for drop in store.dropped()]
            [('b', 'a', 'OTTERS ARE BACK!')]
        """
        moment = None if since is None else _unix_time("since", since)
        return dropped.every_drop(self._handle, moment, Where.checked(where))

    def group(self, key: GivenKey) -> Group:
        """Return the group of a key: one stored document, and the records that were dropped for it.

        The group's id stays the same as copies come and go, so you can use it in your own tables.
        With `keep_dropped`, the id also outlasts the stored document. If that document is removed,
        or is edited so that it loses all its copies, the first copy that is stored in its place
        inherits the id.

        Args:
            key: The key of a stored document or of a dropped record.

        Returns:
            A `Group(id, keys)`. The stored document is the first key, and may be the only key.

        Raises:
            KeyNotFound: The key is neither stored nor listed by `dropped`.
            InvalidType: The key is neither a `str` nor an `int`.

        Example:
            >>> store = lshdb.open(":memory:", keep_dropped=True)
            >>> verdicts = store.dedupe({"a": "Otters are back", "b": "OTTERS ARE BACK!"})
            >>> store.group("b")
            Group(id=1, keys=['a', 'b'])
            >>> store.remove("a")
            >>> store.group("b")
            Group(id=1, keys=['b'])
        """
        return dropped.group(self._handle, check_key(key))

    def restore(self, key: GivenKey) -> list[Key]:
        """Store a record that dedupe dropped, and keep it apart from the documents that it matches.

        The record must have been dropped with `keep_dropped`. It gets back its content and meta,
        and its `added_at` is the time at which it arrived. If it is a dropped edit of a stored key,
        it replaces that document. The call is atomic.

        Args:
            key: The key of a dropped record.

        Returns:
            The keys of the stored documents from which it is now kept apart, oldest first.

        Raises:
            KeyNotFound: The store does not know the key.
            InvalidValue: The key is stored and was not dropped, or its content was not saved. In
                the second case, use `keep_apart` and then dedupe the record again.
            InvalidType: The key is neither a `str` nor an `int`.

        Example:
            >>> store = lshdb.open(":memory:", keep_dropped=True)
            >>> verdicts = store.dedupe({"a": "Otters are back", "b": "OTTERS ARE BACK!"})
            >>> store.restore("b")
            ['a']
            >>> list(store), list(store.pairs())
            (['a', 'b'], [])
        """
        return write.drops.decisions.restore(self._handle, check_key(key))

    def keep_apart(self, a: GivenKey, b: GivenKey) -> None:
        """Record that two keys are not duplicates of each other, even if they are identical.

        Dedupe then never drops one for the other, and `similar_to`, `pairs`, `clusters`,
        `exact_groups` and `refresh` do not match them. A cluster can still hold both, if a third
        document links them. The decision outlasts edits, retunes, merges and exports. It ends when
        either key is removed, or with `allow_match`. The call is atomic.

        If one of the two was dropped for the other, the drop is undone. A saved record is restored
        at once, as by `restore`. A record that was not saved is restored when it is next deduped.

        Args:
            a: The key of a stored document or of a dropped record.
            b: Another such key. The order of the two does not matter.

        Raises:
            KeyNotFound: The store does not know one of the keys.
            InvalidValue: The two keys are the same.
            InvalidType: A key is neither a `str` nor an `int`.

        Example:
            >>> store = lshdb.open(":memory:")
            >>> items = {"a": "Otters are back", "b": "OTTERS ARE BACK!"}
            >>> [verdict.duplicate_of for verdict in store.dedupe(items)]
            [None, 'a']
            >>> store.keep_apart("a", "b")
            >>> [verdict.duplicate_of for verdict in store.dedupe(items)]
            [None, None]
        """
        write.drops.decisions.keep_apart(self._handle, check_key(a), check_key(b))

    def allow_match(self, a: GivenKey, b: GivenKey) -> bool:
        """Let two keys match each other again, after `keep_apart` or `restore`.

        Nothing is dropped by this call. If both keys are stored, they both stay stored, and `pairs`
        lists them again.

        Args:
            a: The key of a stored document or of a dropped record.
            b: Another such key. The order of the two does not matter.

        Returns:
            Whether the two keys were kept apart until now.

        Raises:
            KeyNotFound: The store does not know one of the keys.
            InvalidValue: The two keys are the same.
            InvalidType: A key is neither a `str` nor an `int`.
        """
        return write.drops.decisions.allow_match(self._handle, check_key(a), check_key(b))

    # The whole collection

    def pairs(
        self, *, threshold: float | None = None, progress: Progress | None = None
    ) -> Iterator[Pair]:
        """Find every pair of stored documents that match each other.

        Load the store with `add_many` for this, because `dedupe` stores no matching documents. A
        group of n copies has about n²/2 pairs, so prefer `clusters` when groups are large.

        You may write to the store while you iterate. A pair that was already found can then name a
        document that you have just removed.

        Args:
            threshold: The threshold for this call, by default the store's. A stricter threshold
                always works. For a looser one, `retune` the store first, unless the space is
                `Points`.
            progress: A function that is called with `(done, total)` as the work advances.

        Yields:
            Each `Pair(a, b, score)` once, in no particular order. `a` is the older document.

        Raises:
            SettingsMismatch: The threshold is so loose that the index would miss more pairs than
                the store's recall allows.
            InvalidValue: An argument has an unusable value, or neither the call nor the store has a
                threshold.

        Example:
            >>> store = lshdb.open(":memory:")
            >>> story = "The old swing bridge will close to traffic for six weeks from March"
            >>> store.add_many({"a": story, "b": "Otters are back", "c": "UPDATE: " + story})
            3
            >>> [(pair.a, pair.b, round(pair.score, 2)) for pair in store.pairs()]
            [('a', 'c', 0.92)]
        """
        progress = validation.progress(progress)
        index = self._handle.index()
        return search.pairs.pairs(self._handle, index, index.within_reach(threshold), progress)

    def candidate_pairs(self, *, progress: Progress | None = None) -> Iterator[Pair]:
        """List the pairs of documents that share a bucket, without verifying them.

        This is the first half of `pairs`, for studying the index. Many candidates are not matches.

        Args:
            progress: A function that is called with `(done, total)` as the work advances.

        Yields:
            Each `Pair(a, b, score)` once, in no particular order. `a` is the older document, and
            the score is only an estimate from the two signatures.

        Raises:
            InvalidValue: The store has no threshold.
        """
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
        """Find the matches between the documents of this store and those of another store.

        Use it to link two tables, such as two lists of companies. Neither store is changed.

        Args:
            other: A store with the same space and scope as this store.
            one_to_one: Use each document in at most one pair. Pairs are chosen greedily, starting
                with the best score.
            threshold: The threshold for this call, by default that of this store. A stricter
                threshold always works. For a looser one, `retune` this store first.
            progress: A function that is called with `(done, total)` as the work advances.

        Yields:
            A `Pair(a, b, score)` for each match. `a` is a key of this store, and `b` is a key of
            `other`.

        Raises:
            InvalidType: `other` is not a store.
            SettingsMismatch: The stores differ in their space or scope, or the threshold is too
                loose for the index. It is also raised if `other` keeps no content, unless this
                store keeps none either and both hash their documents in the same way.
            InvalidValue: The threshold is out of range, or there is none.

        Example:
            >>> ours, theirs = (lshdb.open(":memory:", lshdb.Records()) for _ in range(2))
            >>> ours.add("c7", "Harbour Lane Bakery Ltd")
            >>> theirs.add_many({1: "Westbrook Cycle Hire", 2: "Bakery, Harbour Lane"})
            2
            >>> [(pair.a, pair.b) for pair in ours.join(theirs)]
            [('c7', 2)]
        """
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
        """Find the groups of stored documents that match each other.

        Load the store with `add_many` for this, because `dedupe` stores no matching documents. A
        document that matches nothing is in no group.

        Args:
            threshold: The threshold for this call, by default the store's. A stricter threshold
                always works. For a looser one, `retune` the store first, unless the space is
                `Points`.
            linkage: With `"connected"`, a group follows chains of matches: if A matches B and B
                matches C, all three are one group, even if A does not match C. With `"star"`, every
                member of a group directly matches its first member.
            progress: A function that is called with `(done, total)` as the work advances.

        Yields:
            A list of two or more keys for each group, with the oldest document first.

        Raises:
            SettingsMismatch: The threshold is so loose that the index would miss more pairs than
                the store's recall allows.
            InvalidValue: An argument has an unusable value, or neither the call nor the store has a
                threshold.

        Example:
            >>> store = lshdb.open(":memory:")
            >>> story = "The old swing bridge will close to traffic for six weeks from March"
            >>> store.add_many({"a": story, "b": "Otters are back", "c": "UPDATE: " + story})
            3
            >>> list(store.clusters())
            [['a', 'c']]
        """
        progress = validation.progress(progress)
        index = self._handle.index()
        validation.choice("linkage", linkage, Linkage)
        threshold = index.within_reach(threshold)
        return search.clusters.clusters(self._handle, index, threshold, linkage, progress)

    def exact_groups(self) -> Iterator[list[Key]]:
        """Find the groups of stored documents that are identical for the store's space.

        For `Text()`, these are texts with identical shingles, whatever their case and punctuation.
        Under the number rule, their numbers must be identical too. Vectors must be equal in every
        coordinate. Empty documents are in no group, and two documents that are kept apart are never
        in the same group.

        Yields:
            A list of two or more keys for each group, with the oldest document first.
        """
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
        """Find what the stored text is about, without being told how many topics there are.

        A topic is a list of words that tend to occur in the same documents. The method, Sampled
        Min-Hashing, first finds many small sets of such words, and then links the sets that
        overlap. It works best on thousands of documents. The defaults suit most collections.

        Args:
            limit: The most topics to return. By default all are returned.
            vocabulary: How many of the most frequent words to consider.
            stop_words: Words to leave out. The default is a list of English stop words. Pass `[]`
                to leave out none.
            numbers: Also consider words that start with a digit.
            min_documents: Leave out words that occur in fewer documents than this. The default is
                one document in 1,000, but at least 3 and at most 20.
            max_share: Leave out words that occur in more than this share of the documents, which
                removes most stop words in any language. The default is 0.1. In a small store the
                default allows 1,000 documents, or half of the store if that is fewer.
            tuple_size: How many MinHash values words must share to form a set. A higher number
                finds fewer and tighter topics, and needs a higher `cooccurrence`.
            cooccurrence: The Jaccard co-occurrence at which words have an even chance of forming a
                set. A lower value finds more topics and takes longer. The default is 0.02, or 0.04
                in a store of fewer than 10,000 documents.
            overlap: Two word sets are linked if they share more than this share of the smaller set.
            min_sets: The fewest linked word sets that make a topic.
            min_words: Topics with fewer words than this are dropped.
            max_words: A topic with more words than this is linked again without its rarest words.
            keys: How many typical documents to name for each topic.
            seed: Chooses the hash functions. The same seed returns the same topics.
            progress: A function that is called with `(done, total)` as the work advances.

        Returns:
            A list of `Topic(words, size, sets, keys)`. Topics of frequent words come first.

        Raises:
            SettingsMismatch: The space is not `Text`, or the store keeps no content.
            InvalidType: An argument has the wrong type.
            InvalidValue: An argument is out of range, or `cooccurrence` is too low for
                `tuple_size`.
        """
        given = {name: value for name, value in locals().items() if name != "self"}
        from lshdb.topics import TopicOptions, topics

        progress = validation.progress(given.pop("progress"))
        return topics(self._handle, TopicOptions(**given), progress)

    # Upkeep and inspection

    def stats(self) -> Stats:
        """Return the store's counts, its settings and the size of its file.

        Returns:
            A `Stats` tuple.

        Example:
            >>> stats = lshdb.open(":memory:").stats()
            >>> stats.documents, stats.threshold, stats.bands, stats.rows
            (0, 0.8, 12, 5)
        """
        return diagnostics.stats.stats(self._handle)

    def evaluate(
        self,
        sample: int = 500,
        *,
        seed: int = 0,
        threshold: float | None = None,
        progress: Progress | None = None,
    ) -> Evaluation:
        """Measure how many of the true matches the index finds among your own documents.

        The call picks a random sample of the stored documents. It looks for their matches both
        through the index and by a scan of the whole store, and compares the two answers. It does
        not tell you whether the threshold suits your data. For that, use `report`.

        Args:
            sample: The number of documents to try.
            seed: Chooses the sample.
            threshold: The threshold at which to measure, by default the store's.
            progress: A function that is called with `(done, total)` as the work advances.

        Returns:
            An `Evaluation`, with the measured recall, the cost of a query and any advice.

        Raises:
            InvalidType: An argument has the wrong type.
            InvalidValue: An argument has an unusable value, or neither the call nor the store has a
                threshold.
        """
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
            progress: A function that is called with `(done, total)` as the work advances.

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
        keep_dropped: bool | None = None,
        progress: Progress | None = None,
    ) -> None:
        """Change the store's settings, and rebuild its index from the stored content.

        A setting that you leave out stays as it is, except that `bands` and `rows` are chosen again
        unless you pass only `passages`, `scope` or `keep_dropped`. The call is atomic, and other
        writers wait until it ends.

        Retuning never drops a document. After a looser threshold, `pairs` and `clusters` show the
        stored documents that now match. After a stricter threshold, a store with `keep_dropped`
        stores the dropped records that no longer match. In any other store, dedupe the original
        input again to get them back.

        Args:
            threshold: The score at which two documents start to match. If you change to another
                kind of space and leave this out, that space's default is used, if it has one.
            recall: The probability of finding a pair that is exactly at the threshold.
            bands: The number of bands of the index.
            rows: The number of hashes in each band.
            space: The new space, which must accept the stored contents.
            seed: Chooses the hash functions.
            passages: Index every run of this many words. Pass 0 to remove that index.
            scope: The field of meta, or a list of fields, in which documents must be equal to
                match. Pass `""` to remove the scope.
            keep_dropped: With True, save the records that dedupe drops from now on. To save those
                that it dropped earlier, dedupe them again. With False, delete all the saved records
                for good, and keep only their verdicts.
            progress: A function that is called with `(done, total)` as the work advances.

        Raises:
            SettingsMismatch: The store was created with `keep_content=False`.
            InvalidType: An argument has the wrong type, or a stored content does not suit `space`.
            InvalidValue: The settings do not go together, a stored content has an unusable value
                for `space`, or a document or a saved record lacks a field of `scope`.

        Example:
            >>> store = lshdb.open(":memory:", threshold=0.8)
            >>> store.retune(threshold=0.6)
            >>> store.threshold
            0.6
        """
        progress = validation.progress(progress)
        request = RequestedSettings(
            space, threshold, recall, bands, rows, seed, None, passages, scope, keep_dropped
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
        """Add the documents of one or more stores that have the same settings as this store.

        The documents keep their meta and `added_at`, and the other stores are not changed. The call
        commits batch by batch, so it is atomic only inside `transaction`. If it is interrupted, run
        it again.

        The verdicts of the other stores, and the pairs that they keep apart, are copied too. So are
        their saved records, if this store has `keep_dropped`. The result does not count those.

        Args:
            other: A store, or a list of stores, which are merged in that order.
            on_conflict: What to do if both stores have a key with different content or meta: raise
                an `"error"`, `"keep"` this store's document, or `"replace"` it.
            dedupe: Drop each incoming document that matches a document of this store. If a later
                store replaces a document, those that were dropped for it are judged again.
            progress: A function that is called with `(done, total)` as the work advances.

        Returns:
            A `Merged(added, replaced, skipped, duplicates)`, which counts the documents.

        Raises:
            InvalidType: `other` is not a store or a list of stores.
            SettingsMismatch: A store differs in its space, scope, bands, rows, seed or
                `keep_content`. Nothing was changed.
            InvalidValue: A key is in conflict. The stores before the one with that key have been
                merged.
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
            progress: A function that is called with `(done, total)` as the work advances.

        Raises:
            InvalidValue: The store has no threshold, or `path` is the store, has a suffix such as
                .pdf or .parquet, or lies in a folder that is missing or not writable.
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

        The pairs that are kept apart are exported too. With `keep_dropped`, the dropped records
        follow the documents, and are marked in the column `dropped`. Verdicts without a saved
        record and the ids of groups are not exported. For a complete copy, use `backup`.

        Args:
            path: The file to write. It is replaced only once the export is complete. A name that
                ends in .gz, .bz2, .xz or .zst is compressed.
            format: `"jsonl"` or `"csv"`. By default a .csv file gets CSV, and any other file gets
                JSON Lines.
            progress: A function that is called with `(done, total)` as the work advances.

        Returns:
            The number of documents that were written, not counting dropped records.

        Raises:
            InvalidValue: The store keeps no content, or `path` is the store, has a suffix such as
                .parquet or .tsv, or lies in a folder that is missing or not writable.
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
        """Check that the file is undamaged and that the index agrees with the documents.

        With `keep_dropped`, it also checks that every dropped record matches its kept document.

        Args:
            repair: If there are problems, also rebuild the index from the stored documents. A
                repair is atomic, and never deletes a document. It also judges the saved records
                again.
            progress: A function that is called with `(done, total)` as the work advances.

        Returns:
            A sentence for each kind of problem that was found, before any repair. The list is empty
            if the store is sound.

        Raises:
            BadStore: A repair was asked for, and the file is too damaged. Restore it from a backup.
            InvalidType: `repair` is not a bool.
        """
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
        """Copy the store, as it is at this moment, to a new file.

        Other writers can go on meanwhile. Use this call instead of copying the file of an open
        store, which would miss recent commits. The copy appears only once it is complete.

        Args:
            path: The file to write.
            overwrite: Replace the file if it exists.
            progress: A function that is called with `(done, total)` as the work advances.

        Raises:
            InvalidValue: `path` is the store itself, is a store that is open, or exists without
                `overwrite`. It is also raised inside a transaction.
            StorageError: The file cannot be written, or its folder does not exist.
        """
        progress = validation.progress(progress)
        overwrite = validation.flag("overwrite", overwrite)
        backup(self._database, validation.path(path), overwrite, progress)

    def compact(self) -> int:
        """Rewrite the file without its free space, such as the space of removed documents.

        The call is atomic, and other writers wait until it ends. It needs free disk space for two
        more copies of the store.

        Returns:
            The number of bytes that were saved.

        Raises:
            InvalidValue: The call was made inside a transaction.
        """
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
        """Fill the SQL tables `pairs` and `clusters` with the current matches.

        Call it before you read those tables in SQL. After the first time, it looks only at the
        documents that were written since. Between refreshes the tables can lack rows, but never
        hold a false row.

        Args:
            pairs: With False, refresh only the table `clusters`, which stays small however many
                copies there are.
            max_pairs: The most pairs that the table may hold.
            progress: A function that is called with `(done, total)` as the work advances.

        Raises:
            InvalidValue: There are more than `max_pairs` pairs, or the store has no threshold.
                Nothing was written.
        """
        progress = validation.progress(progress)
        most = validation.integer("max_pairs", max_pairs, 0)
        write.refresh_pairs.refresh(self._handle, validation.flag("pairs", pairs), most, progress)

    def engine(self) -> Engine:
        """Return a read-only SQLAlchemy engine, for tools such as `pandas.read_sql`.

        The engine sees what has been committed. For a store in memory, each of its connections gets
        a copy of the store.

        Returns:
            A `sqlalchemy.Engine`.
        """
        return diagnostics.sql.engine(self._handle)

    def sql(self, text: str, params: Sequence[Any] | Mapping[str, Any] = ()) -> Rows:
        """Run one read-only SQL statement on the store's tables.

        Besides SQLite's own functions, the statement can call `similarity(a, b)`, which returns the
        exact score of two contents.

        Args:
            text: The statement, with `?` or `:name` for each parameter.
            params: The values of the parameters: a list or a tuple for `?`, or a dict for `:name`.

        Returns:
            A list with a tuple for each row. Its attribute `columns` holds the names of the
            columns.

        Raises:
            ReadOnly: The statement would change the store.
            InvalidValue: The statement is not valid SQL.
            InvalidType: An argument has the wrong type.

        Example:
            >>> store = lshdb.open(":memory:")
            >>> store.add("a", "Otters are back")
            >>> store.sql("SELECT content FROM documents WHERE key = ?", ["a"])
            [('Otters are back',)]
        """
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


def _unix_time(name: str, when: datetime | timedelta | float) -> float:
    if isinstance(when, timedelta):
        when = datetime.now(UTC).timestamp() - when.total_seconds()
    elif isinstance(when, datetime):
        when = when.timestamp()
    return validation.number(f"{name}, unless it is a datetime or a timedelta,", when)


def _with_total(progress: Progress | None, items: object) -> Progress | None:
    report = validation.progress(progress)
    if report is None or not isinstance(items, Sized):
        return report
    total = len(items)
    return lambda done, _: report(done, total)
