"""Vectors of few dimensions, which a kd-tree searches exactly."""

from dataclasses import dataclass

from lshdb.errors import InvalidValue
from lshdb.spaces.base import Background
from lshdb.spaces.euclidean import straight_line
from lshdb.spaces.families.base import Family
from lshdb.spaces.families.coordinates import Coordinates
from lshdb.spaces.vectors import Vectors
from lshdb.util import limits
from lshdb.util.ragged import Array


@dataclass(frozen=True)
class Points(Vectors, kind="points"):
    """Compared by Euclidean distance. Past about 16 dimensions, a scan is as fast."""

    is_distance = True
    exact = has_kd_tree = True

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
