"""Sync: making a store equal to a stream of items.

The whole stream is read and compared before anything is written, and what differs waits on disk.
So a bad item changes nothing, and the caller can look at the plan first.

Saved records are synced too, and have a plan of their own, because a key can have both a document
and a saved edit. Only an export has items that are dropped records. So a saved record is usually
either stored, because its key is among the items, or removed.
"""

import logging
import time
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

from lshdb.errors import InvalidValue
from lshdb.index.base import Index
from lshdb.index.store_handle import Handle
from lshdb.model.items import Item, batches, contents_and_tags, with_key_in_message
from lshdb.model.meta import decode_meta
from lshdb.model.where import Where, tag_named
from lshdb.results import Key, Progress, Synced
from lshdb.search import dropped
from lshdb.storage.connections import Connection
from lshdb.storage.rows import DATED, META, MetaRow
from lshdb.storage.spill.spool import PickleSpool
from lshdb.storage.spill.temp_tables import SyncPlanTable
from lshdb.storage.tables import documents, saved_records
from lshdb.storage.tables.kept_apart import KeyPair
from lshdb.util import paging
from lshdb.util.messages import Either, Message, Option, counted
from lshdb.write import add, conflicts, remove, update_meta
from lshdb.write.drops import imports
from lshdb.write.generated_keys import SyncIdentities

log = logging.getLogger("lshdb")

# `_DISCARD` deletes a saved edit whose key is among the items. It is not reported as a removal.
_UNCHANGED, _ADD, _REPLACE, _UPDATE_META, _REMOVE, _DISCARD = range(6)
_VERBS = {_ADD: "add", _REPLACE: "change", _UPDATE_META: "change", _REMOVE: "remove"}
_FORCE = Either(python="max_removed=None", command="--force")


