"""Removing documents and dropped records by key, by age or by meta, in short transactions.

Every call removes the dropped records first. Otherwise, removing a document would have its copies
judged again, only for them to be removed next.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain, islice
from typing import NamedTuple

from lshdb.index.store_handle import Handle
from lshdb.model.where import Where, tag_named
from lshdb.results import Key, Progress
from lshdb.search import dropped
from lshdb.storage.rows import DATED, TIMES, MetaRow
from lshdb.storage.spill.spool import PickleSpool
from lshdb.storage.tables import documents, kept_apart, origins, saved_records, verdicts
from lshdb.util import paging
from lshdb.write import verdict_upkeep
from lshdb.write.document_rows import erase
from lshdb.write.drops.rejudge import rejudge
from lshdb.write.pacing import Outcome, PacedWriter, Step

_REMOVALS = 20_000


class _Chosen(NamedTuple):
    """What one transaction removes. A key is in both fields if it also has a dropped edit."""

    stored: dict[Key, int]  # the id of each document
    dropped: list[Key]


_Choice = Callable[[Step, list[Key]], _Chosen]
"""A function that picks, under the lock, what to remove among some keys."""


def remove(handle: Handle, keys: Iterable[Key], progress: Progress | None) -> int:
    removal = _Removal(handle, progress)
    if not handle.last_index().settings.keep_dropped:
        for batch in _in_batches(keys):
            removal.write(batch, _present)
        return removal.count
    stored_batches: PickleSpool[list[Key]] = PickleSpool()
    try:
        for batch in _in_batches(keys):
            with handle.database.reading() as connection:
                stored = documents.ids_of(connection, batch)
            stored_batches.add(list(stored))
            removal.write([key for key in batch if key not in stored], _present)
    finally:  # the keys before a bad key are removed too
        for batch in stored_batches:
            removal.write(batch, _present)
    return removal.count


def _present(step: Step, keys: list[Key]) -> _Chosen:
    """Choose the keys that are stored, are kept apart, or were dropped under `keep_dropped`.

    Without `keep_dropped`, a verdict alone is not a record that can be removed.
    """
    connection = step.connection
    stored = documents.ids_of(connection, keys)
    others = set(kept_apart.partners(connection, [key for key in keys if key not in stored]))
    if step.index.settings.keep_dropped:
        others |= saved_records.fingerprints(connection, keys).keys()
        others |= {drop.key for drop in verdicts.on_record(connection, keys)}
    return _Chosen(stored, list(others))


def _in_batches(keys: Iterable[Key]) -> Iterator[list[Key]]:
    """Yield batches of distinct keys. If iterating fails, first yield the keys read so far."""
    batch: dict[Key, None] = {}
    source = iter(keys)
    while True:
        try:
            for key in islice(source, _REMOVALS):
                batch[key] = None
        except BaseException:
            yield list(batch)
            raise
        if not batch:
            return
        yield list(batch)
        batch = {}


def remove_older_than(handle: Handle, moment: float, progress: Progress | None) -> int:
    handle.database.require_writable()
    removal = _Removal(handle, progress)
    while True:
        with handle.database.reading() as connection:
            keys = saved_records.keys_older_than(connection, moment, _REMOVALS)
            keys += documents.keys_older_than(connection, moment, _REMOVALS - len(keys))
        removal.write(list(dict.fromkeys(keys)), partial(_older, moment))
        if progress and not keys:
            progress(removal.count, None)
        if len(keys) < _REMOVALS:
            return removal.count


def _older(moment: float, step: Step, keys: list[Key]) -> _Chosen:
    """Choose what is still old, since another writer may have replaced some of it."""
    found = documents.by_key(step.connection, TIMES, keys)
    stored = {row.key: row.id for row in found if row.value < moment}
    return _Chosen(stored, [row.key for row in _saved(step, keys) if row.value < moment])


def _saved(step: Step, keys: list[Key]) -> list[MetaRow]:
    is_saving = step.index.settings.keep_dropped
    return list(saved_records.dated_by_key(step.connection, keys)) if is_saving else []


def remove_where(handle: Handle, where: Where, progress: Progress | None) -> int:
    """Remove the documents and dropped records that match `where`, and return how many there were.

    All of them are chosen before any is removed, so nothing changes if the user's function fails
    while they are being chosen.
    """
    index = handle.index()
    chosen: PickleSpool[list[MetaRow]] = PickleSpool()
    stored = handle.pages(DATED, index, progress, tag_named(index.settings.scope, where))
    for page in chain(dropped.saved_pages(handle, index, saved_records.dated_page_after), stored):
        if rows := [row for row in page if where.holds(row.meta)]:
            chosen.add(rows)
    return remove_rows(handle, chain.from_iterable(chosen), lambda now: where.holds(now.meta))


def remove_rows(
    handle: Handle, rows: Iterable[MetaRow], still: Callable[[MetaRow], bool] = lambda now: False
) -> int:
    """Remove what was read as `DATED` rows before the lock was taken, and count it.

    The dropped records must come first. If a row's meta or time has changed since it was read, it
    is removed only if `still(row as it is now)` is true. A dropped record keeps its meta and time
    when it is stored, so it is removed even if that has happened in between.
    """
    removal = _Removal(handle, None)

    def choose(were: set[tuple[object, ...]], step: Step, keys: list[Key]) -> _Chosen:
        def is_chosen(now: MetaRow) -> bool:
            return now[1:] in were or still(now)

        present = list(documents.by_key(step.connection, DATED, keys))
        stored = {row.key: row.id for row in present if is_chosen(row)}
        return _Chosen(stored, [row.key for row in _saved(step, keys) if is_chosen(row)])

    for batch in paging.in_pages(rows, _REMOVALS):
        keys = list({row.key: None for row in batch})
        removal.write(keys, partial(choose, {row[1:] for row in batch}))
    return removal.count


def remove_saved(handle: Handle, rows: list[MetaRow]) -> None:
    """Remove the saved records that are still as they were read, and never a document."""
    were = set(rows)

    def choose(step: Step, keys: list[Key]) -> _Chosen:
        return _Chosen({}, [row.key for row in _saved(step, keys) if row in were])

    _Removal(handle, None).write([row.key for row in rows], choose)


class _Removal:
    """The batches of one call, and a count of the keys that they have removed."""

    def __init__(self, handle: Handle, progress: Progress | None) -> None:
        self._writer, self._progress, self.count = PacedWriter(handle), progress, 0

    def write(self, keys: list[Key], choose: _Choice) -> None:
        for outcome in self._writer.write(keys, partial(_erase, keys, choose)):
            self.count += outcome.changed
            if self._progress:
                self._progress(self.count, None)


def _erase(keys: list[Key], choose: _Choice, step: Step) -> Outcome:
    connection, (stored, dropped) = step.connection, choose(step, keys[step.rows])
    verdict_upkeep.on_remove(connection, list(stored), dropped)
    erase(connection, step.index, list(stored.values()))
    removed = gone = list(dict.fromkeys([*stored, *dropped]))
    if step.index.settings.keep_dropped:  # a key may still have its document or its dropped edit
        left = documents.ids_of(connection, dropped) | saved_records.fingerprints(connection, gone)
        gone = [key for key in removed if key not in left]
    origins.forget(connection, gone)
    kept_apart.forget(connection, gone)
    rejudge(connection, step.index)
    return Outcome(step.rows.stop - step.rows.start, changed=len(removed))
