"""The input of `drop_duplicates`: rows that are identified and selected by their positions."""

import reprlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from lshdb import scopes
from lshdb.errors import InvalidType, InvalidValue
from lshdb.formats.base import Record, Source
from lshdb.formats.context import ReadContext, ReadOptions, ReadState
from lshdb.formats.fields import hashes
from lshdb.formats.fields.scope_columns import ScopeColumn
from lshdb.formats.pipeline import InputPipeline
from lshdb.formats.readers import dataframe, python_objects
from lshdb.model.items import Item
from lshdb.model.meta import encode_meta, is_missing
from lshdb.model.settings import Settings
from lshdb.spaces import Hamming, Space, Text
from lshdb.spaces.base import space_or_none
from lshdb.util import limits, validation
from lshdb.util.messages import Message
from lshdb.util.ragged import Array


class _Contents(Source):
    format = "contents"
    row_word = "row"
    is_typed = True

    def __init__(self, contents: Sequence[Any], context: ReadContext) -> None:
        super().__init__("data", context)
        self._contents = contents

    def records(self) -> Iterator[Record]:
        for position, content in enumerate(self._contents):
            yield Record(position, {"content": _unmasked(content)}, None, 0)


def _unmasked(content: Any) -> Any:
    if isinstance(content, np.ndarray) and (mask := getattr(content, "mask", np.False_)).any():
        return None if mask.all() else np.where(mask, np.nan, content)
    return None if is_missing(content) else content


class PositionalRows:
    def __init__(
        self, data: Any, content: tuple[str, ...], scope: tuple[str, ...], space: Space | None
    ) -> None:
        self._data, self._columns, self.scope = data, scope, "scope" * bool(scope)
        self.space = space_or_none(space) or Text()
        options = ReadOptions(text=content, meta=scope, doubts_text=space is None)
        context = ReadContext(
            options, ReadState(kind=self.space.content_kind()), python_objects.warn
        )
        self._rows: Any = dataframe.as_frame(data, to_take_from=True)
        if self._rows is not None:
            self._source: Source = dataframe.Frame(self._rows, context)
        elif _is_sequence(data):
            rows = np.asarray(data) if isinstance(data, np.matrix) else data
            self._rows, self._source = rows, _of_sequence(rows, context)
        else:
            raise InvalidType(
                "data must be a data frame, a series, an Arrow table, a Hugging Face Dataset, "
                f"a list or a NumPy array, not {type(data).__name__}"
            )
        self._source.is_numbered = True

    def __len__(self) -> int:
        return len(self._rows)

    def items(self, settings: Settings) -> Iterator[Item]:
        """Yield an item for each row that has content."""
        space, reader = self.space, InputPipeline([], self._source.context)
        columns = [ScopeColumn(self._source, name) for name in self._columns]
        with python_objects.for_python():
            for position, content, _, record, *_ in reader.good_entries(self._source):
                if isinstance(space, Hamming):
                    content = hashes.unsigned(content, space.bits)
                try:
                    stored = settings.space.encode(content)
                except (InvalidType, InvalidValue) as error:
                    if _is_blank(space, content):
                        continue
                    raise type(error)(Message(f"row {position}: ", error)) from None
                if columns:
                    scope = [column.number(record) for column in columns]
                    meta = encode_meta({self.scope: scope})
                    yield Item(position, stored, meta, scopes.tag_of(scope))
                else:
                    yield Item(position, stored, None, 0)

    def take(self, positions: Array) -> Any:
        data = self._data
        if isinstance(self._source, dataframe.Frame):
            return dataframe.take(data, self._rows, positions)
        if not isinstance(data, Sequence):
            return data[positions]
        rows = map(data.__getitem__, positions.tolist())
        return tuple(rows) if isinstance(data, tuple) else list(rows)


def _is_sequence(data: Any) -> bool:
    """Return whether the data is a sequence of rows. NumPy and pandas arrays and indexes count."""
    if isinstance(data, np.ndarray) or type(data).__module__.startswith("pandas"):
        return hasattr(data, "take") and data.ndim > 0
    return isinstance(data, Sequence) and not isinstance(data, str | bytes)


def _of_sequence(data: Any, context: ReadContext) -> Source:
    """Return the source for a sequence of rows.

    A mapping is read as a record, except that it is a bag if the space takes bags and no content
    column is named.
    """
    first = next((row for row in data if row is not None), None)
    if isinstance(first, Mapping) and (context.state.kind != "bags" or context.options.text):
        return python_objects.MappingSource(
            ({} if row is None else row for row in data), None, context
        )
    if named := context.options.text or context.options.meta:
        if not hasattr(first, "_fields") and len(data):
            raise InvalidValue(
                f"data has no column {named[0]!r}, as it holds {reprlib.repr(first)}"
            )
        return python_objects.MappingSource(data, None, context)
    return _Contents(data, context)


def _is_blank(space: Space, content: Any) -> bool:
    """Return whether the content is missing: None, all NaN, or a zero vector in a cosine space."""
    if content is None:
        return True
    if not _could_be_a_vector(content):
        return False
    try:
        vector = np.asarray(content, float)
    except (TypeError, ValueError, OverflowError):
        return False
    is_zero = (
        space.kind == "cosine" and vector.shape == (getattr(space, "dim", 0),) and not vector.any()
    )
    return is_zero or bool(np.isnan(vector).all())


def _could_be_a_vector(content: Any) -> bool:
    """Return whether the content is small and flat enough to be converted to an array.

    Content that was refused for its size must not be converted after all.
    """
    if isinstance(content, np.ndarray) and content.dtype != object:
        return content.size <= limits.DIM
    if validation.length(content) > limits.DIM:
        return False
    return not isinstance(content, Sequence | np.ndarray) or not any(
        validation.length(value) for value in content if not isinstance(value, str)
    )
