"""The geometry of the charts, in percentages of their frames. The template draws them."""

from typing import NamedTuple

import numpy as np

from lshdb.settings import Settings

_BINS = 20


class Histogram(NamedTuple):
    bars: list[tuple[float, float, int, float]]  # from, to, count, height
    tallest: int
    ticks: list[float]


class Curve(NamedTuple):
    points: str
    mark: float  # of the threshold
    recall: float
    ticks: list[float]


def histogram(tally: dict[float, int], threshold: float, best: float) -> Histogram:
    low, high = sorted((threshold, best))
    if low == high:
        low, high = (0.0, 1.0) if best == 0 else (0.9, 1.0)
    edges = np.linspace(low, high, _BINS + 1).round(12)
    scores = np.clip(list(tally), edges[0], edges[-1])
    counts = np.histogram(scores, edges, weights=list(tally.values()))[0].astype(int).tolist()
    tallest = max(*counts, 1)
    # A lone match must show beside thousands of exact copies.
    heights = [count and max(100 * count / tallest, 1.5) for count in counts]
    bars = list(zip(edges[:-1].tolist(), edges[1:].tolist(), counts, heights, strict=True))
    return Histogram(bars, tallest, edges[::5].tolist())


def curve(settings: Settings, threshold: float) -> Curve:
    span = settings.span
    points = (f"{x},{100 - 100 * settings.recall_at(span * x / 100):.2f}" for x in range(101))
    ticks = np.linspace(0, span, 5).tolist()
    return Curve(" ".join(points), 100 * threshold / span, settings.recall_at(threshold), ticks)
