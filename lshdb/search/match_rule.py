"""What two documents must have in common to match, besides a score that meets the threshold.

Every search asks this module, so a new condition is added to `conditions` and nowhere else.
"""

from collections.abc import Callable

import numpy as np

from lshdb.index.base import Index
from lshdb.search.operands import Operands
from lshdb.util.ragged import Array

Condition = Callable[[Operands, Array, Operands, Array], Array]
"""Given (ours, i, theirs, j), a mask of the pairs `ours[i[n]]` and `theirs[j[n]]` that pass."""


def conditions(index: Index) -> list[Condition]:
    """Those that hold in this store. Without any, callers need not build the operands to ask."""
    return [_in_same_scope] if index.settings.scope.fields else []


def allowed(index: Index, ours: Operands, i: Array, theirs: Operands, j: Array) -> Array:
    """A mask of the pairs `ours[i[n]]` and `theirs[j[n]]` that pass every condition."""
    mask = np.ones(len(i), bool)
    for condition in conditions(index):
        mask &= condition(ours, i, theirs, j)
    return mask


def same_scope(ours: Array | int, theirs: Array) -> Array:
    """Compare tags. Candidates and shared passages are no matches, and obey only this condition.

    The index already keeps scopes apart, but a bucket key is short, so two scopes can share one.
    """
    mask: Array = theirs == ours
    return mask


def _in_same_scope(ours: Operands, i: Array, theirs: Operands, j: Array) -> Array:
    return same_scope(ours.tags[i], theirs.tags[j])
