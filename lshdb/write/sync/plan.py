"""Planning a sync, and carrying it out.

The whole stream is read and compared before anything is written, and what differs waits on disk.
So a bad item changes nothing, and the caller can look at the plan first.
"""

import logging
import time
from collections.abc import Iterable, Iterator
from itertools import chain

from lshdb.errors import InvalidValue
from lshdb.index.base import Index
from lshdb.index.store_handle import Handle
from lshdb.model.items import Item, batches, contents_and_tags, with_key_in_message
from lshdb.model.meta import decode_meta
from lshdb.model.where import Where, tag_named
from lshdb.results import Key, Progress, Synced
from lshdb.storage.rows import DATED, META, MetaRow
from lshdb.storage.spill.spool import PickleSpool
from lshdb.storage.spill.temp_tables import SyncPlanTable
from lshdb.storage.tables import documents
from lshdb.storage.tables.kept_apart import KeyPair
from lshdb.util import paging
from lshdb.util.messages import Either, Message, Option, counted
from lshdb.write import add, conflicts, remove, update_meta
from lshdb.write.drops import imports
from lshdb.write.generated_keys import SyncIdentities
from lshdb.write.sync.saved import SavedRecordPlan
from lshdb.write.sync.steps import ADD, REMOVE, REPLACE, UNCHANGED, UPDATE_META, dated_row, unwanted

log = logging.getLogger("lshdb")

_VERBS = {ADD: "add", REPLACE: "change", UPDATE_META: "change", REMOVE: "remove"}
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
        self._saved = SavedRecordPlan(handle, index, self._steps)
        self._pairs: PickleSpool[list[KeyPair]] = PickleSpool()
        self._read = self._settled = 0
        self._actions = dict(_VERBS)
        self._identities = SyncIdentities(handle, index)
        with handle.reading(index) as connection:
            last, began = documents.last_id(connection), time.time()
        for batch in batches(items, paging.PAGE_ROWS, paging.PAGE_BYTES):
            self._compare(self._identities.settle(batch))
        self._find_the_gone(last, began)
        self._saved.find_the_gone(where, began)
        counts = self._steps.counts() + self._saved.steps.counts()
        changed = counts[REPLACE] + counts[UPDATE_META]
        self.synced = Synced(counts[ADD], changed, counts[UNCHANGED], counts[REMOVE])
        if repeats := self._read - sum(self.synced[:3]):
            log.warning(
                "some items repeat a key (%s of them), and only the last one of a key is stored",
                f"{repeats:,}",
            )

    def _compare(self, batch: list[Item]) -> None:
        if pairs := list(imports.pairs_in(batch)):
            self._pairs.add(pairs)
        latest = list({(item.key, imports.is_dropped(item)): item for item in batch}.values())
        for item in latest:
            if self._where and not self._where.holds(item.meta):
                raise with_key_in_message(item.key, InvalidValue(self._why_outside(item)))
        if self._where:
            self._refuse_outsiders(self._saved.under_the_keys_of(latest))
        to_store, to_dedupe = self._saved.sort(latest)
        self._compare_documents(to_store)
        if self._where:
            self._refuse_outsiders(self._stored_under_the_keys_of(to_dedupe))
        self._saved.compare(to_dedupe)
        self._read += len(batch)
        self._report(0)

    def _compare_documents(self, items: list[Item]) -> None:
        index = self._index
        digests = [] if index.settings.keep_content else index.digests(*contents_and_tags(items))
        with self._handle.reading(index) as connection:
            stored, differing = conflicts.compare(connection, index, items, digests)
        if self._where:
            self._refuse_outsiders(self._stored_under_the_keys_of([items[n] for n in differing]))
        steps = [UNCHANGED if item.key in stored else ADD for item in items]
        for row, new_content in differing.items():
            if items[row].key in stored:
                steps[row] = REPLACE if new_content else UPDATE_META
        self._steps.put(
            (step, key, None, None, None, None) if step == UNCHANGED else (step, key, *rest[:4])
            for step, (key, *rest) in zip(steps, items, strict=True)
        )
        self._settled += steps.count(UNCHANGED)

    def _stored_under_the_keys_of(self, items: list[Item]) -> list[MetaRow]:
        with self._handle.reading(self._index) as connection:
            return list(documents.by_key(connection, META, [item.key for item in items]))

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
                        f"the key {row.key!r} is that of a document or dropped record outside "
                        "where, and keys are unique in the whole store; ",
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
            gone = [row for row in unwanted(page, self._steps, where, began) if row.id <= last]
            retyped = retyped or self._steps.among([_as_other_type(row.key) for row in gone])
            self._steps.put((REMOVE, row.key, row.id, row.meta, row.value, None) for row in gone)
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
            del self._actions[REMOVE]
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
        rows = chain(self._steps.of(*self._actions), self._saved.steps.of(*self._actions))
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
        """Apply the plan. Additions precede removals, so a renamed document is never missing."""
        handle, index, removes = self._handle, self._index, REMOVE in self._actions
        self._identities.save()
        removed = self._saved.before_additions(removes)
        source = add.in_batches(index, self._items(ADD, REPLACE))
        add.add(handle, index, source, conflicts.Conflicts(), 1, self._report)
        update_meta.replace_metas(handle, self._items(UPDATE_META))
        if removes:
            removed += remove.remove_rows(handle, map(dated_row, self._steps.of(REMOVE)))
        imports.keep_all_apart(handle, chain.from_iterable(self._pairs))
        self._saved.after_removals()
        self._report(self._read)
        return self.synced._replace(removed=removed)


def _as_other_type(key: Key) -> Key:
    """Convert "7" to 7 and 7 to "7". Return a key that has no such twin unchanged."""
    if isinstance(key, int):
        return str(key)
    return int(key) if key.isdecimal() and len(key) < 19 and str(int(key)) == key else key
