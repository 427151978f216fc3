"""Merging what a store has decided: its pairs kept apart, its saved records and its verdicts."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain

from lshdb.errors import InvalidValue
from lshdb.index.base import Index
from lshdb.index.store_handle import Handle
from lshdb.model.items import Item, Payload
from lshdb.results import Key
from lshdb.scopes import tag_behind, tag_in
from lshdb.search import dropped
from lshdb.storage.connections import Connection
from lshdb.storage.rows import FullRow
from lshdb.storage.tables import documents, kept_apart, saved_records, verdicts
from lshdb.storage.tables.kept_apart import KeyPair
from lshdb.storage.tables.saved_records import SavedRow
from lshdb.util import paging
from lshdb.util.messages import Message, Option
from lshdb.write import verdict_upkeep
from lshdb.write.conflicts import Conflicts, fingerprint, is_saved_as
from lshdb.write.drops import imports


def key_in_both(key: Key) -> InvalidValue:
    return InvalidValue(
        Message(
            f"both stores have the key {key!r}, with different content or meta; give ",
            Option("on_conflict", "keep"),
            " or ",
            Option("on_conflict", "replace"),
        )
    )


class Decisions:
    """The decisions of the `source` store, on their way into the store of `handle`.

    Create it before the source's documents are read. `wanted` leaves out of a page the saved
    records that must not be merged.
    """

    def __init__(
        self,
        handle: Handle,
        source: Handle,
        on_conflict: str,
        wanted: Callable[[list[SavedRow]], list[SavedRow]],
    ) -> None:
        self._handle, self._index = handle, handle.index()
        self._source, self._theirs = source, source.index()
        self._on_conflict, self._wanted = on_conflict, wanted
        self._saved_keys = dropped.SavedKeys(source, self._theirs)

    def refuse_conflicts(self) -> None:
        """Raise if the key of one of the source's saved records has another value here."""
        if self._index.settings.keep_dropped:
            for page in self._saved():
                self._new_items(page)

    def copy_pairs(self) -> None:
        """Copy the pairs that are kept apart. This must come before any document is deduped."""
        pages = paging.by_cursor(partial(self._source.read, self._theirs, kept_apart.page_after))
        if self._on_conflict == "keep":
            pages = map(self._about_the_same_records, pages)
        imports.keep_all_apart(self._handle, chain.from_iterable(pages))

    def copy_saved_records(self) -> None:
        """Dedupe the saved records into the store, where most of them are dropped again."""
        if self._index.settings.keep_dropped:
            items = chain.from_iterable(map(self._new_items, self._saved()))
            imports.dedupe_dropped(self._handle, self._index, items, Conflicts())
        elif count := sum(map(len, self._saved())):
            imports.warn_of_unsaved(count, str(self._source.database.path or "the other store"))

    def copy_verdicts(self) -> None:
        for page in paging.by_cursor(partial(self._source.read, self._theirs, verdicts.page_after)):
            with self._handle.database.writing() as connection:
                settings = self._handle.index_in(connection).settings
                verdict_upkeep.on_merge(connection, settings, page)

    def stored_since(self) -> Iterator[list[FullRow]]:
        """Yield the documents that were saved records when the merge began."""
        return (stored for _, stored in self._saved_keys.records() if stored)

    def _saved(self) -> Iterator[list[SavedRow]]:
        return (self._wanted(saved) for saved, _ in self._saved_keys.records())

    def _about_the_same_records(self, pairs: list[KeyPair]) -> list[KeyPair]:
        """Leave out the pairs with a key under which this store keeps a different record."""
        keys = list(set(chain.from_iterable(pairs)))
        ours = self._handle.read(self._index, _contents, self._index, keys)
        theirs = self._source.read(self._theirs, _contents, self._theirs, keys)
        differing = {key for key in ours.keys() & theirs.keys() if not ours[key] & theirs[key]}
        return [pair for pair in pairs if differing.isdisjoint(pair)]

    def _new_items(self, page: list[SavedRow]) -> list[Item]:
        """Return the records that this store lacks and may take. Raise if a conflict is an error.

        If the record is an edit, the source's own document with the same key is not a conflict.
        """
        items = {row.key: self._item(row) for row in page}
        theirs = self._source.read(self._theirs, _stored_contents, self._theirs, list(items))
        with self._handle.reading(self._index) as connection:
            ours = _contents(connection, self._index, list(items))
            saved = saved_records.by_key(connection, list(items))
            is_equal = {row.key: is_saved_as(items[row.key], row) for row in saved}
        new = []
        for key, item in items.items():
            contents = ours.get(key, set())
            if fingerprint(item.content, item.tag) in contents and is_equal.get(key, True):
                continue
            if contents <= {theirs.get(key)} or self._on_conflict == "replace":
                new.append(item)
            elif self._on_conflict == "error":
                raise key_in_both(key)
        return new

    def _item(self, row: SavedRow) -> Item:
        tag = tag_in(self._index.settings.scope, row.meta)
        payload = Payload(history=dropped.history_of(row))
        return Item(row.key, row.content, row.meta, tag, row.added_at, payload)


def _stored_contents(connection: Connection, index: Index, keys: list[Key]) -> dict[Key, int]:
    """Return the fingerprint of each of these keys' documents."""
    rows = documents.by_key(connection, index.sources, keys)
    return {row.key: fingerprint(row.value, tag_behind(row.digest)) for row in rows}


def _contents(connection: Connection, index: Index, keys: list[Key]) -> dict[Key, set[int]]:
    """Return the fingerprints of each key's document and saved record, if it has either."""
    found = {key: {content} for key, content in _stored_contents(connection, index, keys).items()}
    if index.settings.keep_dropped:
        for key, content in saved_records.fingerprints(connection, keys).items():
            found.setdefault(key, set()).add(content)
    return found
