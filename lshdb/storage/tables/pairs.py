"""The tables `pairs` and `clusters`, and `refreshes`, which says how up to date each of them is.

Triggers delete the rows of a document that is removed or changed, so every row is always true.
"""

from collections.abc import Iterable, Sequence
from itertools import chain

from lshdb.results import Key
from lshdb.storage.connections import Connection
from lshdb.storage.statements import insert_flat, select_in
from lshdb.storage.tables import edits, settings
from lshdb.storage.tables.edits import Moment


def fresh_until(connection: Connection, table: str) -> Moment | None:
    sql = "SELECT last_id, last_edit FROM refreshes WHERE name = ?"
    rows = connection.execute(sql, [table]).fetchall()
    return Moment(settings.generation(connection), *rows[0]) if rows else None


def mark_fresh(connection: Connection, tables: Iterable[str], moment: Moment, at: float) -> None:
    rows = ((table, moment.last_id, moment.last_edit, at) for table in tables)
    connection.executemany("REPLACE INTO refreshes VALUES (?, ?, ?, ?)", rows)


def put_pairs(connection: Connection, pairs: Iterable[tuple[Key, Key, float]]) -> None:
    insert_flat(connection, "INSERT OR IGNORE INTO pairs", "(?,?,?)", list(chain(*pairs)))


def count_pairs(connection: Connection) -> int:
    return int(connection.execute("SELECT count(*) FROM pairs").fetchone()[0])


def count_revisited(connection: Connection) -> int:
    """Count the stored pairs that the next refresh will find again."""
    sql = """WITH waiting AS (SELECT key FROM unrefreshed WHERE name = 'pairs')
        SELECT count(*) FROM pairs WHERE a IN waiting OR b IN waiting"""
    return int(connection.execute(sql).fetchone()[0])


def count_clusters(connection: Connection) -> tuple[int, int]:
    """Return the number of clusters, and the number of documents in them."""
    sql = "SELECT count(DISTINCT cluster), count(*) FROM clusters"
    clusters, documents = connection.execute(sql).fetchone()
    return clusters, documents


def oldest_in_cluster(connection: Connection, ids: Sequence[int]) -> dict[int, int]:
    """Map each of these ids that is in a cluster to the id of that cluster's oldest document."""
    sql = """SELECT member.id, oldest.id FROM documents AS member CROSS JOIN clusters USING (key)
        CROSS JOIN documents AS oldest ON oldest.key = cluster WHERE member.id IN ({})"""
    return dict(select_in(connection, sql, ids))


def put_members(connection: Connection, rows: Iterable[tuple[Key, Key]]) -> None:
    """Assign documents to clusters, from rows of (cluster, key)."""
    insert_flat(connection, "INSERT OR REPLACE INTO clusters", "(?,?)", list(chain(*rows)))


def rename_clusters(connection: Connection, rows: Iterable[tuple[Key, Key]]) -> None:
    """Rename clusters, from rows of (new name, old name)."""
    connection.executemany("UPDATE clusters SET cluster = ? WHERE cluster = ?", rows)


def forget_match(connection: Connection, one: Key, other: Key) -> None:
    """Delete the rows that rest on a match of two documents, as the triggers do for an edit."""
    sql = "DELETE FROM pairs WHERE a = ? AND b = ?"
    connection.executemany(sql, [(one, other), (other, one)])
    shared = """cluster = (SELECT cluster FROM clusters WHERE key = ?)
        AND cluster = (SELECT cluster FROM clusters WHERE key = ?)"""
    sql = f"SELECT id FROM clusters CROSS JOIN documents USING (key) WHERE {shared}"
    edits.note(connection, [doc_id for (doc_id,) in connection.execute(sql, (one, other))])
    connection.execute(f"DELETE FROM clusters WHERE {shared}", (one, other))


def clear(connection: Connection) -> None:
    for table in ("pairs", "clusters", "refreshes"):
        connection.execute(f"DELETE FROM {table}")
