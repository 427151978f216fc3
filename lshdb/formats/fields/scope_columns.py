"""Numbering the values of scope columns, so that rows in the same scope have equal numbers.

Converting a cell to JSON would change what it equals: `Decimal("1.0")` and `Decimal("1.00")` would
differ, and a date would equal its ISO text. Even converting it to Python can lose nanoseconds. So
Polars and Arrow group their own columns, and Python values are compared as Python compares them.
"""

import sys
from collections.abc import Hashable, Mapping, Set
from datetime import UTC, datetime
from typing import Any

import numpy as np

from lshdb.formats.base import Record, Source
from lshdb.formats.fields import dotted_paths
from lshdb.formats.readers import dataframe
from lshdb.model.meta import is_missing
from lshdb.util.ragged import Array

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class ScopeColumn:
    """One scope column, or a dotted path into one, of a source whose rows are numbered from 0."""

    def __init__(self, source: Source, name: str) -> None:
        self._source, self._name = source, name
        self._field: dotted_paths.Field | None = None
        self._groups: Array | None = None
        self._numbers: dict[Hashable, int] = {}

    def number(self, record: Record) -> int:
        if self._field is None:  # the first rows of a list may lack the field
            self._field = dotted_paths.find(record.fields, self._name)
            if self._field and isinstance(self._source, dataframe.Frame):
                self._groups = _native_groups(self._source.column(self._field))
        if self._groups is not None:
            return int(self._groups[record.line])
        value = dotted_paths.get(record.fields, self._field) if self._field else None
        if (key := _hashable(value)) is None:
            return -1
        return self._numbers.setdefault(key, len(self._numbers))


def _native_groups(column: Any) -> Array | None:
    """Return the group number of each row of a narwhals series.

    Return None if the caller should compare the Python values instead.
    """
    if column is None:
        return None
    if column.implementation.is_polars():
        return _polars_groups(column.to_native())
    try:
        if column.implementation.is_pyarrow():
            return _arrow_groups(column.to_native())
        # The other column types of pandas lose nothing when they become Python values.
        if hasattr(column.to_native().dtype, "pyarrow_dtype"):
            return np.asarray(column.to_native().factorize()[0])
    except NotImplementedError:  # Arrow cannot group every type
        pass
    return None


def _polars_groups(column: Any) -> Array | None:
    pl = sys.modules["polars"]
    if column.dtype == pl.Object:
        return None
    rows = column.alias("value").to_frame().with_row_index("row")
    return np.asarray(rows.select(pl.col("row").first().over("value")).to_series().to_numpy())


def _arrow_groups(column: Any) -> Array:
    rows = sys.modules["pyarrow"].table({"value": column, "row": np.arange(len(column))})
    grouped = rows.unify_dictionaries().group_by("value").aggregate([("row", "list")])
    members = grouped["row_list"].combine_chunks()
    groups = np.empty(len(column), np.int64)
    groups[members.flatten().to_numpy()] = members.value_parent_indices().to_numpy()
    return groups


def _hashable(value: Any) -> Hashable:
    """Return a dictionary key that is equal for equal values, or None for a missing value."""
    if value is None or value is dotted_paths.MISSING or is_missing(value):
        return None
    if isinstance(value, Mapping):
        return dict, frozenset((name, _hashable(inner)) for name, inner in value.items())
    if isinstance(value, Set):
        return frozenset(map(_hashable, value))
    if isinstance(value, np.ndarray) and value.ndim == 0:
        return _hashable(value.item())
    if isinstance(value, list | tuple | np.ndarray):
        return tuple(map(_hashable, value))
    if isinstance(value, datetime) and value.utcoffset() is not None:
        # Within one time zone, == confuses the two hours that repeat when the clocks go back.
        return datetime, value - _EPOCH
    try:
        hash(value)
    except TypeError:  # such as a dataclass
        return type(value).__qualname__, str(value)
    return value  # type: ignore[no-any-return]
