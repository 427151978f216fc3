"""Vectors of few dimensions, which a kd-tree searches exactly."""

from dataclasses import dataclass

from lshdb import limits
from lshdb.arrays import Array
from lshdb.errors import InvalidValue
from lshdb.spaces.base import Background, Family
from lshdb.spaces.euclidean import straight_line
from lshdb.spaces.features import Features
from lshdb.spaces.vectors import Vectors


@dataclass(frozen=True)
class Points(Vectors, kind="points"):
    """Compared by Euclidean distance. Past about 16 dimensions, a scan is as fast."""

    is_distance = True
    exact = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.dim > limits.POINT_DIM:
            raise InvalidValue(
                f"a kd-tree takes at most {limits.POINT_DIM} dimensions, not {self.dim}; "
                "use the Euclidean space"
            )

    def between(self, a: Array, b: Array) -> Array:
        return straight_line(a, b)

    def family(self, hashes: int, seed: int, threshold: float) -> Family:
        return Coordinates(self.dim)

    def collision(self, score: float, threshold: float) -> float:
        return 1.0

    def background(self, threshold: float) -> Background:
        return Background(())


class Coordinates(Family):
    """A point is its own signature."""

    dtype = "<f4"

    def __init__(self, dim: int) -> None:
        self.hashes = dim

    def sign(self, features: Features) -> Array:
        return features.values.reshape(-1, self.hashes).astype(self.dtype, copy=False)

    def estimate(self, agreement: Array) -> Array:
        raise InvalidValue("points are compared exactly, never estimated")
