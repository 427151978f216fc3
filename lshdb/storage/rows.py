"""The shapes in which documents are read. A shape's fields are its SELECT, so the two agree."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, Generic, NamedTuple, TypeVar

from lshdb.results import Key


class Named(NamedTuple):
    id: int
    key: Key


class Valued(NamedTuple):
    id: int
    key: Key
    digest: bytes
    value: Any


class Labelled(NamedTuple):
    id: int
    key: Key
    meta: Any
    value: Any


class Hashed(NamedTuple):
    id: int
    key: Key
    digest: bytes
    signature: bytes
    value: Any


class Whole(NamedTuple):
    id: int
    key: Key
    digest: bytes
    signature: bytes
    added_at: float
    meta: str | None
    content: Any


Row = TypeVar("Row", Named, Valued, Labelled, Hashed, Whole)


class Select(Generic[Row]):
    """`expressions` stand for fields that are no columns. They are never a user's text."""

    def __init__(self, shape: type[Row], **expressions: str) -> None:
        columns = ", ".join(expressions.get(field, field) for field in shape._fields)
        join = " LEFT JOIN signatures ON doc_id = id" if "signature" in columns else ""
        self.sql = f"SELECT {columns} FROM documents{join}"
        self._make: Callable[[Any], Row] = partial(tuple.__new__, shape)  # `_make`, but in C

    def rows(self, tuples: Iterable[Any]) -> Iterator[Row]:
        return map(self._make, tuples)


NAMES = Select(Named)
LABELS = Select(Labelled, value="NULL")
DATED = Select(Labelled, value="added_at")
CONTENTS = Select(Valued, value="content")
SIGNATURES = Select(Valued, value="signature")
HASHES = Select(Hashed, value="NULL")
EVERYTHING = Select(Whole)
