"""Everything that changes a store."""

from typing import TYPE_CHECKING

from lshdb.util import lazy

if TYPE_CHECKING:
    from lshdb.write import (
        add,
        conflicts,
        dedupe,
        generated_keys,
        merge,
        refresh,
        remove,
        repair,
        retune,
        sync,
        update_meta,
    )
else:
    __getattr__ = lazy.modules_of(__name__)

__all__ = [
    "add",
    "conflicts",
    "dedupe",
    "generated_keys",
    "merge",
    "refresh",
    "remove",
    "repair",
    "retune",
    "sync",
    "update_meta",
]
