"""Functions that choose the bands and rows of an index, and predict what it will find.

They need no store. `lshdb.open` calls `choose` for you, so you need this module only to explore
the trade-offs. Import it with `from lshdb import tuning`.

A document's signature is a list of hashes, split into `bands` groups of `rows` hashes each. Two
documents become candidates, and are compared, if all their hashes in at least one band are equal.
The "curve" is the probability of becoming candidates, as a function of the similarity.

In this module, `similarity` is the probability that one hash is equal for two documents. For text,
sets and bags, that is their Jaccard similarity. The functions that have a `space` parameter take
scores in the unit of that space instead, such as a cosine or a distance.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lshdb.choices import Step
from lshdb.errors import InvalidType, InvalidValue
from lshdb.spaces import Sets, Space
from lshdb.spaces.base import space_or_none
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

_MOST_BANDS = 512  # the tuner chooses no more than this unless the caller fixes bands or rows
_MOST_ROWS = 128
_HASH_COST = 0.01  # the cost of computing one hash, where storing one bucket row costs 1


class Banding(NamedTuple):
    """A banding says how a signature of `bands` × `rows` hashes is split into bands.

    Attributes:
        bands: The number of bands. More bands find more pairs, and make the index larger.
        rows: The number of hashes in each band. More rows produce fewer candidates.
    """

    bands: int
    rows: int


def candidate_probability(similarity: float, bands: int, rows: int) -> float:
    """Return the probability that two documents share at least one bucket.

    The formula is 1 − (1 − sʳ)ᵇ, for similarity s, r rows and b bands.

    Args:
        similarity: The probability that one hash is equal for the two documents, from 0 to 1.
        bands: The number of bands, at least 1.
        rows: The number of hashes in each band, at least 1.

    Returns:
        The probability that the two documents become candidates, from 0 to 1.

    Raises:
        InvalidType: `similarity` is not a number, or `bands` or `rows` is not an integer.
        InvalidValue: An argument is out of range.

    Example:
        >>> from lshdb import tuning
        >>> round(tuning.candidate_probability(0.8, bands=12, rows=5), 3)
        0.991
    """
    bands, rows = _checked(bands, rows)
    in_band = validation.fraction("similarity", similarity) ** rows
    return 1.0 if in_band == 1 else -math.expm1(bands * math.log1p(-in_band))


def half_point(bands: int, rows: int) -> float:
    """Return the similarity at which half of the pairs become candidates.

    Args:
        bands: The number of bands, at least 1.
        rows: The number of hashes in each band, at least 1.

    Returns:
        The similarity at which `candidate_probability` is 0.5.

    Raises:
        InvalidType: `bands` or `rows` is not an integer.
        InvalidValue: `bands` or `rows` is less than 1.
    """
    bands, rows = _checked(bands, rows)
    return math.pow(1 - math.pow(0.5, 1 / bands), 1 / rows)


def approximate_threshold(bands: int, rows: int) -> float:
    """Estimate the similarity at which the curve rises steeply, by the textbook rule of thumb.

    Do not use the result as a store's threshold, because many pairs with this similarity are
    missed. `choose` finds a banding that misses few.

    Args:
        bands: The number of bands, at least 1.
        rows: The number of hashes in each band, at least 1.

    Returns:
        (1/b)^(1/r), for b bands and r rows.

    Raises:
        InvalidType: `bands` or `rows` is not an integer.
        InvalidValue: `bands` or `rows` is less than 1.
    """
    bands, rows = _checked(bands, rows)
    return math.pow(1 / bands, 1 / rows)


def amplify(p1: float, p2: float, *steps: tuple[Step, int]) -> tuple[float, float]:
    """Return the collision probabilities of a hash family after AND and OR constructions.

    An AND step combines n hashes that must all be equal, which turns a probability p into pⁿ. An OR
    step needs only one of n hashes to be equal, which turns p into 1 − (1 − p)ⁿ. A banding is an
    AND over its rows, followed by an OR over its bands.

    Args:
        p1: The probability that one hash is equal for a similar pair, from 0 to 1.
        p2: The probability that one hash is equal for a dissimilar pair, from 0 to 1.
        steps: The steps to apply, in order. Each is `("and", n)` or `("or", n)`.

    Returns:
        The two probabilities after the last step.

    Raises:
        InvalidType: A probability is not a number, or a step is not a pair of that form.
        InvalidValue: A step is neither "and" nor "or", or a number is out of range.

    Example:
        >>> from lshdb import tuning
        >>> [round(p, 3) for p in tuning.amplify(0.8, 0.3, ("and", 5), ("or", 12))]
        [0.991, 0.029]
    """
    p1, p2 = validation.fraction("p1", p1), validation.fraction("p2", p2)
    for step in steps:
        if not isinstance(step, tuple | list) or len(step) != 2:
            raise InvalidType(f'a step must be a pair such as ("and", 5), not {step!r}')
        operation, count = step
        both = validation.choice("a step", operation, Step) == "and"
        shape = (1, count) if both else (count, 1)
        p1, p2 = candidate_probability(p1, *shape), candidate_probability(p2, *shape)
    return p1, p2


def false_positive_area(threshold: float, bands: int, rows: int) -> float:
    """Measure how much work a banding wastes on candidates that do not match.

    Args:
        threshold: The similarity from which a pair matches, from 0 to 1.
        bands: The number of bands, at least 1.
        rows: The number of hashes in each band, at least 1.

    Returns:
        The area under the curve, from similarity 0 to the threshold. Smaller is better.

    Raises:
        InvalidType: `threshold` is not a number, or `bands` or `rows` is not an integer.
        InvalidValue: An argument is out of range.
    """
    return _area(0, validation.fraction("threshold", threshold), bands, rows)


def false_negative_area(threshold: float, bands: int, rows: int) -> float:
    """Measure how likely a banding is to miss pairs that match.

    Args:
        threshold: The similarity from which a pair matches, from 0 to 1.
        bands: The number of bands, at least 1.
        rows: The number of hashes in each band, at least 1.

    Returns:
        The area between the curve and probability 1, from the threshold to similarity 1. Smaller
        is better.

    Raises:
        InvalidType: `threshold` is not a number, or `bands` or `rows` is not an integer.
        InvalidValue: An argument is out of range.
    """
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
    """Choose the cheapest banding that finds a pair at the threshold with probability `recall`.

    This is the banding that `lshdb.open` uses for a new store. `rivals` explains the cost.

    Args:
        threshold: The score from which a pair matches, in the unit of `space`.
        recall: The required probability of finding a pair whose score equals the threshold. It
            must be above 0 and below 1.
        space: The space of the store. The default, `Sets()`, has the same result as `Text()`,
            `Records()` and `Bags()`.
        bands: A fixed number of bands, if only the rows should be chosen.
        rows: A fixed number of rows, if only the bands should be chosen.

    Returns:
        The first `Banding` that `rivals` returns for the same arguments.

    Raises:
        InvalidType: An argument has the wrong type.
        InvalidValue: An argument is out of range, or no banding reaches the recall. That happens
            if the `bands` or `rows` that you passed do not allow it. It also happens if the
            threshold is so loose that it needs over 512 bands, or makes most documents candidates.

    Example:
        >>> from lshdb import tuning
        >>> tuning.choose(0.8)
        Banding(bands=12, rows=5)
        >>> tuning.choose(0.8, recall=0.999)
        Banding(bands=18, rows=5)
    """
    space = space_or_none(space) or Sets()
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
    """List the bandings that reach the recall at the threshold, cheapest first.

    The cost of a banding has two main parts. Each band adds one entry per document to the index.
    Bands with few rows produce false candidates, which a query must verify.

    Unless you pass `bands` or `rows`, a banding is left out if it has over 512 bands, or if it
    would make most unrelated documents candidates.

    Args:
        threshold: The score from which a pair matches, in the unit of `space`.
        recall: The required probability of finding a pair whose score equals the threshold. It
            must be above 0 and below 1.
        space: The space of the store. The default, `Sets()`, has the same result as `Text()`,
            `Records()` and `Bags()`.
        bands: If given, every banding in the list has this number of bands.
        rows: If given, only this number of rows is considered.

    Returns:
        One `Banding` for each number of rows that can reach the recall, with the fewest bands that
        reach it, or with `bands` if you passed that. The list can be empty.

    Raises:
        InvalidType: An argument has the wrong type.
        InvalidValue: An argument is out of range.
    """
    space = space_or_none(space) or Sets()
    bands = None if bands is None else validation.integer("bands", bands, 1)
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
    """Find the banding with the fewest hashes whose curve passes below one point and above another.

    Use it to limit both the false candidates and the missed matches.

    Args:
        low: The score of a dissimilar pair, which should rarely become a candidate.
        at_most: The highest acceptable probability that a pair at `low` becomes a candidate.
        high: The score of a similar pair, which should nearly always become a candidate.
        at_least: The lowest acceptable probability that a pair at `high` becomes a candidate. It
            must be above 0 and below 1.
        space: The space in whose unit `low` and `high` are given. Without it, they are
            similarities from 0 to 1. For a distance, `low` is the larger number.

    Returns:
        The `Banding` with the smallest `bands` × `rows` that meets both conditions.

    Raises:
        InvalidType: A score or a probability is not a number.
        InvalidValue: A number is out of range, or `low` is not less similar than `high`, or the
            points are too close together for 1,024 bands and 16,384 hashes.

    Example:
        >>> from lshdb import tuning
        >>> tuning.from_points(low=0.6, at_most=0.01, high=0.9, at_least=0.99)
        Banding(bands=20, rows=15)
    """
    if space is not None:
        space = space_or_none(space) or Sets()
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
    """Yield the fewest bands that reach the recall, for `rows` or for each number of rows."""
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
