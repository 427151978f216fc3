"""The readers' context: options that never change, and the state that they share in one run."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from lshdb.model.settings import RequestedSettings
from lshdb.scopes import Scope

VECTOR_KINDS = ("cosine", "euclidean", "manhattan", "points")

_CONTENT_NAMES = {
    "sets": ("items", "set"),
    "bags": ("weights", "bag", "items"),
    "hamming": ("hash", "phash", "dhash", "bits", "vector"),
} | dict.fromkeys(VECTOR_KINDS, ("vector", "embedding", "point"))


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How the caller wants the inputs to be read. Most fields are flags of the command."""

    # Which input
    glob: tuple[str, ...] = ()
    sheet: str | None = None
    table: str | None = None
    query: str | None = None
    skip_bad: bool = False

    # How it is parsed
    format: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    header: bool | None = None
    quotes: bool | None = None
    hashes: str | None = None
    html: bool = False

    # Which columns hold what
    id: tuple[str, ...] = ()
    keys: str | None = None  # a file with the key of each row
    text: tuple[str, ...] = ()
    meta: tuple[str, ...] = ()
    keep_max: str | None = None  # the column that ranks the records
    given_meta: Mapping[str, Any] | None = None  # defaults for fields that a record lacks
    needs_ids: bool = True  # if not, a record without a usable id gets a generated key
    doubts_text: bool = False  # no space was given, so content that is not text is refused

    @property
    def chose_columns(self) -> bool:
        return bool(self.id or self.text or self.delimiter)


class Exported(NamedTuple):
    """The store settings that an export file contains."""

    request: RequestedSettings
    axes: list[str] | None


@dataclass(kw_only=True)
class ReadState:
    """What a run has learned from the store or from earlier records.

    Readers may change this part of the context only.

    Each field is None until it is known.
    """

    kind: str | None = None  # the kind of content, as `Space.content_kind` names it
    scope: Scope | None = None  # its columns are always copied into the meta
    axes: list[str] | None = None  # the column name of each vector coordinate, if they have names
    exported: Exported | None = None
    ranks_are_dates: bool | None = None  # decided by the first value in the `keep_max` column
    base: str | None = None  # if set, documents are keyed by their path relative to this folder

    @property
    def content_names(self) -> tuple[str, ...]:
        """Return the column names that are taken for the content by default.

        `text` counts only in a text space, because next to a vector it is usually a caption.
        """
        if self.kind in _CONTENT_NAMES:
            return "content", *_CONTENT_NAMES[self.kind]
        return "text", "content", "body"

    @property
    def numeric(self) -> bool:
        return self.kind in (*VECTOR_KINDS, "hamming")

    @property
    def textual(self) -> bool:
        return self.kind in (None, "text")


@dataclass(frozen=True)
class ReadContext:
    """The options and the state of one run, and the callbacks that readers use."""

    options: ReadOptions = field(default_factory=ReadOptions)
    state: ReadState = field(default_factory=ReadState)
    warn: Callable[[str], None] = lambda message: None

    is_ours: Callable[[str, bool], bool] = lambda path, among_data: False
    """Whether a file belongs to the store or is an output, and so must not be read."""

    known_texts: Callable[[list[int]], dict[int, str]] = lambda stamps: {}
    """Looks up the stored texts of unchanged files by stamp, so that they are not read again."""
