"""Bloom filters, which let a long call skip most lookups of keys that are not stored."""

from collections.abc import Callable, Iterable

import numpy as np

from lshdb.spaces.hashing import stream
from lshdb.storage import file_size
from lshdb.storage.connections import Connection
from lshdb.util.ragged import Array

_MOST_CELLS = 22  # log2 of the largest number of 64-bit cells, which take 32 MB
# One lookup takes as long as reading all the keys of a store of this many bytes.
_A_LOOKUP = 1_500
_PATTERNS = np.bitwise_or.reduce(np.uint64(1) << stream(0, "bloom", 4 << 12).reshape(4, -1) % 64)


class BloomFilter:
    """A Bloom filter: every key that was added passes, and few other keys do.

    The high bits of a key choose a 64-bit cell, and its low bits choose four bits in that cell, so
    a test needs only one cell.
    """

    def __init__(self, count: int, key_bits: int) -> None:
        """Size the filter for about `count` keys, each less than `2 ** key_bits`."""
        cells = min(max((count // 3).bit_length(), 1), _MOST_CELLS)
        self._shift, self._cells = np.uint64(key_bits - cells), np.zeros(1 << cells, np.uint64)

    def _bits_of(self, keys: Array) -> tuple[Array, Array]:
        places = (keys.view(np.uint64) >> self._shift).view(np.int64)
        return places, _PATTERNS.take(keys.view(np.int64) & len(_PATTERNS) - 1)

    def add(self, keys: Array) -> None:
        np.bitwise_or.at(self._cells, *self._bits_of(keys))

    def passes(self, keys: Array) -> Array:
        places, bits = self._bits_of(keys)
        mask: Array = (self._cells.take(places) & bits) == bits
        return mask


class LazyBloomFilter:
    """A Bloom filter over the keys of one table.

    It is built once the lookups have cost as much as building it would, and any write discards it.
    """

    def __init__(self, read: Callable[[Connection], Iterable[Array]], key_bits: int) -> None:
        self._read, self._key_bits = read, key_bits
        self._filter: BloomFilter | None = None
        self._commits: object = None
        self._lookups = 0

    def may_hold(self, connection: Connection, keys: Array) -> Array:
        """Return a mask of the keys that may be in the table.

        The connection must have no uncommitted writes, because the filter cannot detect a rollback.
        """
        if (commits := connection.all_commits()) != self._commits:
            self._filter, self._commits, self._lookups = None, commits, 0
        self._lookups += keys.size
        if self._filter is None:
            if self._lookups * _A_LOOKUP < (size := file_size.size(connection)):
                return np.ones(keys.shape, bool)
            bloom = BloomFilter(size // 16, self._key_bits)
            for batch in self._read(connection):
                bloom.add(batch)
            self._filter = bloom
        return self._filter.passes(keys)
