"""Everything that changes a store."""

from typing import TYPE_CHECKING

from lshdb.util import lazy

if TYPE_CHECKING:
    from lshdb.write import (
        conflicts,
        dedupe,
        drops,
        load,
        merge,
        rebuild,
        refresh_pairs,
        remove,
        sync,
        update_meta,
    )
else:
    __getattr__ = lazy.modules_of(__name__)

__all__ = [
    "conflicts",
    "dedupe",
    "drops",
    "load",
    "merge",
    "rebuild",
    "refresh_pairs",
    "remove",
    "sync",
    "update_meta",
]
