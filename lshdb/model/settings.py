"""A store's settings: chosen once, kept in the file, and compared on every later open."""

from __future__ import annotations

import json
import logging
import math
import reprlib
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

from lshdb import tuning
from lshdb.errors import BadStore, InvalidType, InvalidValue, SettingsMismatch
from lshdb.scopes import NO_SCOPE, Scope
from lshdb.spaces import Space, Text
from lshdb.spaces.base import HASH_SCHEME, space_or_none
from lshdb.spaces.textual import check_text
from lshdb.util import limits, validation
from lshdb.util.messages import Message, Option

_ESTIMATE_HASHES = 128  # the minimum without content, when scores are estimated from hashes
_INDEPENDENT_OF_BANDS = ("passages", "scope", "keep_dropped")

log = logging.getLogger("lshdb")


@dataclass(frozen=True)
class Settings:
    space: Space
    threshold: float | None
    recall: float
    bands: int
    rows: int
    seed: int
    keep_content: bool
    unicode_version: str = unicodedata.unidata_version
    hash_scheme: int = HASH_SCHEME
    passages: int = 0
    scope: Scope = NO_SCOPE
    keep_dropped: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "space", self.space.under(self.hash_scheme))

    @property
    def hashes(self) -> int:
        return max(self.bands * self.rows, 0 if self.keep_content else _ESTIMATE_HASHES)

    @property
    def span(self) -> float:
        """Return the highest score that a plot needs in order to show the whole recall curve."""
        if not self.space.is_distance:
            return 1.0
        return min(5.0 * (self.threshold or 1), self.space.farthest)

    def collision(self, score: float) -> float:
        return self.space.collision(score, self.threshold or 0.0)

    def recall_at(self, score: float) -> float:
        return tuning.candidate_probability(self.collision(score), self.bands, self.rows)

    def hash_difference(self, other: Settings) -> str | None:
        """Describe why signatures computed under `other` are unusable here, or return None."""
        if self.space == other.space and self.space.scheme != other.space.scheme:
            return f"hash_scheme={self.hash_scheme} and hash_scheme={other.hash_scheme}"
        return self.setting_difference(other)

    def setting_difference(self, other: Settings) -> str | None:
        """Return `hash_difference`, but ignore the hash scheme, which users do not choose."""
        names = ["space", *([] if self.space.exact else ["seed", "bands", "rows"]), "keep_content"]
        for name in [*names, "scope"] + ["threshold"] * self.space.hashes_follow_threshold:
            if (ours := getattr(self, name)) != (theirs := getattr(other, name)):
                return f"{name}={ours!r} and {name}={theirs!r}"
        return None

    def to_rows(self) -> dict[str, Any]:
        rows = {field.name: getattr(self, field.name) for field in fields(self)}
        # A single field's name could look like a JSON list, so a list of fields has its own row.
        names = self.scope.fields
        return rows | {
            "space": json.dumps(self.space.describe()),
            "scope": names[0] if len(names) == 1 else "",
            "scope_fields": json.dumps(names) if len(names) > 1 else "",
        }

    @classmethod
    def from_rows(cls, rows: dict[str, Any]) -> Settings:
        try:
            if rows["hash_scheme"] not in range(1, HASH_SCHEME + 1):
                raise BadStore("the store uses a newer hash scheme; upgrade lshdb")
            space = Space.from_description(json.loads(rows["space"]))
            threshold = rows["threshold"]
            return cls(
                space,
                None if space.exact and threshold is None else space.check_threshold(threshold),
                validation.fraction("recall", rows["recall"]),
                validation.integer("bands", rows["bands"], 1, limits.BANDS),
                validation.integer("rows", rows["rows"], 1, limits.HASHES),
                validation.integer("seed", rows["seed"], 0),
                validation.flag("keep_content", rows["keep_content"]),
                rows["unicode_version"],
                rows["hash_scheme"],
                validation.integer("passages", rows.get("passages", 0), 0, limits.PASSAGE),
                checked_scope(
                    json.loads(rows["scope_fields"])
                    if rows.get("scope_fields")
                    else rows.get("scope", "")
                ),
                validation.flag("keep_dropped", rows.get("keep_dropped", False)),
            )
        except (KeyError, TypeError, ValueError) as error:
            raise BadStore(f"cannot read the store's settings: {error}") from error


