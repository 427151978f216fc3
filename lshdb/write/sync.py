"""Sync: making a store equal to a stream of items.

The whole stream is read and compared before anything is written, and what differs waits on disk.
So a bad item changes nothing, and the caller can look at the plan first.
"""

import logging
import operator
import time
from collections.abc import Iterable, Iterator

from lshdb.errors import InvalidValue
from lshdb.index.base import Index
from lshdb.index.store_handle import Handle
from lshdb.model.items import Item, batches, contents_and_tags, with_key_in_message
from lshdb.model.meta import decode_meta
from lshdb.model.where import Where, tag_named
from lshdb.results import Key, Progress, Synced
from lshdb.storage.rows import DATED, META, MetaRow
from lshdb.storage.spill.temp_tables import SyncPlanTable
from lshdb.storage.tables import documents
from lshdb.util import paging
from lshdb.util.messages import Either, Message, Option, counted
from lshdb.write import add, conflicts, remove, update_meta
from lshdb.write.generated_keys import SyncIdentities

log = logging.getLogger("lshdb")

_UNCHANGED, _ADD, _REPLACE, _UPDATE_META, _REMOVE = range(5)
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
        self._steps, self.progress = SyncPlanTable(), progress
        self._read = self._settled = 0
        self._actions = dict(_VERBS)
        self._identities = SyncIdentities(handle, index)
        with handle.reading(index) as connection:
            last, began = documents.last_id(connection), time.time()
        for batch in batches(items, paging.PAGE_ROWS, paging.PAGE_BYTES):
            self._compare(self._identities.settle(batch))
        self._find_the_gone(last, began)
        counts = self._steps.counts()
        changed = counts[_REPLACE] + counts[_UPDATE_META]
        self.synced = Synced(counts[_ADD], changed, counts[_UNCHANGED], counts[_REMOVE])
        if repeats := self._read - sum(self.synced[:3]):
            log.warning(
                "some items repeat a key (%s of them), and only the last one of a key is stored",
                f"{repeats:,}",
            )

    def _compare(self, batch: list[Item]) -> None:
        index, items = self._index, list({item.key: item for item in batch}.values())
        for item in items:
            if self._where and not self._where.holds(item.meta):
                raise with_key_in_message(item.key, InvalidValue(self._why_outside(item)))
        digests = [] if index.settings.keep_content else index.digests(*contents_and_tags(items))
        with self._handle.reading(index) as connection:
            stored, differing = conflicts.compare(connection, index, items, digests)
            changed = [items[row].key for row in differing] if self._where else []
            changed_rows = list(documents.by_key(connection, META, changed))
        self._refuse_outsiders(changed_rows)
        steps = [_UNCHANGED if item.key in stored else _ADD for item in items]
        for row, new_content in differing.items():
            steps[row] = _REPLACE if new_content else _UPDATE_META
        self._steps.put(
            (step, key, None, None, None, None) if step == _UNCHANGED else (step, key, *rest[:4])
            for step, (key, *rest) in zip(steps, items, strict=True)
        )
        self._read += len(batch)
        self._settled += steps.count(_UNCHANGED)
        self._report(0)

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
            wanted, now = self._steps.among([row.key for row in page]), time.time()
            gone = [
                row
                for row in page
                if row.key not in wanted
                and row.id <= last
                and not began < row.value <= now
                and (not where or where.holds(row.meta))
            ]
            retyped = retyped or self._steps.among([_as_other_type(row.key) for row in gone])
            self._steps.put((_REMOVE, row.key, row.id, row.meta, row.value, None) for row in gone)
        if retyped:
            key = retyped.pop()
            log.warning(
                "the key %r takes the place of %r, which is another key", key, _as_other_type(key)
            )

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
        return ((_VERBS[step], key) for step, key, *_ in self._steps.of(*self._actions))

    def rehearse(self) -> Synced:
        """Log the steps instead of taking them."""
        if log.isEnabledFor(logging.INFO):
            for action, key in self.steps():
                log.info("sync would %s %r", action, key)
        return self.synced

    def _items(self, *steps: int) -> Iterator[Item]:
        return (Item(*fields) for _, *fields in self._steps.of(*steps))

    def carry_out(self) -> Synced:
        """Apply the plan. Removals come last, so that a renamed document is never missing."""
        handle, index = self._handle, self._index
        self._identities.save()
        source = add.in_batches(index, self._items(_ADD, _REPLACE))
        add.add(handle, index, source, conflicts.Conflicts(), 1, self._report)
        update_meta.replace_metas(handle, self._items(_UPDATE_META))
        gone = self._steps.of(_REMOVE) if _REMOVE in self._actions else ()
        rows = (MetaRow(doc_id, key, meta, at) for _, key, doc_id, meta, at, _ in gone)
        removed = remove.remove_rows(handle, rows, operator.eq)
        self._report(self._read)
        return self.synced._replace(removed=removed)


def _as_other_type(key: Key) -> Key:
    """Convert "7" to 7 and 7 to "7". Return a key that has no such twin unchanged."""
    if isinstance(key, int):
        return str(key)
    return int(key) if key.isdecimal() and len(key) < 19 and str(int(key)) == key else key
