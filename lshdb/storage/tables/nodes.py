"""The `nodes` table, which holds a kd-tree whose leaves are the settled buckets of band 0.

A store with scopes has one tree for each scope. The id of that tree's root is the scope's tag.
"""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from lshdb.errors import BadStore
from lshdb.storage.connections import Connection
from lshdb.storage.statements import delete_in, insert_flat, select_in
from lshdb.util.messages import REPAIR, Message
from lshdb.util.ragged import Array

ROOT = 1


class Node(NamedTuple):
    """A node of the kd-tree.

    A point goes to the child `low` if its (coordinate on `axis`, id) is less than (`split`, `tie`).
    Ids break ties, so that equal points can still be split in half. In a leaf, the last five fields
    are stored as NULL and read as 0.
    """

    id: int
    size: int
    axis: int = 0
    split: float = 0.0
    tie: int = 0
    low: int = 0
    high: int = 0


NODE = np.dtype([(name, float if name == "split" else np.int64) for name in Node._fields])

_COLUMNS = "id, size, " + ", ".join(f"coalesce({name}, 0)" for name in Node._fields[2:])
# A sound node's children have higher ids than the node, so no traversal can loop for ever.
_SOUND = """typeof(size) = 'integer' AND (coalesce(axis, split, tie, low, high) IS NULL
    OR typeof(axis) = 'integer' AND typeof(split) = 'real' AND typeof(tie) = 'integer'
    AND typeof(low) = 'integer' AND typeof(high) = 'integer'
    AND low > id AND high > id AND axis >= 0 AND axis < ?)"""


def get(connection: Connection, node_id: int, dim: int) -> Node:
    sql = f"SELECT {_COLUMNS} FROM nodes WHERE {_SOUND} AND id = ?"
    if row := connection.execute(sql, (dim, node_id)).fetchone():
        return Node(*row)
    if node_id <= ROOT and not select_in(
        connection, "SELECT 1 FROM nodes WHERE id IN ({})", [node_id]
    ):
        return Node(node_id, 0)
    raise BadStore(Message(f"node {node_id} of the tree is damaged; ", REPAIR, " rebuilds it"))


def get_many(connection: Connection, ids: Array, dim: int) -> Array:
    """Read the nodes with these sorted ids, as an array of dtype `NODE`."""
    sql = f"SELECT {_COLUMNS} FROM nodes WHERE {_SOUND} AND id IN ({{}}) ORDER BY id"
    rows = select_in(connection, sql, ids.tolist(), dim)
    if len(rows) < len(ids):
        rows = [tuple(get(connection, node_id, dim)) for node_id in ids.tolist()]
    return np.array(rows, NODE)


def last_id(connection: Connection) -> int:
    return max(int(connection.execute("SELECT max(id) FROM nodes").fetchone()[0] or 0), ROOT)


def roots(connection: Connection) -> list[int]:
    return [root for (root,) in connection.execute("SELECT id FROM nodes WHERE id <= ?", [ROOT])]


def put(connection: Connection, nodes: Array) -> None:
    nodes, head = nodes[nodes["id"].argsort()], "INSERT OR REPLACE INTO nodes"
    inner, leaves = nodes[nodes["low"] > 0], nodes[nodes["low"] == 0][["id", "size"]]
    for rows in (inner, leaves):
        names = rows.dtype.names or ()
        values = list(chain.from_iterable(rows.tolist()))
        insert_flat(
            connection, f"{head} ({','.join(names)})", f"({','.join('?' * len(names))})", values
        )


def resize(connection: Connection, sizes: Array) -> None:
    """Set the sizes of nodes, from rows of (size, id).

    This is an upsert, because the root of an empty tree has no row yet.
    """
    values = sizes[sizes[:, 1].argsort()].reshape(-1).tolist()
    tail = "ON CONFLICT (id) DO UPDATE SET size = excluded.size"
    insert_flat(connection, "INSERT INTO nodes (size, id)", "(?,?)", values, tail)


def delete(connection: Connection, ids: Sequence[int]) -> None:
    """Delete these nodes, and the bucket rows of those that are leaves."""
    delete_in(connection, "nodes", "id", ids)
    select_in(connection, "DELETE FROM settled_buckets WHERE band = 0 AND bucket IN ({})", ids)


def replace_by_child(connection: Connection, node_id: int) -> None:
    """Replace a node with its only remaining child, which must not be a leaf."""
    sql = """SELECT child.id FROM nodes AS parent
        JOIN nodes AS child ON child.id IN (parent.low, parent.high) WHERE parent.id = ?"""
    (child,) = connection.execute(sql, (node_id,)).fetchone()
    connection.execute("UPDATE OR REPLACE nodes SET id = ? WHERE id = ?", (node_id, child))


def points_in(connection: Connection, leaves: Sequence[int]) -> tuple[Array, Array, list[bytes]]:
    """Return the points in these leaves, as three parallel sequences: (leaves, ids, signatures)."""
    sql = """SELECT bucket, doc_id, signature FROM settled_buckets
        CROSS JOIN signatures USING (doc_id) WHERE band = 0 AND bucket IN ({})"""
    flat = list(chain.from_iterable(select_in(connection, sql, leaves)))
    return np.array(flat[::3], np.int64), np.array(flat[1::3], np.int64), flat[2::3]


def every_point(connection: Connection) -> Iterator[tuple[int, int, bytes]]:
    """Return (leaf, id, signature) for every point, in order of leaf."""
    sql = """SELECT bucket, doc_id, signature FROM settled_buckets
        CROSS JOIN signatures USING (doc_id) WHERE band = 0 ORDER BY bucket"""
    return connection.execute(sql)


def count(connection: Connection) -> int:
    return int(connection.execute("SELECT count(*) FROM nodes").fetchone()[0])


def clear(connection: Connection) -> None:
    connection.execute("DELETE FROM nodes")
