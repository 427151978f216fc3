"""Dedupe: a batch at a time, with the verdicts of a run that took the items one by one."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import mmh3
import numpy as np

from lshdb.items import Item, batches
from lshdb.results import Key, Progress, Verdict
from lshdb.search import links, signing, writes
from lshdb.search.handle import Handle
from lshdb.search.index import Index, Signed, joined
from lshdb.spaces.base import Stored
from lshdb.spaces.features import Features
from lshdb.storage import documents, verdicts
from lshdb.storage.connections import Connection
from lshdb.storage.scratch import Ledger

# Smaller than add's batches, because the features are held too.
_BATCH_BYTES = 12 << 20
_BATCH_SHARE = 4


def batch_limits(index: Index) -> tuple[int, int]:
    """(documents, bytes)"""
    return max(writes.batch_limits(index)[0] // _BATCH_SHARE, 1), _BATCH_BYTES


def dedupe(
    handle: Handle, index: Index, items: Iterable[Item], workers: int, progress: Progress | None
) -> Iterator[Verdict]:
    met = Ledger()  # every key and content of this call -> whether an earlier call had decided it
    done = 0
    source = batches(items, *batch_limits(index))
    for batch, parts in signing.in_chunks(index, source, index.compare_chunk, workers):
        prepared = joined(parts)
        parts.clear()
        with handle.database.writing() as connection:
            present = handle.index_in(connection)
            if present.settings != index.settings:
                batch = writes.restate(batch, index, present)
                prepared = present.sign_to_compare([item.content for item in batch])
            decided = Batch(connection, present, batch, *prepared).decide(met)
        done += len(batch)
        del batch, prepared
        if progress:
            progress(done, None)
        yield from decided


def fingerprint(content: Stored) -> int:
    """Tells apart the contents that one key has had."""
    return mmh3.hash64(content)[0]


class _Current(NamedTuple):
    """What a key holds: a stored document, or the batch's `row` that will be written."""

    id: int
    fingerprint: int
    row: int | None = None


