"""The features of a batch of documents, in the one shape that every space shares."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import mmh3
import numpy as np

from lshdb.util.ragged import Array, firsts, offsets_of, spans

EMPTY_DIGEST = mmh3.mmh3_x64_128_digest(b"")


@dataclass(slots=True)
class Features:
    """The features of a batch of documents, as a ragged array.

    Document `i` owns `values[offsets[i]:offsets[i + 1]]`, and the same slice of `weights`. The
    values are sorted distinct hashes for sets and bags, and coordinates for vectors.
    """

    values: Array
    offsets: Array
    weights: Array | None = None
    numbers: Features | None = None
    """Under the number rule, the set of numbers in each document. They do not affect the score."""

    @classmethod
    def of_matrix(cls, matrix: Array) -> Features:
        return cls(matrix.reshape(-1), np.arange(len(matrix) + 1) * matrix.shape[1])

    @classmethod
    def of_hashes(cls, hashes: Array, offsets: Array, *, counted: bool = False) -> Features:
        """Build features by sorting each document's hashes in place and dropping the repeats.

        With `counted`, the number of times that a hash occurs becomes its weight.
        """
        bounds = offsets.tolist()
        for start, stop in pairwise(bounds):
            hashes[start:stop].sort()
        fresh = firsts(hashes)
        if len(bounds) > 2:
            fresh[offsets[offsets < len(hashes)]] = True
        repeats = (~fresh).nonzero()[0]
        counts = np.diff(fresh.nonzero()[0], append=len(hashes)).astype(float) if counted else None
        if len(repeats):
            hashes, offsets = hashes[fresh], offsets - repeats.searchsorted(offsets)
        return cls(hashes, offsets, counts)

    @classmethod
    def of_one(cls, hashes: Array, *, counted: bool = False) -> Features:
        """A faster `of_hashes` for a single document."""
        if counted:
            return cls.of_hashes(hashes, np.array([0, len(hashes)]), counted=True)
        hashes.sort()
        hashes = hashes[firsts(hashes)]
        return cls(hashes, np.array((0, len(hashes))))

    @classmethod
    def concatenate(cls, parts: Sequence[Features]) -> Features:
        if len(parts) == 1:
            return parts[0]
        weights = [part.weights for part in parts if part.weights is not None]
        numbers = [part.numbers for part in parts if part.numbers is not None]
        return cls(
            np.concatenate([part.values for part in parts]),
            offsets_of(np.concatenate([part.sizes for part in parts])),
            np.concatenate(weights) if weights else None,
            cls.concatenate(numbers) if numbers else None,
        )

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @property
    def sizes(self) -> Array:
        sizes: Array = self.offsets[1:] - self.offsets[:-1]
        return sizes

    def sizes_of(self, rows: Array) -> Array:
        sizes: Array = self.offsets[rows + 1] - self.offsets[rows]
        return sizes

    @property
    def owners(self) -> Array:
        """For each value, the row of the document that it belongs to."""
        return np.arange(len(self)).repeat(self.sizes)

    @property
    def matrix(self) -> Array:
        """The values in the shape (documents, width). All documents must be equally long."""
        return self.values.reshape(len(self), -1)

    def row(self, row: int) -> Features:
        start, stop = self.offsets[row : row + 2].tolist()
        weights = None if self.weights is None else self.weights[start:stop]
        numbers = None if self.numbers is None else self.numbers.row(row)
        return Features(self.values[start:stop], np.array([0, stop - start]), weights, numbers)

    def cut(self, rows: slice) -> Features:
        offsets = self.offsets[rows.start : rows.stop + 1]
        part = slice(offsets[0], offsets[-1])
        weights = None if self.weights is None else self.weights[part]
        numbers = None if self.numbers is None else self.numbers.cut(rows)
        return Features(self.values[part], offsets - offsets[0], weights, numbers)

    def take(self, rows: Array) -> Features:
        starts = self.offsets[rows]
        sizes = self.offsets[rows + 1] - starts
        chosen = spans(starts, sizes)
        weights = None if self.weights is None else self.weights[chosen]
        numbers = None if self.numbers is None else self.numbers.take(rows)
        return Features(self.values[chosen], offsets_of(sizes), weights, numbers)

    def digests(self) -> list[bytes]:
        """Return a 16-byte digest of each document's features, weights and numbers."""
        table = self.values.astype(self.values.dtype.newbyteorder("<"), copy=False)
        if self.weights is not None:
            table = np.column_stack([table, self.weights.astype("<f8").view("<u8")])
        digest: Callable[[Any], bytes] = mmh3.mmh3_x64_128_digest
        digests = [digest(table[start:stop]) for start, stop in pairwise(self.offsets.tolist())]
        if self.numbers is None:
            return digests
        # 1111 and 11111 have the same 3-grams, but must not count as identical documents.
        return [
            own if of_numbers == EMPTY_DIGEST else digest(own + of_numbers)
            for own, of_numbers in zip(digests, self.numbers.digests(), strict=True)
        ]
