"""Keeping the stored dedupe verdicts true. Every change to a document is reported here.

A standing verdict is one that is still true: it names a stored document that still has the content
that was matched. When that content is changed or removed, the verdict is deleted, and the dropped
document is judged again if it is passed again.

Under `keep_dropped`, the dropped record is also saved. When its verdict is deleted, the record
is queued, and the caller must run `drops.rejudge` before the transaction ends.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from lshdb.index.base import Index
from lshdb.model.items import Item
from lshdb.model.settings import Settings
from lshdb.results import Key, Verdict
from lshdb.search import verify
from lshdb.search.operands import Operands
from lshdb.storage.connections import Connection
from lshdb.storage.statements import has_rows
from lshdb.storage.tables import documents, edits, kept_apart, rejudge_queue, saved_records
from lshdb.storage.tables import verdicts as tables
from lshdb.storage.tables.verdicts import Portable, Version


class Standing(NamedTuple):
    duplicate_of: Key
    score: float


def on_change(connection: Connection, keys: Sequence[Key]) -> None:
    """Delete the verdicts whose match is one of these keys, which are about to change or go."""
    if keys and has_rows(connection, "saved_records"):
        rejudge_queue.add_copies_of(connection, keys)
    tables.delete_naming(connection, keys)


def on_add(
    connection: Connection, settings: Settings, keys: Sequence[Key], changed: Sequence[Key]
) -> None:
    """Forget what dedupe knew about keys that `add` is writing. `changed` get new content."""
    on_change(connection, changed)
    if settings.keep_dropped:
        saved_records.delete(connection, keys)
    tables.delete_about(connection, keys)
    kept_apart.stop_awaiting(connection, keys)


def on_remove(connection: Connection, stored: Sequence[Key], dropped: Sequence[Key]) -> None:
    """Forget the documents and the dropped records that are being removed.

    A key can name both a document and a dropped edit. If only one of them goes, the other stays.
    """
    if dropped:
        # An interrupted run must not replay these verdicts, because their records are gone.
        originals = {drop.original_id for drop in tables.on_record(connection, dropped)}
        edits.note(connection, sorted(originals - {0}))
        saved_records.delete(connection, dropped)
        tables.delete_for(connection, dropped)
    on_change(connection, stored)
    tables.delete_about(connection, stored)


def on_keep_apart(connection: Connection, one: Key, other: Key) -> list[tuple[Key, Key]]:
    """Mark any verdict between the two keys as stale, and return those as (dropped, kept) keys."""
    undone = [
        (key, original)
        for key, original in ((one, other), (other, one))
        if tables.mark_stale_for(connection, key, original)
    ]
    if undone and has_rows(connection, "saved_records"):
        rejudge_queue.add(connection, [key for key, _ in undone])
    return undone


def on_retune(connection: Connection, old: Settings, new: Settings) -> None:
    """Delete or mark as stale the verdicts that the new settings invalidate.

    A stale verdict stays on record, but no longer stands.
    """
    if new.keep_dropped:
        rejudge_queue.add(connection)
    # Verdicts do not store the meta, so they cannot be sorted into new scopes. If they stayed,
    # removing a scope's documents would leave that scope's verdicts behind.
    if new.scope != old.scope:
        tables.clear(connection)
        kept_apart.await_nothing(connection)
    elif new.space != old.space:
        tables.mark_stale(connection, lambda score: True)
    elif (threshold := new.threshold) is not None:
        tables.mark_stale(connection, lambda score: not new.space.meets(score, threshold))


def on_merge(connection: Connection, settings: Settings, theirs: list[Portable]) -> None:
    """Adopt the verdicts of another store whose scores meet this store's threshold.

    Unless the other store saved them, the verdicts are all that is left of the records it dropped.
    """
    if (threshold := settings.threshold) is not None:
        tables.adopt(connection, (d for d in theirs if settings.space.meets(d.score, threshold)))


def on_drop(
    connection: Connection, settings: Settings, item: Item, version: Version, match: Standing
) -> None:
    """Record the verdict on a dropped item, whose key is neither stored nor on record."""
    now = documents.now()
    tables.insert(connection, [(*version, *match, now)])
    if settings.keep_dropped:
        saved_records.put(connection, [(*version, now, item.meta, item.content)])


class BatchVerdicts:
    """The verdicts on one dedupe batch, which are updated in memory after each item."""

    def __init__(
        self, connection: Connection, index: Index, versions: list[Version], batch: Operands
    ) -> None:
        keys = list({version.key: None for version in versions})
        self._versions, self._saves = versions, index.settings.keep_dropped
        self.saved = saved_records.fingerprints(connection, keys) if self._saves else {}
        """The fingerprint of the saved record of each of the batch's keys that has one."""
        self._superseded: defaultdict[Key, set[Version]] = defaultdict(set)
        for version in tables.superseded(connection, keys):
            self._superseded[version.key].add(version)
        self._moved: list[Key] = []
        self._standing: dict[Version, Standing] = {}
        self._naming: defaultdict[Key, list[Version]] = defaultdict(list)
        self._lapsed: dict[Version, Standing] = {}  # verdicts whose match this batch has replaced
        self._decided: set[Version] = set()
        self._dropped: dict[Version, float | None] = {}  # with the time, if it is not now
        self._replaced: list[Version] = []
        drops = tables.on_record(connection, keys)
        self._on_record = {Version(drop.key, drop.fingerprint) for drop in drops}
        if drops := [drop for drop in drops if drop.original_id]:
            self._take_the_true(connection, drops, index, versions, batch)

    def _take_the_true(
        self,
        connection: Connection,
        drops: list[tables.Drop],
        index: Index,
        versions: list[Version],
        batch: Operands,
    ) -> None:
        """Score the recorded verdicts again, and let those stand whose score is unchanged.

        A change by plain SQL or by lshdb 0.1.0 can have left a verdict out of date.
        """
        row_of = {version: row for row, version in enumerate(versions)}
        wanted = [
            (Version(drop.key, drop.fingerprint), drop)
            for drop in drops
            if (drop.key, drop.fingerprint) in row_of
        ]
        rows = np.array([row_of[version] for version, _ in wanted], np.int64)
        ids = np.array([drop.original_id for _, drop in wanted], np.int64)
        scores = verify.scores_of(verify.reader(connection), index, batch, rows, ids).tolist()
        for (version, drop), score in zip(wanted, scores, strict=True):
            if verify.is_the_same(score, drop.score):
                self._stand(version, drop.duplicate_of, drop.score)

    def _stand(self, version: Version, original: Key, score: float) -> None:
        self._standing[version] = Standing(original, score)
        self._naming[original].append(version)

    def standing(self, version: Version) -> Standing | None:
        return self._standing.get(version)

    def keys_with_verdicts(self) -> set[Key]:
        return {version.key for version in self._standing}

    def was_kept_once(self, version: Version) -> bool:
        return version in self._superseded.get(version.key, ())

    def drop(self, version: Version, original: Key, score: float, at: float | None) -> None:
        self._decided.add(version)
        self._dropped[version] = at
        self._stand(version, original, score)

    def keep(self, version: Version, instead_of: Version | None) -> None:
        self._decided.add(version)
        if instead_of:
            self._superseded[version.key].add(instead_of)
            self._replaced.append(instead_of)
            for dropped in self._naming.pop(version.key, ()):
                self._lapsed[dropped] = self._standing.pop(dropped)

    def forget_the_past(self, key: Key) -> None:
        """Forget the earlier versions of a key that has moved to another scope.

        It must be possible to remove the old scope without leaving a trace of its content.
        """
        del self._superseded[key]
        self._moved.append(key)

    def write(self, connection: Connection, items: list[Item], decided: list[Verdict]) -> None:
        """Write the verdicts on the leading items of the batch, before any document is written."""
        times, earlier, no_longer_dropped = _with_times(self._dropped), set[Version](), []
        if self._saves:
            # A key has a saved record, and a verdict, only for the content that it was last given.
            last_rows = {verdict.key: row for row, verdict in enumerate(decided)}
            drops = {
                self._versions[row]: items[row]
                for key, row in last_rows.items()
                if decided[row].duplicate_of not in (None, key)
            }
            self._save(connection, drops, times)
            earlier = {v for v in (*self._on_record, *times) if v.key in last_rows} - drops.keys()
            no_longer_dropped = list((last_rows.keys() & self.saved) - {v.key for v in drops})
        on_change(connection, [version.key for version in self._replaced])
        saved_records.delete(connection, no_longer_dropped)
        tables.forget_superseded(connection, self._moved)
        tables.supersede(connection, filter(self.was_kept_once, self._replaced))
        tables.delete(connection, self._on_record & (self._decided | earlier))
        current = (version for version in times if version not in earlier)
        tables.insert(connection, _rows(current, self._standing, times))

    def _save(
        self, connection: Connection, drops: dict[Version, Item], times: dict[Version, float]
    ) -> None:
        now = documents.now()

        def arrival(version: Version, item: Item) -> float:
            """Return the time that the item would have had as a document."""
            return item.added_at or (now if item.dropped_at else times.get(version, now))

        rows = (
            (*version, arrival(version, item), item.meta, item.content)
            for version, item in drops.items()
            if self.saved.get(version.key) != version.fingerprint
        )
        saved_records.put(connection, rows)
        # A verdict that has lapsed within the batch is written too, for `on_change` to find.
        lapsed = (v for v in drops if v in times and v not in self._standing)
        tables.insert(connection, _rows(lapsed, self._lapsed, times))


def _rows(
    versions: Iterable[Version], verdicts: dict[Version, Standing], times: dict[Version, float]
) -> list[tuple[Key, int, Key, float, float]]:
    return [(*v, *verdicts[v], times[v]) for v in versions if v in verdicts]


def _with_times(drops: dict[Version, float | None]) -> dict[Version, float]:
    """Fill in the missing times with consecutive microseconds, of which the last is now.

    Sorting the drops of one transaction by time then gives the order in which they were judged.
    """
    first = round(documents.now() * 1e6) - len(drops) + 1
    return {v: time or (first + n) / 1e6 for n, (v, time) in enumerate(drops.items())}