def checked_scope(given: Any) -> Scope:
    """Build a `Scope` from a field name or a list of names. If it is empty, there is no scope."""
    is_list = isinstance(given, Iterable) and not isinstance(given, str | bytes | Mapping)
    names = list(given) if is_list else [given]
    if not all(isinstance(name, str) for name in names):
        raise InvalidType(
            "scope must be the name of a field of meta, or a list of such names, "
            f"not {reprlib.repr(given)}"
        )
    if "" in names and any(names):
        raise InvalidValue("an empty name means no scope, so it cannot go with other fields")
    return Scope(tuple(check_text("scope", n, limits.KEY) for n in dict.fromkeys(names) if n))


def require_same_axes(name: str, theirs: list[str] | None, ours: list[str] | None) -> None:
    """Check that another store's vectors have their columns in the same order as this store's.

    A known column in another position is an error. Columns with other names only get a warning.
    """
    if not (theirs and ours) or theirs == ours:
        return
    a, b = (", ".join([*side[:8], *"…" * (len(side) > 8)]) for side in (theirs, ours))
    if any(x != y and x in ours for x, y in zip(theirs, ours, strict=False)):
        raise SettingsMismatch(
            f"{name} has vectors with the columns {a}, and this store has {b}; "
            "make one of them anew, with its columns in the other's order"
        )
    log.warning("%s: the columns %s are assumed to be this store's %s", name, a, b)


@dataclass
class RequestedSettings:
    """The settings that a caller asked for. None leaves the choice to the store."""

    space: Space | None = None
    threshold: float | None = None
    recall: float | None = None
    bands: int | None = None
    rows: int | None = None
    seed: int | None = None
    keep_content: bool | None = None
    passages: int | None = None
    scope: str | Iterable[str] | None = None
    keep_dropped: bool | None = None

    def __post_init__(self) -> None:
        space_or_none(self.space)
        if self.threshold is not None:
            self.threshold = validation.number("threshold", self.threshold)
        if self.recall is not None:
            self.recall = validation.fraction("recall", self.recall, zero=False, one=False)
        if self.bands is not None:
            self.bands = validation.integer("bands", self.bands, 1, limits.BANDS)
        if self.rows is not None:
            self.rows = validation.integer("rows", self.rows, 1, limits.HASHES)
        if self.seed is not None:
            self.seed = validation.integer("seed", self.seed, 0, 2**63 - 1)
        if self.keep_content is not None:
            self.keep_content = validation.flag("keep_content", self.keep_content)
        if self.passages is not None:
            self.passages = validation.integer("passages", self.passages, 0, limits.PASSAGE)
        if self.scope is not None:
            self.scope = checked_scope(self.scope)
        if self.keep_dropped is not None:
            self.keep_dropped = validation.flag("keep_dropped", self.keep_dropped)

    def resolve(self) -> Settings:
        """Return the settings for a new store, with a default for whatever was not requested."""
        space = self.space or Text()
        threshold = space.default_threshold if self.threshold is None else self.threshold
        threshold = None if threshold is None else space.check_threshold(threshold)
        seed = 1 if self.seed is None else self.seed
        keep_content, passages = self.keep_content is not False, self.passages or 0
        scope, keep_dropped = checked_scope(self.scope or ""), bool(self.keep_dropped)
        if passages and not (isinstance(space, Text) and keep_content):
            raise InvalidValue(
                Message(
                    Option("passages", passages),
                    " needs a store of text that keeps its content; give ",
                    Option("passages", 0),
                )
            )
        if not keep_content:
            _check_without_content(space, keep_dropped)
        if space.exact:
            if self.recall or self.bands or self.rows:
                raise InvalidValue(
                    f"{space!r} is searched exactly, so it takes no recall, bands or rows"
                )
            return Settings(
                space,
                threshold,
                1.0,
                1,
                1,
                seed,
                keep_content,
                scope=scope,
                keep_dropped=keep_dropped,
            )
        if threshold is None:
            raise InvalidValue(f"{space!r} needs a threshold: the largest distance that matches")
        if space.caveat:
            log.warning(space.caveat)
        bands, rows, recall = self._banding(space, threshold)
        if bands * rows > limits.HASHES:
            raise InvalidValue(f"bands × rows is {bands * rows:,}; the limit is {limits.HASHES:,}")
        return Settings(
            space,
            threshold,
            recall,
            bands,
            rows,
            seed,
            keep_content,
            passages=passages,
            scope=scope,
            keep_dropped=keep_dropped,
        )

    def _banding(self, space: Space, threshold: float) -> tuple[int, int, float]:
        recall = self.recall or tuning.DEFAULT_RECALL
        if self.bands is None or self.rows is None:
            chosen = tuning.choose(threshold, recall, space=space, bands=self.bands, rows=self.rows)
            return *chosen, recall
        collision = space.collision(threshold, threshold)
        reached = tuning.candidate_probability(collision, self.bands, self.rows)
        if reached < recall:
            shortfall = (
                f"{self.bands} bands of {self.rows} rows find a pair at threshold {threshold} "
                f"with probability {reached:.3g}"
            )
            if self.recall is not None:
                raise InvalidValue(Message(f"{shortfall}, not ", Option("recall", self.recall)))
            log.warning(shortfall)
        return self.bands, self.rows, min(recall, reached)

    def check_against(self, settings: Settings) -> None:
        for field in fields(self):
            asked, stored = getattr(self, field.name), getattr(settings, field.name)
            if asked is not None and asked != stored:
                if field.name == "threshold":
                    settings.space.check_threshold(asked)
                raise SettingsMismatch(
                    f"the store has {field.name}={stored!r}, not {asked!r}; leave the argument "
                    "out, or change the store with retune"
                )


