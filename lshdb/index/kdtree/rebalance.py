"""Inserting and deleting a batch of points in the kd-tree, one level at a time.

Balance is kept as in a scapegoat tree: a subtree that a change leaves lopsided is built again
by medians, which costs O(log² n) a point in the long run, whatever the order of the input.
One change builds only so much again, to bound its memory and its time under the write lock. So a
very large subtree stays lopsided, and sorted input adds a level for each half of that allowance.
"""

import numpy as np

from lshdb.index.base import Index
from lshdb.storage.connections import Connection
from lshdb.storage.tables import buckets, nodes
from lshdb.util.ragged import Array, among, distinct, offsets_of, runs

LEAF = 32  # points, past which it is split
LOPSIDED = 0.75  # of a subtree on one side
REBUILT = 1 << 18  # stored points that one change may sort anew; half as many in 16 dimensions
_SPLIT = 2.5  # points of full leaves, for each one that arrives; in the long run it takes 2


def goes_low(level: Array, at: Array, ids: Array, points: Array) -> Array:
    """Each point is `at` one of the level's nodes."""
    axis, split, tie = (level[field].take(at) for field in ("axis", "split", "tie"))
    column = points[np.arange(len(ids)), axis]
    low: Array = (column < split) | ((column == split) & (ids < tie))
    return low


def change(
    connection: Connection, index: Index, step: int, roots: Array, ids: Array, points: Array
) -> None:
    """`step` is 1 to insert the points, and −1 to remove them."""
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
    """(the nodes with their new sizes, where each point stops, whether that must be rebuilt,
    the nodes that stay though a side is emptied, from the top down)"""
    allowance, one_sided = REBUILT * 16 // (16 + points.shape[1]), []
    ends, rebuilt = np.zeros(len(ids), np.int64), np.zeros(len(ids), bool)
    rows, resized, overfull = np.arange(len(ids)), [], []
    level = nodes.get_many(connection, distinct(roots), points.shape[1])
    at = level["id"].searchsorted(roots)  # of each of `rows`, in `level`
    while len(rows):
        # Side 2n is the low child of the level's node n, and 2n + 1 the high one.
        sides, inner = 2 * at + ~goes_low(level, at, ids[rows], points[rows]), level["low"] > 0
        arriving = step * np.bincount(sides, minlength=2 * len(level))
        sizes = level["size"] + arriving[::2] + arriving[1::2]
        # One child's size tells the other's, so only those that a point enters are read.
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
    """Rows of (new size, id, old size) -> (new size, id) of those that wait for their next point.

    Leaves that were built together fill up together, and one point could split each of them.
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
    """The subtrees in which these points stopped. Gives (leaves, ids) of all their points."""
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
    """(the sorted nodes of these subtrees, the top of each)"""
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
    """(dim, points): the rows in the order of each axis, and of equals by id.

    As integers that sort like the floats, a plain sort does it in a fifth of `lexsort`'s time.
    """
    by_id = ids.argsort()
    bits = (points[by_id].T + np.float32(0)).view(np.int32)  # the sum makes 0 of −0
    keys = np.ascontiguousarray(bits ^ (bits >> 31 & 0x7FFF_FFFF), np.int64) << 32
    orders: Array = by_id[np.sort(keys | np.arange(len(ids))) & 0xFFFF_FFFF]
    return orders


def _build(tops: Array, ids: Array, points: Array, fresh: int) -> tuple[Array, Array]:
    """Halve each subtree's points along their widest axis. Gives (nodes, each point's leaf)."""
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
