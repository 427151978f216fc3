"""The types that the store's calls return."""

from collections.abc import Callable, Mapping
from datetime import datetime
from pathlib import PurePath
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

if TYPE_CHECKING:
    from uuid import UUID

Key: TypeAlias = str | int
GivenKey: TypeAlias = "Key | PurePath | UUID"
"""A key as an argument."""
Meta: TypeAlias = dict[str, Any]
GivenMeta: TypeAlias = Mapping[str, Any]
"""Meta as an argument, where a TypedDict will do."""
GivenWhere: TypeAlias = GivenMeta | Callable[[Meta], object]
Preference: TypeAlias = Callable[[Any, Any, Any], object]
"""A function of (key, content, meta), whose highest value marks the copy to keep."""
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
    """`duplicate_of` is None for a kept document; `seen` says that it was decided before."""

    key: Key
    duplicate_of: Key | None
    score: float | None
    seen: bool


class Explanation(NamedTuple):
    """Why two documents match or do not, and where they differ.

    Attributes:
        score: The exact score, as `compare` gives it.
        matches: Whether dedupe would take the two for duplicates.
        reason: One sentence for people. Its wording may change, so do not parse it.
        only_a: What the first document has and the second lacks, in order. For text, these are
            stretches as they stand in the original. For `Sets` they are items, and for `Bags`
            pairs of (item, surplus weight). For `Hamming` they are the positions of the bits that
            are set only in the first, counting from 0 at the highest bit. Vectors have none.
        only_b: The same for the second document.
    """

    score: float
    matches: bool
    reason: str
    only_a: list[Any]
    only_b: list[Any]


class Span(NamedTuple):
    """`asked[start:end]` and `stored[stored_start:stored_end]` have the same words."""

    start: int
    end: int
    stored_start: int
    stored_end: int


class Overlap(NamedTuple):
    """So many `words` of the asked text, its `share`, lie in runs that the stored one has too."""

    key: Key
    words: int
    share: float
    stored_share: float
    spans: list[Span]
    meta: Meta | None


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


class Pair(NamedTuple):
    """Within a store `a` is the older; in a join `a` is this store's and `b` the other's."""

    a: Key
    b: Key
    score: float


class Bucket(NamedTuple):
    band: int
    bucket: int
    size: int
    keys: list[Key]
    """Of its three oldest documents."""


class Evaluation(NamedTuple):
    """For `sample` documents a scan has `matches`, `identical` ones among them; the buckets
    `found` so many. `recall` is None if there was nothing to find."""

    sample: int
    matches: int
    identical: int
    found: int
    recall: float | None
    candidates_per_query: float
    crowded: list[Bucket]
    """The largest buckets."""
    advice: str | None


class Merged(NamedTuple):
    """What became of the other store's documents. `skipped` ones had their key here already."""

    added: int
    replaced: int
    skipped: int
    duplicates: int


class Synced(NamedTuple):
    """Counts of keys. A `changed` one has another content or meta."""

    added: int
    changed: int
    unchanged: int
    removed: int


class Topic(NamedTuple):
    """`size` words, best first, from so many word `sets`; the `keys` of typical documents."""

    words: list[str]
    size: int
    sets: int
    keys: list[Key]


class Boilerplate(NamedTuple):
    """A shared line or passage, on one line, and the number of `documents` that contain it."""

    text: str
    documents: int


class Rows(list[tuple[Any, ...]]):
    """The result of `sql`: a list of tuples that also knows its column names."""

    columns: list[str]
