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
from lshdb.storage.tables import documents, kept_apart, saved_records, verdicts
from lshdb.storage.tables.saved_records import SavedRow
from lshdb.util import paging
from lshdb.util.messages import Message, Option
from lshdb.write import verdict_upkeep
from lshdb.write.conflicts import Conflicts, fingerprint
from lshdb.write.dedupe import run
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

    `wanted` leaves out of a page the saved records that must not be merged.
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

    def refuse_conflicts(self) -> None:
        """Raise if the key of one of the source's saved records has other content here."""
        if self._index.settings.keep_dropped:
            for page in self._saved_pages():
                self._new_records(page)

    def copy_pairs(self) -> None:
        """Copy the pairs that are kept apart. This must come before any document is deduped."""
        pages = paging.by_cursor(partial(self._source.read, self._theirs, kept_apart.page_after))
        imports.keep_all_apart(self._handle, chain.from_iterable(pages))

    def copy_saved_records(self) -> None:
        """Dedupe the saved records into the store, where most of them are dropped again."""
        handle, index = self._handle, self._index
        if not index.settings.keep_dropped:
            if count := sum(map(len, self._saved_pages())):
                imports.warn_of_unsaved(count, str(self._source.database.path or "the other store"))
            return
        rows = chain.from_iterable(map(self._new_records, self._saved_pages()))
        source = run.in_batches(index, map(self._item, rows))
        for _ in run.dedupe(handle, index, source, Conflicts(), 1, None):
            pass

    def copy_verdicts(self) -> None:
        for page in paging.by_cursor(partial(self._source.read, self._theirs, verdicts.page_after)):
            with self._handle.database.writing() as connection:
                settings = self._handle.index_in(connection).settings
                verdict_upkeep.on_merge(connection, settings, page)

    def _saved_pages(self) -> Iterator[list[SavedRow]]:
        pages = dropped.saved_pages(self._source, self._theirs, saved_records.page_after)
        return map(self._wanted, pages)

    def _new_records(self, page: list[SavedRow]) -> list[SavedRow]:
        """Return the records that this store lacks and may take. Raise if a conflict is an error.

        If the record is an edit, the source's own document with the same key is not a conflict.
        """
        keys = [row.key for row in page]
        with self._source.reading(self._theirs) as connection:
            theirs = _stored_fingerprints(connection, self._theirs, keys)
        with self._handle.reading(self._index) as connection:
            stored = _stored_fingerprints(connection, self._index, keys)
            saved = saved_records.fingerprints(connection, keys)
        new = []
        for row in page:
            ours = {stored.get(row.key), saved.get(row.key)}
            if row.fingerprint in ours:
                continue
            if ours <= {None, theirs.get(row.key)} or self._on_conflict == "replace":
                new.append(row)
            elif self._on_conflict == "error":
                raise key_in_both(row.key)
        return new

    def _item(self, row: SavedRow) -> Item:
        tag = tag_in(self._index.settings.scope, row.meta)
        payload = Payload(history=dropped.history_of(row))
        return Item(row.key, row.content, row.meta, tag, row.added_at, payload)


def _stored_fingerprints(connection: Connection, index: Index, keys: list[Key]) -> dict[Key, int]:
    rows = documents.by_key(connection, index.sources, keys)
    return {row.key: fingerprint(row.value, tag_behind(row.digest)) for row in rows}
