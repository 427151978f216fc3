"""Spaces: pure NumPy from content to signatures and scores. One file a space, and no SQL."""

from lshdb.spaces.base import Space
from lshdb.spaces.sets import Sets
from lshdb.spaces.text import Text

__all__ = ["Sets", "Space", "Text"]
