"""A kd-tree in the file, for the length of one transaction. It reads only the nodes it needs.

Balance is kept as in a scapegoat tree: a subtree that a change leaves lopsided is built again
by medians, which costs O(log² n) a point in the long run, whatever the order of the input.
"""

import heapq
from collections.abc import Iterator
from itertools import count

import numpy as np

from lshdb.arrays import Array, among
from lshdb.index.base import Index
from lshdb.storage import buckets, nodes
from lshdb.storage.connections import Connection
from lshdb.storage.nodes import ROOT, Node

LEAF = 32  # points, at most
LOPSIDED = 0.75  # of a subtree on one side


class Tree:
    def __init__(self, connection: Connection, index: Index) -> None:
        self._connection, self._index, self._dim = connection, index, index.family.hashes
        self._nodes: dict[int, Node] = {}

    def __getitem__(self, node_id: int) -> Node:
        if node_id not in self._nodes:
            if len(self._nodes) > 100_000:
                self._nodes.clear()
            self._nodes[node_id] = nodes.get(self._connection, node_id, self._dim)
        return self._nodes[node_id]

    def points_in(self, leaves: list[int]) -> tuple[Array, Array]:
        """(ids, (points, dim))"""
        signatures = nodes.points_in(self._connection, leaves)
        whole, points = self._index.unpack(list(signatures.values()))
        return np.array(list(signatures), np.int64)[whole], points

    def under(self, top: int) -> Iterator[Node]:
        waiting = [top]
        while waiting:
            yield (node := self[waiting.pop()])
            if node.low:
                waiting += node.high, node.low

    def leaves_near(
        self, point: list[float], radius: float = np.inf
    ) -> Iterator[tuple[float, int]]:
        """(the distance to its cell, leaf), nearest first."""
        reach = radius * radius * (1 + 1e-9)
        # `gaps` holds, squared and axis by axis, how far outside the cell the point is.
        waiting = [(0.0, ROOT, [0.0] * self._dim)]
        while waiting:
            squared, node_id, gaps = heapq.heappop(waiting)
            while (node := self[node_id]).low:
                gap = point[node.axis] - node.split
                node_id, far = (node.low, node.high) if gap < 0 else (node.high, node.low)
                farther = squared + gap * gap - gaps[node.axis]
                if farther <= reach:
                    wider = [*gaps[: node.axis], gap * gap, *gaps[node.axis + 1 :]]
                    heapq.heappush(waiting, (farther, far, wider))
            yield squared**0.5, node_id

    def leaves_within(self, low: list[float], high: list[float]) -> Iterator[int]:
        waiting = [ROOT]
        while waiting:
            node = self[waiting.pop()]
            if not node.low:
                yield node.id
                continue
            waiting += [node.low] * (low[node.axis] <= node.split)
            waiting += [node.high] * (high[node.axis] >= node.split)

    def route(self, ids: Array, points: Array) -> Array:
        """The leaf in which each point belongs."""
        leaves, waiting = np.zeros(len(ids), np.int64), [(ROOT, np.arange(len(ids)))]
        while waiting:
            node_id, rows = waiting.pop()
            if not (node := self[node_id]).low:
                leaves[rows] = node_id
            elif len(rows):
                low = _goes_low(node, ids[rows], points[rows])
                waiting += (node.low, rows[low]), (node.high, rows[~low])
        return leaves


def _goes_low(node: Node, ids: Array, points: Array) -> Array:
    column = points[:, node.axis]
    low: Array = (column < node.split) | ((column == node.split) & (ids < node.tie))
    return low


class Change(Tree):
    """One batch of insertions (`step` 1) or removals (−1), gathered and then written in order."""

    def __init__(self, connection: Connection, index: Index, step: int) -> None:
        super().__init__(connection, index)
        self._step, self._fresh = step, count(nodes.last_id(connection) + 1)
        self._written: list[Node] = []
        self._dropped: list[int] = []
        self._entering: list[tuple[int, Array]] = []
        self._leaving: list[tuple[int, Array]] = []

    def apply(self, ids: Array, points: Array) -> None:
        self._descend(self[ROOT], ids, points)
        nodes.delete(self._connection, sorted(self._dropped))
        nodes.put(self._connection, sorted(node for node in self._written if node.size))
        for rows, write in ((self._leaving, buckets.delete), (self._entering, buckets.settle)):
            if rows:
                leaves = np.repeat([leaf for leaf, _ in rows], [len(part) for _, part in rows])
                write(self._connection, np.concatenate([part for _, part in rows]), leaves[:, None])

    def _descend(self, node: Node, ids: Array, points: Array) -> None:
        if not len(ids):
            return
        size = node.size + self._step * len(ids)
        if not node.low and 0 < size <= LEAF:
            self._written.append(node._replace(size=size))
            (self._entering if self._step > 0 else self._leaving).append((node.id, ids))
            return
        if node.low:
            low = _goes_low(node, ids, points)
            below = self[node.low].size + self._step * int(np.count_nonzero(low))
            if size > LEAF // 2 and max(below, size - below) <= LOPSIDED * size:
                self._written.append(node._replace(size=size))
                self._descend(self[node.low], ids[low], points[low])
                self._descend(self[node.high], ids[~low], points[~low])
                return
        self._rebuild(node.id, ids, points)

    def _rebuild(self, top: int, ids: Array, points: Array) -> None:
        old = list(self.under(top))
        self._dropped += [node.id for node in old]
        leaves = [node.id for node in old if not node.low]
        parts = [self.points_in(leaves[n : n + 512]) for n in range(0, len(leaves), 512)]
        if self._step > 0:
            parts.append((ids, points))
        all_ids, all_points = map(np.concatenate, zip(*parts, strict=True))
        staying = ~among(all_ids, np.sort(ids)) if self._step < 0 else slice(None)
        self._build(top, all_ids[staying], all_points[staying])

    def _build(self, node_id: int, ids: Array, points: Array) -> None:
        if len(ids) <= LEAF:
            self._written.append(Node(node_id, len(ids)))
            self._entering.append((node_id, ids))
            return
        axis = int(np.subtract(points.max(axis=0), points.min(axis=0), dtype=float).argmax())
        lower, upper = np.split(np.lexsort((ids, points[:, axis])), [len(ids) // 2])
        median = float(points[upper[0], axis]), int(ids[upper[0]])
        node = Node(node_id, len(ids), axis, *median, next(self._fresh), next(self._fresh))
        self._written.append(node)
        self._build(node.low, ids[lower], points[lower])
        self._build(node.high, ids[upper], points[upper])
