"""Temporary tables for a run's records while they are judged by rank instead of input order."""

from collections.abc import Iterable, Iterator
from typing import Any

from lshdb.storage.spill.temp_database import TempDatabase

_ROW = "SELECT key, a, b, c, d, e, items.rowid"


class Ranks(TempDatabase):
    """The ranked items of one dedupe, and the decision on each item.

    Rows are added as (rank, a hash of the content, key, five values). They are returned as (key,
    five values, place), where the place is the row's position in the input.
    """

    def __init__(self) -> None:
        super().__init__(
            "CREATE TABLE ranks (rank, version, key)",
            "CREATE TABLE items (key, a, b, c, d, e)",
            "CREATE TABLE decisions (place, original, score, seen)",
            "CREATE TABLE reopened (place, seen, step)",
        )

    def add(self, rows: Iterable[tuple[Any, ...]]) -> None:
        rows = list(rows)
        with self._use() as connection:
            connection.executemany("INSERT INTO ranks VALUES (?,?,?)", (row[:3] for row in rows))
            connection.executemany("INSERT INTO items VALUES (?,?,?,?,?,?)", (r[2:] for r in rows))

    def best_first(self, outdated: bool) -> Iterator[tuple[Any, ...]]:
        """Yield the current rows in order of rank, or with `outdated`, the outdated rows.

        A row is current if it has the same content as the last row with its key.
        """
        ranked = """CREATE TABLE IF NOT EXISTS ranked AS SELECT rowid AS place,
                version != first_value(version) OVER (PARTITION BY key ORDER BY rowid DESC) AS old
            FROM ranks ORDER BY rank DESC, rowid"""
        rows = "ranked CROSS JOIN items ON items.rowid = place WHERE old = ? ORDER BY ranked.rowid"
        with self._use() as connection:
            connection.execute(ranked)
            yield from connection.execute(f"{_ROW} FROM {rows}", [outdated])

    def by_key(self) -> Iterator[tuple[Any, ...]]:
        order = "CREATE TABLE by_key AS SELECT rowid AS place FROM ranks ORDER BY key, rowid"
        rows = "by_key CROSS JOIN items ON items.rowid = place ORDER BY by_key.rowid"
        with self._use() as connection:
            connection.execute(order)
            yield from connection.execute(f"{_ROW} FROM {rows}")

    def decide(self, rows: Iterable[tuple[Any, ...]]) -> None:
        with self._use() as connection:
            connection.executemany("INSERT INTO decisions VALUES (?,?,?,?)", rows)

    def reopen(self) -> Iterator[tuple[Any, ...]]:
        """Delete each decision to drop a row for a key that was kept later, and yield those rows.

        The `seen` of the deleted decision is appended to each row.
        """
        overtaken = """INSERT INTO reopened
            SELECT place, seen, decisions.rowid FROM decisions JOIN (
                SELECT key, max(decisions.rowid) AS step FROM decisions
                CROSS JOIN ranks ON ranks.rowid = place WHERE original IS NULL GROUP BY key
            ) ON key = original WHERE step > decisions.rowid ORDER BY 3"""
        rows = "seen FROM reopened CROSS JOIN items ON items.rowid = place ORDER BY reopened.rowid"
        with self._use() as connection:
            connection.execute("DELETE FROM reopened")
            connection.execute(overtaken)
            connection.execute("DELETE FROM decisions WHERE rowid IN (SELECT step FROM reopened)")
            yield from connection.execute(f"{_ROW}, {rows}")

    def spread_seen(self) -> None:
        """Mark each outdated row as seen if a row with its key's last content was seen."""
        with self._use() as connection:
            connection.execute(
                """WITH keyed AS (SELECT * FROM ranked CROSS JOIN ranks ON ranks.rowid = place)
                UPDATE decisions SET seen = 1 WHERE place IN (
                    SELECT place FROM keyed WHERE old AND key IN (
                        SELECT key FROM keyed WHERE NOT old
                        AND place IN (SELECT place FROM decisions WHERE seen)
                    )
                )"""
            )

    def decisions(self) -> Iterator[tuple[Any, ...]]:
        with self._use() as connection:
            yield from connection.execute(
                "SELECT original, score, seen FROM decisions ORDER BY place"
            )
