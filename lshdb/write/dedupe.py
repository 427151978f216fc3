"""Dedupe: a batch at a time, with the verdicts of a run that took the items one by one.

It never stores a document that matches a stored one, so an old version that comes again is
compared like any other edit.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import numpy as np

from lshdb.arrays import Array
from lshdb.index.base import Index, Signed, joined
from lshdb.index.handle import Handle
from lshdb.items import Interrupted, Item, batches
from lshdb.results import Key, Progress, Verdict
from lshdb.search import links
from lshdb.spaces.features import Features
from lshdb.storage import documents
from lshdb.storage.connections import Connection
from lshdb.storage.scratch import Ledger, name_of
from lshdb.storage.verdicts import Version
from lshdb.write import changes, conflicts, signing, verdicts
from lshdb.write.conflicts import Conflicts, fingerprint

# Smaller than add's batches, because the features are held too.
_BATCH_BYTES = 12 << 20
_BATCH_SHARE = 4
_ROUND = 4  # batches that workers sign ahead of the writer before their verdicts go out


def batch_limits(index: Index) -> tuple[int, int]:
    """(documents, bytes)"""
    return max(changes.batch_limits(index)[0] // _BATCH_SHARE, 1), _BATCH_BYTES


def in_batches(index: Index, items: Iterable[Item]) -> Iterator[list[Item]]:
    return batches(items, *batch_limits(index))


def dedupe(
    handle: Handle,
    index: Index,
    source: Iterator[list[Item]],
    on_conflict: Conflicts,
    workers: int,
    progress: Progress | None,
) -> Iterator[Verdict]:
    """The caller may stop at any verdict, so none goes out while a batch is read and not stored."""
    answered, done = Ledger(), 0
    while True:
        this_round = _round(source, _ROUND if workers > 1 else 1)
        committed: list[Verdict] = []
        try:
            for items, parts in signing.in_chunks(index, this_round, index.compare_chunk, workers):
                decided = _commit(handle, index, items, parts, answered, on_conflict)
                committed += decided
                done += len(decided)
                if progress:
                    progress(done, None)
                if len(decided) < len(items):
                    raise conflicts.refusal(items[len(decided)].key)
                del items
        except Exception:
            with suppress(GeneratorExit):  # a caller who stops here must still hear of it
                yield from committed
            raise
        if not committed:
            return
        yield from committed


def _round(source: Iterator[list[Item]], count: int) -> Iterator[list[Item]]:
    for batch in islice(source, count):
        yield batch
        if isinstance(batch, Interrupted):
            next(source)  # it is stored; the interrupt must not wait behind its verdicts
        del batch  # before the next is read


def _commit(
    handle: Handle,
    index: Index,
    items: list[Item],
    parts: list[tuple[Signed, Features]],
    answered: Ledger,
    on_conflict: Conflicts,
) -> list[Verdict]:
    prepared = joined(parts)
    parts.clear()
    with handle.database.writing() as connection:
        present = handle.index_in(connection)
        if present.settings != index.settings:
            items = changes.restate(items, index, present)
            prepared = present.sign_to_compare([item.content for item in items])
        batch = Batch(connection, present, items, *prepared)
        decided = batch.decide(answered, stop_at_edit=on_conflict.refused)
        batch.write()
    on_conflict.replaced += batch.replaced
    return decided


class _Held(NamedTuple):
    """What a key holds: a stored document, or the batch's `row` that will be written."""

    id: int
    fingerprint: int
    row: int | None = None


class _Match(NamedTuple):
    score: float
    id: int
    key: Key


