"""The read-only searches of a store, with one module for each kind."""

from typing import TYPE_CHECKING

from lshdb.util import lazy

if TYPE_CHECKING:
    from lshdb.search import (
        box_query,
        clusters,
        filter,
        join,
        pairs,
        passages,
        query_many,
    )
else:
    __getattr__ = lazy.modules_of(__name__)

__all__ = [
    "box_query",
    "clusters",
    "filter",
    "join",
    "pairs",
    "passages",
    "query_many",
]
