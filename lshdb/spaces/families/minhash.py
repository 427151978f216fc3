"""MinHash: two sets agree on a hash with probability equal to their Jaccard similarity."""

from collections.abc import Iterator

import numpy as np

from lshdb.spaces.families.base import Family
from lshdb.spaces.features import Features
from lshdb.spaces.hashing import stream
from lshdb.util.ragged import Array

_SLAB = 1 << 19  # products at a time: few enough to stay in the CPU's cache
_WHOLE, _HALF, _QUARTER = map(np.dtype, ("<u8", "<u4", "<u2"))
_START = np.zeros(1, np.intp)


def slabs(offsets: Array, size: int) -> Iterator[tuple[slice, Array, Array]]:
    """Cut flat values into slices of `size`, regardless of where documents start and end.

    Yield (the slice, the non-empty documents that it touches, where each starts within it).
    """
    non_empty = (offsets[1:] > offsets[:-1]).nonzero()[0]
    starts, total = offsets[non_empty], int(offsets[-1])
    for low in range(0, total, size):
        first = starts.searchsorted(low, "right") - 1
        last = starts.searchsorted(low + size)
        yield slice(low, low + size), non_empty[first:last], np.maximum(starts[first:last] - low, 0)


class MinHash(Family):
    """A family whose hash `k` is the minimum of `a[k] · x mod 2³²` over the features `x`.

    Each `a[k]` is odd. Features are already well-mixed 64-bit hashes, so one multiplication
    permutes them well enough. Even hashes use a feature's low half and odd hashes its high half, so
    two features are confused only if they agree in all 64 bits.
    """

    dtype = "<u2"

    def __init__(self, hashes: int, seed: int, purpose: str = "minhash") -> None:
        self.hashes = hashes
        factors = stream(seed, purpose, hashes + hashes % 2).astype(np.uint32) | np.uint32(1)
        self._factors = factors.reshape(-1, 2, 1)

    def minima(self, values: Array, offsets: Array) -> Array:
        """Return the minimum hashes as (documents, hashes) uint32.

        The minima of a union of sets are the element-wise minimum of the minima of its parts.
        """
        width, count = self._factors.size, len(offsets) - 1
        size = max(_SLAB // width, 1)
        least = np.full((count, width), 2**32 - 1, np.uint32)
        for part, rows, starts in slabs(offsets, size):
            found = np.minimum.reduceat(self._permute(values[part]), starts, axis=1).T
            least[rows] = np.minimum(least[rows], found)
        return least[:, : self.hashes]

    def _permute(self, values: Array) -> Array:
        """Map (features,) uint64 to (hashes, features) uint32, with `hashes` rounded up to even."""
        halves = np.ndarray((len(values), 2), _HALF, np.ascontiguousarray(values, _WHOLE)).T.copy()
        permuted: Array = (self._factors * halves).reshape(-1, len(values))
        return permuted

    def signatures(self, features: Features) -> Array:
        # Each minimum is folded to 16 bits, which halves the space that signatures take. Two
        # different minima then agree by chance once in 65,536 times.
        values, offsets = features.values, features.offsets
        if len(offsets) == 2 and 0 < len(values) * self.hashes <= _SLAB:  # one document: no slabs
            least = np.minimum.reduceat(self._permute(values), _START, 1)
        else:
            least = self.minima(values, offsets)
        shape = len(offsets) - 1, self.hashes, 2
        parts = np.ndarray(shape, _QUARTER, np.ascontiguousarray(least, _HALF))
        signatures: Array = parts[..., 0] ^ parts[..., 1]
        return signatures

    def estimate(self, agreement: Array) -> Array:
        return agreement
