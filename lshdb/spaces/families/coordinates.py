"""The kd-tree's stand-in for a hash family: a point's signature is its coordinates."""

from lshdb.errors import InvalidValue
from lshdb.spaces.families.base import Family
from lshdb.spaces.features import Features
from lshdb.util.ragged import Array


class Coordinates(Family):
    """A family that does no hashing: a point is its own signature."""

    dtype = "<f4"

    def __init__(self, dim: int) -> None:
        self.hashes = dim

    def signatures(self, features: Features) -> Array:
        return features.values.reshape(-1, self.hashes).astype(self.dtype, copy=False)

    def estimate(self, agreement: Array) -> Array:
        raise InvalidValue("points are compared exactly, never estimated")
