"""The kept records: in one file, or in a folder with a file for each input."""

import os
import sys
from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

from lshdb.errors import InvalidValue
from lshdb.formats.base import BadFile, Record, Source, Writer, distinct_names
from lshdb.formats.files.discover import Folder, Input
from lshdb.formats.readers.arrow import ArrowTable
from lshdb.formats.readers.csv import Delimited
from lshdb.formats.readers.excel import Excel
from lshdb.formats.readers.json import exact_fields
from lshdb.formats.writers import convert
from lshdb.formats.writers.arrow import ArrowWriter, common_schema, rounded_columns
from lshdb.formats.writers.atomic import (
    BINARY,
    SUFFIXES,
    plain_suffix,
    require_writable,
    whole_file,
)
from lshdb.formats.writers.mark_columns import Marks
from lshdb.results import Key
from lshdb.util.messages import Message, Option

_FROM_FIELDS = ("jsonl", "json", "csv", "tsv")
_OUTPUT, _MARK = Option("output"), Option("mark", True)


def _format_of(name: str, source: Source) -> str:
    """Return the format of an output, which its suffix normally decides.

    An output with the same suffix as its input gets the input's real format, even if that suffix is
    misleading.
    """
    own, suffix = source.written_as, plain_suffix(name)
    if _has_rows(source) and suffix == plain_suffix(source.name):
        return own[0]
    return SUFFIXES.get(suffix) or (own[0] if own else "jsonl")


def _has_rows(source: Source) -> bool:
    """Return whether a source has rows to copy. Documents and databases become JSON Lines."""
    return source.format not in ("text", "sqlite")


