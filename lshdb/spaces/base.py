"""The interface of a space: what content is, how it is scored, and how it is hashed."""

from __future__ import annotations

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple, Self, TypeAlias

import numpy as np

from lshdb.errors import InvalidValue
from lshdb.spaces.families.base import Family
from lshdb.spaces.features import Features
from lshdb.util import validation
from lshdb.util.ragged import Array

Stored: TypeAlias = str | bytes
"""Content as the `documents` table holds it."""

HASH_SCHEME = 2  # of new stores

# A score on the threshold must meet it however either was rounded: 0.1 + 0.2 + 0.1 > 2 / 5.
_SLACK = 1e-12


class Measure(ABC):
    """Turns stored values into features, and features into scores."""

    is_distance: bool = False
    match_numbers: bool = False
    """Whether the number rule applies. Its features then carry their documents' numbers."""

    has_set_filters: ClassVar[bool] = False
    """Whether its score is a Jaccard similarity, to which the filters of `set_filters.py` apply."""

    @abstractmethod
    def features(self, stored: Sequence[Any]) -> Features: ...

    @abstractmethod
    def paired(self, left: Features, i: Array, right: Features, j: Array) -> Array:
        """The score of `left[i[n]]` and `right[j[n]]` for each n."""

    def cross(self, left: Features, right: Features) -> Array:
        """Every score, as (len(left), len(right))."""
        i, j = np.divmod(np.arange(len(left) * len(right)), len(right))
        return self.paired(left, i, right, j).reshape(len(left), len(right))

    def against(self, one: Features, many: Features, rows: Array) -> Array:
        """The scores of a single document with `many[rows]`."""
        return self.paired(one, np.zeros(len(rows), np.int64), many, rows)

    def shortcut(self, one: Features, stored: Any) -> float | None:
        """`score` with a stored value, where that is to be had without making its features."""
        return None

    def score(self, one: Features, other: Features) -> float:
        """Of two single documents."""
        return float(self.cross(one, other)[0, 0])

    @property
    def best(self) -> float:
        """The score of a document with itself."""
        return 0.0 if self.is_distance else 1.0

    def meets(self, scores: Any, threshold: float) -> Any:
        if self.is_distance:
            return scores <= threshold * (1 + _SLACK)
        return scores >= threshold * (1 - _SLACK)

    def cost(self, scores: Any) -> Any:
        """Scores turned so that the best sorts first."""
        return scores if self.is_distance else -scores


class Background(NamedTuple):
    """The documents that should not become candidates. The tuner estimates their cost from this."""

    non_matches: tuple[tuple[float, float], ...]
    """(how many documents, their collision probability), in units of one bucket row's cost."""

    unrelated: float = 0.0
    """The collision probability of documents that have nothing in common."""


@dataclasses.dataclass(frozen=True)
class Space(Measure):
    """What content is and how it is compared. Only the constructors are public."""

    default_threshold: ClassVar[float | None] = None
    exact: ClassVar[bool] = False
    """Whether its index misses nothing at any threshold, and so has no bands to tune."""

    has_kd_tree: ClassVar[bool] = False

    scheme: ClassVar[int] = HASH_SCHEME
    """The store's, for a space whose hashes depend on it. It is no option, and no part of `==`."""

    kind: ClassVar[str]
    kinds: ClassVar[dict[str, type[Space]]] = {}

    def __init_subclass__(cls, kind: str | None = None) -> None:
        if kind:
            Space.kinds[kind], cls.kind = cls, kind

    @classmethod
    def content_kind(cls) -> str:
        """What the readers make of a record for this space. Several spaces can take "text"."""
        return cls.kind

    @property
    def farthest(self) -> float:
        """The largest distance there can be."""
        return math.inf

    @property
    def caveat(self) -> str | None:
        """What the maker of a new store should be told."""
        return None

    @property
    def hashes_follow_threshold(self) -> bool:
        return False

    @abstractmethod
    def encode(self, content: Any) -> Stored:
        """Validate content. Whatever passes here cannot fail later."""

    @abstractmethod
    def decode(self, stored: Any) -> Any: ...

    @abstractmethod
    def family(self, hashes: int, seed: int, threshold: float) -> Family: ...

    @abstractmethod
    def collision(self, score: float, threshold: float) -> float:
        """The chance that one hash agrees at `score`, in a store made for `threshold`."""

    @abstractmethod
    def background(self, threshold: float) -> Background: ...

    def check_threshold(self, threshold: object) -> float:
        if self.is_distance:
            return validation.non_negative("threshold", threshold)
        return validation.fraction("threshold", threshold, zero=False)

    def score_contents(self, a: Any, b: Any) -> float:
        """The exact score of two contents as a caller gives them."""
        return self.score(self.features([self.encode(a)]), self.features([self.encode(b)]))

    def under(self, scheme: int) -> Self:
        """As it hashes in a store of this scheme."""
        return self

    def describe(self) -> dict[str, Any]:
        return {"kind": self.kind, **dataclasses.asdict(self)}

    @staticmethod
    def from_description(description: dict[str, Any]) -> Space:
        options = dict(description)
        kind = options.pop("kind")
        if kind not in Space.kinds:
            raise InvalidValue(f"this version of lshdb has no space called {kind!r}")
        return Space.kinds[kind](**options)

    def _set(self, **checked: object) -> None:
        """Store validated options, as plain Python values, on the frozen instance."""
        for name, value in checked.items():
            object.__setattr__(self, name, value)
