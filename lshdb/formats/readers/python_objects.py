"""The inputs of `lshdb.read`: paths, a data frame, or rows with named fields."""

import io
import logging
import os
import re
import reprlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from itertools import chain, islice
from typing import Any

from lshdb.errors import Error, InvalidType, InvalidValue, MissingExtra, StorageError, StoreNotFound
from lshdb.formats.base import NeedsExtra, Record, Source, distinct_names
from lshdb.formats.context import ReadContext, ReadOptions, ReadState
from lshdb.formats.fields.entries import Entry
from lshdb.formats.files import discover
from lshdb.formats.pipeline import InputPipeline
from lshdb.storage import external_db
from lshdb.util.messages import Message

log = logging.getLogger("lshdb")

_BESIDE_A_DATABASE = re.compile(r"(.+)-(wal|shm|journal)")

_Opened = tuple[InputPipeline, Iterator[Entry]]


class MappingSource(Source):
    format = "rows"
    row_word = "row"
    is_typed = True

    def __init__(self, rows: Iterable[Any], cursor: object, context: ReadContext) -> None:
        super().__init__("data", context)
        self._rows, self._cursor = rows, cursor

    def records(self) -> Iterator[Record]:
        described = getattr(self._cursor, "description", None) or ()
        names = distinct_names(column[0] for column in described)
        for number, row in enumerate(self._rows):
            yield Record(number, _fields(row, names), None, 0)


def _fields(row: Any, names: list[str]) -> Mapping[str, Any]:
    if isinstance(row, Mapping):
        return row if all(type(name) is str for name in row) else {str(n): row[n] for n in row}
    names = names or getattr(row, "_fields", None) or getattr(row, "keys", list)()
    if not names:
        raise InvalidType(
            f"a row must be a mapping, or have named columns, unlike {reprlib.repr(row)}"
        )
    return dict(zip(names, row, strict=True))


def warn(message: str) -> None:
    log.warning(message)


@contextmanager
def for_python() -> Iterator[None]:
    try:
        yield
    except NeedsExtra as error:
        raise MissingExtra(str(error)) from None
    except InvalidValue as error:
        raise InvalidValue(Message(error)) from None
    except OSError as error:
        if isinstance(error, Error) or not error.filename:
            raise
        kind = StoreNotFound if isinstance(error, FileNotFoundError) else StorageError
        raise kind(f"cannot read {error.filename}: {error.strerror}") from None


def entries(source: Any, options: ReadOptions, kind: str | None) -> _Opened:
    reads_databases = bool(options.table or options.query)
    context = ReadContext(
        options,
        ReadState(kind=kind),
        warn=lru_cache(64)(warn),  # do not repeat a warning for each shard or page
        is_ours=lambda path, _: _may_be_in_use(path, reads_databases),
    )
    if isinstance(source, str | os.PathLike):
        return _of_files([source], context)
    from lshdb.formats.readers import dataframe

    reader = InputPipeline([], context)
    if (frame := dataframe.as_frame(source)) is not None:
        return reader, reader.entries_alone(dataframe.Frame(frame, context))
    if isinstance(source, bytes | Mapping | io.IOBase) or not isinstance(source, Iterable):
        raise InvalidType(
            "source must be paths, a data frame, a cursor or an iterable of mappings, "
            f"not {type(source).__name__}"
        )
    rows = iter(source)
    first = list(islice(rows, 1))
    if first and isinstance(first[0], str | os.PathLike):
        return _of_files([*first, *rows], context)
    return reader, reader.entries_alone(MappingSource(chain(first, rows), source, context))


def _of_files(given: list[Any], context: ReadContext) -> _Opened:
    if not all(isinstance(name, str | os.PathLike) for name in given):
        raise InvalidType("source mixes paths with other things")
    typed, names = list(map(os.path.expanduser, given)), []
    for name in typed:
        found = discover.matches(name)
        names += found if found == [name] else [n for n in found if not context.is_ours(n, False)]
    for name in names:
        if name != "-":
            os.stat(name)
        if _is_beside_a_database(name):
            raise InvalidValue(f"{name} belongs to a database; name that file itself")
    reader = InputPipeline(names, context, typed=typed)
    return reader, (entry for _, entry in reader.entries())


def _may_be_in_use(path: str, reads_databases: bool) -> bool:
    """Return whether a file may belong to an open SQLite database, and so must be skipped.

    Opening and closing such a file would drop the locks that this process holds on it.
    """
    if _is_beside_a_database(path):
        return True
    is_likely = path.endswith((".db", ".sqlite", ".sqlite3")) or os.path.lexists(f"{path}-wal")
    return is_likely and not reads_databases and external_db.is_database(path)


def _is_beside_a_database(path: str) -> bool:
    beside = _BESIDE_A_DATABASE.fullmatch(path)
    return bool(beside and os.path.isfile(beside[1]) and external_db.is_database(beside[1]))
