"""Sync: making a store equal to a stream of items."""

from typing import TYPE_CHECKING

from lshdb.util import lazy

if TYPE_CHECKING:
    from lshdb.write.sync import plan
else:
    __getattr__ = lazy.modules_of(__name__)

__all__ = ["plan"]
