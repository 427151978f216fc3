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
    """Cut flat values into slices of `size`, whatever the documents' lengths.

    Yields (slice, the non-empty documents that it touches, where each starts within it).
    """
    non_empty = (offsets[1:] > offsets[:-1]).nonzero()[0]
    starts, total = offsets[non_empty], int(offsets[-1])
    for low in range(0, total, size):
        first = starts.searchsorted(low, "right") - 1
        last = starts.searchsorted(low + size)
        yield slice(low, low + size), non_empty[first:last], np.maximum(starts[first:last] - low, 0)


class MinHash(Family):
    """Hash `k` is the least `a[k] · x mod 2³²`, for odd `a[k]`, over the features.

    Features are already well-mixed 64-bit hashes, so one multiplication permutes them well
    enough. Even hashes take `x` from the low half and odd ones from the high half, so that two
    features must agree in all 64 bits to be taken for one.
    """

    dtype = "<u2"

    def __init__(self, hashes: int, seed: int, purpose: str = "minhash") -> None:
        self.hashes = hashes
        factors = stream(seed, purpose, hashes + hashes % 2).astype(np.uint32) | np.uint32(1)
        self._factors = factors.reshape(-1, 2, 1)

    def minima(self, values: Array, offsets: Array) -> Array:
        """(documents, hashes) uint32. The minima of a union are the least of its parts'."""
        width, count = self._factors.size, len(offsets) - 1
        size = max(_SLAB // width, 1)
        least = np.full((count, width), 2**32 - 1, np.uint32)
        for part, rows, starts in slabs(offsets, size):
            found = np.minimum.reduceat(self._permute(values[part]), starts, axis=1).T
            least[rows] = np.minimum(least[rows], found)
        return least[:, : self.hashes]

    def _permute(self, values: Array) -> Array:
        """(features,) uint64 -> (hashes, features) uint32."""
        halves = np.ndarray((len(values), 2), _HALF, np.ascontiguousarray(values, _WHOLE)).T.copy()
        permuted: Array = (self._factors * halves).reshape(-1, len(values))
        return permuted

    def signatures(self, features: Features) -> Array:
        # Sixteen bits a hash halve the file; the chance agreement that they add is 1 in 65,536.
        values, offsets = features.values, features.offsets
        if len(offsets) == 2 and 0 < len(values) * self.hashes <= _SLAB:  # a query: no bookkeeping
            least = np.minimum.reduceat(self._permute(values), _START, 1)
        else:
            least = self.minima(values, offsets)
        shape = len(offsets) - 1, self.hashes, 2
        parts = np.ndarray(shape, _QUARTER, np.ascontiguousarray(least, _HALF))
        signatures: Array = parts[..., 0] ^ parts[..., 1]
        return signatures

    def estimate(self, agreement: Array) -> Array:
        return agreement
