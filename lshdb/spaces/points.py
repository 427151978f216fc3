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
    """Points of few dimensions, compared by Euclidean distance and searched exactly with a kd-tree.

    The content is a list or an array of `dim` finite numbers. It is stored as float32, and returned
    as a NumPy array. `Store.within` finds the points inside a box.

    The threshold is the largest distance that counts as a match. It is optional: if the store has
    none, pass a threshold to each call that needs it. The kd-tree misses nothing at any distance,
    so a store of this space takes no `recall`, `bands` or `rows`.

    Args:
        dim: The number of coordinates, from 1 to 64. Above about 16, the kd-tree is no faster than
            a scan.

    Raises:
        InvalidType: `dim` is not an integer.
        InvalidValue: `dim` is out of range.

    Example:
        >>> store = lshdb.open(":memory:", lshdb.Points(2))
        >>> _ = store.add_many({"mill": (0, 0), "pier": (3, 4), "farm": (9, 9)})
        >>> [(match.key, match.score) for match in store.query((0, 0), threshold=5)]
        [('mill', 0.0), ('pier', 5.0)]
    """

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
