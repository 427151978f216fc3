"""The stand-in for a hash family where only equal content matches: the signature is a digest."""

import numpy as np

from lshdb.spaces.families.base import Family
from lshdb.spaces.features import Features
from lshdb.util.ragged import Array


class Digest(Family):
    """A family whose signature is a document's two features: the two halves of its digest."""

    dtype = "<u8"
    hashes = 2

    def signatures(self, features: Features) -> Array:
        signatures = np.zeros((len(features), self.hashes), self.dtype)
        signatures[features.sizes > 0] = features.values.reshape(-1, self.hashes)
        return signatures

    def estimate(self, agreement: Array) -> Array:
        return np.floor(agreement)
