"""Deciding one dedupe batch: read what is known, judge the items in order in memory, and write.

Dedupe never stores a document that matches a stored one, so an old version that is passed again is
compared like any other edit.
"""

import math
from typing import NamedTuple

import numpy as np

from lshdb.model.items import Item
from lshdb.results import Key, Verdict
from lshdb.scopes import Tag, tag_behind
from lshdb.search import verify
from lshdb.search.candidates.within_batch import BatchMatch
from lshdb.storage.connections import Connection
from lshdb.storage.rows import ValueRow
from lshdb.storage.spill.spill_dict import SpillDict, name_of
from lshdb.storage.tables import documents, kept_apart, unreported
from lshdb.storage.tables.verdicts import Version
from lshdb.util.ragged import Array
from lshdb.write import conflicts, document_rows, verdict_upkeep
from lshdb.write.conflicts import fingerprint
from lshdb.write.dedupe.compare import Comparisons, StoredMatch
from lshdb.write.drops import apart
from lshdb.write.pacing import NO_DEADLINE, Deadline


class _Current(NamedTuple):
    """A key's current content: a stored document, or the batch's `row` that will be written."""

    id: int
    fingerprint: int
    tag: Tag
    row: int | None = None


def hash_of(version: Version) -> int:
    """Return a hash of a key and its content, by which a call notices that they are repeated."""
    return name_of(version.key) ^ version.fingerprint


def _stored(row: ValueRow) -> _Current:
    tag = tag_behind(row.digest)
    return _Current(row.id, fingerprint(row.value, tag), tag)


