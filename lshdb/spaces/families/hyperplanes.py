"""Random hyperplanes (SimHash), for the angle between vectors."""

import numpy as np

from lshdb.spaces.families.base import BitFamily
from lshdb.spaces.families.projection import Draw, Projection
from lshdb.spaces.features import Features
from lshdb.util.ragged import Array


def tidy(cosines: Array) -> Array:
    """Round off floating-point noise, so that parallel vectors score 1 and ties are exact."""
    rounded: Array = cosines.round(12) + 0.0
    return rounded


class Hyperplanes(BitFamily):
    """A family in which each bit tells on which side of a random plane a vector lies.

    Two vectors at the angle θ agree on a bit with probability 1 − θ/π.
    """

    def __init__(self, draw: Draw, dim: int, hashes: int, seed: int) -> None:
        self.hashes = hashes
        self._projection = Projection(draw, dim, hashes, seed)

    def signatures(self, features: Features) -> Array:
        return self.pack(self._projection.cut(features.values, lambda sums: sums > 0))

    def estimate(self, agreement: Array) -> Array:
        return tidy(np.cos(np.pi * (1 - agreement)))
