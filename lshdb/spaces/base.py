"""The interface of a space: what content is, how it is scored, and how it is hashed.

Each space has its own module in this package. Spaces compute with NumPy, and never run SQL.
"""

from __future__ import annotations

import dataclasses
import math
import reprlib
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple, Self, TypeAlias

import numpy as np

from lshdb.errors import InvalidType, InvalidValue
from lshdb.spaces.families.base import Family
from lshdb.spaces.features import Features
from lshdb.util import validation
from lshdb.util.ragged import Array

Stored: TypeAlias = str | bytes
"""Content as the `documents` table holds it."""

HASH_SCHEME = 2  # the hash scheme that new stores use

# A score that equals the threshold must meet it despite floating-point rounding, so comparisons
# allow this relative error.
_SLACK = 1e-12


class Measure(ABC):
    """The scoring half of a space, which turns stored values into features and scores them."""

    is_distance: bool = False
    """Whether the score is a distance, where lower is closer, rather than a similarity."""

    match_numbers: bool = False
    """Whether the number rule applies. If so, `Features.numbers` holds each document's numbers."""

    has_set_filters: ClassVar[bool] = False
    """Whether the score is a Jaccard similarity, so that the filters of `set_filters.py` apply."""

    @abstractmethod
    def features(self, stored: Sequence[Any]) -> Features:
        """Return the features of a batch of stored values, with one row for each value."""

    @abstractmethod
    def paired(self, left: Features, i: Array, right: Features, j: Array) -> Array:
        """Return the score of row `i[n]` of `left` with row `j[n]` of `right`, for each n."""

    def cross(self, left: Features, right: Features) -> Array:
        """Return the scores of all pairs, as an array of shape `(len(left), len(right))`."""
        i, j = np.divmod(np.arange(len(left) * len(right)), len(right))
        return self.paired(left, i, right, j).reshape(len(left), len(right))

    def against(self, one: Features, many: Features, rows: Array) -> Array:
        """Return the score of the single document `one` with each of these `rows` of `many`."""
        return self.paired(one, np.zeros(len(rows), np.int64), many, rows)

    def shortcut(self, one: Features, stored: Any) -> float | None:
        """Return the score of `one` with a stored value, or None if there is no fast path.

        A space overrides this if it can score some values without building their `Features`. After
        None, the caller falls back on `features` and `score`.
        """
        return None

    def score(self, one: Features, other: Features) -> float:
        """Return the score of two documents. Each argument has exactly one row."""
        return float(self.cross(one, other)[0, 0])

    @property
    def best(self) -> float:
        """The score of a document with itself."""
        return 0.0 if self.is_distance else 1.0

    def meets(self, scores: Any, threshold: float) -> Any:
        """Return whether a score, or each score of an array, is good enough for the threshold."""
        if self.is_distance:
            return scores <= threshold * (1 + _SLACK)
        return scores >= threshold * (1 - _SLACK)

    def cost(self, scores: Any) -> Any:
        """Return a sort key for the scores, which is lowest for the best score."""
        return scores if self.is_distance else -scores


class Background(NamedTuple):
    """A model of the documents that do not match a query, but can still become candidates.

    The tuner uses it to estimate how many candidates a banding would verify in vain.
    """

    non_matches: tuple[tuple[float, float], ...]
    """Groups of documents, each as (weight, the probability that one hash collides).

    The weight is the cost of verifying the whole group, where one bucket row costs 1.
    """

    unrelated: float = 0.0
    """The collision probability of documents that have nothing in common."""


