"""p-stable LSH, for the Euclidean and Manhattan distances: projections cut into equal cells."""

from collections.abc import Callable

import numpy as np

from lshdb.spaces.families.base import Family
from lshdb.spaces.families.projection import Projection
from lshdb.spaces.features import Features
from lshdb.spaces.hashing import stream, uniform
from lshdb.util.ragged import Array


class PStableHash(Family):
    """A family in which each hash is ⌊(plane · vector) / width + shift⌋, modulo 2¹⁶."""

    dtype = "<u2"

    def __init__(
        self, projection: Projection, seed: int, width: float, same_cell: Callable[[float], float]
    ) -> None:
        self.hashes, self._projection = len(projection.planes), projection
        self._width, self._same_cell = width, same_cell
        self._shifts = uniform(stream(seed, "shifts", self.hashes))

    def signatures(self, features: Features) -> Array:
        cells = self._projection.cut(
            features.values, lambda sums: np.floor(sums / self._width + self._shifts)
        )
        cells -= np.floor(cells * 2.0**-16) * 2.0**16  # in floats, as a cell may exceed int64
        return cells.astype(self.dtype)

    def estimate(self, agreement: Array) -> Array:
        ratios = np.geomspace(1e-3, 1e5, 400)
        chances = [*map(self._same_cell, ratios.tolist()), 1.0]
        distances: Array = np.interp(agreement, chances, [*(self._width / ratios), 0.0])
        return distances
