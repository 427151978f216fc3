"""Removing documents by key, by age or by meta, in short turns at the write lock."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice

from lshdb.index.base import Index
from lshdb.index.handle import Handle
from lshdb.model.where import Where, tag_named
from lshdb.results import Key, Progress
from lshdb.storage.connections import Connection
from lshdb.storage.rows import DATED, NAMES, MetaRow
from lshdb.storage.spill.spool import PickleSpool
from lshdb.storage.tables import documents, origins
from lshdb.util import paging
from lshdb.write import pacing, verdicts
from lshdb.write.document_rows import erase

_REMOVALS = 20_000


def remove(handle: Handle, keys: Iterable[Key], progress: Progress | None) -> int:
    removed = 0
    for batch in _in_batches(keys):
        while batch:
            with handle.database.writing() as connection:
                some, gone = _remove_some(connection, handle.index_in(connection), batch)
            removed += gone
            del batch[:some]
            if progress:
                progress(removed, None)
    return removed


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
    removed = 0
    while True:
        with handle.database.writing() as connection:
            keys = documents.keys_older_than(connection, moment, _REMOVALS)
            some, gone = _remove_some(connection, handle.index_in(connection), keys)
        removed += gone
        if progress:
            progress(removed, None)
        if some == len(keys) < _REMOVALS:
            return removed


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
    removed = 0
    for batch in paging.in_pages(rows, _REMOVALS):
        while batch:
            with handle.database.writing() as connection:
                index = handle.index_in(connection)
                some = pacing.fitting(connection, index, [row.key for row in batch])
                were = {row.id: row for row in batch[:some]}
                present = list(documents.by_id(connection, DATED, list(were)))
                found = {row.key: row.id for row in present if still(were[row.id], row)}
                _remove(connection, index, found)
            removed += len(found)
            del batch[:some]
    return removed


def _remove_some(connection: Connection, index: Index, keys: list[Key]) -> tuple[int, int]:
    """(how many of the first keys it dealt with, how many of those were there)"""
    some = pacing.fitting(connection, index, keys)
    found = {row.key: row.id for row in documents.by_key(connection, NAMES, keys[:some])}
    _remove(connection, index, found)
    return some, len(found)


def _remove(connection: Connection, index: Index, ids: dict[Key, int]) -> None:
    erase(connection, index, list(ids.values()))
    verdicts.on_remove(connection, list(ids))
    origins.forget(connection, list(ids))
