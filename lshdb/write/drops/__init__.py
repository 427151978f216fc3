"""Undoing drops: judging saved records again, restoring them, and keeping pairs apart."""

from typing import TYPE_CHECKING

from lshdb.util import lazy

if TYPE_CHECKING:
    from lshdb.write.drops import decisions
else:
    __getattr__ = lazy.modules_of(__name__)

__all__ = ["decisions"]
