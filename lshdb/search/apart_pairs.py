"""The pairs that are kept apart, in the form in which a search of the whole store tests them."""

import numpy as np

from lshdb.storage.connections import Connection
from lshdb.storage.tables import kept_apart
from lshdb.util.ragged import Array, among, distinct


class ApartPairs:
    """A set of unordered pairs of ids, from an array of shape (2, pairs)."""

    def __init__(self, pairs: Array) -> None:
        self.members = distinct(pairs.reshape(-1))
        """The sorted ids that are in some pair."""
        self._codes = distinct(self._encode(*pairs))

    @classmethod
    def of(cls, connection: Connection) -> "ApartPairs":
        return cls(kept_apart.stored_ids(connection))

    def __bool__(self) -> bool:
        return bool(len(self.members))

    def allows(self, a: Array, b: Array) -> Array:
        """Return a mask of the pairs `a[n]` and `b[n]` that are not kept apart."""
        mask = np.ones(len(a), bool)
        if self:
            both = among(a, self.members) & among(b, self.members)
            mask[both] = ~among(self._encode(a[both], b[both]), self._codes)
        return mask

    def only_allowed(self, a: Array, b: Array) -> tuple[Array, Array]:
        if not self:
            return a, b
        mask = self.allows(a, b)
        return a[mask], b[mask]

    def _encode(self, a: Array, b: Array) -> Array:
        """Pack each pair into one integer, by the positions of its ids among the members."""
        i, j = self.members.searchsorted(a), self.members.searchsorted(b)
        codes: Array = np.minimum(i, j).astype(np.int64) << 32 | np.maximum(i, j)
        return codes
