"""Random hyperplanes (SimHash), for the angle between vectors."""

import numpy as np

from lshdb.spaces.families.base import BitFamily
from lshdb.spaces.families.projection import Draw, Projection
from lshdb.spaces.features import Features
from lshdb.util.ragged import Array


def tidy(cosines: Array) -> Array:
    """Without the rounding noise, so that parallel vectors score exactly 1 and ties are ties."""
    rounded: Array = cosines.round(12) + 0.0
    return rounded


class Hyperplanes(BitFamily):
    """A bit says on which side of a plane a vector lies: two agree with probability 1 − θ/π."""

    def __init__(self, draw: Draw, dim: int, hashes: int, seed: int) -> None:
        self.hashes = hashes
        self._projection = Projection(draw, dim, hashes, seed)

    def signatures(self, features: Features) -> Array:
        return self.pack(self._projection.cut(features.values, lambda sums: sums > 0))

    def estimate(self, agreement: Array) -> Array:
        return tidy(np.cos(np.pi * (1 - agreement)))
