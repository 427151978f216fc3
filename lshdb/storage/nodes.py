"""The `nodes` table: a kd-tree whose leaves are the buckets of band 0, always settled."""

from collections.abc import Iterable, Sequence
from types import NoneType
from typing import NamedTuple

from lshdb.errors import BadStore
from lshdb.storage.connections import Connection
from lshdb.storage.statements import delete_in, insert_flat, select_in

ROOT = 1
_NO_SPLIT = (None,) * 5


class Node(NamedTuple):
    """A point goes `low` if its (coordinate on `axis`, id) is below (`split`, `tie`).

    Ids break ties, so equal points still halve. A leaf has NULL, read as 0, for all five.
    """

    id: int
    size: int
    axis: int = 0
    split: float = 0.0
    tie: int = 0
    low: int = 0
    high: int = 0


def get(connection: Connection, node_id: int, dim: int) -> Node:
    sql = "SELECT id, size, axis, split, tie, low, high FROM nodes WHERE id = ?"
    row = connection.execute(sql, (node_id,)).fetchone()
    if row is None and node_id == ROOT:
        return Node(ROOT, 0)
    node, kinds = Node(*row or (node_id, 0)), tuple(map(type, row or ()))
    if kinds == (int, int, *[NoneType] * 5):
        return Node(node.id, node.size)
    whole = kinds == (int, int, int, float, int, int, int)
    # Children are always younger than their parent, so no walk can go round in circles.
    if whole and min(node.low, node.high) > node_id and 0 <= node.axis < dim:
        return node
    raise BadStore(f"node {node_id} of the tree is damaged; check(repair=True) rebuilds it")


def last_id(connection: Connection) -> int:
    return int(connection.execute("SELECT max(id) FROM nodes").fetchone()[0] or ROOT)


def put(connection: Connection, nodes: Iterable[Node]) -> None:
    values = [v for node in nodes for v in (node if node.low else (node.id, node.size, *_NO_SPLIT))]
    head = "INSERT OR REPLACE INTO nodes (id, size, axis, split, tie, low, high)"
    insert_flat(connection, head, "(?,?,?,?,?,?,?)", values)


def delete(connection: Connection, ids: Sequence[int]) -> None:
    """With whatever they hold."""
    delete_in(connection, "nodes", "id", ids)
    select_in(connection, "DELETE FROM settled_buckets WHERE band = 0 AND bucket IN ({})", ids)


def points_in(connection: Connection, leaves: Sequence[int]) -> dict[int, bytes]:
    """Their signatures, by id."""
    sql = """SELECT doc_id, signature FROM settled_buckets CROSS JOIN signatures USING (doc_id)
        WHERE band = 0 AND bucket IN ({})"""
    return dict(select_in(connection, sql, leaves))


def count(connection: Connection) -> int:
    return int(connection.execute("SELECT count(*) FROM nodes").fetchone()[0])


def clear(connection: Connection) -> None:
    connection.execute("DELETE FROM nodes")
