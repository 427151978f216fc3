"""Removing documents by key, by age or by meta, in short transactions."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain, islice

from lshdb.index.store_handle import Handle
from lshdb.model.where import Where, tag_named
from lshdb.results import Key, Progress
from lshdb.storage.connections import Connection
from lshdb.storage.rows import DATED, NAMES, TIMES, MetaRow
from lshdb.storage.spill.spool import PickleSpool
from lshdb.storage.tables import documents, origins
from lshdb.util import paging
from lshdb.write import verdict_upkeep
from lshdb.write.document_rows import erase
from lshdb.write.pacing import Outcome, PacedWriter, Step

_REMOVALS = 20_000


_Choice = Callable[[Connection, slice], dict[Key, int]]
"""A function that picks, under the lock, the rows to remove, and returns their ids by key."""


def remove(handle: Handle, keys: Iterable[Key], progress: Progress | None) -> int:
    removal = _Removal(handle, progress)
    for batch in _in_batches(keys):
        removal.write(batch, partial(_present, batch))
    return removal.count


def _present(keys: list[Key], connection: Connection, rows: slice) -> dict[Key, int]:
    return {row.key: row.id for row in documents.by_key(connection, NAMES, keys[rows])}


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
            keys = documents.keys_older_than(connection, moment, _REMOVALS)
        removal.write(keys, partial(_older, moment, keys))
        if progress and not keys:
            progress(removal.count, None)
        if len(keys) < _REMOVALS:
            return removal.count


def _older(moment: float, keys: list[Key], connection: Connection, rows: slice) -> dict[Key, int]:
    """Return the documents that are still old, since another writer may have replaced some."""
    found = documents.by_key(connection, TIMES, keys[rows])
    return {row.key: row.id for row in found if row.value < moment}


def remove_where(handle: Handle, where: Where, progress: Progress | None) -> int:
    """Remove the documents that match `where`, and return how many were removed.

    All the documents are chosen before any is removed, so nothing changes if the user's function
    fails while they are being chosen.
    """
    index = handle.index()
    chosen: PickleSpool[list[MetaRow]] = PickleSpool()
    for page in handle.pages(DATED, index, progress, tag_named(index.settings.scope, where)):
        if rows := [row for row in page if where.holds(row.meta)]:
            chosen.add(rows)
    return remove_rows(
        handle, chain.from_iterable(chosen), lambda was, now: was == now or where.holds(now.meta)
    )


def remove_rows(
    handle: Handle, rows: Iterable[MetaRow], still: Callable[[MetaRow, MetaRow], bool]
) -> int:
    """Remove documents that were read as `DATED` rows before the lock was taken, and count them.

    A document is removed only if `still(row as it was read, row as it is now)` is true.
    """
    removal = _Removal(handle, None)

    def choose(batch: list[MetaRow], connection: Connection, part: slice) -> dict[Key, int]:
        were = {row.id: row for row in batch[part]}
        present = list(documents.by_id(connection, DATED, list(were)))
        return {row.key: row.id for row in present if still(were[row.id], row)}

    for batch in paging.in_pages(rows, _REMOVALS):
        removal.write([row.key for row in batch], partial(choose, batch))
    return removal.count


class _Removal:
    """The batches of one call, and a count of the documents that they have removed."""

    def __init__(self, handle: Handle, progress: Progress | None) -> None:
        self._writer, self._progress, self.count = PacedWriter(handle), progress, 0

    def write(self, keys: list[Key], choose: _Choice) -> None:
        for outcome in self._writer.write(keys, partial(_erase, choose)):
            self.count += outcome.changed
            if self._progress:
                self._progress(self.count, None)


def _erase(choose: _Choice, step: Step) -> Outcome:
    connection, ids = step.connection, choose(step.connection, step.rows)
    erase(connection, step.index, list(ids.values()))
    verdict_upkeep.on_remove(connection, list(ids))
    origins.forget(connection, list(ids))
    return Outcome(step.rows.stop - step.rows.start, changed=len(ids))
