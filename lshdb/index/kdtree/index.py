"""The kd-tree index of `Points`, in which a document's only bucket is its leaf."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import chain, islice, product

import numpy as np

from lshdb.index.base import HOT_BUCKET_SIZE, NO_BOUND, Hits, HotAndCold, Index
from lshdb.index.kdtree import rebalance
from lshdb.index.kdtree.tree import Tree
from lshdb.spaces.euclidean import straight_line
from lshdb.spaces.features import Features
from lshdb.spaces.hashing import mix
from lshdb.storage.connections import Connection
from lshdb.storage.tables import buckets, documents, nodes
from lshdb.util import paging
from lshdb.util.ragged import Array, among, distinct, offsets_of, runs

_GRID_AXES = 3


class TreeIndex(Index):
    def _roots_and_points(self, signatures: Array) -> tuple[Array, Array]:
        """Split signatures into the root id of each point's tree, and the points themselves."""
        tags = self.tags(signatures)
        return np.where(tags, tags, nodes.ROOT), self.bare(signatures)

    def insert(
        self, connection: Connection, ids: Array, signatures: Array, non_empty: Array
    ) -> None:
        roots, points = self._roots_and_points(signatures[non_empty])
        rebalance.change(connection, self, 1, roots, ids[non_empty], points)

    def delete(self, connection: Connection, ids: Array, signatures: Array) -> None:
        roots, points = self._roots_and_points(signatures)
        rebalance.change(connection, self, -1, roots, ids, points)

    def buckets_of(self, connection: Connection, ids: Array, signatures: Array) -> Array:
        roots, points = self._roots_and_points(signatures)
        return Tree(connection, self).leaves_of(roots, ids, points)[:, None]

    def lookup(self, connection: Connection, signature: Array, threshold: float) -> list[int]:
        tree = Tree(connection, self)
        roots, point = self._roots_and_points(signature)
        found = []
        leaves = (leaf for _, leaf in tree.leaves_near(roots.item(), point[0].tolist(), threshold))
        for ids, points in contents_of(tree, leaves):
            found += ids[self.space.meets(straight_line(point, points), threshold)].tolist()
        return sorted(found)

    def probe(
        self, connection: Connection, signatures: Array, threshold: float, below: int = NO_BOUND
    ) -> Hits:
        tree, probers = Tree(connection, self), defaultdict(list)
        roots, points = self._roots_and_points(signatures)
        for row, (root, point) in enumerate(zip(roots.tolist(), points.tolist(), strict=True)):
            for _, leaf in tree.leaves_near(root, point, threshold):
                probers[leaf].append(row)
        leaves = sorted(probers)
        found = buckets.members(connection, 0, leaves, below)
        rows = np.array([row for leaf in leaves for row in probers[leaf]], np.int64)
        offsets = offsets_of([len(probers[leaf]) for leaf in leaves])
        return Hits(rows, offsets, np.searchsorted(leaves, found[:, 0]), found[:, 1])

    def slots(self, signatures: Array, threshold: float, like: Array | None = None) -> Array:
        """Return each point's cell in several grids, which are shifted by half a cell.

        A cell is a little over twice as wide as the threshold, so two points that match share a
        cell in at least one grid.
        """
        wide = self.bare(signatures).astype(float)
        like = self.bare(signatures if like is None else like)
        axes = np.argsort(-like.std(0, float))[:_GRID_AXES] if len(like) else np.zeros(1, int)
        shifts = np.array(list(product((0.0, 0.5), repeat=len(axes))))
        cells = np.floor(wide[:, None, axes] / max(2.02 * threshold, 1e-100) + shifts) + 0.0
        slots = (self.tags(signatures)[:, None] ^ np.arange(len(shifts))).view(np.uint64)
        for axis in range(len(axes)):
            slots = mix(slots + mix(cells[:, :, axis].copy().view(np.uint64)))
        return slots

    def radii(self, connection: Connection, signature: Array, count: int) -> Iterator[float]:
        """Yield the distance to the `count`th nearest point, and then ever larger distances.

        The larger distances are needed when a filter rejects some of the nearest points.
        """
        tree = Tree(connection, self)
        roots, point = self._roots_and_points(signature)
        distances = np.zeros(0)
        for bound, leaf in tree.leaves_near(roots.item(), point[0].tolist()):
            while len(distances) >= count and (radius := np.sort(distances)[count - 1]) <= bound:
                yield float(radius)
                count *= 4
            if len(distances) > 20_000 + 4 * count:
                return  # the tree is not pruning, and a scan is quicker
            distances = np.append(distances, straight_line(point, tree.points_in([leaf])[1]))
        if len(distances) >= count:
            yield float(np.sort(distances)[count - 1])

    def faults(self, connection: Connection) -> list[str]:
        tree, reached, wrong = Tree(connection, self), 0, 0
        for node in chain.from_iterable(map(tree.under, nodes.roots(connection))):
            reached += node.size > 0
            if node.low:
                wrong += node.size != tree[node.low].size + tree[node.high].size
            else:
                wrong += node.size != len(buckets.members(connection, 0, [node.id], NO_BOUND))
        wrong += abs(nodes.count(connection) - reached)
        return [f"tree nodes that are miscounted or out of reach: {wrong:,}"] if wrong else []

    def hot_and_cold(
        self, connection: Connection, threshold: float, ids: Array | None = None
    ) -> HotAndCold:
        """Split the points into hot ones, which lie in or near a tight leaf, and all the others.

        If hot points were looked up in the tree, each of them would walk through the whole dense
        region.
        """
        ids = documents.all_ids(connection) if ids is None else ids
        hot, cells, like = np.zeros(len(ids), bool), [np.zeros(0, np.uint64)], None
        for leaves, _, points in self._every_point(connection):
            like = points if like is None else like
            tight = _tight(leaves, self.bare(points), threshold)
            cells.append(distinct(self.slots(points[tight], threshold, like)))
        dense = distinct(np.concatenate(cells))
        for _, members, points in self._every_point(connection) if len(dense) else ():
            slots = self.slots(points, threshold, like)
            near = among(slots.reshape(-1), dense).reshape(slots.shape).any(axis=1)
            hot[ids.searchsorted(members[near & among(members, ids)])] = True
        return HotAndCold(ids[hot], ids[~hot])

    def _every_point(self, connection: Connection) -> Iterator[tuple[Array, Array, Array]]:
        """Yield pages of (leaves, ids, signatures), in order of leaf."""
        for page in paging.in_pages(nodes.every_point(connection)):
            whole, points = self.unpack([signature for _, _, signature in page])
            leaves, members = np.array([row[:2] for row in page])[whole].T
            yield leaves, members, points

    def estimate(self, left: Array, i: Array, right: Array, j: Array) -> Array:
        ours, theirs = (Features.of_matrix(self.bare(side)) for side in (left, right))
        return self.space.paired(ours, i, theirs, j)


def _tight(leaves: Array, points: Array, threshold: float) -> Array:
    """Return a mask of the points that lie in tight leaves.

    A leaf is tight if it has enough points to be hot, and their mean distance from their centroid
    is within the threshold.
    """
    bounds = runs(leaves)
    starts, sizes = bounds[:-1], np.diff(bounds)
    middles = np.add.reduceat(points, starts, dtype=float) / sizes[:, None]
    gaps = straight_line(points, middles.repeat(sizes, axis=0))
    tight: Array = (sizes >= HOT_BUCKET_SIZE) & (np.add.reduceat(gaps, starts) <= sizes * threshold)
    return tight.repeat(sizes)


def contents_of(tree: Tree, leaves: Iterator[int]) -> Iterator[tuple[Array, Array]]:
    while batch := list(islice(leaves, 512)):
        yield tree.points_in(batch)
