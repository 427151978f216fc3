"""The interface of a locality-sensitive hash family."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from lshdb.spaces.features import Features
from lshdb.util.ragged import Array


class Family(ABC):
    """`hashes` locality-sensitive functions, drawn from a seed."""

    dtype: ClassVar[str]
    """Of a signature's elements in the file."""

    hashes: int

    @abstractmethod
    def signatures(self, features: Features) -> Array:
        """Signatures, one row a document. Those of empty documents mean nothing."""

    def values(self, signatures: Array) -> Array:
        """Signatures -> (documents, hashes)."""
        return signatures

    @abstractmethod
    def estimate(self, agreement: Array) -> Array:
        """The score at which this share of the hashes is expected to agree."""


class BitFamily(Family):
    """Hashes of one bit, packed eight to a byte, lowest first."""

    dtype = "u1"

    def pack(self, bits: Array) -> Array:
        return np.packbits(bits, axis=1, bitorder="little")

    def values(self, signatures: Array) -> Array:
        return np.unpackbits(signatures, axis=1, count=self.hashes, bitorder="little")
