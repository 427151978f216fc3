"""The interface of a locality-sensitive hash family."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from lshdb.spaces.features import Features
from lshdb.util.ragged import Array


class Family(ABC):
    """A family of `hashes` locality-sensitive hash functions, drawn from a seed."""

    dtype: ClassVar[str]
    """The type of a signature's elements, as the file stores them."""

    hashes: int

    @abstractmethod
    def signatures(self, features: Features) -> Array:
        """Return (documents, width) signatures. The rows of empty documents are meaningless."""

    def values(self, signatures: Array) -> Array:
        """Unpack signatures to the shape (documents, hashes), with one column for each hash."""
        return signatures

    @abstractmethod
    def estimate(self, agreement: Array) -> Array:
        """Return the score at which the fraction `agreement` of the hashes is expected to agree."""


class BitFamily(Family):
    """A family of one-bit hashes, which are packed eight to a byte, lowest bit first."""

    dtype = "u1"

    def pack(self, bits: Array) -> Array:
        return np.packbits(bits, axis=1, bitorder="little")

    def values(self, signatures: Array) -> Array:
        return np.unpackbits(signatures, axis=1, count=self.hashes, bitorder="little")