class Batch:
    """One transaction: read what is known, decide in order in memory, then write."""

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
        keep_content = index.settings.keep_content
        sources = [item.content for item in items] if keep_content else signed.digests
        self._versions = list(
            zip([item.key for item in items], map(fingerprint, sources), strict=True)
        )
        keys = list({item.key: None for item in items})
        source = "content" if keep_content else "digest"
        self._current = {
            key: _Current(doc_id, fingerprint(stored if isinstance(stored, Stored) else b""))
            for doc_id, key, stored in documents.by_key(connection, f"id, key, {source}", keys)
        }
        self._dropped = verdicts.dropped(connection, keys)
        self._superseded = verdicts.superseded(connection, keys)
        self._first_id = documents.last_id(connection) + 1
        self._next_id = self._first_id
        self._new_drops: list[tuple[Key, int, Key, float]] = []
        self._newly_kept: list[verdicts.Version] = []
        self._replaced: list[verdicts.Version] = []

    def decide(self, met: Ledger) -> list[Verdict]:
        known = [self._was_kept(version) or version in self._dropped for version in self._versions]
        marks = [hash(repr(key)) ^ content for key, content in self._versions]
        seen = met.get_many([mark for mark, old in zip(marks, known, strict=True) if old])
        filled = np.flatnonzero(self._signed.filled)
        signatures = self._signed.signatures
        self._mates = links.Mates(
            self._index, filled, signatures[filled], self._features, self._threshold
        )
        self._stored = self._stored_matches(filled[~np.array(known)[filled]])
        decided = []
        for row, mark in enumerate(marks):
            if mark in seen:
                verdict = self._repeat(row, bool(seen[mark]))
            else:
                verdict = self._replay(row) if known[row] else self._judge(row)
                seen[mark] = int(verdict.seen)
            decided.append(verdict)
        self._write()
        met.update(seen)
        return decided

    def _was_kept(self, version: verdicts.Version) -> bool:
        current = self._current.get(version[0])
        return current is not None and (
            current.fingerprint == version[1] or version in self._superseded
        )

    def _repeat(self, row: int, seen: bool) -> Verdict:
        version = key, _ = self._versions[row]
        if self._was_kept(version):
            return Verdict(key, key, self._index.space.best, seen)
        return Verdict(key, *self._dropped[version], seen)

    def _replay(self, row: int) -> Verdict:
        version = key, content = self._versions[row]
        if not self._was_kept(version):
            return Verdict(key, *self._dropped[version], True)
        if self._current[key].fingerprint != content:  # kept means stored, so bring it back
            self._keep(row)
        return Verdict(key, None, None, True)

    def _judge(self, row: int) -> Verdict:
        version = key, _ = self._versions[row]
        matches = self._matches(row, key) if row in self._stored or row in self._mates else None
        if not matches:
            self._keep(row)
            return Verdict(key, None, None, False)
        cost = self._index.space.cost
        score, _, original = min(matches, key=lambda match: (cost(match[0]), match[1]))
        self._dropped[version] = original, score
        self._new_drops.append((*version, original, score))
        return Verdict(key, original, score, False)

    def _matches(self, row: int, key: Key) -> list[tuple[float, int, Key]]:
        """(score, id, key) of the other documents that the row matches at this point."""
        found = []
        for score, doc_id, other in self._stored.get(row, ()):
            if other != key and (other not in self._current or self._current[other].row is None):
                found.append((score, doc_id, other))
        for mate, score in self._mates.matches(row) if row in self._mates else ():
            other = self._items[mate].key
            if other != key and self._current[other].row == mate:
                found.append((score, self._current[other].id, other))
        return found

    def _keep(self, row: int) -> None:
        version = key, content = self._versions[row]
        old = self._current.get(key)
        if old is None:
            self._current[key] = _Current(self._next_id, content, row)
            self._next_id += 1
        else:
            self._current[key] = _Current(old.id, content, row)
            self._superseded.add((key, old.fingerprint))
            self._replaced.append((key, old.fingerprint))
        self._newly_kept.append(version)
        if row in self._mates:
            self._mates.keep(row)

    def _stored_matches(self, rows: np.ndarray) -> dict[int, list[tuple[float, int, Key]]]:
        """Each row's best stored match, and all its matches that this batch may yet replace."""
        index, current = self._index, self._current
        edited = [
            current[key].id
            for key, content in self._versions
            if key in current and current[key].fingerprint != content
        ]
        best, found = links.Best(index.measure, len(self._items)), []
        hits = index.probe(self._connection, self._signed.signatures[rows], self._threshold)
        for block in links.candidates(hits._replace(rows=rows[hits.rows])):
            good = links.verify(self._connection, index, self._features, block, self._threshold)
            unsure = np.isin(good.ids, edited)
            best.offer(links.Links(*(column[~unsure] for column in good)))
            found.append(links.Links(*(column[unsure] for column in good)))
        rows_, ids, scores = (
            np.concatenate(column).tolist() for column in zip(best.found(), *found, strict=True)
        )
        keys = documents.keys_of(self._connection, list(set(ids)))
        matches = defaultdict(list)
        for row, doc_id, score in zip(rows_, ids, scores, strict=True):
            matches[row].append((score, doc_id, keys[doc_id]))
        return matches

    def _write(self) -> None:
        connection, index = self._connection, self._index
        kept = [(now.id, now.row) for now in self._current.values() if now.row is not None]
        if kept:
            ids, rows = map(list, zip(*kept, strict=True))
            edits = [doc_id for doc_id in ids if doc_id < self._first_id]
            if edits:
                old = list(documents.by_id(connection, "id, signature", edits))
                writes.erase(connection, index, old)
            items = [self._items[row] for row in rows]
            writes.insert(connection, index, ids, items, self._signed.take(rows))
        verdicts.record(
            connection, kept=self._newly_kept, replaced=self._replaced, drops=self._new_drops
        )
