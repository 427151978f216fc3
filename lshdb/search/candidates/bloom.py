"""Bloom filters, which spare a long call most of its lookups of absent keys."""

from collections.abc import Callable, Iterable

import numpy as np

from lshdb.spaces.hashing import stream
from lshdb.storage import file_size
from lshdb.storage.connections import Connection
from lshdb.util.ragged import Array

_MOST_CELLS = 22  # as a power of two: 32 MB
_A_LOOKUP = 1_500  # bytes of a store whose keys are read in the time of one lookup
_PATTERNS = np.bitwise_or.reduce(np.uint64(1) << stream(0, "bloom", 4 << 12).reshape(4, -1) % 64)


class BloomFilter:
    """A Bloom filter: the keys that were added pass, and few others.

    A key's high end picks a cell, and its low end four bits of it, so a test is one memory read.
    """

    def __init__(self, count: int, key_bits: int) -> None:
        """For about so many keys, each under 2 ** `key_bits`."""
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
        """A mask. The snapshot must be a committed one, as a rollback would pass unnoticed."""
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
