"""Passage search: finding the runs of words (n-grams) that texts share."""

from typing import TYPE_CHECKING

from lshdb.util import lazy

if TYPE_CHECKING:
    from lshdb.search.passages import overlaps
else:
    __getattr__ = lazy.modules_of(__name__)

__all__ = ["overlaps"]
