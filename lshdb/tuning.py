"""The arithmetic of bands and rows. It needs no store.

`similarity` is the chance that one hash agrees: the Jaccard similarity itself for text, sets
and bags. Functions that take a `space` take scores in its own unit.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lshdb.choices import Step
from lshdb.errors import InvalidValue
from lshdb.spaces import Sets, Space
from lshdb.util import limits, validation
from lshdb.util.messages import Message, Option

__all__ = [
    "Banding",
    "amplify",
    "approximate_threshold",
    "candidate_probability",
    "choose",
    "false_negative_area",
    "false_positive_area",
    "from_points",
    "half_point",
    "rivals",
]

DEFAULT_RECALL = 0.99

_MOST_BANDS = 512  # past this many rows a document, the user must ask for them by number
_MOST_ROWS = 128
_HASH_COST = 0.01  # of one hash, where a bucket row costs 1


class Banding(NamedTuple):
    bands: int
    rows: int


def candidate_probability(similarity: float, bands: int, rows: int) -> float:
    """1 − (1 − sʳ)ᵇ: the chance that a pair shares at least one bucket."""
    bands, rows = _checked(bands, rows)
    in_band = validation.fraction("similarity", similarity) ** rows
    return 1.0 if in_band == 1 else -math.expm1(bands * math.log1p(-in_band))


def half_point(bands: int, rows: int) -> float:
    """The similarity at which half of the pairs become candidates."""
    bands, rows = _checked(bands, rows)
    return math.pow(1 - math.pow(0.5, 1 / bands), 1 / rows)


def approximate_threshold(bands: int, rows: int) -> float:
    """(1/b)^(1/r), the rule of thumb for where the curve rises."""
    bands, rows = _checked(bands, rows)
    return math.pow(1 / bands, 1 / rows)


def amplify(p1: float, p2: float, *steps: tuple[Step, int]) -> tuple[float, float]:
    """A (p₁, p₂) family after steps such as `("and", 5), ("or", 8)`."""
    for operation, count in steps:
        both = validation.choice("a step", operation, Step) == "and"
        shape = (1, count) if both else (count, 1)
        p1, p2 = candidate_probability(p1, *shape), candidate_probability(p2, *shape)
    return p1, p2


def false_positive_area(threshold: float, bands: int, rows: int) -> float:
    """The area under the curve below the threshold: wasted verification."""
    return _area(0, validation.fraction("threshold", threshold), bands, rows)


def false_negative_area(threshold: float, bands: int, rows: int) -> float:
    """The area over the curve above the threshold: missed matches."""
    threshold = validation.fraction("threshold", threshold)
    return max(1 - threshold - _area(threshold, 1, bands, rows), 0.0)


def choose(
    threshold: float,
    recall: float = DEFAULT_RECALL,
    *,
    space: Space | None = None,
    bands: int | None = None,
    rows: int | None = None,
) -> Banding:
    """The cheapest banding that finds a pair at `threshold` with probability `recall`.

    Given `bands` or `rows`, it chooses the other.
    """
    space = space or Sets()
    options = rivals(threshold, recall, space=space, bands=bands, rows=rows)
    if options:
        return options[0]
    if bands is not None or rows is not None:
        given = Option("bands", bands) if rows is None else Option("rows", rows)
        raise InvalidValue(
            Message(
                given,
                f" cannot reach recall {recall} at threshold {threshold}; "
                "give more bands, fewer rows or a lower recall",
            )
        )
    raise InvalidValue(
        Message(
            f"recall {recall} at threshold {threshold} needs more than {_MOST_BANDS} bands in "
            f"{space!r}, or makes most documents candidates; choose a stricter threshold or a "
            "lower recall, or give bands and rows yourself and query with ",
            Option("exact", True),
        )
    )


def rivals(
    threshold: float,
    recall: float = DEFAULT_RECALL,
    *,
    space: Space | None = None,
    bands: int | None = None,
    rows: int | None = None,
) -> list[Banding]:
    """The bandings that reach the recall, one for each band length, cheapest first.

    A band costs a row per document; short bands cost false candidates to verify.
    """
    space = space or Sets()
    threshold = space.check_threshold(threshold)
    recall = validation.fraction("recall", recall, zero=False, one=False)
    collision, background = space.collision(threshold, threshold), space.background(threshold)

    def cost(option: Banding) -> float:
        false_positives = sum(
            count * candidate_probability(p, *option) for count, p in background.non_matches
        )
        return option.bands * (1 + option.rows * _HASH_COST) + false_positives

    options = list(_reaching(collision, recall))
    if rows is not None:
        options = list(_reaching(collision, recall, rows))
    if bands is not None:
        options = [Banding(bands, option.rows) for option in options if option.bands <= bands]
    elif rows is None:
        # An index in which most unrelated documents become candidates is only a slow scan.
        options = [
            option
            for option in options
            if option.bands <= _MOST_BANDS
            and candidate_probability(background.unrelated, *option) <= 0.5
        ]
    return sorted(options, key=cost)


def from_points(
    low: float, at_most: float, high: float, at_least: float, *, space: Space | None = None
) -> Banding:
    """The fewest hashes that pass `at_most` of the pairs at `low` and `at_least` at `high`."""
    if space is not None:
        far, threshold = validation.non_negative("low", low), space.check_threshold(high)
        low, high = space.collision(far, threshold), space.collision(threshold, threshold)
    low, high = validation.fraction("low", low), validation.fraction("high", high)
    at_most = validation.fraction("at_most", at_most)
    at_least = validation.fraction("at_least", at_least, zero=False, one=False)
    if low >= high:
        raise InvalidValue("the first point must be less alike than the second")
    for option in _reaching(high, at_least):  # longer bands never need fewer hashes
        if candidate_probability(low, *option) <= at_most:
            return option
    raise InvalidValue(
        f"no curve within {limits.BANDS:,} bands and {limits.HASHES:,} hashes is that steep; "
        "move the two points apart"
    )


def _reaching(collision: float, recall: float, rows: int | None = None) -> Iterator[Banding]:
    """For each band length, or the one given, the fewest bands that reach the recall."""
    for length in range(1, _MOST_ROWS + 1) if rows is None else [_checked(1, rows).rows]:
        in_band = collision**length
        if in_band * limits.BANDS < recall:
            return
        bands = 1 if in_band == 1 else math.ceil(math.log1p(-recall) / math.log1p(-in_band))
        if bands <= limits.BANDS and bands * length <= limits.HASHES:
            yield Banding(bands, length)


def _checked(bands: int, rows: int) -> Banding:
    return Banding(validation.integer("bands", bands, 1), validation.integer("rows", rows, 1))


def _area(low: float, high: float, bands: int, rows: int) -> float:
    bands, rows = _checked(bands, rows)
    similarity = np.linspace(low, high, 20_001)
    return float(np.trapezoid(1 - (1 - similarity**rows) ** bands, similarity))
