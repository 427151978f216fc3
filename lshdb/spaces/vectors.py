"""The base classes of the vector spaces. Content is stored as float32 and scored in float64."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from lshdb.errors import InvalidType, InvalidValue
from lshdb.spaces.base import Space
from lshdb.spaces.features import Features
from lshdb.util import limits, validation
from lshdb.util.ragged import Array

_WORK = 1 << 17  # values compared at a time


def as_vector(content: Any, length: int | None = None, name: str = "content") -> Array:
    """Convert a sequence of numbers to a one-dimensional array, and check its length if given."""
    if isinstance(content, str | bytes | bytearray | memoryview):
        raise _not_numbers(content, name)
    if length is not None and isinstance(content, Sequence):
        _refuse_unconverted(content, length, name)
    elif length is not None and validation.length(content) > limits.ITEMS:  # such as a RangeIndex
        _check_shape((validation.length(content),), length, name)
    try:
        vector = np.asarray(content)
    except (TypeError, ValueError):
        raise _not_numbers(content, name) from None
    if vector.dtype.kind not in "biuf" or not vector.ndim:
        raise _not_numbers(content, name)
    _check_shape(vector.shape, length, name)
    return vector


def _refuse_unconverted(content: Sequence[Any], length: int, name: str) -> None:
    """Check the shape before NumPy converts the sequence, which could exhaust the memory.

    NumPy would expand a huge `range`, or copy a long string each time it occurs in a list.
    """
    head = list(islice(content, length))
    shape: tuple[int, ...] = (validation.length(content),)
    if any(issubclass(kind, Sequence | np.ndarray) for kind in set(map(type, head))):
        widths = set(map(validation.length, head))
        if len(widths) > 1 or any(isinstance(part, str | bytes) for part in head):
            raise _not_numbers(content, name)
        shape += tuple(widths - {0})
    _check_shape(shape, length, name)


def _not_numbers(content: Any, name: str) -> InvalidType:
    return InvalidType(f"{name} must be a vector of numbers, not this {type(content).__name__}")


def _check_shape(shape: tuple[int, ...], length: int | None, name: str) -> None:
    if len(shape) > 1:
        raise InvalidValue(f"{name} must be one vector, not an array of shape {shape}")
    if length is not None and shape[0] != length:
        raise InvalidValue(f"{name} has length {shape[0]}, not {length}")


def to_float32(vector: Array) -> Array:
    if vector.dtype == "<f4":
        return vector
    with np.errstate(over="ignore"):
        return vector.astype("<f4")


class FixedWidth(Space):
    """A space whose documents are all equally long, so that a batch is a matrix."""

    @abstractmethod
    def between(self, a: Array, b: Array) -> Array:
        """Return the score of each row of `b` with the same row of `a`.

        `b` has the shape (n, width). `a` has that shape too, or one row that is used for all n.
        """

    def paired(self, left: Features, i: Array, right: Features, j: Array) -> Array:
        scores = np.empty(len(i))
        step = max(_WORK // int(left.offsets[1]), 1) if len(i) else 1
        for start in range(0, len(i), step):
            part = slice(start, start + step)
            scores[part] = self.between(left.matrix[i[part]], right.matrix[j[part]])
        return scores

    def cross(self, left: Features, right: Features) -> Array:
        theirs = right.matrix
        return np.array([self.between(row[None], theirs) for row in left.matrix])


@dataclass(frozen=True)
class Vectors(FixedWidth):
    """A space whose content is a vector of `dim` real numbers."""

    dim: int

    def __post_init__(self) -> None:
        self._set(dim=validation.integer("dim", self.dim, 1, limits.DIM))

    def encode(self, content: Any) -> bytes:
        given = as_vector(content, self.dim)
        vector = to_float32(given)
        if not np.isfinite(vector).all():
            place = int(np.isfinite(vector).argmin())
            raise InvalidValue(
                f"content has {given[place]} at position {place}; "
                "NaN, infinity and numbers too large for float32 are refused"
            )
        return vector.tobytes()

    def decode(self, stored: Any) -> Any:
        return np.frombuffer(stored, "<f4").copy()

    def features(self, stored: Sequence[bytes]) -> Features:
        matrix = np.frombuffer(b"".join(stored), "<f4").reshape(len(stored), self.dim)
        return Features.of_matrix(matrix + np.float32(0))  # -0.0 becomes 0.0, for equal digests
