"""What the store's calls return."""

from collections.abc import Callable
from datetime import datetime
from typing import Any, NamedTuple, TypeAlias

Key: TypeAlias = str | int
Meta: TypeAlias = dict[str, Any]
Progress: TypeAlias = Callable[[int, int | None], object]
"""Called with the units of work done, and their total where it is known."""


class Document(NamedTuple):
    key: Key
    content: Any
    meta: Meta | None
    added_at: datetime


class Match(NamedTuple):
    key: Key
    score: float
    meta: Meta | None
    estimated: bool


class Verdict(NamedTuple):
    """`duplicate_of` is None for a kept document; `seen` says that an earlier call decided."""

    key: Key
    duplicate_of: Key | None
    score: float | None
    seen: bool


class Stats(NamedTuple):
    documents: int
    duplicates: int
    space: str
    threshold: float | None
    recall: float
    bands: int
    rows: int
    seed: int
    keep_content: bool
    file_bytes: int