@dataclasses.dataclass(frozen=True)
class Space(Measure):
    """A space defines what a document's content is, and how two contents are compared.

    This is the abstract base class of `Text`, `Records` and the other spaces. Use it in type hints
    and with `isinstance`. Spaces are immutable, and two spaces of the same class with the same
    options are equal.

    Only the constructors of the spaces are public. The methods are lshdb's internal interface, and
    can change in any release. To score two contents, use `Store.compare`.
    """

    default_threshold: ClassVar[float | None] = None
    """The threshold of a new store if the caller passes none."""

    exact: ClassVar[bool] = False
    """Whether the index misses nothing at any threshold, and so has no bands to tune."""

    has_kd_tree: ClassVar[bool] = False
    """Whether the index is a kd-tree instead of buckets."""

    scheme: ClassVar[int] = HASH_SCHEME
    """The store's hash scheme, set by `under`. It is not an option, and `==` ignores it."""

    kind: ClassVar[str]
    kinds: ClassVar[dict[str, type[Space]]] = {}

    def __init_subclass__(cls, kind: str | None = None) -> None:
        """Register a concrete space under `kind`, its name in the file and for `--space`."""
        if kind:
            Space.kinds[kind], cls.kind = cls, kind

    @classmethod
    def content_kind(cls) -> str:
        """Return the kind of content into which the file readers must convert a record.

        Several spaces can share a kind of content. `Text`, `Records` and `Exact` all take "text".
        """
        return cls.kind

    @property
    def farthest(self) -> float:
        """The largest possible distance between two contents."""
        return math.inf

    @property
    def caveat(self) -> str | None:
        """A warning to log when a store is created with this space, or None."""
        return None

    @property
    def hashes_follow_threshold(self) -> bool:
        """Whether the hash functions depend on the threshold.

        If they do, stores with different thresholds have incompatible signatures.
        """
        return False

    @abstractmethod
    def encode(self, content: Any) -> Stored:
        """Validate a caller's content, and return it in the form in which it is stored.

        This is the only validation of content, so no later step may fail on a value it returns.

        Raises:
            InvalidType: The content has the wrong type for this space.
            InvalidValue: The content has an unusable value, or exceeds a size limit.
        """

    @abstractmethod
    def decode(self, stored: Any) -> Any:
        """Convert a stored value back into the content that callers receive."""

    @abstractmethod
    def family(self, hashes: int, seed: int, threshold: float) -> Family:
        """Return the locality-sensitive hash functions that turn features into signatures.

        Signatures are stored, so the same arguments must always produce the same functions.

        Args:
            hashes: The number of hash functions.
            seed: The store's seed, from which the functions are drawn.
            threshold: The store's threshold. It matters only if `hashes_follow_threshold` is true.
        """

    @abstractmethod
    def collision(self, score: float, threshold: float) -> float:
        """Return the probability that one hash is equal for two documents with this score.

        `threshold` is the store's threshold, on which the hash functions can depend.
        """

    @abstractmethod
    def background(self, threshold: float) -> Background:
        """Return the tuner's model of the non-matching documents in a typical collection."""

    def check_threshold(self, threshold: object) -> float:
        """Validate a threshold for this space, and return it as a float.

        A distance must be at least 0. A similarity must be above 0 and at most 1.

        Raises:
            InvalidType: The threshold is not a number.
            InvalidValue: The threshold is out of range.
        """
        if self.is_distance:
            return validation.non_negative("threshold", threshold)
        return validation.fraction("threshold", threshold, zero=False)

    def score_contents(self, a: Any, b: Any) -> float:
        """Validate two contents that a caller passed, and return their exact score."""
        return self.score(self.features([self.encode(a)]), self.features([self.encode(b)]))

    def under(self, scheme: int) -> Self:
        """Return this space as it behaves in a store with the given hash scheme.

        A space whose hashes are the same in every scheme returns itself.
        """
        return self

    def describe(self) -> dict[str, Any]:
        """Return the space's kind and options, which the store saves as JSON in its settings."""
        return {"kind": self.kind, **dataclasses.asdict(self)}

    @staticmethod
    def from_description(description: dict[str, Any]) -> Space:
        """Create a space from the result of `describe`.

        Raises:
            InvalidValue: This version of lshdb has no space of that kind.
        """
        options = dict(description)
        kind = options.pop("kind")
        if kind not in Space.kinds:
            raise InvalidValue(f"this version of lshdb has no space called {kind!r}")
        return Space.kinds[kind](**options)

    def _set(self, **checked: object) -> None:
        """Store validated options, as plain Python values, on the frozen instance."""
        for name, value in checked.items():
            object.__setattr__(self, name, value)


def space_or_none(value: object) -> Space | None:
    """Return an optional `space` argument, or raise `InvalidType` if it is not a space."""
    if value is None or isinstance(value, Space):
        return value
    raise InvalidType(f"space must be a space such as lshdb.Text(), not {reprlib.repr(value)}")