class _Plan:
    """The plan for writing one output.

    The output's name decides its format. Raw rows are copied if they fit that format, and otherwise
    the records are converted.
    """

    def __init__(
        self,
        name: str,
        sources: Sequence[Source],
        in_a_folder: bool,
        marking: bool,
        warn: Callable[[str], None],
    ) -> None:
        self.name, self._sources, first = name, sources, sources[0]
        self._format = _format_of(name, first)
        self._schema = None
        self._changes = convert.Changes(name, warn)
        self._first_row: convert.Row | None = None
        tables = [source for source in sources if isinstance(source, ArrowTable)]
        if self._format in ("parquet", "arrow") and len(tables) == len(sources):
            # An output folder keeps partitions such as `lang=en/` in its paths, so they need no
            # columns.
            self._schema = common_schema(tables, self._format, partitions=not in_a_folder)
        if self._schema is not None:
            for column in rounded_columns(tables, self._schema):
                self._changes.report(
                    (column, "mixes decimals with floats, and is written as floats")
                )
        others = [source for source in sources if source.layout != first.layout]
        is_own_format = self._format in first.written_as
        self._copies = self._schema is not None if tables else is_own_format and not others
        columns = self._schema.names if self._schema else first.columns
        self._marks = Marks(first, columns, warn) if marking else None
        if marking and self._schema is None and not all(source.can_mark for source in sources):
            self._copies, self._format = False, "jsonl" if name == "-" else self._format
            if self._format not in _FROM_FIELDS:
                cause = Message(f"{name} has no columns for ", _MARK)
                raise BadFile(Message(cause, "; give ", _OUTPUT, " a .jsonl or .csv file"))
            if self._format == first.format == "json":
                result = f", {name} is a plain list of {first.name}'s records"
                warn(Message("with ", _MARK, result))
        if name == "-" and self._format in BINARY and sys.stdout.isatty():
            raise self._refusal(f"is a terminal, which cannot show {self._format}")
        if self._copies or self._format in _FROM_FIELDS:
            return
        if self._format in ("parquet", "arrow") and not tables:
            raise self._refusal("can be made only from Parquet or Arrow input")
        if not is_own_format:
            raise self._refusal(f"cannot be made from {first.name}")
        raise self._refusal(f"cannot hold all of {first.name} and {(others or sources)[-1].name}")

    def _refusal(self, why: str) -> BadFile:
        advice = Message("give ", _OUTPUT, " a .jsonl or .csv file, or a folder/")
        return BadFile(Message(f"{self.name} {why}; ", advice))

    def require_fit(self, source: Source) -> None:
        """Raise if a source does not fit this output. `foresee` cannot check pipes in advance."""
        fits = not self._copies or source.layout in (None, self._sources[0].layout)
        if fits and self._schema is not None and isinstance(source, ArrowTable):
            tables: Any = [*self._sources, source]
            fits = common_schema(tables, self._format, partitions=True) == self._schema
        if not fits:
            raise BadFile(
                Message(
                    f"{source.name} and {self._sources[0].name} differ in format or columns, so "
                    f"{self.name} cannot hold both; give ",
                    _OUTPUT,
                    " a folder/, or name files and not pipes",
                )
            )

    def pack(self, source: Source, record: Record) -> Any:
        if self._marks:
            record = self._marks.without_name_clashes(source, record)
        if self._copies:
            return source.fitted(record.raw) if self._marks else record.raw
        fields, changes = record.fields, []
        if isinstance(source, Excel):
            fields = source.all_fields(record)
        elif source.format.startswith("json"):
            repeat = "is in one object twice, and only its last value is written"
            fields = exact_fields(record, lambda name: changes.append((name, repeat)))
        row = self._row(source, fields, changes)
        self._first_row = self._first_row or row
        return row

    def _row(
        self, source: Source, fields: Mapping[str, Any], changes: list[convert.Change]
    ) -> convert.Row:
        for_csv, as_hex = self._format in ("csv", "tsv"), source.state.kind == "hamming"
        cells = convert.cells_of(fields, changes, for_csv=for_csv, as_hex=as_hex)
        verbatim = len(cells) if isinstance(source, Delimited) else 0
        return convert.Row(cells, changes, source.name, verbatim)

    def marked(self, raw: Any, original: Key | None, score: float | None) -> Any:
        assert self._marks
        if self._schema is not None:
            return *raw, None if original is None else str(original), score
        first, names = self._sources[0], self._marks.names
        if self._copies and isinstance(first, Delimited) and isinstance(original, str):
            original = self._changes.guarded(names[0], original)
        marks = dict(zip(names, (original, score), strict=True))
        if self._copies:
            return first.marked(raw, marks)
        return raw._replace(cells=raw.cells | convert.cells_of(marks, [], for_csv=False))

    def _model_row(self) -> convert.Row:
        """Return a row with the columns that the output has even if no record is written to it."""
        first = self._sources[0]
        names = first.columns
        if isinstance(first, ArrowTable):
            names = [*first.schema.names, *first.partitions]
        row = self._first_row or self._row(first, dict.fromkeys(distinct_names(names)), [])
        return self.marked(row, None, None) if self._marks else row

    def start(self, stack: ExitStack) -> Writer:
        first, format = self._sources[0], self._format
        marks = self._marks.names if self._marks else []
        stream = stack.enter_context(whole_file(self.name, text=False))
        if self._schema is not None:
            as_stream = getattr(first, "is_stream", False) and plain_suffix(self.name) != ".feather"
            writer: Writer = ArrowWriter(stream, self._schema, format, as_stream, marks)
        elif self._copies:
            writer = first.marked_writer(stream, marks) if marks else first.writer(stream)
        elif format in ("csv", "tsv"):
            usual = first.delimiter if isinstance(first, Delimited) else ","
            delimiter = "\t" if format == "tsv" else usual
            writer = convert.TableWriter(stream, delimiter, self._changes, self._model_row())
        else:
            writer = convert.ObjectWriter(stream, format == "json", self._changes)
        stack.push(lambda failure, *_: writer.abandon() if failure else writer.finish())
        return writer


