"""The base class of the Euclidean and Manhattan spaces, which are hashed by p-stable LSH."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from lshdb.errors import InvalidValue
from lshdb.spaces.base import Background
from lshdb.spaces.families.base import Family
from lshdb.spaces.families.p_stable import PStableHash
from lshdb.spaces.families.projection import Projection
from lshdb.spaces.vectors import Vectors
from lshdb.util import validation
from lshdb.util.ragged import Array

_NARROWEST, _WIDEST = 1e-100, 1e100  # limits on the width, so that projection / width is finite
_FOR_EQUALS = 2.0**-20  # the width at threshold 0


@dataclass(frozen=True)
class PStable(Vectors):
    """A distance hashed by projecting vectors onto random lines that are divided into cells."""

    width: float | None = None

    is_distance = True
    thresholds_a_cell: ClassVar[float]
    """The default width of a cell, as a multiple of the threshold."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.width is not None:
            self._set(width=validation.number("width", self.width))
            if not _NARROWEST <= self.width <= _WIDEST:
                raise InvalidValue(
                    f"width must be from {_NARROWEST} to {_WIDEST}, not {self.width}"
                )

    @abstractmethod
    def draw(self, bits: Array) -> Array:
        """Convert random uint64 values into samples of the space's p-stable distribution."""

    @abstractmethod
    def same_cell(self, ratio: float) -> float:
        """Return the probability that two vectors share a cell, given cell width / distance."""

    @property
    def hashes_follow_threshold(self) -> bool:
        return self.width is None

    def width_for(self, threshold: float) -> float:
        width = self.width or threshold * self.thresholds_a_cell or _FOR_EQUALS
        return min(max(width, _NARROWEST), _WIDEST)

    def family(self, hashes: int, seed: int, threshold: float) -> Family:
        projection = Projection(self.draw, self.dim, hashes, seed)
        return PStableHash(projection, seed, self.width_for(threshold), self.same_cell)

    def collision(self, score: float, threshold: float) -> float:
        if score == 0:
            return 1.0
        return self.same_cell(min(max(self.width_for(threshold) / score, _NARROWEST), _WIDEST))

    def background(self, threshold: float) -> Background:
        near = threshold or self.width_for(threshold)
        non_matches = ((100, 2 * near), (2_000, 4 * near))
        return Background(
            tuple((count, self.collision(far, threshold)) for count, far in non_matches)
        )
