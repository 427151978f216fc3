"""What two documents must have in common to match, besides a score that meets the threshold.

Every search asks this module, so a new condition is added to `conditions` and nowhere else. The
conditions follow from the two documents. Whether a user keeps their keys apart is a separate test.
"""

from collections.abc import Callable

import numpy as np

from lshdb.index.base import Index
from lshdb.search.operands import Operands
from lshdb.spaces.textproc import numbers
from lshdb.util.ragged import Array

Condition = Callable[[Operands, Array, Operands, Array], Array]
"""Takes (ours, i, theirs, j), and returns a mask that is true where the pair of `ours[i[n]]` and
`theirs[j[n]]` passes."""


def conditions(index: Index, *, scope_only: bool = False) -> list[Condition]:
    """Return the conditions that apply in this store.

    If there are none, a caller can skip building the operands. `scope_only` is for a search that
    ranks documents at any distance, and so does not claim that they match.
    """
    found: list[Condition] = [_in_same_scope] if index.settings.scope.fields else []
    if index.measure.match_numbers and not scope_only:
        found.append(_numbers_agree)
    return found


def allowed(
    index: Index, ours: Operands, i: Array, theirs: Operands, j: Array, *, scope_only: bool = False
) -> Array:
    """Return a mask of the pairs `ours[i[n]]` and `theirs[j[n]]` that pass every condition."""
    mask = np.ones(len(i), bool)
    for condition in conditions(index, scope_only=scope_only):
        mask &= condition(ours, i, theirs, j)
    return mask


def same_scope(ours: Array | int, theirs: Array) -> Array:
    """Return a mask of the pairs whose scope tags are equal.

    This is the only condition on candidates and shared passages, since they are not matches. The
    index already separates scopes, but bucket keys are short, so two scopes can share a key.
    """
    mask: Array = theirs == ours
    return mask


def _in_same_scope(ours: Operands, i: Array, theirs: Operands, j: Array) -> Array:
    return same_scope(ours.tags[i], theirs.tags[j])


def _numbers_agree(ours: Operands, i: Array, theirs: Operands, j: Array) -> Array:
    left, right = ours.features.numbers, theirs.features.numbers
    assert left is not None and right is not None
    return numbers.agree(left, ours.feature_rows[i], right, theirs.feature_rows[j])
