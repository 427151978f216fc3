"""Vectors compared by the sum of their differences, and hashed by Cauchy projections."""

import math
from dataclasses import dataclass

import numpy as np

from lshdb.spaces.families import projection
from lshdb.spaces.p_stable import PStable
from lshdb.util.ragged import Array


@dataclass(frozen=True)
class Manhattan(PStable, kind="manhattan"):
    """Vectors, such as measurements, compared by Manhattan (L1) distance.

    The content is a list or an array of `dim` finite numbers. It is stored as float32, and returned
    as a NumPy array. The score is the sum of the absolute differences of the coordinates.

    There is no default threshold. When you create the store, pass the largest distance that counts
    as a match.

    Args:
        dim: The length of each vector, from 1 to 16,384.
        width: The width of a hash cell, from 1e-100 to 1e100. Each hash projects a vector onto a
            random line that is divided into cells. The default is eight times the threshold.

    Raises:
        InvalidType: `dim` is not an integer, or `width` is not a number.
        InvalidValue: `dim` or `width` is out of range.

    Example:
        >>> store = lshdb.open(":memory:", lshdb.Manhattan(2), threshold=10)
        >>> _ = store.add_many({"near": [3, 4], "far": [30, 40]})
        >>> [(match.key, match.score) for match in store.query([0, 0])]
        [('near', 7.0)]
    """

    thresholds_a_cell = 8.0  # wider than Euclidean's, for the Cauchy distribution's heavy tails

    def between(self, a: Array, b: Array) -> Array:
        distances: Array = np.abs(np.subtract(a, b, dtype=float)).sum(axis=1)
        return distances

    def draw(self, bits: Array) -> Array:
        return projection.cauchy(bits)

    def same_cell(self, ratio: float) -> float:
        return (2 * math.atan(ratio) - math.log1p(ratio**2) / ratio) / math.pi
