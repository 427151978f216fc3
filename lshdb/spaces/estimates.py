"""Scores from signatures alone, for stores that keep no content."""

from collections.abc import Sequence

import numpy as np

from lshdb.spaces.base import Measure
from lshdb.spaces.families.base import Family
from lshdb.spaces.features import Features
from lshdb.util.ragged import Array

_WORK = 1 << 20  # hashes compared at a time


class Estimates(Measure):
    """A measure that estimates a score from the share of equal hashes in two signatures.

    A document's features are its hash values. An empty document has none.
    """

    def __init__(self, family: Family, is_distance: bool) -> None:
        self._family = family
        self.is_distance = is_distance

    def features(self, stored: Sequence[bytes]) -> Features:
        non_empty = np.array([len(blob) > 0 for blob in stored], bool)
        values = np.frombuffer(b"".join(stored), self._family.dtype)
        if len(values):
            values = self._family.values(values.reshape(non_empty.sum(), -1))
            values = values[:, : self._family.hashes].reshape(-1)  # without a scope's tag
        return Features(values, np.append(0, non_empty.cumsum() * self._family.hashes))

    def paired(self, left: Features, i: Array, right: Features, j: Array) -> Array:
        hashes = self._family.hashes
        ours, theirs = left.values.reshape(-1, hashes), right.values.reshape(-1, hashes)
        agreement = np.zeros(len(i))
        non_empty = np.flatnonzero((left.sizes[i] > 0) & (right.sizes[j] > 0))
        step = max(_WORK // hashes, 1)
        for low in range(0, len(non_empty), step):
            part = non_empty[low : low + step]
            same = ours[left.offsets[i[part]] // hashes] == theirs[right.offsets[j[part]] // hashes]
            agreement[part] = same.mean(axis=1)
        return self._family.estimate(agreement)
