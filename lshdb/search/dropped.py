"""Reading what dedupe has dropped: the list of drops, the groups, and why a key is not stored."""

import logging
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from functools import partial
from typing import TypeVar

from lshdb.errors import InvalidValue, KeyNotFound
from lshdb.index.base import Index
from lshdb.index.store_handle import Handle
from lshdb.model.history import History
from lshdb.model.items import check_key
from lshdb.model.meta import decode_meta
from lshdb.model.where import Where
from lshdb.results import Dropped, Group, Key
from lshdb.storage.connections import Connection
from lshdb.storage.rows import EVERYTHING, META, FullRow, MetaRow
from lshdb.storage.spill.spool import PickleSpool
from lshdb.storage.tables import documents, groups, kept_apart, saved_records, verdicts
from lshdb.storage.tables.saved_records import SavedRow
from lshdb.storage.tables.verdicts import Dated
from lshdb.util import paging
from lshdb.util.messages import Message, Option, counted

log = logging.getLogger("lshdb")

_Row = TypeVar("_Row", SavedRow, MetaRow)


def saved_pages(
    handle: Handle, index: Index, page_after: Callable[[Connection, _Row | None], list[_Row]]
) -> Iterator[list[_Row]]:
    """Yield pages of the saved records, oldest first. No transaction stays open between pages."""
    if index.settings.keep_dropped:
        yield from paging.by_cursor(partial(handle.read, index, page_after))


class SavedKeys:
    """The keys of the saved records, for a call that copies a store while others may write to it.

    Create it before reading the documents, and read its `records` afterwards. A record that another
    writer stores in between would otherwise be missed by both passes.
    """

    def __init__(self, handle: Handle, index: Index) -> None:
        self._handle, self._index = handle, index
        self._pages: PickleSpool[list[Key]] = PickleSpool()
        for page in saved_pages(handle, index, saved_records.page_after):
            self._pages.add([row.key for row in page])

    def records(self) -> Iterator[tuple[list[SavedRow], list[FullRow]]]:
        """Yield pages of what the keys hold now: saved records, and documents in their place."""
        for keys in self._pages:
            with self._handle.reading(self._index) as connection:
                saved = sorted(saved_records.by_key(connection, keys))
                others = list(set(keys).difference(row.key for row in saved))
                stored = sorted(documents.by_key(connection, EVERYTHING, others))
            yield saved, stored


def history_of(saved: SavedRow) -> History:
    return History(saved.dropped_at or saved.added_at, saved.duplicate_of)


def every_drop(handle: Handle, since: float | None, where: Where | None) -> Iterator[Dropped]:
    """Yield the drops that are on record now, oldest first.

    The verdicts are sorted in one snapshot and wait on disk. The contents are read page by page.
    """
    pages: PickleSpool[list[Dated]] = PickleSpool()
    with handle.database.reading() as connection:
        index = handle.index_in(connection)
        for page in paging.in_pages(verdicts.oldest_first(connection, since)):
            pages.add(page)
    selection = _Selection(handle, index, where)
    for page in pages:
        for part in _with_saved_records(handle, index, page):
            for verdict, saved in selection.among(part):
                yield _dropped(index, verdict, saved)
    if selection.unknown:
        log.warning(
            Message(
                f"left out {counted(selection.unknown, 'dropped record')} whose meta is unknown, "
                "because only a store with ",
                Option("keep_dropped", True),
                " saves it",
            )
        )


_Drops = list[tuple[Dated, SavedRow | None]]


def _with_saved_records(handle: Handle, index: Index, page: list[Dated]) -> Iterator[_Drops]:
    """Yield each verdict with its saved record, in parts whose contents fit in memory."""
    if not index.settings.keep_dropped:
        yield [(verdict, None) for verdict in page]
        return
    rest = iter(page)
    while True:
        part: _Drops = []
        room = paging.PAGE_BYTES
        with handle.reading(index) as connection:
            for verdict in rest:
                rows = saved_records.by_key(connection, [verdict.key])
                saved = next((r for r in list(rows) if r.fingerprint == verdict.fingerprint), None)
                part.append((verdict, saved))
                room -= len(saved.content) + len(saved.meta or "") if saved else 0
                if room <= 0:
                    break
        if not part:
            return
        yield part


class _Selection:
    """The test of `where` on dropped records, with a count of those that cannot be tested.

    If a record was not saved, only its scope is known, which is that of the document it matched.
    """

    def __init__(self, handle: Handle, index: Index, where: Where | None) -> None:
        self._handle, self._where, self.unknown = handle, where, 0
        self._asks_for_the_scope = bool(
            where and not where.function and {*where.equal, *where.tests} <= {*index.settings.scope}
        )

    def among(self, drops: _Drops) -> _Drops:
        if not (where := self._where):
            return drops
        originals = [verdict.duplicate_of for verdict, saved in drops if not saved]
        in_scope: set[Key] = set()
        if self._asks_for_the_scope:
            with self._handle.database.reading() as connection:
                rows = list(documents.by_key(connection, META, list(set(originals))))
            in_scope = {row.key for row in rows if where.holds(row.meta)}
        else:
            self.unknown += len(originals)
        return [
            (verdict, saved)
            for verdict, saved in drops
            if (where.holds(saved.meta) if saved else verdict.duplicate_of in in_scope)
        ]


def _dropped(index: Index, verdict: Dated, saved: SavedRow | None) -> Dropped:
    key, _, original, score, moment = verdict
    when = None if moment is None else datetime.fromtimestamp(moment, UTC)
    content, meta = (
        (index.decode(saved.content), decode_meta(saved.meta)) if saved else (None, None)
    )
    return Dropped(key, original, score, when, content, meta)


def count_stale(handle: Handle) -> int:
    """Count the dropped keys that `every_drop` leaves out, because their verdicts are stale."""
    with handle.database.reading() as connection:
        return verdicts.count_stale(connection)


def count_awaited(handle: Handle) -> int:
    """Count the dropped keys that `keep_apart` could not restore, and that have yet to arrive."""
    with handle.database.reading() as connection:
        return kept_apart.count_awaited(connection)


def group(handle: Handle, key: Key) -> Group:
    with handle.database.reading() as connection:
        kept, verdict = key, None
        if groups.id_of(connection, key) is None and (verdict := verdicts.latest(connection, key)):
            kept = verdict.duplicate_of
        group_id, copies = groups.id_of(connection, kept), groups.copies_of(connection, kept)
        if group_id is None or (verdict and key not in copies):
            raise not_stored(connection, key)
    return Group(group_id, [kept, *copies])


def is_known(handle: Handle, key: Key) -> bool:
    """Return whether the key is stored, has been dropped, or is kept apart from another key."""
    try:
        key = check_key(key)
    except InvalidValue:
        return False
    with handle.database.reading() as connection:
        return not verdicts.is_new(connection, key)


def as_words(verdict: Dated) -> str:
    return (
        f"was dropped as a duplicate of {verdict.duplicate_of!r} with the score {verdict.score:.4g}"
    )


def not_stored(connection: Connection, key: Key) -> KeyNotFound:
    """Return the error for a key that is not stored, which says so if the key was dropped."""
    if (verdict := verdicts.latest(connection, key)) is None:
        return KeyNotFound(key)
    cause = f"it {as_words(verdict)}"
    if not any(drop.original_id for drop in verdicts.on_record(connection, [key])):
        cause += "; that verdict no longer stands, so dedupe the record again"
    return KeyNotFound._because(key, cause)
