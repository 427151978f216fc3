"""The match rule: what two documents must share, besides a score that meets the threshold.

Every search asks `allowed`, so a new condition is added here and nowhere else. Today there is one
condition: both documents are in the same scope. The index already keeps scopes apart, but a bucket
key is short, so two scopes can share a bucket by chance.
"""

from lshdb.index.base import Index
from lshdb.search.operands import Operands
from lshdb.util.ragged import Array


def has_conditions(index: Index) -> bool:
    """False if the score alone decides in this store. Callers then need not ask `allowed`."""
    return bool(index.settings.scope.fields)


def allowed(ours: Operands, i: Array, theirs: Operands, j: Array) -> Array:
    """A mask of the pairs `ours[i[n]]` and `theirs[j[n]]` that may match."""
    return same_scope(ours.tags[i], theirs.tags[j])


def same_scope(ours: Array | int, theirs: Array) -> Array:
    """Compare tags. Candidates and shared passages are no matches, and obey only this condition."""
    mask: Array = theirs == ours
    return mask
