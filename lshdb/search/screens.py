"""Telling from memory that a key is not there, which spares most lookups of a long call."""

from collections.abc import Callable, Iterable

import numpy as np

from lshdb.arrays import Array
from lshdb.storage import files
from lshdb.storage.connections import Connection

_MOST_BITS = 28  # 32 MB
_A_LOOKUP = 500  # bytes of a store whose keys are read in the time of one lookup


class Screen:
    """A bit for the high end of each key. Those that were added pass, and few others."""

    def __init__(self, count: int, key_bits: int) -> None:
        """For about so many keys, each under 2 ** `key_bits`."""
        bits = min(max((64 * count).bit_length(), 8), _MOST_BITS)
        self._shift, self._bytes = np.uint64(key_bits - bits), np.zeros(1 << bits - 3, np.uint8)

    def _bits_of(self, keys: Array) -> tuple[Array, Array]:
        places = (keys.view(np.uint64) >> self._shift).view(np.int64)
        return places >> 3, np.uint8(1) << (places.astype(np.uint8) & 7)

    def add(self, keys: Array) -> None:
        np.bitwise_or.at(self._bytes, *self._bits_of(keys))

    def passes(self, keys: Array) -> Array:
        places, bits = self._bits_of(keys)
        mask: Array = (self._bytes.take(places) & bits) != 0
        return mask


class StoredKeys:
    """A screen of one table, made once the lookups have cost as much, and dropped at any write."""

    def __init__(self, read: Callable[[Connection], Iterable[Array]], key_bits: int) -> None:
        self._read, self._key_bits = read, key_bits
        self._screen: Screen | None = None
        self._commits: object = None
        self._lookups = 0

    def may_hold(self, connection: Connection, keys: Array) -> Array:
        """A mask. The snapshot must be a committed one, as a rollback would pass unnoticed."""
        if (commits := connection.all_commits()) != self._commits:
            self._screen, self._commits, self._lookups = None, commits, 0
        self._lookups += keys.size
        if self._screen is None:
            if self._lookups * _A_LOOKUP < (size := files.size(connection)):
                return np.ones(keys.shape, bool)
            screen = Screen(size // 32, self._key_bits)
            for batch in self._read(connection):
                screen.add(batch)
            self._screen = screen
        return self._screen.passes(keys)