def _check_without_content(space: Space, keep_dropped: bool) -> None:
    no_content = Option("keep_content", False)
    if keep_dropped:
        raise InvalidValue(
            Message(
                Option("keep_dropped", True),
                " saves the content of dropped records, so it cannot go with ",
                no_content,
            )
        )
    if space.has_kd_tree:
        raise InvalidValue(Message(f"{space!r} is searched exactly, so it takes no ", no_content))
    if space.match_numbers:
        raise InvalidValue(
            Message(
                "the number rule reads the stored content, so ",
                no_content,
                " needs ",
                Option("match_numbers", False),
            )
        )


def completed(request: RequestedSettings, old: Settings) -> RequestedSettings:
    """Fill in a retune request from the `old` settings.

    Bands and rows follow from the other settings, so they are copied only if the request specifies
    nothing but settings on which they do not depend.
    """
    asked = {name: getattr(request, name) for name in _INDEPENDENT_OF_BANDS}
    others = {name: getattr(old, name) if v is None else v for name, v in asked.items()}
    if request == RequestedSettings(**asked) and not old.space.exact:
        assert old.threshold is not None
        recall = min(old.recall, old.recall_at(old.threshold)) or None
        return RequestedSettings(
            old.space, old.threshold, recall, old.bands, old.rows, old.seed, **others
        )
    space = request.space or old.space
    request = replace(request, space=space, **others)
    if request.seed is None:
        request.seed = old.seed
    if request.threshold is None and space.kind == old.space.kind:
        request.threshold = old.threshold
    # Carry the old recall over only if it was a target, not a result of explicit bands and rows.
    wished = old.threshold is not None and not math.isclose(
        old.recall, old.recall_at(old.threshold)
    )
    if (
        request.recall is None
        and wished
        and not space.exact
        and None in (request.bands, request.rows)
    ):
        request.recall = old.recall
    return request


def overridden(base: RequestedSettings, request: RequestedSettings) -> RequestedSettings:
    """Return `base`, with each setting that `request` specifies replaced.

    The bands and rows of `base` were chosen for its space, threshold and recall. If the request
    changes any of the three, the bands and rows are chosen again, as in a retune.
    """
    asked = {field.name: getattr(request, field.name) for field in fields(request)}
    merged = replace(base, **{name: value for name, value in asked.items() if value is not None})
    if _banding_causes(merged) == _banding_causes(base):
        return merged
    return replace(completed(request, base.resolve()), keep_content=merged.keep_content)


def _banding_causes(request: RequestedSettings) -> tuple[object, ...]:
    space, threshold = request.space, request.threshold
    collision = None
    if space and threshold is not None and not space.exact:
        collision = space.collision(threshold, threshold)
    return space and space.kind, threshold, collision, request.recall, request.bands, request.rows