class BatchDecider:
    """The decisions on one batch, which are reached in memory and then written together.

    `items` are the items that `compared` covers, or a leading part of them.
    """

    def __init__(
        self,
        connection: Connection,
        items: list[Item],
        compared: Comparisons,
        answered: SpillDict,
        deadline: Deadline = NO_DEADLINE,
    ) -> None:
        """Read what the store knows about the items, and find their stored matches.

        `answered` maps the hash of each version that was judged earlier in this call to its `seen`.
        """
        self._items, self._compared, self._answered = items, compared, answered
        index = self._index = compared.index
        self._in_batch, self._deadline = compared.in_batch, deadline
        keys = list({item.key: None for item in items})
        self.versions = conflicts.versions(index, items, compared.hashed.digests[: len(items)])
        stored = documents.by_key(connection, index.sources, keys)
        self._current = {row.key: _stored(row) for row in stored}
        self._verdicts = verdict_upkeep.BatchVerdicts(
            connection, index, self.versions, compared.batch
        )
        self._known = self._rows_with_a_past()
        self._edited = {
            v.key for v in self.versions if v.key in self._current and not self._holds(v)
        }
        self._unsettled = self._unsettled_rows()
        judged = list({items[row].key: None for row in self._unsettled.tolist()})
        self._partners = kept_apart.partners(connection, judged)
        self._awaited = kept_apart.awaited(connection, list(self._partners))
        self._restored: list[Key] = []
        ids = [current.id for current in self._current.values()]
        self._unreported = unreported.among(connection, ids) if ids else set()
        self._reported: list[int] = []
        self._first_id = self._next_id = documents.last_id(connection) + 1
        self._stored_matches = self._match_with_stored(connection, deadline)
        self._former_matches = self._match_with_former_originals(connection)
        self._in_batch.restart()
        self._repeats: dict[int, int] = {}
        self.edited_rows: set[int] = set()
        self.refused, self.best_score = False, index.space.best

    @property
    def replaced(self) -> int:
        return len(self.edited_rows)

    def decide(self, stop_at_edit: bool = False, replacements: float = math.inf) -> list[Verdict]:
        """Judge the items in order, and return the verdicts, which may cover only the first few.

        It stops early once it has made `replacements` replacements or the deadline has passed. With
        `stop_at_edit`, it also stops before the first edit, and sets `refused`.
        """
        hashes = list(map(hash_of, self.versions))
        repeats = self._repeats = self._answered.get_many([hashes[row] for row in self._known])
        decided = []
        for row, (version_hash, version) in enumerate(zip(hashes, self.versions, strict=True)):
            key, current = version.key, self._current.get(version.key)
            if current and current.fingerprint == version.fingerprint:
                if version_hash in repeats:
                    verdict = Verdict(key, key, self._index.space.best, bool(repeats[version_hash]))
                elif current.id in self._unreported and self._items[row].dropped_at is None:
                    # It was stored after it had been reported as dropped, so it is new once more.
                    verdict = Verdict(key, None, None, False)
                    self._reported.append(current.id)
                else:
                    verdict = Verdict(key, None, None, True)
            elif stop_at_edit and self._is_in_conflict(row):
                self.refused = True
                break
            elif standing := self._verdicts.standing(version):
                verdict = Verdict(key, *standing, bool(repeats.get(version_hash, True)))
            else:
                verdict = self._judge(row)
            repeats[version_hash] = int(verdict.seen)
            decided.append(verdict)
            if len(self.edited_rows) >= replacements or self._deadline.has_passed():
                break
        return decided

    def _holds(self, version: Version) -> bool:
        current = self._current.get(version.key)
        return current is not None and current.fingerprint == version.fingerprint

    def _is_in_conflict(self, row: int) -> bool:
        """Return whether a row that is not stored as it is would replace a document or a record."""
        key, content = self.versions[row]
        replaces_a_document = key in self._current and not self._items[row].is_dropped_edit
        return replaces_a_document or self._verdicts.saved.get(key, content) != content

    def _rows_with_a_past(self) -> list[int]:
        """Return the rows that are already stored with this content, or have a standing verdict."""
        keys = self._current.keys() | self._verdicts.keys_with_verdicts()
        return [
            row
            for row, version in enumerate(self.versions)
            if version.key in keys and (self._holds(version) or self._verdicts.standing(version))
        ]

    def _judge(self, row: int) -> Verdict:
        version = self.versions[row]
        if version in self._awaited:  # the user has undone its drop, so it is kept in any case
            self._awaited.remove(version)
            self._restored.append(version.key)
        elif (row in self._stored_matches or row in self._in_batch) and (
            matches := self._matches(row)
        ):
            cost = self._index.space.cost
            best = min(matches, key=lambda match: (cost(match.score), match.id))
            if (former := self._former_matches.get(row)) and self._is_unchanged(former.key):
                best = former
            self._verdicts.drop(version, best.key, best.score, self._items[row].dropped_at)
            return Verdict(version.key, best.key, best.score, False)
        seen = self._verdicts.was_kept_once(version)
        self._keep(row)
        return Verdict(version.key, None, None, seen)

    def _matches(self, row: int) -> list[StoredMatch]:
        """Return other documents that the row matches at this point, including the best match."""
        current, items, own = self._current, self._items, self._items[row].key
        found = [
            match
            for match in self._stored_matches.get(row, ())
            if match.key != own and self._is_unchanged(match.key)
        ]

        def counts(match: BatchMatch) -> bool:
            key = items[match.row].key
            is_allowed = key != own and key not in self._partners.get(own, ())
            return is_allowed and current[key].row == match.row

        if row in self._in_batch and (best := self._in_batch.best(row)):
            in_batch = [best] if counts(best) else filter(counts, self._in_batch.all(row))
            found += [
                StoredMatch(match.score, match.id, items[match.row].key) for match in in_batch
            ]
        return found

    def _is_unchanged(self, key: Key) -> bool:
        """Return whether the batch has so far left this stored document as it is."""
        return key not in self._current or self._current[key].row is None

    def _keep(self, row: int) -> None:
        version = key, content = self.versions[row]
        tag = self._items[row].tag
        if old := self._current.get(key):
            self._current[key] = _Current(old.id, content, tag, row)
            self._verdicts.keep(version, instead_of=Version(key, old.fingerprint))
            if old.tag != tag:
                self._verdicts.forget_the_past(key)
            self.edited_rows.add(row)
            if old.id in self._unreported:
                self._reported.append(old.id)
        else:
            self._current[key] = _Current(self._next_id, content, tag, row)
            self._verdicts.keep(version, instead_of=None)
            self._next_id += 1
        if row in self._in_batch:
            self._in_batch.keep(row, self._current[key].id)

    def _unsettled_rows(self) -> Array:
        """Return the rows that may have to be judged, and so need their matches."""
        unsettled = np.ones(len(self.versions), bool)
        unsettled[[row for row in self._known if self._is_settled(self.versions[row])]] = False
        return np.flatnonzero(unsettled)

    def _is_settled(self, version: Version) -> bool:
        """Return whether the version has a verdict that nothing in this batch can overturn."""
        if self._holds(version):
            return version.key not in self._edited
        standing = self._verdicts.standing(version)
        return standing is not None and standing.duplicate_of not in self._edited

    def _match_with_stored(
        self, connection: Connection, deadline: Deadline
    ) -> dict[int, list[StoredMatch]]:
        rows = self._unsettled[self._compared.hashed.non_empty[self._unsettled]]
        edited_ids = np.array(sorted(self._current[key].id for key in self._edited), np.int64)
        forbidden = self._pairs_kept_apart(connection)
        return self._compared.with_stored(connection, rows, edited_ids, forbidden, deadline)

    def _pairs_kept_apart(self, connection: Connection) -> Array:
        """Return the sorted `pair_codes` of each row with the stored partners of its key."""
        partners, current = self._partners, self._current
        keys = set().union(*partners.values())
        ids = {key: current[key].id for key in keys if key in current}
        ids |= documents.ids_of(connection, list(keys - ids.keys()))
        pairs = [
            (row, ids[partner])
            for row, version in enumerate(self.versions if ids else ())
            for partner in partners.get(version.key, ())
            if partner in ids
        ]
        return np.sort(verify.pair_codes(*np.array(pairs, np.int64).reshape(-1, 2).T))

    def _match_with_former_originals(self, connection: Connection) -> dict[int, StoredMatch]:
        """Return the rows that still match the document for which another store dropped them.

        They are dropped for the same document here, so that a merge or an import keeps the groups.
        """
        formers = {
            row: original
            for row in self._stored_matches
            if (history := (item := self._items[row]).payload.history)
            and (original := history.duplicate_of) not in (None, item.key)
            and original not in self._partners.get(item.key, ())
        }
        ids = documents.ids_of(connection, list(set(formers.values())))
        if not (rows := [row for row, original in formers.items() if original in ids]):
            return {}
        block = np.array(rows), np.array([ids[formers[row]] for row in rows])
        index, read = self._index, verify.reader(connection)
        found = verify.verify(read, index, self._compared.batch, block, index.threshold(None))
        return {
            row: StoredMatch(score, doc_id, formers[row])
            for row, doc_id, score in zip(*(column.tolist() for column in found), strict=True)
        }

    def document_ids(self, connection: Connection, decided: list[Verdict]) -> list[int]:
        """Return, for each verdict, the id of the item's own document or of the one it matches."""
        keys = [key if original is None else original for key, original, _, _ in decided]
        ids = {key: current.id for key, current in self._current.items()}
        others = list({key for key in keys if key not in ids})
        ids |= documents.ids_of(connection, others)
        return [ids[key] for key in keys]

    def write(self, connection: Connection, decided: list[Verdict]) -> None:
        """Write the verdicts and the kept items. The store must be unchanged since it was read.

        The caller must then run `drops.rejudge` in the same transaction.
        """
        index, hashed = self._index, self._compared.hashed
        self._verdicts.write(connection, self._items, decided)
        if rows := [current.row for current in self._current.values() if current.row is not None]:
            ids = [current.id for current in self._current.values() if current.row is not None]
            document_rows.delete_for_replace(
                connection, index, [n for n in ids if n < self._first_id]
            )
            items = [self._items[row] for row in rows]
            document_rows.insert(connection, index, ids, items, hashed.take(rows))
        unreported.forget(connection, self._reported)
        for key in self._restored:
            kept_apart.stop_awaiting(connection, [key])
            apart.from_all_its_matches(connection, index, key)
        self._answered.update(self._repeats)
