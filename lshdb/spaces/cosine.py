"""Vectors compared by the cosine of their angle, and hashed by random hyperplanes (SimHash)."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from lshdb.choices import Planes
from lshdb.errors import InvalidValue
from lshdb.spaces.base import Background
from lshdb.spaces.families import projection
from lshdb.spaces.families.base import Family
from lshdb.spaces.families.hyperplanes import Hyperplanes, tidy
from lshdb.spaces.features import Features
from lshdb.spaces.vectors import Vectors
from lshdb.util import validation
from lshdb.util.ragged import Array


@dataclass(frozen=True)
class Cosine(Vectors, kind="cosine"):
    """Vectors, such as embeddings, compared by cosine similarity.

    The content is a list or an array of `dim` finite numbers, which must not all be zero. It is
    stored as float32, and returned as a NumPy array. The score is the cosine of the angle between
    two vectors, from -1 to 1. The threshold must be above 0, and is 0.9 by default.

    Args:
        dim: The length of each vector, from 1 to 16,384.
        planes: How the random hyperplanes that hash the vectors are drawn. "gaussian" suits all
            data. "sign" draws each coordinate as +1 or -1, and reaches the store's recall only for
            dense vectors of many dimensions.

    Raises:
        InvalidType: `dim` is not an integer.
        InvalidValue: `dim` is out of range, or `planes` is unknown.

    Example:
        >>> store = lshdb.open(":memory:", lshdb.Cosine(3))
        >>> _ = store.add_many({"a": [3, 4, 0], "b": [0, 0, 1]})
        >>> [(match.key, round(match.score, 2)) for match in store.query([4, 3, 0])]
        [('a', 0.96)]
    """

    planes: Planes = "gaussian"

    default_threshold = 0.9

    def __post_init__(self) -> None:
        super().__post_init__()
        validation.choice("planes", self.planes, Planes)

    @property
    def caveat(self) -> str | None:
        if self.planes == "gaussian":
            return None
        return "planes of ±1 keep the stated recall only for dense vectors of many dimensions"

    def encode(self, content: Any) -> bytes:
        stored = super().encode(content)
        if not np.count_nonzero(np.frombuffer(stored, "<f4")):
            raise InvalidValue("content is a zero vector, which has no direction")
        return stored

    def between(self, a: Array, b: Array) -> Array:
        return tidy((_unit(a) * _unit(b)).sum(axis=1))

    def cross(self, left: Features, right: Features) -> Array:
        return tidy(_unit(left.matrix) @ _unit(right.matrix).T)

    def family(self, hashes: int, seed: int, threshold: float) -> Family:
        draw = projection.gaussian if self.planes == "gaussian" else projection.signs
        return Hyperplanes(draw, self.dim, hashes, seed)

    def collision(self, score: float, threshold: float) -> float:
        return 1 - math.acos(min(score, 1)) / math.pi

    def background(self, threshold: float) -> Background:
        # Embeddings are rarely centred: unrelated documents have a cosine nearer 0.3 than 0.
        return Background(((2_000, 0.6),), unrelated=0.5)


def _unit(matrix: Array) -> Array:
    wide = matrix.astype(float)
    wide /= np.sqrt(np.einsum("ij,ij->i", wide, wide))[:, None]
    return wide
