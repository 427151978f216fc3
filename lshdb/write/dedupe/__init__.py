"""Dedupe: storing the documents that match nothing stored, and giving a verdict on each."""

from typing import TYPE_CHECKING

from lshdb.util import lazy

if TYPE_CHECKING:
    from lshdb.write.dedupe import add_if_new, keep, ranks, resume
else:
    __getattr__ = lazy.modules_of(__name__)

__all__ = ["add_if_new", "keep", "ranks", "resume"]
