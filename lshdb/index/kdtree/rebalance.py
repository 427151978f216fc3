"""Inserting and deleting a batch of points in the kd-tree, one level at a time.

Balance is kept as in a scapegoat tree: a subtree that a change leaves lopsided is rebuilt by
splitting at medians. The amortised cost is O(log² n) per point, whatever the order of the input.

Each change may rebuild only an allowance of points, which bounds its memory and its time under the
write lock. A very large subtree therefore stays lopsided, and sorted input adds a level to the tree
for every half allowance of points.
"""

import numpy as np

from lshdb.index.base import Index
from lshdb.storage.connections import Connection
from lshdb.storage.tables import buckets, nodes
from lshdb.util.ragged import Array, among, distinct, offsets_of, runs

LEAF = 32  # a leaf with more points than this is split
LOPSIDED = 0.75  # a subtree is lopsided if one side holds more than this share of its points
REBUILT = 1 << 18  # stored points that one change may rebuild; half as many in 16 dimensions
# The stored points of full leaves that a change may split, per new point. On average, 2 are needed.
_SPLIT = 2.5


def goes_low(level: Array, at: Array, ids: Array, points: Array) -> Array:
    """Return a mask of the points that go to the low child. Point n is at node `level[at[n]]`."""
    axis, split, tie = (level[field].take(at) for field in ("axis", "split", "tie"))
    column = points[np.arange(len(ids)), axis]
    low: Array = (column < split) | ((column == split) & (ids < tie))
    return low


def change(
    connection: Connection, index: Index, step: int, roots: Array, ids: Array, points: Array
) -> None:
    """Insert the points if `step` is 1, or remove them if it is −1, and rebalance the tree."""
    if not len(ids):
        return
    resized, ends, rebuilt, one_sided = _descend(connection, step, roots, ids, points)
    nodes.resize(connection, resized)
    leaves, moved = ends[~rebuilt], ids[~rebuilt]
    if step < 0:
        buckets.delete(connection, moved, leaves[:, None])
    if rebuilt.any():
        arriving = ends[rebuilt], ids[rebuilt], points[rebuilt]
        entered, entering = _rebuild(connection, index, step, *arriving)
        buckets.settle(connection, entering, entered[:, None])
    if step > 0:
        buckets.settle(connection, moved, leaves[:, None])
    for node_id in reversed(one_sided):
        nodes.replace_by_child(connection, node_id)


