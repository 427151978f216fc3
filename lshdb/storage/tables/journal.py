"""The tables `runs` and `journal`: the verdicts of runs whose outputs are not complete yet."""

from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any, NamedTuple

from lshdb.results import Key
from lshdb.storage.connections import Connection
from lshdb.storage.statements import delete_in, insert_flat
from lshdb.storage.tables import edits

_PURGED_AT_ONCE = 200_000  # rows


class Entry(NamedTuple):
    """One verdict. `doc_id` is the record's own document, or the one that it was dropped for."""

    position: int
    record: int
    doc_id: int
    score: float | None
    seen: bool
    replaced: bool


def unfinished(connection: Connection, but: int, only_new: bool) -> list[int]:
    """Return the unfinished runs other than `but`.

    Runs that used `only_new` are included only if `only_new` is true here too.
    """
    sql = "SELECT id FROM runs WHERE NOT finished AND id != ? AND only_new <= ?"
    return [run for (run,) in connection.execute(sql, (but, only_new))]


def append(
    connection: Connection, run: int, only_new: bool, entries: Iterable[tuple[Any, ...]]
) -> None:
    """Add entries to a run's journal.

    Call this after the changes that the entries describe, in the same transaction.
    """
    moment = edits.now(connection)
    connection.execute(
        "INSERT OR REPLACE INTO runs VALUES (?, ?, ?, ?, 0, 0)",
        (run, only_new, moment.generation, moment.last_edit),
    )
    values = list(chain.from_iterable(entries))
    insert_flat(connection, "INSERT OR REPLACE INTO journal", f"({run:d},?,?,?,?,?,?)", values)


def still_true(connection: Connection, run: int, start: int, stop: int) -> list[tuple[Entry, Key]]:
    """Return a run's entries in a range of positions, each with the key of its document.

    An entry is left out if its document was removed or edited after the run stopped, and all are
    left out if the store was retuned.
    """
    sql = """SELECT position, record, journal.doc_id, score, seen, replaced, key
        FROM runs CROSS JOIN journal ON run = runs.id
        CROSS JOIN documents ON documents.id = journal.doc_id
        LEFT JOIN edits ON edits.doc_id = journal.doc_id
        WHERE runs.id = ? AND position >= ? AND position < ? AND coalesce(serial, 0) <= last_edit
            AND generation IS (SELECT value FROM settings WHERE name = 'generation')"""
    return [(Entry(*row), key) for *row, key in connection.execute(sql, (run, start, stop))]


def delete(connection: Connection, places: Iterable[tuple[int, int]]) -> None:
    """Delete the entries at these places, each of which is (run, position)."""
    connection.executemany("DELETE FROM journal WHERE run = ? AND position = ?", places)


def places_as_new(connection: Connection, doc_id: int, record: int) -> list[tuple[int, int]]:
    """Return (run, position) for the entries in which this record had not been seen before."""
    sql = """SELECT run, position FROM journal INDEXED BY journal_by_document
        WHERE doc_id = ? AND record = ? AND NOT seen"""
    return connection.execute(sql, (doc_id, record)).fetchall()


def places_as_kept(connection: Connection, doc_id: int) -> list[tuple[int, int]]:
    """Return (run, position) for the entries in which this document was new and was kept."""
    sql = """SELECT run, position FROM journal INDEXED BY journal_by_document
        WHERE doc_id = ? AND score IS NULL AND NOT seen"""
    return connection.execute(sql, [doc_id]).fetchall()


def mark_warned(connection: Connection, run: int) -> bool:
    """Mark an unfinished run as warned about. Return False if it was already marked."""
    sql = "UPDATE runs SET warned = 1 WHERE id = ? AND NOT warned"
    return connection.execute(sql, [run]).rowcount > 0


def count_newly_kept(connection: Connection, run: int) -> int:
    sql = "SELECT count(*) FROM journal WHERE run = ? AND score IS NULL AND NOT seen"
    return int(connection.execute(sql, [run]).fetchone()[0])


def finish(connection: Connection, run: int) -> None:
    connection.execute("UPDATE runs SET finished = 1 WHERE id = ?", [run])


def has_garbage(connection: Connection) -> bool:
    return bool(connection.execute("SELECT 1 FROM runs WHERE finished LIMIT 1").fetchall())


def purge_some(connection: Connection) -> None:
    """Delete some entries of a finished run, and then the runs that have no entries left."""
    for run, first in connection.execute(
        """SELECT id, (SELECT min(position) FROM journal WHERE run = id) FROM runs
        WHERE finished LIMIT 1"""
    ).fetchall():
        sql = "DELETE FROM journal WHERE run = ? AND position < ?"
        connection.execute(sql, (run, (first or 0) + _PURGED_AT_ONCE))
    connection.execute("DELETE FROM runs WHERE NOT EXISTS (SELECT 1 FROM journal WHERE run = id)")


def forget(connection: Connection, ids: Sequence[int]) -> None:
    """Delete the entries about documents that are being removed."""
    delete_in(connection, "journal", "doc_id", ids)
