"""Distances hashed by projections from a stable distribution, cut into cells of one width."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from lshdb import checks
from lshdb.arrays import Array
from lshdb.errors import InvalidValue
from lshdb.spaces.base import Background, Family
from lshdb.spaces.features import Features
from lshdb.spaces.hashing import stream, uniform
from lshdb.spaces.projection import Projection
from lshdb.spaces.vectors import Vectors

_NARROWEST, _WIDEST = 1e-100, 1e100  # keep every projection, in cells, finite
_FOR_EQUALS = 2.0**-20  # the width at threshold 0


@dataclass(frozen=True)
class Stable(Vectors):
    width: float | None = None

    is_distance = True
    thresholds_a_cell: ClassVar[float]

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.width is not None:
            self._set(width=checks.number("width", self.width))
            if not _NARROWEST <= self.width <= _WIDEST:
                raise InvalidValue(
                    f"width must be from {_NARROWEST} to {_WIDEST}, not {self.width}"
                )

    @abstractmethod
    def draw(self, bits: Array) -> Array: ...

    @abstractmethod
    def same_cell(self, ratio: float) -> float:
        """The chance that two vectors fall in one cell, which is `ratio` times their distance."""

    @property
    def hashes_follow_threshold(self) -> bool:
        return self.width is None

    def width_for(self, threshold: float) -> float:
        width = self.width or threshold * self.thresholds_a_cell or _FOR_EQUALS
        return min(max(width, _NARROWEST), _WIDEST)

    def family(self, hashes: int, seed: int, threshold: float) -> Family:
        return Cells(self, hashes, seed, self.width_for(threshold))

    def collision(self, score: float, threshold: float) -> float:
        if score == 0:
            return 1.0
        return self.same_cell(min(max(self.width_for(threshold) / score, _NARROWEST), _WIDEST))

    def background(self, threshold: float) -> Background:
        near = threshold or self.width_for(threshold)
        crowds = ((100, 2 * near), (2_000, 4 * near))
        return Background(tuple((count, self.collision(far, threshold)) for count, far in crowds))


class Cells(Family):
    """A hash is ⌊(plane · vector) / width + shift⌋, modulo 2¹⁶."""

    dtype = "<u2"

    def __init__(self, space: Stable, hashes: int, seed: int, width: float) -> None:
        self.hashes, self._space, self._width = hashes, space, width
        self._projection = Projection(space.draw, space.dim, hashes, seed)
        self._shifts = uniform(stream(seed, "shifts", hashes))

    def sign(self, features: Features) -> Array:
        cells = self._projection.cut(
            features.values, lambda sums: np.floor(sums / self._width + self._shifts)
        )
        cells -= np.floor(cells * 2.0**-16) * 2.0**16  # in floats, as a cell may exceed int64
        return cells.astype(self.dtype)

    def estimate(self, agreement: Array) -> Array:
        ratios = np.geomspace(1e-3, 1e5, 400)
        chances = [*map(self._space.same_cell, ratios.tolist()), 1.0]
        distances: Array = np.interp(agreement, chances, [*(self._width / ratios), 0.0])
        return distances
