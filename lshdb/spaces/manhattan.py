"""Vectors compared by the sum of their differences, and hashed by Cauchy projections."""

import math
from dataclasses import dataclass

import numpy as np

from lshdb.spaces.families import projection
from lshdb.spaces.p_stable import PStable
from lshdb.util.ragged import Array


@dataclass(frozen=True)
class Manhattan(PStable, kind="manhattan"):
    """`width` is that of a projection's cells; by default eight times the threshold."""

    thresholds_a_cell = 8.0  # wider than Euclidean's, for the Cauchy distribution's heavy tails

    def between(self, a: Array, b: Array) -> Array:
        distances: Array = np.abs(np.subtract(a, b, dtype=float)).sum(axis=1)
        return distances

    def draw(self, bits: Array) -> Array:
        return projection.cauchy(bits)

    def same_cell(self, ratio: float) -> float:
        return (2 * math.atan(ratio) - math.log1p(ratio**2) / ratio) / math.pi
