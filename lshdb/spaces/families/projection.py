"""Random projections whose outcome does not depend on how BLAS rounds."""

import math
from collections.abc import Callable

import numpy as np

from lshdb.errors import InvalidValue
from lshdb.spaces.hashing import stream, uniform
from lshdb.util import limits
from lshdb.util.ragged import Array

Draw = Callable[[Array], Array]
"""Turns each random uint64 into one value of some distribution."""

_CHUNK = 1 << 16


def gaussian(bits: Array) -> Array:
    radius, turn = uniform(bits >> np.uint64(32) << np.uint64(32)), uniform(bits << np.uint64(32))
    values: Array = np.sqrt(-2 * np.log(radius)) * np.cos(2 * np.pi * turn)
    return values


def cauchy(bits: Array) -> Array:
    return np.tan(np.pi * (uniform(bits) - 0.5))


def signs(bits: Array) -> Array:
    return np.where(bits >> np.uint64(63), 1.0, -1.0)


class Projection:
    """A set of random planes onto which vectors are projected, with reproducible results.

    Vectors and planes both hold float32 values, so their products are exact in float64 and only the
    sums are rounded. The few sums that lie near a cell boundary are recomputed exactly.
    """

    def __init__(self, draw: Draw, dim: int, hashes: int, seed: int) -> None:
        if dim * hashes > limits.PLANE_VALUES:
            raise InvalidValue(
                f"dim × bands × rows is {dim * hashes:,}; the limit is {limits.PLANE_VALUES:,}. "
                "Choose a stricter threshold, a lower recall or fewer dimensions"
            )
        planes = np.empty(hashes * dim)
        for start in range(0, len(planes), _CHUNK):
            bits = stream(seed, f"planes {start}", min(_CHUNK, len(planes) - start))
            # Rounding also hides the last-digit differences between maths libraries.
            planes[start : start + _CHUNK] = draw(bits).astype(np.float32)
        self.planes = planes.reshape(hashes, dim)
        self._errors = np.sqrt(np.einsum("ij,ij->i", self.planes, self.planes)) * dim * 2.0**-50

    def cut(self, values: Array, cell: Callable[[Array], Array]) -> Array:
        """Project flat vectors, and return `cell` of each projection as (documents, hashes).

        `cell` must be monotonic.
        """
        vectors = values.reshape(-1, self.planes.shape[1]).astype(float)
        sums = vectors @ self.planes.T
        errors = np.sqrt(np.einsum("ij,ij->i", vectors, vectors))[:, None] * self._errors
        cells = cell(sums - errors)
        doubtful = cells != cell(sums + errors)
        if not doubtful.any():
            return cells
        for row, column in np.argwhere(doubtful).tolist():
            sums[row, column] = math.fsum((vectors[row] * self.planes[column]).tolist())
        return cell(sums)