class Plan:
    """The changes that a sync must make. Creating a plan reads all the items and writes nothing."""

    def __init__(
        self,
        handle: Handle,
        index: Index,
        items: Iterable[Item],
        where: Where | None,
        progress: Progress | None,
    ) -> None:
        self._handle, self._index, self._where = handle, index, where
        self._steps, self._saved_steps, self.progress = SyncPlanTable(), SyncPlanTable(), progress
        self._dropped_items, self._pairs = imports.DroppedItems(), PickleSpool[list[KeyPair]]()
        self._read = self._settled = 0
        self._actions = dict(_VERBS)
        self._identities = SyncIdentities(handle, index)
        with handle.reading(index) as connection:
            last, began = documents.last_id(connection), time.time()
        for batch in batches(items, paging.PAGE_ROWS, paging.PAGE_BYTES):
            self._compare(self._identities.settle(batch))
        self._find_the_gone(last, began)
        self._find_the_gone_saved_records(began)
        counts = self._steps.counts() + self._saved_steps.counts()
        changed = counts[_REPLACE] + counts[_UPDATE_META]
        self.synced = Synced(counts[_ADD], changed, counts[_UNCHANGED], counts[_REMOVE])
        if repeats := self._read - sum(self.synced[:3]):
            log.warning(
                "some items repeat a key (%s of them), and only the last one of a key is stored",
                f"{repeats:,}",
            )

    def _compare(self, batch: list[Item]) -> None:
        if pairs := list(imports.pairs_in(batch)):
            self._pairs.add(pairs)
        latest = {(item.key, imports.is_dropped(item)): item for item in batch}
        for item in latest.values():
            if self._where and not self._where.holds(item.meta):
                raise with_key_in_message(item.key, InvalidValue(self._why_outside(item)))
        self._compare_documents([item for (_, gone), item in latest.items() if not gone])
        if dropped_items := [item for (_, gone), item in latest.items() if gone]:
            self._compare_dropped(dropped_items)
        self._read += len(batch)
        self._report(0)

    def _compare_documents(self, items: list[Item]) -> None:
        index = self._index
        digests = [] if index.settings.keep_content else index.digests(*contents_and_tags(items))
        with self._handle.reading(index) as connection:
            stored, differing = conflicts.compare(connection, index, items, digests)
            overwritten = self._overwritten(connection, items, differing)
        self._refuse_outsiders(overwritten)
        steps = [_UNCHANGED if item.key in stored else _ADD for item in items]
        for row, new_content in differing.items():
            steps[row] = _REPLACE if new_content else _UPDATE_META
        self._steps.put(
            (step, key, None, None, None, None) if step == _UNCHANGED else (step, key, *rest[:4])
            for step, (key, *rest) in zip(steps, items, strict=True)
        )
        self._settled += steps.count(_UNCHANGED)

    def _compare_dropped(self, items: list[Item]) -> None:
        with self._handle.reading(self._index) as connection:
            saved = self._saved_fingerprints(connection, [item.key for item in items])
            overwritten = self._overwritten(connection, items, range(len(items)))
        self._refuse_outsiders(overwritten)
        self._dropped_items.add(items)
        for item in items:
            same = saved.get(item.key) == conflicts.fingerprint(item.content, item.tag)
            step = _UNCHANGED if same else _REPLACE if item.key in saved else _ADD
            self._saved_steps.put([(step, item.key, None, None, None, None)])

    def _saved_fingerprints(self, connection: Connection, keys: list[Key]) -> dict[Key, int]:
        is_saving = self._index.settings.keep_dropped
        return saved_records.fingerprints(connection, keys) if is_saving else {}

    def _overwritten(
        self, connection: Connection, items: list[Item], changed: Iterable[int]
    ) -> list[MetaRow]:
        """Return what the items would overwrite, if it must be tested against `where`."""
        if not self._where:
            return []
        rows = list(documents.by_key(connection, META, [items[row].key for row in changed]))
        if self._index.settings.keep_dropped:
            rows += saved_records.dated_by_key(connection, [item.key for item in items])
        return rows

    def _why_outside(self, item: Item) -> str:
        equal = self._where.equal if self._where else {}
        own = {name: (decode_meta(item.meta) or {}).get(name) for name in equal}
        cause = "" if own == equal else f": it has {own}, not {equal}"
        return f"its meta is not under where{cause}"

    def _refuse_outsiders(self, rows: list[MetaRow]) -> None:
        for row in rows:
            if self._where and not self._where.holds(row.meta):
                raise InvalidValue(
                    Message(
                        f"the key {row.key!r} is that of a stored document outside where, and keys "
                        "are unique in the whole store; ",
                        conflicts.OWN_KEY,
                    )
                )

    def _find_the_gone(self, last: int, began: float) -> None:
        """Plan the removal of the stored documents that are not in the input.

        Documents that other writers have added or replaced since the reading began are left alone.
        """
        where, index = self._where, self._index
        retyped: set[Key] = set()
        for page in self._handle.pages(DATED, index, tag=tag_named(index.settings.scope, where)):
            gone = [row for row in self._unwanted(page, self._steps, began) if row.id <= last]
            retyped = retyped or self._steps.among([_as_other_type(row.key) for row in gone])
            self._steps.put((_REMOVE, row.key, row.id, row.meta, row.value, None) for row in gone)
        if retyped:
            key = retyped.pop()
            log.warning(
                "the key %r takes the place of %r, which is another key", key, _as_other_type(key)
            )

    def _find_the_gone_saved_records(self, began: float) -> None:
        for page in dropped.saved_pages(self._handle, self._index, saved_records.dated_page_after):
            gone = self._unwanted(page, self._saved_steps, began)
            # If the key has a step of its own, that step is the only one that is reported.
            planned = self._steps.among([row.key for row in gone])
            self._saved_steps.put(
                (_DISCARD if row.key in planned else _REMOVE, row.key, row.id, *row[2:], None)
                for row in gone
            )

    def _unwanted(self, page: list[MetaRow], steps: SyncPlanTable, began: float) -> list[MetaRow]:
        """Return the `DATED` rows under `where` that have no step and are older than the sync."""
        wanted, now = steps.among([row.key for row in page]), time.time()
        return [
            row
            for row in page
            if row.key not in wanted
            and not began < row.value <= now
            and (not self._where or self._where.holds(row.meta))
        ]

    def _report(self, written: int, _: object = None) -> None:
        if self.progress:
            self.progress(min(self._settled + written, self._read), None)

    def guard_removals(self, max_removed: float | None, skipped: int, dry_run: bool) -> None:
        """Refuse, or leave out, the removals that probably come from a faulty input.

        An empty mount point or a wrong option looks like a collection that was deleted, and a bad
        record that the reader has `skipped` looks like a deleted document. Without `max_removed`,
        the caller has turned the guard off. A dry run gets a warning in place of the refusal.
        """
        if skipped and (removed := self.synced.removed):
            doubt = f"{counted(removed, 'document')} not in the input may be the skipped records"
            if max_removed is None:
                log.warning(f"{doubt}, and will be removed all the same")
                return
            log.warning(Message(doubt, ", and so will stay; ", _FORCE, " removes them"))
            self.synced = self.synced._replace(removed=0)
            del self._actions[_REMOVE]
        added, changed, unchanged, removed = self.synced
        present = changed + unchanged + removed
        if max_removed is None or not removed or removed / present <= max_removed:
            return
        why = ", none of whose keys is in the input" * (removed == present and added > 0)
        objection = Message(
            Either(f"max_removed={max_removed} does not allow sync", "it takes --force"),
            f" to remove {removed:,} of {counted(present, 'document')}{why}",
        )
        if not dry_run:
            advice = Option("dry_run", True), Either(" counts the changes", " lists the plan")
            raise InvalidValue(Message(objection, ". Nothing was changed; ", *advice))
        log.warning(objection)

    def steps(self) -> Iterator[tuple[str, Key]]:
        """Return the plan as (action, key) pairs. The action is "add", "change" or "remove"."""
        rows = chain(self._steps.of(*self._actions), self._saved_steps.of(*self._actions))
        return ((_VERBS[step], key) for step, key, *_ in rows)

    def rehearse(self) -> Synced:
        """Log the steps instead of taking them."""
        if log.isEnabledFor(logging.INFO):
            for action, key in self.steps():
                log.info("sync would %s %r", action, key)
        return self.synced

    def _items(self, *steps: int) -> Iterator[Item]:
        return (Item(*fields) for _, *fields in self._steps.of(*steps))

    def carry_out(self) -> Synced:
        """Apply the plan.

        Documents are removed after the additions, so that a renamed document is never missing.
        Saved records are removed before them, so that an edit cannot bring one of them back.
        """
        handle, index = self._handle, self._index
        self._identities.save()
        removed = self._remove(self._saved_steps)
        self._discard_saved_edits()
        source = add.in_batches(index, self._items(_ADD, _REPLACE))
        add.add(handle, index, source, conflicts.Conflicts(), 1, self._report)
        update_meta.replace_metas(handle, self._items(_UPDATE_META))
        removed += self._remove(self._steps)
        imports.keep_all_apart(handle, chain.from_iterable(self._pairs))
        self._dropped_items.dedupe(handle, index, conflicts.Conflicts(), None)
        self._report(self._read)
        return self.synced._replace(removed=removed)

    def _remove(self, steps: SyncPlanTable) -> int:
        gone = steps.of(_REMOVE) if _REMOVE in self._actions else ()
        return remove.remove_rows(self._handle, map(_dated_row, gone))

    def _discard_saved_edits(self) -> None:
        """Delete the saved edits of keys whose documents stay as they are or are removed.

        The saved record of a key that is not stored is left for the addition of that key to delete,
        so that the record is never missing.
        """
        actions = (_UNCHANGED, _UPDATE_META, *([_REMOVE] if _REMOVE in self._actions else []))
        for page in paging.in_pages(map(_dated_row, self._saved_steps.of(_DISCARD))):
            steps = self._steps.steps_of([row.key for row in page])
            remove.remove_saved(self._handle, [row for row in page if steps[row.key] in actions])


def _dated_row(planned: tuple[Any, ...]) -> MetaRow:
    _, key, row_id, meta, added_at, _ = planned
    return MetaRow(row_id, key, meta, added_at)


def _as_other_type(key: Key) -> Key:
    """Convert "7" to 7 and 7 to "7". Return a key that has no such twin unchanged."""
    if isinstance(key, int):
        return str(key)
    return int(key) if key.isdecimal() and len(key) < 19 and str(int(key)) == key else key
