"""Vectors compared by straight-line distance, and hashed by Gaussian projections."""

import math
from dataclasses import dataclass

import numpy as np

from lshdb.spaces.families import projection
from lshdb.spaces.p_stable import PStable
from lshdb.util.ragged import Array


def straight_line(a: Array, b: Array) -> Array:
    gaps = np.subtract(a, b, dtype=float)
    distances: Array = np.sqrt(np.square(gaps, out=gaps).sum(axis=1))
    return distances


@dataclass(frozen=True)
class Euclidean(PStable, kind="euclidean"):
    """Vectors, such as measurements, compared by Euclidean (L2) distance.

    The content is a list or an array of `dim` finite numbers. It is stored as float32, and returned
    as a NumPy array. The score is the straight-line distance between two vectors.

    There is no default threshold. When you create the store, pass the largest distance that counts
    as a match.

    Args:
        dim: The length of each vector, from 1 to 16,384.
        width: The width of a hash cell, from 1e-100 to 1e100. Each hash projects a vector onto a
            random line that is divided into cells. The default is four times the threshold.

    Raises:
        InvalidType: `dim` is not an integer, or `width` is not a number.
        InvalidValue: `dim` or `width` is out of range.

    Example:
        >>> store = lshdb.open(":memory:", lshdb.Euclidean(2), threshold=10)
        >>> _ = store.add_many({"near": [3, 4], "far": [30, 40]})
        >>> [(match.key, match.score) for match in store.query([0, 0])]
        [('near', 5.0)]
    """

    thresholds_a_cell = 4.0

    def between(self, a: Array, b: Array) -> Array:
        return straight_line(a, b)

    def draw(self, bits: Array) -> Array:
        return projection.gaussian(bits)

    def same_cell(self, ratio: float) -> float:
        straddling = -math.expm1(-(ratio**2) / 2) * math.sqrt(2 / math.pi) / ratio
        return math.erf(ratio / math.sqrt(2)) - straddling
