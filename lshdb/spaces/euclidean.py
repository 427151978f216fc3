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
    """`width` is that of a projection's cells; by default four times the threshold."""

    thresholds_a_cell = 4.0

    def between(self, a: Array, b: Array) -> Array:
        return straight_line(a, b)

    def draw(self, bits: Array) -> Array:
        return projection.gaussian(bits)

    def same_cell(self, ratio: float) -> float:
        straddling = -math.expm1(-(ratio**2) / 2) * math.sqrt(2 / math.pi) / ratio
        return math.erf(ratio / math.sqrt(2)) - straddling
