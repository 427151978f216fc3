"""Traversal of the stored kd-tree within one transaction, reading only the nodes it needs."""

import heapq
from collections.abc import Iterator

import numpy as np

from lshdb.index.base import Index
from lshdb.index.kdtree.rebalance import goes_low
from lshdb.storage.connections import Connection
from lshdb.storage.tables import nodes
from lshdb.storage.tables.nodes import Node
from lshdb.util.ragged import Array, distinct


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
        """Return the ids of the points in these leaves, and their (points, dim) coordinates."""
        _, ids, signatures = nodes.points_in(self._connection, leaves)
        whole, points = self._index.unpack(signatures)
        return ids[whole], self._index.bare(points)

    def under(self, top: int) -> Iterator[Node]:
        waiting = [top]
        while waiting:
            yield (node := self[waiting.pop()])
            if node.low:
                waiting += node.high, node.low

    def leaves_near(
        self, root: int, point: list[float], radius: float = np.inf
    ) -> Iterator[tuple[float, int]]:
        """Yield (distance to the leaf's cell, leaf) for leaves within `radius`, nearest first."""
        reach = radius * radius * (1 + 1e-9)
        # `gaps` holds the squared distance from the point to the cell along each axis.
        waiting = [(0.0, root, [0.0] * self._dim)]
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

    def leaves_within(self, root: int, low: list[float], high: list[float]) -> Iterator[int]:
        waiting = [root]
        while waiting:
            node = self[waiting.pop()]
            if not node.low:
                yield node.id
                continue
            waiting += [node.low] * (low[node.axis] <= node.split)
            waiting += [node.high] * (high[node.axis] >= node.split)

    def leaves_of(self, roots: Array, ids: Array, points: Array) -> Array:
        """Return the leaf in which each point belongs."""
        places, rows = roots.copy(), np.arange(len(ids))
        while len(rows):
            level = nodes.get_many(self._connection, distinct(places[rows]), self._dim)
            at = level["id"].searchsorted(places[rows])
            inner = level["low"][at] > 0
            rows, at = rows[inner], at[inner]
            low = goes_low(level, at, ids[rows], points[rows])
            places[rows] = np.where(low, level["low"][at], level["high"][at])
        return places
