"""Rebuilding all derived data from the stored content, for a retune or a repair."""

from typing import TYPE_CHECKING

from lshdb.util import lazy

if TYPE_CHECKING:
    from lshdb.write.rebuild import repair, retune
else:
    __getattr__ = lazy.modules_of(__name__)

__all__ = ["repair", "retune"]