class Batch:
    """One transaction: read what is known, `decide` in order in memory, then `write`."""

    def __init__(
        self,
        connection: Connection,
        index: Index,
        items: list[Item],
        signed: Signed,
        features: Features,
    ) -> None:
        self._connection, self._index = connection, index
        self._items, self._signed, self._features = items, signed, features
        self._threshold = index.threshold(None)
        keys = [item.key for item in items]
        sources = conflicts.sources(index, items, signed.digests)
        self._versions = list(map(Version._make, zip(keys, map(fingerprint, sources), strict=True)))
        stored = documents.by_key(connection, index.sources, list(dict.fromkeys(keys)))
        self._held = {row.key: _Held(row.id, fingerprint(row.value)) for row in stored}
        self._verdicts = verdicts.OfBatch(connection, index, self._versions, features)
        self._known = self._rows_with_a_past()
        self._first_id = self._next_id = documents.last_id(connection) + 1
        self.replaced = 0
        filled = np.flatnonzero(signed.filled)
        signatures = signed.signatures[filled]
        self._mates = links.Mates(index, filled, signatures, features, self._threshold)
        self._stored_matches = self._match_with_stored(filled)

    def decide(self, answered: Ledger, stop_at_edit: bool = False) -> list[Verdict]:
        """`answered` has the versions that came earlier in this call, each with its `seen`."""
        marks = [name_of(key) ^ content for key, content in self._versions]
        repeats = answered.get_many([marks[row] for row in self._known])
        decided = []
        for row, (mark, version) in enumerate(zip(marks, self._versions, strict=True)):
            key, held = version.key, self._held.get(version.key)
            if held and held.fingerprint == version.fingerprint:
                if mark in repeats:
                    verdict = Verdict(key, key, self._index.space.best, bool(repeats[mark]))
                else:
                    verdict = Verdict(key, None, None, True)
            elif held and stop_at_edit:
                break
            elif standing := self._verdicts.standing(version):
                verdict = Verdict(key, *standing, bool(repeats.get(mark, True)))
            else:
                verdict = self._judge(row)
            repeats[mark] = int(verdict.seen)
            decided.append(verdict)
        answered.update(repeats)
        return decided

    def _holds(self, version: Version) -> bool:
        held = self._held.get(version.key)
        return held is not None and held.fingerprint == version.fingerprint

    def _rows_with_a_past(self) -> list[int]:
        """Those that are stored as they come, or have a standing verdict."""
        keys = self._held.keys() | self._verdicts.keys_with_verdicts()
        return [
            row
            for row, version in enumerate(self._versions)
            if version.key in keys and (self._holds(version) or self._verdicts.standing(version))
        ]

    def _judge(self, row: int) -> Verdict:
        version = self._versions[row]
        if (row in self._stored_matches or row in self._mates) and (matches := self._matches(row)):
            cost = self._index.space.cost
            best = min(matches, key=lambda match: (cost(match.score), match.id))
            self._verdicts.drop(version, best.key, best.score)
            return Verdict(version.key, best.key, best.score, False)
        seen = self._verdicts.was_kept_once(version)
        self._keep(row)
        return Verdict(version.key, None, None, seen)

    def _matches(self, row: int) -> list[_Match]:
        """The other documents that the row matches at this point."""
        held, found = self._held, []
        for match in self._stored_matches.get(row, ()):
            if match.key not in held or held[match.key].row is None:
                found.append(match)
        for mate, score in self._mates.matches(row) if row in self._mates else ():
            other = self._items[mate].key
            if held[other].row == mate:
                found.append(_Match(score, held[other].id, other))
        return [match for match in found if match.key != self._items[row].key]

    def _keep(self, row: int) -> None:
        version = key, content = self._versions[row]
        if old := self._held.get(key):
            self._held[key] = _Held(old.id, content, row)
            self._verdicts.keep(version, instead_of=Version(key, old.fingerprint))
            self.replaced += 1
        else:
            self._held[key] = _Held(self._next_id, content, row)
            self._verdicts.keep(version, instead_of=None)
            self._next_id += 1
        if row in self._mates:
            self._mates.keep(row)

    def _is_settled(self, version: Version, edited: set[Key]) -> bool:
        """Whether it has a verdict that nothing in this batch can overturn."""
        if self._holds(version):
            return version.key not in edited
        standing = self._verdicts.standing(version)
        return standing is not None and standing.duplicate_of not in edited

    def _match_with_stored(self, rows: Array) -> dict[int, list[_Match]]:
        """Each row's best stored match, and all its matches that this batch may yet replace."""
        index, held, versions = self._index, self._held, self._versions
        edited = {v.key for v in versions if v.key in held and not self._holds(v)}
        edited_ids = [held[key].id for key in edited]
        settled = [row for row in self._known if self._is_settled(versions[row], edited)]
        rows = rows[~np.isin(rows, settled)] if settled else rows
        best, found = links.Best(index.measure, len(versions)), []
        hits = index.probe(self._connection, self._signed.signatures[rows], self._threshold)
        for block in links.candidate_blocks(hits._replace(rows=rows[hits.rows])):
            good = links.verify(self._connection, index, self._features, block, self._threshold)
            unsure = np.isin(good.ids, edited_ids)
            best.offer(links.Links(*(column[~unsure] for column in good)))
            found.append(links.Links(*(column[unsure] for column in good)))
        rows_, ids, scores = (
            np.concatenate(column).tolist() for column in zip(best.found(), *found, strict=True)
        )
        keys = documents.keys_of(self._connection, list(set(ids)))
        matches = defaultdict(list)
        for row, doc_id, score in zip(rows_, ids, scores, strict=True):
            matches[row].append(_Match(score, doc_id, keys[doc_id]))
        return matches

    def write(self) -> None:
        connection, index = self._connection, self._index
        if rows := [held.row for held in self._held.values() if held.row is not None]:
            ids = [held.id for held in self._held.values() if held.row is not None]
            changes.erase(connection, index, [doc_id for doc_id in ids if doc_id < self._first_id])
            items = [self._items[row] for row in rows]
            changes.insert(connection, index, ids, items, self._signed.take(rows))
        self._verdicts.write()
