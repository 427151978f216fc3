"""Score bands of equal, round width, with a count and a random sample of the pairs in each.

A band here is a range of scores, and has nothing to do with the bands of a signature.
"""

import math
from bisect import bisect_right, insort
from collections.abc import Callable
from itertools import accumulate
from operator import attrgetter
from typing import Generic, NamedTuple, TypeVar

import mmh3

from lshdb.spaces import Space

_MOST = 25  # bands

Example = TypeVar("Example")


class Scale:
    """A series of thresholds, `stops`, from the loosest to the strictest.

    Band `n` holds the scores that meet `stops[n]` but not `stops[n + 1]`.
    """

    def __init__(self, space: Space, loosest: float, strictest: float) -> None:
        span, self.sign = abs(strictest - loosest), 1 if strictest >= loosest else -1
        unit = 10.0 ** math.floor(math.log10(span / _MOST or 1))
        self.step = next(unit * n for n in (1, 2, 5, 10) if span <= _MOST * unit * n * (1 + 1e-9))
        if space.kind == "hamming":
            self.step = max(self.step, 1.0)
        first, last = (
            math.floor(self.sign * end / self.step + 1e-9) for end in (loosest, strictest)
        )
        grid = [_round(self.sign * n * self.step) + 0.0 for n in range(first, max(last, first + 1))]
        self.start = grid[0]
        """The round number that stands for `loosest` on the slider, which needs even steps."""
        self.stops = [loosest, *grid[1:], *[strictest] * (strictest != loosest)]
        self._space = space

    def band_of(self, score: float) -> int:
        meets = self._space.meets
        return max(bisect_right(self.stops, False, key=lambda stop: not meets(score, stop)) - 1, 0)


def _round(value: float) -> float:
    return float(f"{value:.12g}")


class _Drawn(NamedTuple, Generic[Example]):
    lot: int
    example: Example


class Sample(Generic[Example]):
    """A sample of up to `size` examples in all, spread over the bands as evenly as possible.

    Each example draws a pseudo-random number, its lot, and each band keeps its lowest lots.
    """

    def __init__(self, scale: Scale, size: int) -> None:
        self.scale, self._room = scale, size
        self.counts = [0] * len(scale.stops)
        self._drawn: list[list[_Drawn[Example]]] = [[] for _ in scale.stops]
        self._bars = [math.inf] * len(scale.stops)  # the lowest lot that each band has evicted

    def add(
        self, score: float, name: object, example: Callable[[], Example], weight: int = 1
    ) -> None:
        """Count a score, and perhaps sample its example.

        The lot is a hash of `name`, so the same store always produces the same page.
        """
        band = self.scale.band_of(score)
        self.counts[band] += weight
        if (lot := mmh3.hash(ascii(name))) >= self._bars[band]:
            return
        insort(self._drawn[band], _Drawn(lot, example()), key=attrgetter("lot"))
        if self._room:
            self._room -= 1
            return
        # Evict from the fullest band. Ties go to an odd-numbered band, and then to the strictest.
        fullest = max(range(len(self._drawn)), key=lambda n: (len(self._drawn[n]), n % 2, n))
        self._bars[fullest] = self._drawn[fullest].pop().lot

    @property
    def total(self) -> int:
        return sum(self.counts)

    @property
    def kept(self) -> list[int]:
        """For each stop, the number of scores that meet it."""
        return list(accumulate(reversed(self.counts)))[::-1]

    def of(self, band: int) -> list[Example]:
        return [drawn.example for drawn in self._drawn[band]]
