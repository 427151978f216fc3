"""Weighted sets, compared by Σmin / Σmax."""

import json
import numbers
import reprlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lshdb.errors import InvalidType, InvalidValue
from lshdb.spaces.families.base import Family
from lshdb.spaces.families.weighted_minhash import WeightedSampling
from lshdb.spaces.features import Features
from lshdb.spaces.jaccard import Jaccard
from lshdb.spaces.sets import (
    check_count,
    check_item,
    check_size,
    hash_items,
    least_size,
    sort_items,
    to_json,
)
from lshdb.util import validation
from lshdb.util.ragged import offsets_of

_HEAVIEST = 1e300  # the limit on a bag's total weight, so that the sum of two bags is finite


@dataclass(frozen=True)
class Bags(Jaccard, kind="bags"):
    """Weighted sets, such as word counts or ratings, compared by weighted Jaccard similarity.

    The content is a mapping, such as a `dict` or a `Counter`, from `str` or `int` items to weights.
    A weight is a finite number of at least 0, and a missing item has the weight 0. The content is
    returned as a `dict`.

    The score is Σmin / Σmax: the sum of the smaller weight of each item, divided by the sum of the
    larger weight of each item. The default threshold is 0.8. An empty bag matches nothing.

    Example:
        >>> store = lshdb.open(":memory:", lshdb.Bags())
        >>> store.compare({"tea": 3, "milk": 1}, {"tea": 2, "milk": 1})
        0.75
    """

    def encode(self, content: Any) -> str:
        bag = check_bag(content)
        pairs = [(item, bag[item]) for item in sort_items(bag)]
        # The names of a JSON object are strings, so integer items need a list of pairs.
        return to_json(pairs if pairs and type(pairs[0][0]) is int else dict(pairs))

    def decode(self, stored: Any) -> Any:
        return dict(json.loads(stored))

    def features(self, stored: Sequence[str]) -> Features:
        bags = [{i: w for i, w in self.decode(text).items() if w > 0} for text in stored]
        sizes = np.array(list(map(len, bags)), np.int64)
        hashes = hash_items(item for bag in bags for item in bag)
        weights = np.array([weight for bag in bags for weight in bag.values()], float)
        order = np.lexsort((hashes, np.arange(len(bags)).repeat(sizes)))
        return Features(hashes[order], offsets_of(sizes), weights[order])

    def family(self, hashes: int, seed: int, threshold: float) -> Family:
        return WeightedSampling(hashes, seed)


def check_bag(content: Any) -> dict[str | int, float]:
    if not isinstance(content, Mapping):
        raise InvalidType(
            f"content must map items to weights, as a dict or a Counter does, "
            f"not be a {type(content).__name__}"
        )
    check_count(validation.length(content))
    bag = {check_item(item): _weight(item, weight) for item, weight in content.items()}
    check_size(sum(map(least_size, bag)))
    if sum(bag.values()) > _HEAVIEST:
        raise InvalidValue(f"the weights add up to more than {_HEAVIEST}")
    return bag


def _weight(item: object, weight: Any) -> float:
    if type(weight) in (int, float) and 0 <= weight < 2**53:
        return weight  # type: ignore[no-any-return]
    real = validation.non_negative(f"the weight of {reprlib.repr(item)}", weight)
    return int(weight) if isinstance(weight, numbers.Integral) and real < 2**53 else real
