"""Range queries on the kd-tree: the points inside a box."""

from typing import Any

from lshdb.errors import InvalidValue, SettingsMismatch
from lshdb.index.base import Index
from lshdb.index.kdtree.index import TreeIndex, contents_of
from lshdb.index.kdtree.tree import Tree
from lshdb.model.where import Where, required_tag
from lshdb.results import Key
from lshdb.search.query import keys_where
from lshdb.spaces.vectors import as_vector, to_float32
from lshdb.storage.connections import Connection
from lshdb.storage.tables import nodes


def within(
    connection: Connection, index: Index, low: Any, high: Any, where: Where | None
) -> list[Key]:
    if not isinstance(index, TreeIndex):
        raise SettingsMismatch(f"within needs the Points space, and the store has {index.space!r}")
    # Round the bounds as the points were rounded, so that a point on an edge is inside.
    low = to_float32(as_vector(low, index.family.hashes, "low"))
    high = to_float32(as_vector(high, index.family.hashes, "high"))
    if not (low <= high).all():
        raise InvalidValue("low must be at most high in every dimension, and neither NaN")
    tree, inside = Tree(connection, index), []
    root = required_tag(index.settings.scope, where) or nodes.ROOT
    for ids, points in contents_of(tree, tree.leaves_within(root, low.tolist(), high.tolist())):
        inside += ids[((points >= low) & (points <= high)).all(axis=1)].tolist()
    return keys_where(connection, sorted(inside), where)
