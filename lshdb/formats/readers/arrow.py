"""Reading Parquet, Arrow and Feather files, with the optional pyarrow."""

import io
from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import IO, Any

import numpy as np

from lshdb.formats.base import (
    INDEX,
    BadRecord,
    Record,
    Source,
    Unreadable,
    check_size,
    damage,
    distinct_names,
    library,
)
from lshdb.formats.context import ReadContext
from lshdb.formats.readers.columnar_rows import Cells

# Long enough that a text which starts with "PAR1" or "ARROW1" does not match. In Parquet, the
# fifth byte starts a Thrift structure.
PARQUET_MAGICS = (b"PAR1\x15",)
ARROW_MAGICS = (b"ARROW1\0", b"FEA1\0", b"\xff\xff\xff\xff")

_BATCH_BYTES = 4 << 20
_BATCH_ROWS = 2_048
_FIRST_ROWS = 4


def pyarrow(name: str = "Arrow", module: str = "") -> Any:
    return library(name, f"pyarrow{module}", "parquet")


def _cells(batch: Any) -> Cells:
    names = distinct_names(batch.schema.names)
    return Cells({name: partial(values, batch.column(n)) for n, name in enumerate(names)})


class PicklableBatch:
    """A record batch that pickles only its own rows, not the larger batch it was sliced from."""

    def __init__(self, batch: Any) -> None:
        self.batch = batch

    def __getstate__(self) -> bytes:
        sink = io.BytesIO()
        with pyarrow(module=".ipc").new_stream(sink, self.batch.schema) as writer:
            writer.write_batch(self.batch)
        return sink.getvalue()

    def __setstate__(self, data: bytes) -> None:
        self.batch = pyarrow(module=".ipc").open_stream(data).read_next_batch()


def retyped(kind: Any, change: Callable[[Any], Any]) -> Any:
    """Return an Arrow type with `change` applied to each leaf of its structs and lists."""
    pa = pyarrow()
    if pa.types.is_struct(kind):
        return pa.struct([field.with_type(retyped(field.type, change)) for field in kind])
    if pa.types.is_list(kind) or pa.types.is_large_list(kind):
        make = pa.list_ if pa.types.is_list(kind) else pa.large_list
        return make(kind.value_field.with_type(retyped(kind.value_type, change)))
    return change(kind)


def _in_microseconds(kind: Any) -> Any:
    pa = pyarrow()
    if getattr(kind, "unit", None) != "ns":
        return kind
    if pa.types.is_timestamp(kind):
        return pa.timestamp("us", kind.tz)
    return (pa.duration if pa.types.is_duration(kind) else pa.time64)("us")


def _times_as_text(kind: Any) -> Any:
    return pyarrow().string() if pyarrow().types.is_temporal(kind) else kind


def values(column: Any) -> list[Any]:
    """Convert an Arrow column to Python values.

    Times that Python cannot represent, such as those with nanoseconds or in year 0, become text. A
    cell that still cannot be converted becomes `Unreadable`.
    """
    pa, failure = pyarrow(), None
    for change in (_in_microseconds, _times_as_text):
        try:
            kind = retyped(column.type, change)
            cells: list[Any] = (column if kind == column.type else column.cast(kind)).to_pylist()
            if pa.types.is_duration(column.type) and pa.types.is_string(kind):
                return [cell and f"{cell} {column.type.unit}" for cell in cells]
            return list(map(_as_mapping, cells)) if pa.types.is_map(kind) else cells
        except MemoryError:
            raise
        except (pa.ArrowException, ArithmeticError, KeyError, TypeError, ValueError) as error:
            failure = error
    if len(column) == 1:
        return [Unreadable(f"cannot be read: {failure}")]
    half = len(column) // 2
    return values(column[:half]) + values(column[half:])


def _as_mapping(pairs: list[tuple[Any, Any]] | None) -> Any:
    """Convert an Arrow map to a dict. If a key repeats, keep the pairs so that no value is lost."""
    return pairs if pairs is None or len(mapping := dict(pairs)) < len(pairs) else mapping


def _integers(numbers: range) -> Any:
    """Build an Arrow array from a buffer, since `pyarrow.array` loads pandas, which takes 50 MB."""
    pa, data = pyarrow(), np.arange(numbers.start, numbers.stop, numbers.step, dtype=np.int64)
    return pa.Array.from_buffers(pa.int64(), len(data), [None, pa.py_buffer(data)])


def _repeated(text: str | None, count: int) -> Any:
    pa = pyarrow()
    if text is None:
        return pa.nulls(count, pa.string())
    data = text.encode(errors="replace")
    parts = np.arange(count + 1, dtype=np.int32) * len(data), data * count
    return pa.Array.from_buffers(pa.string(), count, [None, *map(pa.py_buffer, parts)])


def _has_views(schema: Any) -> bool:
    """Return whether a schema has a view type at any depth. Polars writes all text as views."""
    return any("_view" in str(kind) for kind in schema.types)


def _row_size(batch: Any, has_views: bool) -> int:
    """Return the mean size of a row in bytes. Up to pyarrow 23, `nbytes` raises for views."""
    size: int = batch.get_total_buffer_size() if has_views else batch.nbytes
    return size // max(len(batch), 1)


