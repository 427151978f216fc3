"""Keeping the stored dedupe verdicts true. Every change to a document is reported here.

A standing verdict is one that is still true: it names a stored document that still has the content
that was matched. When that content is changed or removed, the verdict is deleted, and the dropped
document is judged again if it is passed again.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lshdb.index.base import Index
from lshdb.model.settings import Settings
from lshdb.results import Key
from lshdb.search import verify
from lshdb.search.operands import Operands
from lshdb.storage.connections import Connection
from lshdb.storage.tables import verdicts as tables
from lshdb.storage.tables.verdicts import Portable, Version


class Standing(NamedTuple):
    duplicate_of: Key
    score: float


def on_change(connection: Connection, keys: Sequence[Key]) -> None:
    """Delete the verdicts whose match is one of these changed or removed keys."""
    tables.delete_naming(connection, keys)


def on_add(connection: Connection, keys: Sequence[Key], changed: Sequence[Key]) -> None:
    """Forget what dedupe knew about keys that `add` has written. `changed` have new content."""
    tables.delete_about(connection, keys)
    on_change(connection, changed)


def on_remove(connection: Connection, keys: Sequence[Key]) -> None:
    on_add(connection, keys, keys)


def on_retune(connection: Connection, old: Settings, new: Settings) -> None:
    """Delete or mark as stale the verdicts that the new settings invalidate.

    A stale verdict stays on record, but no longer stands.
    """
    # Verdicts do not store the meta, so they cannot be sorted into new scopes. If they stayed,
    # removing a scope's documents would leave that scope's verdicts behind.
    if new.scope != old.scope:
        tables.clear(connection)
    elif new.space != old.space:
        tables.mark_stale(connection, lambda score: True)
    elif (threshold := new.threshold) is not None:
        tables.mark_stale(connection, lambda score: not new.space.meets(score, threshold))


def on_merge(connection: Connection, settings: Settings, theirs: list[Portable]) -> None:
    """Adopt the verdicts of another store whose scores meet this store's threshold.

    The verdicts are all that is left of the documents that the other store dropped.
    """
    if (threshold := settings.threshold) is not None:
        tables.adopt(connection, (d for d in theirs if settings.space.meets(d.score, threshold)))


def on_drop(connection: Connection, version: Version, original: Key, score: float) -> None:
    """Record the verdict on a dropped item, whose key is neither stored nor on record."""
    tables.insert(connection, [(*version, original, score)])


class BatchVerdicts:
    """The verdicts on one dedupe batch, which are updated in memory after each item."""

    def __init__(
        self, connection: Connection, index: Index, versions: list[Version], batch: Operands
    ) -> None:
        keys = list({version.key: None for version in versions})
        self._superseded: defaultdict[Key, set[Version]] = defaultdict(set)
        for version in tables.superseded(connection, keys):
            self._superseded[version.key].add(version)
        self._moved: list[Key] = []
        self._standing: dict[Version, Standing] = {}
        self._naming: defaultdict[Key, list[Version]] = defaultdict(list)
        self._decided: set[Version] = set()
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
            if abs(score - drop.score) <= 1e-9 * max(abs(score), 1):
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

    def drop(self, version: Version, original: Key, score: float) -> None:
        self._decided.add(version)
        self._stand(version, original, score)

    def keep(self, version: Version, instead_of: Version | None) -> None:
        self._decided.add(version)
        if instead_of:
            self._superseded[version.key].add(instead_of)
            self._replaced.append(instead_of)
            for dropped in self._naming.pop(version.key, ()):
                del self._standing[dropped]

    def forget_the_past(self, key: Key) -> None:
        """Forget the earlier versions of a key that has moved to another scope.

        It must be possible to remove the old scope without leaving a trace of its content.
        """
        del self._superseded[key]
        self._moved.append(key)

    def write(self, connection: Connection) -> None:
        standing = self._standing
        on_change(connection, [version.key for version in self._replaced])
        tables.forget_superseded(connection, self._moved)
        tables.supersede(connection, filter(self.was_kept_once, self._replaced))
        tables.delete(connection, self._on_record & self._decided)
        tables.insert(connection, ((*v, *standing[v]) for v in standing if v in self._decided))
