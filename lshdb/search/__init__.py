"""The questions that a store answers, one file for each kind. Nothing here writes."""

from typing import TYPE_CHECKING

from lshdb import lazy

if TYPE_CHECKING:
    from lshdb.search import (
        audit,
        boilerplate,
        clusters,
        evaluate,
        filtering,
        join,
        pairs,
        passages,
        queries,
        upkeep,
        within,
    )
else:
    __getattr__ = lazy.modules_of(__name__)

__all__ = [
    "audit",
    "boilerplate",
    "clusters",
    "evaluate",
    "filtering",
    "join",
    "pairs",
    "passages",
    "queries",
    "upkeep",
    "within",
]
