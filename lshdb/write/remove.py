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
"""Picks, under the lock, the documents to remove among some rows. It gives their keys and ids."""


def remove(handle: Handle, keys: Iterable[Key], progress: Progress | None) -> int:
    removal = _Removal(handle, progress)
    for batch in _in_batches(keys):
        removal.write(batch, partial(_present, batch))
    return removal.count


def _present(keys: list[Key], connection: Connection, rows: slice) -> dict[Key, int]:
    return {row.key: row.id for row in documents.by_key(connection, NAMES, keys[rows])}


def _in_batches(keys: Iterable[Key]) -> Iterator[list[Key]]:
    """If the keys fail or are interrupted, those before the failure come first."""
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
    """Another writer may have replaced a document since its key was read."""
    found = documents.by_key(connection, TIMES, keys[rows])
    return {row.key: row.id for row in found if row.value < moment}


def remove_where(handle: Handle, where: Where, progress: Progress | None) -> int:
    """All are chosen before any is removed, so a function that fails has changed nothing."""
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
    """`DATED` rows that were read before the lock was taken. `still` sees each as it was and is."""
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
