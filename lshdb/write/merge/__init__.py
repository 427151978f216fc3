"""Merging the documents and verdicts of other stores into a store."""

from typing import TYPE_CHECKING

from lshdb.util import lazy

if TYPE_CHECKING:
    from lshdb.write.merge import many_stores
else:
    __getattr__ = lazy.modules_of(__name__)

__all__ = ["many_stores"]
