"""The operands of a comparison: documents given by the caller or read from the store."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from lshdb.index.base import Index
from lshdb.scopes import Tag
from lshdb.spaces.features import Features
from lshdb.storage.rows import MetaRow, SignatureRow, ValueRow
from lshdb.util.ragged import Array, first_of_each


class Operands:
    """The documents on one side of a comparison.

    Document `n` has the scope tag `tags[n]` and the features `features[feature_rows[n]]`. Documents
    with equal content can share a row of `features`.
    """

    tags: Array
    features: Features
    feature_rows: Array

    def __len__(self) -> int:
        return len(self.tags)

    def features_of(self, rows: Array) -> Features:
        return self.features.take(self.feature_rows[rows])

    def all_features(self) -> Features:
        """Return the features with one row for each document, repeating any shared rows."""
        are_shared = len(self.features) < len(self)
        return self.features.take(self.feature_rows) if are_shared else self.features


class GivenOperands(Operands):
    """Documents that the caller has given, and whose features have been computed."""

    def __init__(self, features: Features, tags: Sequence[Tag]) -> None:
        self.features, self.feature_rows = features, np.arange(len(features))
        self.tags = np.array(tags, np.int64)


class StoredOperands(Operands):
    """Stored rows. Their features are computed on first use, and only once for equal contents."""

    def __init__(self, index: Index, rows: Sequence[ValueRow | SignatureRow | MetaRow]) -> None:
        self._index, self._rows = index, rows
        self.ids = np.array([row.id for row in rows], np.int64)
        self.tags = np.array(index.tags_of(rows), np.int64)

    @cached_property
    def _distinct(self) -> tuple[list[int], Array]:
        return first_of_each([row.value for row in self._rows])

    @cached_property
    def feature_rows(self) -> Array:  # type: ignore[override]
        return self._distinct[1]

    @cached_property
    def features(self) -> Features:  # type: ignore[override]
        return self._index.read([self._rows[n].value for n in self._distinct[0]])