class ArrowTable(Source):
    row_word = "row"
    is_heavy = True
    schema: Any
    is_stream = False
    partitions: Mapping[str, str | None] = {}
    has_labels = False
    """Whether the table has a pandas range index that is named or is not 0, 1, 2 and so on."""

    @abstractmethod
    def _batches(self) -> Iterator[tuple[Any, int]]:
        """Yield each batch, with the mean size of its rows in bytes."""

    def _count(self) -> int:
        return sum(len(batch) for batch, _ in self._batches())

    def _read_index(self) -> None:
        """Read the pandas index.

        A range index is stored in the schema's metadata, not as a column.
        """
        self.range: range | None = None
        self.range_field: Any = None
        self.notes: dict[str, Any] = {}
        try:
            self.notes = dict(self.schema.pandas_metadata or {})
            described = self.notes.get("index_columns", [])
            self.index = tuple(entry for entry in described if isinstance(entry, str))
            (entry,) = (entry for entry in described if isinstance(entry, dict))
            numbers = range(entry["start"], entry["stop"], entry["step"])
        except (AttributeError, KeyError, TypeError, ValueError):
            return
        name = INDEX if entry["name"] is None else str(entry["name"])
        if name not in self.schema.names and len(numbers) == self._count():
            self.range, self.range_field = numbers, pyarrow().field(name, pyarrow().int64())
            if name != INDEX or numbers != range(len(numbers)):
                self.has_labels, self.index = True, (name,)

    def add_partitions(self, values: Mapping[str, str | None]) -> None:
        self.partitions = {name: v for name, v in values.items() if name not in self.schema.names}
        self.index += tuple(self.partitions)

    def records(self) -> Iterator[Record | BadRecord]:
        number = 0
        with damage(f"{self.name} is damaged"):
            for batch, each in self._batches():
                batch.validate()
                check_size(self.place(number + 1), each)
                for name, value in self.partitions.items():
                    batch = batch.append_column(name, _repeated(value, len(batch)))
                whole = batch
                if self.range is not None:
                    labels = _integers(self.range[number : number + len(batch)])
                    whole = batch.append_column(self.range_field, labels)
                cells, picklable = (
                    _cells(whole if self.has_labels else batch),
                    PicklableBatch(whole),
                )
                for position in range(len(batch)):
                    number += 1
                    yield Record(number, cells.row(position), (picklable, position), each)

    @property
    def layout(self) -> object:
        return "arrow"


class Parquet(ArrowTable):
    format = "parquet"

    def __init__(self, name: str, file: IO[bytes], context: ReadContext) -> None:
        super().__init__(name, context)
        parquet = pyarrow(name, ".parquet")
        with damage(f"{name} is not a readable Parquet file"):
            self._file = parquet.ParquetFile(file, buffer_size=1 << 20, pre_buffer=False)
            self.schema = self._file.schema_arrow
            self._read_index()

    def _count(self) -> int:
        return int(self._file.metadata.num_rows)

    def _batches(self) -> Iterator[tuple[Any, int]]:
        about, has_views = self._file.metadata, _has_views(self.schema)
        for group in map(about.row_group, range(about.num_row_groups)):
            check_size(self.name, group.total_byte_size // max(group.num_rows, 1))
        # The size on disk of a dictionary-encoded column says little about its size in memory, so
        # the measured size of each batch sets the length of the next.
        for batch in self._file.iter_batches(_FIRST_ROWS, use_threads=False):
            each = _row_size(batch, has_views)
            fitting = _BATCH_BYTES // max(each, 1)
            self._file.reader.set_batch_size(max(min(fitting, 8 * len(batch), _BATCH_ROWS), 1))
            yield batch, each


class Arrow(ArrowTable):
    """A reader of Arrow files, Arrow streams (as Hugging Face saves them) and Feather files."""

    format = "arrow"

    def __init__(self, name: str, file: IO[bytes], context: ReadContext) -> None:
        super().__init__(name, context)
        self._ipc, self._file, self._magic = pyarrow(name, ".ipc"), file, file.read(4)
        self.is_stream = self._magic not in (b"ARRO", b"FEA1")
        with damage(f"{name} is not a readable Arrow file"):
            self.schema = self._open()[0]
            self._read_index()

    def _open(self) -> tuple[Any, Iterator[Any]]:
        self._file.seek(0)
        if self._magic == b"FEA1":
            table = pyarrow(module=".feather").read_table(self._file)
            return table.schema, iter(table.to_batches())
        alone = self._ipc.IpcReadOptions(use_threads=False)
        if self.is_stream:
            stream = self._ipc.open_stream(self._file, options=alone)
            return stream.schema, stream
        file = self._ipc.open_file(self._file, options=alone)
        return file.schema, map(file.get_batch, range(file.num_record_batches))

    def _batches(self) -> Iterator[tuple[Any, int]]:
        has_views = _has_views(self.schema)
        for batch in self._open()[1]:
            each = _row_size(batch, has_views)
            rows = min(max(_BATCH_BYTES // max(each, 1), 1), _BATCH_ROWS)
            for start in range(0, len(batch), rows):
                part = batch.slice(start, rows)
                # A slice of views shares the buffers of its whole batch, so its own size would be
                # overstated.
                yield part, each if has_views else _row_size(part, has_views)