def _descend(
    connection: Connection, step: int, roots: Array, ids: Array, points: Array
) -> tuple[Array, Array, Array, list[int]]:
    """Walk the points down the tree, and decide which subtrees must be rebuilt.

    Returns four values. The first has a row of (new size, id) for each node to resize. The second
    is the node at which each point stops, and the third says whether that node must be rebuilt. The
    fourth lists, from the top down, the nodes that lose a whole side but are not rebuilt.
    """
    allowance, one_sided = REBUILT * 16 // (16 + points.shape[1]), []
    ends, rebuilt = np.zeros(len(ids), np.int64), np.zeros(len(ids), bool)
    rows, resized, overfull = np.arange(len(ids)), [], []
    level = nodes.get_many(connection, distinct(roots), points.shape[1])
    at = level["id"].searchsorted(roots)  # for each of `rows`, its node's position in `level`
    while len(rows):
        # Side 2n is the low child of the level's node n, and 2n + 1 the high one.
        sides, inner = 2 * at + ~goes_low(level, at, ids[rows], points[rows]), level["low"] > 0
        arriving = step * np.bincount(sides, minlength=2 * len(level))
        sizes = level["size"] + arriving[::2] + arriving[1::2]
        # One child's size implies the other's, so only the children that a point enters are read.
        entered = np.flatnonzero((arriving != 0) & inner.repeat(2))
        names = np.column_stack([level["low"], level["high"]]).reshape(-1)[entered]
        children = nodes.get_many(connection, distinct(names), points.shape[1])
        children, side = children[children["id"].searchsorted(names)], np.zeros_like(sizes)
        side[entered // 2] = children["size"] + arriving[entered]
        heavier = np.maximum(side, sizes - side)
        balanced = (sizes > LEAF // 2) & (heavier <= LOPSIDED * sizes)
        fits = np.where(inner, balanced, (sizes > 0) & (sizes <= LEAF))
        lopsided = np.flatnonzero(inner & ~balanced & (sizes > LEAF))
        if len(lopsided):
            costs = np.minimum(sizes, level["size"])[lopsided]
            afforded = _cheapest(costs, allowance)
            allowance, spared = allowance - int(costs[afforded].sum()), lopsided[~afforded]
            fits[spared] = True
            one_sided += level["id"][spared[heavier[spared] == sizes[spared]]].tolist()
        overfull.append(
            np.column_stack([sizes, level["id"], level["size"]])[~inner & (sizes > LEAF)]
        )
        resized.append(np.column_stack([sizes, level["id"]])[fits])
        ends[rows], rebuilt[rows] = level["id"][at], ~fits[at]
        going, places = fits[entered // 2], np.full(len(arriving), -1)
        level, places[entered[going]] = children[going], np.arange(np.count_nonzero(going))
        at = places[sides]
        rows, at = rows[at >= 0], at[at >= 0]
    waiting = _left_unsplit(np.concatenate(overfull), _SPLIT * len(ids) + REBUILT // 16)
    if len(waiting):
        rebuilt &= ~among(ends, np.sort(waiting[:, 1]))
    return np.concatenate([*resized, waiting]), ends, rebuilt, one_sided


def _left_unsplit(leaves: Array, allowance: float) -> Array:
    """Choose the overfull leaves that exceed the allowance, and so are split by a later change.

    `leaves` has rows of (new size, id, old size), and the result has rows of (new size, id). The
    limit is needed because leaves that were built together fill up together, so every point of a
    batch could split a leaf.
    """
    leaves = leaves[(-leaves[:, 0]).argsort()]
    return leaves[leaves[:, 2].cumsum() - leaves[:, 2] > allowance, :2]


def _cheapest(costs: Array, allowance: int) -> Array:
    order, mask = costs.argsort(), np.empty(len(costs), bool)
    mask[order] = costs[order].cumsum() <= allowance
    return mask


def _rebuild(
    connection: Connection, index: Index, step: int, tops: Array, ids: Array, points: Array
) -> tuple[Array, Array]:
    """Rebuild the subtrees at which these points stopped.

    Returns (leaves, ids) for all the points that the new subtrees hold.
    """
    fresh = nodes.last_id(connection) + 1
    dropped, top_of = _under(connection, distinct(tops), points.shape[1])
    parts = [(tops, ids, points)] if step > 0 else []
    for start in range(0, len(dropped), 4_096):
        leaves, stored_ids, signatures = nodes.points_in(
            connection, dropped[start : start + 4_096].tolist()
        )
        whole, found = index.unpack(signatures)
        parts.append(
            (top_of[dropped.searchsorted(leaves[whole])], stored_ids[whole], index.bare(found))
        )
    all_tops, all_ids, all_points = map(np.concatenate, zip(*parts, strict=True))
    staying = ~among(all_ids, np.sort(ids)) if step < 0 else slice(None)
    nodes.delete(connection, dropped.tolist())
    if not len(all_ids := all_ids[staying]):
        return all_ids, all_ids
    built, leaves = _build(all_tops[staying], all_ids, all_points[staying], fresh)
    nodes.put(connection, built)
    return leaves, all_ids


def _under(connection: Connection, tops: Array, dim: int) -> tuple[Array, Array]:
    """Return the sorted ids of all nodes in these subtrees, and the top of each node's subtree."""
    found, level = [], tops
    while len(level):
        found.append(np.stack([level, tops]))
        read = nodes.get_many(connection, level, dim)
        inner = read["low"] > 0
        below = np.concatenate([read["low"][inner], read["high"][inner]])
        level, tops = np.sort(below), np.tile(tops[inner], 2)[below.argsort()]
    every, top_of = np.concatenate(found, axis=1)
    return np.sort(every), top_of[every.argsort()]


def _orders(ids: Array, points: Array) -> Array:
    """Return the rows sorted along each axis, with ties broken by id. The shape is (dim, points).

    The floats are mapped to integers that sort in the same order, because a plain sort of those
    takes a fifth of the time of `lexsort`.
    """
    by_id = ids.argsort()
    bits = (points[by_id].T + np.float32(0)).view(np.int32)  # adding 0 turns −0 into 0
    keys = np.ascontiguousarray(bits ^ (bits >> 31 & 0x7FFF_FFFF), np.int64) << 32
    orders: Array = by_id[np.sort(keys | np.arange(len(ids))) & 0xFFFF_FFFF]
    return orders


def _build(tops: Array, ids: Array, points: Array, fresh: int) -> tuple[Array, Array]:
    """Build subtrees by repeatedly halving their points along the widest axis.

    Returns the new nodes, and the leaf of each point.
    """
    by_rank = _orders(ids, points)
    ranks = np.empty_like(by_rank)
    np.put_along_axis(ranks, by_rank, np.arange(len(ids)), axis=1)
    rows, leaves, built = tops.argsort(), np.zeros_like(ids), []
    bounds = runs(tops[rows])
    names, sizes = tops[rows[bounds[:-1]]], np.diff(bounds)
    while True:
        level, split = np.zeros(len(names), nodes.NODE), sizes > LEAF
        level["id"], level["size"], leaves[rows] = names, sizes, names.repeat(sizes)
        built.append(level)
        rows, sizes = rows[split.repeat(sizes)], sizes[split]
        if not len(rows):
            return np.concatenate(built), leaves
        starts, coordinates = offsets_of(sizes)[:-1], points[rows]
        highest = np.maximum.reduceat(coordinates, starts)
        lowest = np.minimum.reduceat(coordinates, starts)
        axes = np.subtract(highest, lowest, dtype=float).argmax(axis=1)
        along, owners = axes.repeat(sizes), np.arange(len(sizes)).repeat(sizes)
        rows = by_rank[along, np.sort(owners << 32 | ranks[along, rows]) & 0xFFFF_FFFF]
        medians, names = rows[starts + sizes // 2], np.arange(fresh, fresh + 2 * len(sizes))
        fields = axes, points[medians, axes], ids[medians], names[::2], names[1::2]
        for field, values in zip(("axis", "split", "tie", "low", "high"), fields, strict=True):
            level[field][split] = values
        sizes, fresh = np.column_stack([sizes // 2, sizes - sizes // 2]).ravel(), fresh + len(names)
