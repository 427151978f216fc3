"""Bit strings compared by how many bits differ, and hashed by sampling bits."""

import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lshdb.errors import InvalidType, InvalidValue
from lshdb.spaces.base import Background
from lshdb.spaces.families.base import Family
from lshdb.spaces.families.bit_sampling import BitSampling
from lshdb.spaces.features import Features
from lshdb.spaces.vectors import FixedWidth, as_vector
from lshdb.util import limits, validation
from lshdb.util.ragged import Array


@dataclass(frozen=True)
class Hamming(FixedWidth, kind="hamming"):
    """Bit strings, such as perceptual image hashes, compared by the number of bits that differ.

    The content is an unsigned `int`, the same number as big-endian `bytes`, or a vector of 0s and
    1s with the highest bit first. It is always returned as `bytes`.

    There is no default threshold. When you create the store, pass the largest number of differing
    bits that counts as a match.

    Args:
        bits: The length of each bit string, from 1 to 16,384.

    Raises:
        InvalidType: `bits` is not an integer.
        InvalidValue: `bits` is out of range.

    Example:
        >>> store = lshdb.open(":memory:", lshdb.Hamming(64), threshold=4)
        >>> store.add("photo", 0xF0F0_F0F0_F0F0_F0F0)
        >>> [(match.key, match.score) for match in store.query(0xF0F0_F0F0_F0F0_F0F3)]
        [('photo', 2.0)]
    """

    bits: int

    is_distance = True

    def __post_init__(self) -> None:
        self._set(bits=validation.integer("bits", self.bits, 1, limits.DIM))

    @property
    def size(self) -> int:
        """The length of a stored value, in bytes."""
        return (self.bits + 7) // 8

    @property
    def farthest(self) -> float:
        return self.bits

    def encode(self, content: Any) -> bytes:
        number = self._as_number(content)
        if number < 0 or number >> self.bits:
            raise InvalidValue(f"content must be from 0 to 2**{self.bits} - 1")
        return number.to_bytes(self.size)

    def _as_number(self, content: Any) -> int:
        if isinstance(content, numbers.Integral) and not isinstance(content, bool):
            return int(content)
        if isinstance(content, bytes | bytearray | memoryview):
            if (length := len(bytes(content))) != self.size:
                raise InvalidValue(f"content has {length} bytes; {self.bits} bits are {self.size}")
            return int.from_bytes(content)
        if isinstance(content, str):
            raise InvalidType("content must be bytes, an int or a vector; for hex, bytes.fromhex")
        vector = as_vector(content, self.bits)
        if not ((vector == 0) | (vector == 1)).all():
            raise InvalidValue("content must hold only 0 and 1; give packed bits as bytes")
        return int.from_bytes(np.packbits(vector != 0).tobytes()) >> -self.bits % 8

    def decode(self, stored: Any) -> Any:
        return stored

    def features(self, stored: Sequence[bytes]) -> Features:
        return Features.of_matrix(
            np.frombuffer(b"".join(stored), "u1").reshape(len(stored), self.size)
        )

    def between(self, a: Array, b: Array) -> Array:
        differing: Array = np.bitwise_count(a ^ b).sum(axis=1, dtype=float)
        return differing

    def check_threshold(self, threshold: object) -> float:
        checked = super().check_threshold(threshold)
        if checked > self.bits or not checked.is_integer():
            raise InvalidValue(
                f"threshold must be a whole number of bits from 0 to {self.bits}, not {checked:g}"
            )
        return checked

    def family(self, hashes: int, seed: int, threshold: float) -> Family:
        return BitSampling(self.bits, hashes, seed)

    def collision(self, score: float, threshold: float) -> float:
        return max(1 - score / self.bits, 0.0)

    def background(self, threshold: float) -> Background:
        # Perceptual hashes are not uniform: pictures with a similar layout agree on most bits.
        return Background(((20_000, 0.5), (200, 0.7)), unrelated=0.5)
