"""Resuming a dedupe that was interrupted before its outputs were complete.

The store commits batch by batch, while an output file appears only at the end. So each batch also
writes its verdicts to a journal, and the run is marked as finished once its outputs are in place.
A later run takes over the entries of unfinished runs in two ways:

- While its records are the same and in the same order, it replays their verdicts. Judging them
  again could give other verdicts, because the store has changed since they were first judged.
- After that, it judges records as usual, but a record that only an unfinished run has judged does
  not count as seen. If it now has another key, it is not dropped as a copy of itself.
"""

import logging
import os
import re
from collections.abc import Sequence
from typing import Any

import mmh3

from lshdb.index.store_handle import Handle
from lshdb.results import Verdict
from lshdb.storage.connections import Connection
from lshdb.storage.tables import journal as table
from lshdb.storage.tables.verdicts import Version
from lshdb.write.dedupe.decide import BatchDecider

log = logging.getLogger("lshdb")


def _name(version: Version) -> int:
    """Return a hash of a key and its content that is the same in every process."""
    key, fingerprint = version
    return fingerprint ^ (key if isinstance(key, int) else mmh3.hash64(key)[0])


def purge(handle: Handle) -> None:
    """Delete the entries of finished runs, in short transactions."""
    while True:
        with handle.database.reading() as connection:
            if not table.has_garbage(connection):
                return
        with handle.database.writing() as connection:
            table.purge_some(connection)


class Journal:
    """The journal of one run.

    A run with `only_new` takes over from any unfinished run. Any other run leaves the entries of
    runs with `only_new` alone, so that it cannot use up the records that they still have to write.
    """

    def __init__(self, only_new: bool) -> None:
        self._run, self._only_new = int.from_bytes(os.urandom(7)), only_new
        self._position = 0
        self.is_replaying = True

    def begin(self, handle: Handle) -> None:
        """Delete the entries of finished runs, and see whether there is anything to replay."""
        purge(handle)
        with handle.database.reading() as connection:
            self.is_replaying = bool(self._others(connection))

    def replay(self, handle: Handle, versions: Sequence[Version]) -> tuple[list[Verdict], int]:
        """Replay the verdicts that an unfinished run gave on the leading records of this batch.

        Returns those verdicts, and the number of stored documents that their records replaced.
        Replaying ends for good at the first record that has no such verdict.
        """
        start, verdicts, entries, places = self._position, [], [], []
        with handle.database.writing() as connection:
            found = {
                (entry.position, entry.record): (run, entry, key)
                for run in self._others(connection)
                for entry, key in table.still_true(connection, run, start, start + len(versions))
            }
            for position, version in enumerate(versions, start):
                if not (hit := found.get((position, _name(version)))):
                    self.is_replaying = False
                    break
                run, entry, key = hit
                own, original = (key, None) if entry.score is None else (version.key, key)
                verdicts.append(Verdict(own, original, entry.score, bool(entry.seen)))
                entries.append(entry)
                places.append((run, position))
            table.delete(connection, places)
            self._append(connection, entries)
        return verdicts, sum(entry.replaced for entry in entries)

    def record(
        self, connection: Connection, batch: BatchDecider, verdicts: list[Verdict]
    ) -> list[Verdict]:
        """Write the verdicts of a batch in its transaction, after the batch itself.

        Returns the verdicts as they would be if no unfinished run had judged these records.
        """
        ids, names = batch.document_ids(connection, verdicts), list(map(_name, batch.versions))
        if others := set(self._others(connection)):
            searched: set[int] = set()
            verdicts = verdicts.copy()
            for row, (verdict, doc_id) in enumerate(zip(verdicts, ids, strict=True)):
                if doc_id not in searched and _is_renamed(verdict, batch.best_score):
                    searched.add(doc_id)
                    if self._claim(connection, table.places_as_kept(connection, doc_id), others):
                        assert verdict.duplicate_of is not None
                        verdict = Verdict(verdict.duplicate_of, None, None, False)
                if verdict.seen:
                    places = table.places_as_new(connection, doc_id, names[row])
                    verdict = verdict._replace(seen=not self._claim(connection, places, others))
                verdicts[row] = verdict
        start, edited = self._position, batch.edited_rows
        # Plain tuples in the order of `Entry`, and integers for its flags: both are faster to bind.
        entries = [
            (start + row, names[row], ids[row], score, int(seen), int(row in edited))
            for row, (_, _, score, seen) in enumerate(verdicts)
        ]
        self._append(connection, entries)
        return verdicts

    def finish(self, handle: Handle) -> None:
        """Mark the run as finished. Call this last, once every output is complete.

        The entries are deleted by the next run. Deleting them now would lengthen the time in which
        a run that has finished can still be killed, and so seem not to have finished.
        """
        with handle.database.writing() as connection:
            others = self._others(connection) if self._only_new else []
            unwarned = [run for run in others if table.mark_warned(connection, run)]
            left = sum(table.count_newly_kept(connection, run) for run in unwarned)
            table.finish(connection, self._run)
        if left:
            log.warning(
                "an unfinished run stored records that were not in this input, and so are in no "
                "output yet (%s of them); they will count as new when they are read again",
                f"{left:,}",
            )

    def _others(self, connection: Connection) -> list[int]:
        return table.unfinished(connection, self._run, self._only_new)

    def _claim(self, connection: Connection, places: list[tuple[int, int]], runs: set[int]) -> bool:
        """Delete the entries at `places` that belong to `runs`. Return whether there were any."""
        claimed = [(run, position) for run, position in places if run in runs]
        table.delete(connection, claimed)
        return bool(claimed)

    def _append(self, connection: Connection, entries: Sequence[tuple[Any, ...]]) -> None:
        if entries:
            table.append(connection, self._run, self._only_new, entries)
            self._position += len(entries)


def _is_renamed(verdict: Verdict, best_score: float) -> bool:
    """Return whether the verdict looks like a record that was dropped as a copy of itself.

    Fixing an input can change a file's name, a record's number or a prefix, but it leaves the end
    of a key unchanged: the digest, the document's own name, or the id.
    """
    if verdict.score != best_score or verdict.key == verdict.duplicate_of:
        return False
    key, original = str(verdict.key), str(verdict.duplicate_of)
    return key.endswith(re.split("[:/]", original)[-1]) and not key.isdecimal()