class Kept:
    """Writes the kept records to one file, or to a folder with a file for each input.

    The readers run ahead of the verdicts, so each record is packed with the number of its output.
    """

    def __init__(self, name: str, inputs: Sequence[Input], marking: bool = False) -> None:
        self.marking = marking
        self._folder = Path(name) if is_folder(name) else None
        self.names = _names_in(name, inputs) if self._folder else [name]
        self._taken = set(self.names)
        self._plan: _Plan | None = None
        self._empty: list[Source] = []
        self._waiting: deque[_Plan] = deque()
        self._planned = self._started = 0
        self._open = ExitStack()
        self._encodings = {"utf-8", "utf-8-sig", "ascii"}  # need no warning, or already had one
        # The sources of `foresee` do not warn, so a plan's warnings wait for the first real one.
        self._early_warnings: list[str] = []
        self._warn_now: Callable[[str], None] = self._early_warnings.append

    def _warn(self, message: str) -> None:
        self._warn_now(message)

    @property
    def looks_ahead(self) -> bool:
        return not self._folder

    def foresee(self, sources: Iterable[Source]) -> None:
        """Plan the output in advance, to refuse incompatible inputs before any record is stored."""
        found: list[Source] = []
        kinds: set[object] = set()
        for source in sources:  # there may be thousands, so few of each kind are kept
            if source.layout is None:
                continue
            if isinstance(source, ArrowTable):
                kind: object = source.schema.remove_metadata().serialize().hex()
                kind = kind, source.has_labels, *source.partitions
            else:
                kind = not found or source.layout == found[0].layout
            if kind not in kinds or len(found) < 2:
                found.append(source)
            kinds.add(kind)
        if found:
            self._add_plan(found)

    def expect(self, source: Source) -> None:
        """Prepare for the records of the next input. Call this before packing any of them."""
        self._warn_now = source.context.warn
        while self._early_warnings:
            self._warn(self._early_warnings.pop(0))
        if self._folder or (self._plan is None and source.layout is not None):
            self._add_plan([source])
        elif self._plan:
            self._plan.require_fit(source)
        else:
            self._empty = [source]

    def _add_plan(self, sources: Sequence[Source]) -> None:
        name = self.names[self._planned]
        if self._folder and not _has_rows(sources[0]) and not name.endswith(".jsonl"):
            name += ".jsonl"  # known only now that the file is open
            if name in self._taken:
                raise BadFile(f"{name} would be the output of two inputs; rename {sources[0].name}")
        self._plan = _Plan(name, sources, bool(self._folder), self.marking, self._warn)
        self._waiting.append(self._plan)
        self._planned += 1

    def pack(self, source: Source, record: Record) -> Any:
        assert self._plan
        if source.encoding not in self._encodings:
            self._encodings.add(source.encoding)
            source.context.warn(f"{self._plan.name} is written as UTF-8, not as {source.encoding}")
        return self._planned, self._plan.pack(source, record)

    @staticmethod
    def with_id(packed: Any, key: str) -> Any:
        """Replace a packed document's id, since the store may know its file by another path."""
        number, raw = packed
        if isinstance(raw, convert.Row):
            return number, raw._replace(cells=raw.cells | {"id": key})
        return number, raw | {"id": key}

    def write(self, packed: Any, original: Key | None, score: float | None) -> None:
        number, raw = packed
        self._start_up_to(number)
        self._writer.write(self._writing.marked(raw, original, score) if self.marking else raw)

    def _start_up_to(self, number: int) -> None:
        while self._started < number:
            self._open.close()
            plan = self._waiting.popleft()
            if self._folder:
                Path(plan.name).parent.mkdir(parents=True, exist_ok=True)
            self._writing, self._writer = plan, plan.start(self._open)
            self._started += 1

    def __enter__(self) -> Self:
        if self._folder:
            self._folder.mkdir(parents=True, exist_ok=True)
        else:
            require_writable(self.names[0])
        return self

    def __exit__(self, *failure: Any) -> None:
        if failure[0]:
            self._open.__exit__(*failure)
            return
        with self._open:
            if not self._planned:
                self._add_plan(self._empty)
            self._start_up_to(self._planned)


def is_folder(name: str) -> bool:
    return name != "-" and (name.endswith(("/", os.sep)) or os.path.isdir(name))


def _names_in(folder: str, inputs: Sequence[Input]) -> list[str]:
    """Return an output path in the folder for each input.

    The input's own name is used. If names clash, all paths start from the inputs' common folder.
    """
    if os.path.exists(folder.rstrip("/" + os.sep) or folder) and not os.path.isdir(folder):
        raise InvalidValue(f"{folder} is a file, and not a folder")
    inner = [place.inner for place in inputs]
    if len(set(inner)) < len(inner):
        whole = [os.path.abspath(place.name) for place in inputs]
        above = os.path.commonpath(map(os.path.dirname, whole))
        inner = [os.path.relpath(path, above) for path in whole]
    return [
        os.path.join(folder, f"{name}.jsonl" if isinstance(place, Folder) else name)
        for name, place in zip(inner, inputs, strict=True)
    ]
