"""The part of a sync that concerns saved records.

They have a plan of their own, because a key can have both a document and a saved edit. Only an
export has items that are dropped records. So a saved record is usually either stored, because its
key is among the items, or removed.
"""

from collections.abc import Iterator

from lshdb.index.base import Index
from lshdb.index.store_handle import Handle
from lshdb.model.items import Item
from lshdb.model.where import Where
from lshdb.search import dropped
from lshdb.storage.rows import MetaRow
from lshdb.storage.spill.temp_tables import SyncPlanTable
from lshdb.storage.tables import documents, saved_records, verdicts
from lshdb.util import paging
from lshdb.write import add, remove
from lshdb.write.conflicts import Conflicts, fingerprint, is_saved_as
from lshdb.write.drops import imports
from lshdb.write.sync.steps import (
    ADD,
    DISCARD,
    REMOVE,
    REPLACE,
    UNCHANGED,
    UPDATE_META,
    dated_row,
    unwanted,
)


class SavedRecordPlan:
    """The changes to the saved records. `of_documents` is the plan for the documents."""

    def __init__(self, handle: Handle, index: Index, of_documents: SyncPlanTable) -> None:
        self._handle, self._index, self._of_documents = handle, index, of_documents
        self.steps, self._items = SyncPlanTable(), imports.DroppedItems()

    def under_the_keys_of(self, items: list[Item]) -> list[MetaRow]:
        """Return the saved records that these items may overwrite."""
        keys = [item.key for item in items] if self._index.settings.keep_dropped else []
        with self._handle.reading(self._index) as connection:
            return list(saved_records.dated_by_key(connection, keys))

    def sort(self, items: list[Item]) -> tuple[list[Item], list[Item]]:
        """Divide items into those to store and those to dedupe.

        A sync never drops a document. So a dropped record whose key is stored here, perhaps because
        it was restored after the export, is synced as a document.
        """
        if not (keys := [item.key for item in items if imports.is_dropped(item)]):
            return items, []
        stored = self._handle.read(self._index, documents.ids_of, keys)
        to_store: list[Item] = []
        to_dedupe: list[Item] = []
        for item in items:
            stays_dropped = item.is_dropped_edit or item.key not in stored
            (to_dedupe if imports.is_dropped(item) and stays_dropped else to_store).append(item)
        return to_store, to_dedupe

    def compare(self, items: list[Item]) -> None:
        """Plan the steps for items that are dropped records."""
        if not items:
            return
        by_key = {item.key: item for item in items}
        with self._handle.reading(self._index) as connection:
            if self._index.settings.keep_dropped:
                saved = saved_records.by_key(connection, list(by_key))
                same = {row.key: is_saved_as(by_key[row.key], row) for row in saved}
            else:
                drops = verdicts.on_record(connection, list(by_key))
                ours = {(item.key, fingerprint(item.content, item.tag)) for item in items}
                same = {drop.key: True for drop in drops if drop.original_id and drop[:2] in ours}
        step_of = {True: UNCHANGED, False: REPLACE, None: ADD}
        self.steps.put((step_of[same.get(key)], key, None, None, None, None) for key in by_key)
        self._items.add(items)

    def find_the_gone(self, where: Where | None, began: float) -> None:
        """Plan the removal of the saved records that are not in the input as dropped records."""
        for page in dropped.saved_pages(self._handle, self._index, saved_records.dated_page_after):
            gone = unwanted(page, self.steps, where, began)
            planned = self._of_documents.among([row.key for row in gone])
            self.steps.put(
                (DISCARD if row.key in planned else REMOVE, row.key, row.id, *row[2:], None)
                for row in gone
            )

    def before_additions(self, removes: bool) -> int:
        """Delete the unwanted records, before an edit can bring one back. Return the keys removed.

        A record whose key is going to be written is left for that write to delete, so that the
        record is never missing.
        """
        handle, unwritten = self._handle, (UNCHANGED, UPDATE_META, *[REMOVE] * removes)
        count = remove.remove_rows(handle, map(dated_row, self.steps.of(REMOVE))) if removes else 0
        for page in self._discarded():
            keys = {
                key
                for _, key, *_ in self._of_documents.of_keys([row.key for row in page], *unwritten)
            }
            remove.remove_saved(handle, [row for row in page if row.key in keys])
        return count + (self._remove_replaced_originals() if removes else 0)

    def _remove_replaced_originals(self) -> int:
        """Remove the unwanted documents that have a wanted copy, so that it inherits the group."""
        count = 0
        for page in self._discarded():
            drops = self._handle.read(self._index, verdicts.on_record, [row.key for row in page])
            planned = self._of_documents.of_keys(list({d.duplicate_of for d in drops}), REMOVE)
            count += remove.remove_rows(self._handle, map(dated_row, planned))
        return count

    def _discarded(self) -> Iterator[list[MetaRow]]:
        return paging.in_pages(map(dated_row, self.steps.of(DISCARD)))

    def after_removals(self) -> None:
        """Dedupe the dropped records of the input, against the documents that stay.

        They are sorted again, because the sync may have stored the old content of one of the keys.
        """
        handle, index = self._handle, self._index

        def still_dropped() -> Iterator[Item]:
            for batch in add.in_batches(index, self._items):
                to_store, to_dedupe = self.sort(batch)
                add.add(handle, index, filter(None, [to_store]), Conflicts(), 1, None)
                yield from to_dedupe

        if self._items.count:
            imports.dedupe_dropped(handle, index, still_dropped(), Conflicts())
