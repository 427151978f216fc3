"""The row types in which documents are read. Each SELECT is built from its row type's fields."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, Generic, NamedTuple, TypeVar

from lshdb.results import Key


class KeyRow(NamedTuple):
    id: int
    key: Key


class ValueRow(NamedTuple):
    id: int
    key: Key
    digest: bytes
    value: Any


class MetaRow(NamedTuple):
    id: int
    key: Key
    meta: Any
    value: Any


class SignatureRow(NamedTuple):
    id: int
    key: Key
    digest: bytes
    signature: bytes
    value: Any


class FullRow(NamedTuple):
    id: int
    key: Key
    digest: bytes
    signature: bytes
    added_at: float
    meta: str | None
    content: Any


Row = TypeVar("Row", KeyRow, ValueRow, MetaRow, SignatureRow, FullRow)


class Select(Generic[Row]):
    """A SELECT from `documents` whose results have the row type `shape`.

    `expressions` has the SQL for any field that is not simply the column of that name. It is not
    escaped, so it must never come from a user.
    """

    def __init__(self, shape: type[Row], **expressions: str) -> None:
        columns = ", ".join(expressions.get(field, field) for field in shape._fields)
        join = " LEFT JOIN signatures ON doc_id = id" if "signature" in columns else ""
        self.sql = f"SELECT {columns} FROM documents{join}"
        self._make: Callable[[Any], Row] = partial(tuple.__new__, shape)  # `_make`, but in C

    def rows(self, tuples: Iterable[Any]) -> Iterator[Row]:
        return map(self._make, tuples)


NAMES = Select(KeyRow)
META = Select(MetaRow, value="NULL")
DATED = Select(MetaRow, value="added_at")
TIMES = Select(ValueRow, value="added_at")
CONTENTS = Select(ValueRow, value="content")
SIGNATURES = Select(ValueRow, value="signature")
HASHES = Select(SignatureRow, value="NULL")
EVERYTHING = Select(FullRow)
