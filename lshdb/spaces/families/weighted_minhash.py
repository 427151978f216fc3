"""Consistent weighted sampling: two bags agree on a hash with probability Σmin / Σmax.

This is Ioffe's method ("Improved Consistent Sampling", 2010), with the random draws hashed from
each item, so that no vocabulary is needed.
"""

import numpy as np

from lshdb.spaces.families.base import Family
from lshdb.spaces.families.minhash import slabs
from lshdb.spaces.features import Features
from lshdb.spaces.hashing import mix, stream
from lshdb.util.ragged import Array

_SLAB = 1 << 14  # samples at a time: a dozen temporaries must fit in the CPU's cache
_STEP_LABEL = 0x9E3779B1


class WeightedSampling(Family):
    dtype = "<u2"

    def __init__(self, hashes: int, seed: int) -> None:
        self.hashes = hashes
        self._salts = stream(seed, "sampling", 3 * hashes).reshape(hashes, 3).T[:, :, None]

    def signatures(self, features: Features) -> Array:
        assert features.weights is not None
        least = np.full((len(features), self.hashes), 2**63 - 1)
        for part, rows, starts in slabs(features.offsets, max(_SLAB // self.hashes, 1)):
            samples = self._samples(features.values[part], features.weights[part])
            least[rows] = np.minimum(least[rows], np.minimum.reduceat(samples, starts, axis=1).T)
        return least.astype(self.dtype)

    def _samples(self, items: Array, weights: Array) -> Array:
        """Return (hashes, items) int64 samples, which sort by their cost.

        The high bits hold the cost, and the low 16 bits hold a hash of the item and its step.
        """
        bits = mix(self._salts + items)
        high, low = bits >> np.uint64(32), bits & np.uint64(2**32 - 1)
        u, v = (high + 0.5) * 2.0**-32, (low[:2] + 0.5) * 2.0**-32
        rate, scale = -np.log(u[:2] * v)  # both Gamma(2, 1)
        step = np.floor(np.log(weights) / rate + u[2])
        cost = np.log(scale) - rate * (step - u[2] + 1)
        label = (low[2].view(np.int64) + step.astype(np.int64) * _STEP_LABEL) >> 16 & 0xFFFF
        samples: Array = (cost * 2.0**32).astype(np.int64) << 16 | label
        return samples

    def estimate(self, agreement: Array) -> Array:
        return agreement
