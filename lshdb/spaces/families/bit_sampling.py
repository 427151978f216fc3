"""Sampled bits, for the Hamming distance."""

import numpy as np

from lshdb.spaces.families.base import BitFamily
from lshdb.spaces.features import Features
from lshdb.spaces.hashing import stream
from lshdb.util.ragged import Array


class BitSampling(BitFamily):
    """A family in which each hash is the bit at one random position.

    Positions are drawn with replacement, which makes the hashes independent.
    """

    def __init__(self, bits: int, hashes: int, seed: int) -> None:
        self.hashes, self._bits = hashes, bits
        positions = stream(seed, "bits", hashes) % np.uint64(bits)
        self._positions = positions.astype(np.int64) + -bits % 8

    def signatures(self, features: Features) -> Array:
        bits = np.unpackbits(features.values.reshape(-1, (self._bits + 7) // 8), axis=1)
        return self.pack(bits.take(self._positions, axis=1))

    def estimate(self, agreement: Array) -> Array:
        differing: Array = (1 - agreement) * self._bits
        return differing
