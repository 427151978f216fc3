"""The geometry of the charts, in percentages of their frames. The template draws them."""

import math
from typing import NamedTuple

import numpy as np

from lshdb.model.settings import Settings


class Curve(NamedTuple):
    points: str
    threshold_x: float
    recall: float
    ticks: list[float]


def heights(counts: list[int]) -> list[float]:
    """Return bar heights on a log scale, so that one match shows beside thousands of copies."""
    return [round(100 * math.log1p(count) / math.log1p(max(*counts, 1)), 2) for count in counts]


def curve(settings: Settings, threshold: float) -> Curve:
    span = settings.span
    points = (f"{x},{100 - 100 * settings.recall_at(span * x / 100):.2f}" for x in range(101))
    ticks = np.linspace(0, span, 5).tolist()
    return Curve(" ".join(points), 100 * threshold / span, settings.recall_at(threshold), ticks)
