"""Telling an edit from another document altogether, in any space."""

import numpy as np

from lshdb.index.base import Index
from lshdb.spaces.features import Features
from lshdb.spaces.jaccard import Jaccard
from lshdb.util.ragged import Array

# Unrelated sets all lie about equally far apart; unrelated vectors scatter widely.
_SHARE_FOR_SETS, _SHARE_FOR_VECTORS = 0.75, 0.5


def unrelated(index: Index, old: Features, new: Features, others: Features | None = None) -> Array:
    """A mask of the `new[n]` that are hardly closer to `old[n]` than to the other old ones.

    That yardstick comes from the data, so it also holds for records cut from one template.
    `others` take the place of the other old ones.
    """
    measure, rows = index.measure, np.arange(len(new))

    def gaps(scores: Array) -> Array:
        return scores if measure.is_distance else 1 - scores

    scores = measure.paired(new, rows, old, rows)
    if others is not None:
        usual = np.median(gaps(measure.cross(new, others)))
    elif len(rows) > 1:
        usual = np.median(gaps(measure.paired(new, rows, old, np.roll(rows, 1))))
    else:
        usual = gaps(np.zeros(1))[0]
    share = _SHARE_FOR_SETS if isinstance(index.space, Jaccard) else _SHARE_FOR_VECTORS
    far: Array = (gaps(scores) > share * usual) & (new.sizes + old.sizes > 0)
    if index.settings.threshold is not None:
        far &= ~measure.meets(scores, index.settings.threshold)
    return far
