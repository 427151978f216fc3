"""Union-find: connected components over the numbers 0 to n − 1, joining many pairs at a time."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from lshdb.util.ragged import Array, runs


class UnionFind:
    """A disjoint-set forest in which the root of each component is its lowest member."""

    def __init__(self, count: int) -> None:
        self._parents: Array = np.arange(count, dtype=np.int32 if count < 2**31 else np.int64)

    def find(self, members: Array) -> Array:
        parents = self._parents
        roots: Array = parents[members]
        while ((above := parents[roots]) != roots).any():
            parents[roots] = parents[above]  # halves the paths that it climbs
            roots = parents[roots]
        parents[members] = roots
        return roots

    def union(self, a: Array, b: Array) -> None:
        while len(a):
            a, b = self.find(a), self.find(b)
            a, b = a[a != b], b[a != b]
            # A root that is offered several parents takes the lowest. The loop retries the others.
            np.minimum.at(self._parents, np.maximum(a, b), np.minimum(a, b))

    def groups(self, least: int = 2) -> Iterator[Array]:
        """Yield the sorted members of each component, in the order of their lowest members.

        Only components with at least `least` members are included, and `least` must be 2 or more.
        """
        everyone = np.arange(len(self._parents), dtype=self._parents.dtype)
        roots = self.find(everyone)
        joined = everyone[roots != everyone]
        joined = joined[roots[joined].argsort(kind="stable")]
        for start, stop in pairwise(runs(roots[joined])):
            if stop - start + 1 >= least:
                yield np.append(roots[joined[start]], joined[start:stop])


class Components:
    """A `UnionFind` whose members are the given sorted ids."""

    def __init__(self, ids: Array) -> None:
        self.ids, self._forest = ids, UnionFind(len(ids))

    def places(self, ids: Array) -> Array:
        """Return each id's component as a small number: the position of its root in `self.ids`."""
        return self._forest.find(self.ids.searchsorted(ids))

    def roots(self, ids: Array) -> Array:
        roots: Array = self.ids[self.places(ids)]
        return roots

    def join(self, a: Array, b: Array) -> None:
        self._forest.union(self.ids.searchsorted(a), self.ids.searchsorted(b))

    def __iter__(self) -> Iterator[Array]:
        return (self.ids[members] for members in self._forest.groups())
