"""Data frames, tables and data sets, through narwhals. None of their libraries is imported."""

import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from narwhals.exceptions import NarwhalsError

from lshdb.errors import InvalidType, InvalidValue
from lshdb.formats.base import Record, Source, Unreadable
from lshdb.formats.context import ReadContext
from lshdb.formats.fields.dotted_paths import Field
from lshdb.formats.readers import arrow
from lshdb.formats.readers.columnar_rows import Cells
from lshdb.util import limits
from lshdb.util.ragged import Array, runs

_ROWS = 2_048  # rows are converted to Python objects at a time


def is_dataset(data: object) -> bool:
    return isinstance(data, getattr(sys.modules.get("datasets"), "Dataset", ()))


def as_frame(data: Any, *, to_take_from: bool = False) -> Any:
    """Return the data as a narwhals frame or series or a Hugging Face data set, or else None."""
    if is_dataset(data):
        return data
    if pa := sys.modules.get("pyarrow"):
        if isinstance(data, pa.RecordBatch):
            data = pa.table(data)
        elif isinstance(data, pa.Array):
            data = pa.chunked_array([data])
    try:
        frame = nw.from_native(data, pass_through=True, allow_series=True)
    except NarwhalsError as error:
        raise InvalidValue(f"the data frame cannot be read: {error}") from None
    if isinstance(frame, nw.Series):
        return frame
    if isinstance(frame, nw.LazyFrame):
        if to_take_from and not frame.implementation.is_polars():
            raise InvalidType(f"data is a lazy frame of {frame.implementation}; compute it first")
        return frame.collect()
    return frame if isinstance(frame, nw.DataFrame) else None


def take(data: Any, frame: Any, positions: Array) -> Any:
    """Return the rows at `positions`, in the type of `data`. `frame` is `as_frame(data)`."""
    if is_dataset(data):
        return data.select(positions, keep_in_memory=True)
    pa = sys.modules.get("pyarrow")
    if pa and isinstance(data, pa.Table | pa.RecordBatch | pa.Array | pa.ChunkedArray):
        return _take_arrow(pa, data, positions)
    taken = frame[positions].to_native()
    if type(data).__name__ == "LazyFrame":
        return taken.lazy()
    return taken


def _take_arrow(pa: Any, data: Any, positions: Array) -> Any:
    with suppress(NotImplementedError):
        return data.take(positions) if len(positions) < len(data) else data[:]
    # Arrow's `take` does not support view types, so use slices.
    bounds = runs(positions - np.arange(len(positions))).tolist()
    slices = [data.slice(positions[low], high - low) for low, high in pairwise(bounds)]
    if isinstance(data, pa.ChunkedArray):
        return pa.chunked_array([chunk for part in slices for chunk in part.chunks], data.type)
    if isinstance(data, pa.RecordBatch):
        return pa.Table.from_batches(slices).combine_chunks().to_batches()[0]
    return pa.concat_tables(slices) if isinstance(data, pa.Table) else pa.concat_arrays(slices)


class Frame(Source):
    format = "frame"
    row_word = "row"
    is_typed = True

    def __init__(self, frame: Any, context: ReadContext) -> None:
        if isinstance(frame, nw.Series):
            name = "content" if frame.name in (None, "") else str(frame.name)
            options = replace(context.options, text=context.options.text or (name,))
            frame, context = frame.alias(name).to_frame(), replace(context, options=options)
        super().__init__("data", context)
        self._frame = frame
        index = None if is_dataset(frame) else nw.maybe_get_index(frame)
        if index is not None and index.name is not None and index.is_unique:
            self.key = str(index.name)

    def records(self) -> Iterator[Record]:
        frame = self._frame.with_format("arrow") if is_dataset(self._frame) else self._frame
        for start in range(0, len(frame), _ROWS):
            part = nw.from_native(frame[start : start + _ROWS], eager_only=True)
            readers = {str(name): partial(_column, part, name) for name in part.columns}
            levels = _named_levels(part)
            self.index = tuple(name for name in levels if name not in readers)
            cells = Cells(readers | {name: levels[name] for name in self.index})
            for position in range(len(part)):
                yield Record(start + position, cells.row(position), None, 0)

    def column(self, field: Field) -> Any:
        """Return a whole column, or a field of its structs, as a narwhals series, or else None."""
        frame = self._frame
        if is_dataset(frame):
            frame = nw.from_native(frame.select_columns(field[0]).with_format("arrow")[:])
        names = {str(name): name for name in frame.columns}
        if field[0] not in names:  # a level of a pandas index
            return None
        column = _series(frame, names[field[0]])
        for name in field[1:]:
            if column.dtype != nw.Struct:
                return None
            column = _struct_field(column, name)
        return column


def _series(frame: Any, name: Any) -> Any:
    """Return a column under a fixed name, since Polars treats a name like `^a.*$` as a pattern."""
    return frame.get_column(name).alias("cells")


def _struct_field(column: Any, name: str) -> Any:
    if column.implementation.is_polars():  # Polars' `field` also treats names as patterns
        return _series(nw.from_native(column.to_native().struct.unnest()), name)
    return column.struct.field(name)


def _column(part: Any, name: Any) -> list[Any]:
    """Convert a column to Python values.

    A list with too many items becomes `Unreadable`, without its items being converted.
    """
    column, start = _series(part, name), 0
    values: list[Any] = []
    for place in _oversized(column):
        values += _values(column[start:place])
        values.append(Unreadable(f"has more items than the limit of {limits.ITEMS:,}"))
        start = place + 1
    return values + _values(column[start:])


def _oversized(column: Any) -> list[int]:
    if column.dtype != nw.List:
        return []
    return list((column.list.len().fill_null(0) > limits.ITEMS).arg_true())


def _values(column: Any) -> list[Any]:
    if column.implementation.is_pyarrow():
        return arrow.values(column.to_native())
    values: list[Any] = column.to_list()
    for place in column.is_null().arg_true().to_list():
        values[place] = None
    return values


def _named_levels(part: Any) -> dict[str, Any]:
    """Return a reader for each named level of a pandas index, so that it can act as a column."""
    index = nw.maybe_get_index(part)
    names = [] if index is None else index.names
    return {
        str(name): index.get_level_values(level).tolist  # type: ignore[union-attr]
        for level, name in enumerate(names)
        if name is not None
    }
