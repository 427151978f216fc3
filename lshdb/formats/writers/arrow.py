"""Writing the kept rows of Parquet and Arrow files, with their types."""

import json
from collections.abc import Sequence
from itertools import pairwise
from typing import IO, Any

import numpy as np

from lshdb.formats.base import INDEX, BadFile, Writer
from lshdb.formats.readers.arrow import ArrowTable, pyarrow, retyped
from lshdb.util.ragged import runs


def _usual(kind: Any) -> Any:
    """Return the plain Arrow type that holds the same values as a view or dictionary type."""
    pa = pyarrow()
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    return {pa.string_view(): pa.large_string(), pa.binary_view(): pa.large_binary()}.get(
        kind, kind
    )


def common_schema(sources: Sequence[ArrowTable], format: str, partitions: bool) -> Any:
    """Return a schema that can hold the rows of all the sources, or None if there is none."""
    pa, first = pyarrow(), sources[0]
    schemas = [_partitioned(source) if partitions else source.schema for source in sources]
    # Two cases need plain types. An Arrow file allows one dictionary per column, but each input,
    # and each Parquet batch, has its own. And Parquet cannot hold all the view types that Polars
    # writes into Arrow files.
    several = format == "arrow" and (len(sources) > 1 or first.format != format)
    has_views = first.format != format and any("_view" in str(kind) for kind in schemas[0].types)
    if several or has_views or any(not schema.equals(schemas[0]) for schema in schemas):
        try:
            usual = [pa.schema(retyped(pa.struct(list(s)), _usual), s.metadata) for s in schemas]
            schema = pa.unify_schemas(usual, promote_options="permissive")
        except pa.ArrowException:
            return None
        shared = set.intersection(*(set(each.names) for each in schemas))
        fields = [field if field.name in shared else field.with_nullable(True) for field in schema]
        schemas = [pa.schema(fields, schema.metadata)]
    keyed = next((source for source in sources if source.has_labels), None)
    return _with_index(schemas[0], keyed) if keyed else schemas[0]


def rounded_columns(sources: Sequence[ArrowTable], schema: Any) -> list[str]:
    """Return the decimal columns that the common schema turns into floats."""
    exact = {field.name for field in schema if "decimal" in str(field.type)}
    fields = (field for source in sources for field in source.schema)
    return sorted({field.name for field in fields if "decimal" in str(field.type)} - exact)


def _partitioned(source: ArrowTable) -> Any:
    added = [pyarrow().field(name, "string") for name in source.partitions]
    metadata = source.schema.metadata
    # Drop the pandas metadata of the partition columns, since it gives their original types.
    if added and (notes := source.notes):
        own = [c for c in notes.get("columns", []) if c.get("name") not in source.partitions]
        metadata |= {b"pandas": json.dumps(notes | {"columns": own})}
    return pyarrow().schema([*source.schema, *added], metadata)


def _cast(column: Any, kind: Any) -> Any:
    """Cast a column, via Python values if Arrow cannot, as for a dictionary of views."""
    try:
        return column.cast(kind)
    except NotImplementedError:
        return pyarrow().array(column.to_pylist(), kind)


def _with_index(schema: Any, keyed: ArrowTable) -> Any:
    """Add a pandas range index to the schema as a column.

    The labels of the kept rows no longer form a range, so they are stored as pandas would store
    them.
    """
    name, notes = keyed.range_field.name, schema.pandas_metadata or dict(keyed.notes)
    column = {"name": None if name == INDEX else name, "field_name": name, "metadata": None}
    column |= {"pandas_type": "int64", "numpy_type": "int64"}
    notes |= {"index_columns": [name], "columns": [*notes.get("columns", []), column]}
    schema = schema if name in schema.names else schema.append(keyed.range_field)
    return schema.with_metadata((schema.metadata or {}) | {b"pandas": json.dumps(notes)})


class ArrowWriter(Writer):
    """Writes rows by slicing the batches that they were read in, so that types are preserved."""

    def __init__(
        self, stream: IO[bytes], schema: Any, format: str, as_stream: bool, marks: Sequence[str]
    ) -> None:
        """Start the file.

        `marks` is empty, or names a text column and a number column whose values come with each
        row.
        """
        self._schema, self._marks = schema, list(zip(marks, ("string", "double"), strict=False))
        for name, kind in self._marks:
            schema = schema.append(pyarrow().field(name, kind))
        self._written = schema
        if format == "parquet":
            self._writer = pyarrow(module=".parquet").ParquetWriter(stream, schema)
        else:
            ipc = pyarrow(module=".ipc")
            self._writer = (ipc.new_stream if as_stream else ipc.new_file)(stream, schema)
        self._batch: Any = None
        self._rows: list[int] = []
        self._values: list[list[Any]] = []

    def write(self, raw: Any) -> None:
        picklable, position, *values = raw
        if picklable.batch is not self._batch:
            self._flush()
            self._batch = picklable.batch
        self._rows.append(position)
        self._values.append(values)

    def _flush(self) -> None:
        if not self._rows:
            return
        pa, batch = pyarrow(), self._batch
        # Use slices, because `take` does not support every type.
        bounds = runs(np.array(self._rows) - np.arange(len(self._rows))).tolist()
        slices = [batch.slice(self._rows[low], high - low) for low, high in pairwise(bounds)]
        table, self._rows = pa.Table.from_batches(slices).combine_chunks(), []
        values, self._values = self._values, []
        try:
            columns = table.columns
            if table.schema.names != self._schema.names:
                own, missing = table.schema.names, pa.nulls(len(table))
                columns = [table[name] if name in own else missing for name in self._schema.names]
            columns = list(map(_cast, columns, self._schema.types))
            for n, (_, kind) in enumerate(self._marks):
                columns.append(pa.array([row[n] for row in values], kind))
            self._writer.write_table(pa.Table.from_arrays(columns, schema=self._written))
        except (pa.ArrowException, KeyError, ValueError) as error:
            raise BadFile(f"the kept rows cannot be written: {error}") from None

    def finish(self) -> None:
        self._flush()
        self._writer.close()

    def abandon(self) -> None:
        self._writer.close()
