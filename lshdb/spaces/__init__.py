"""Spaces: pure NumPy from content to signatures and scores. One file a space, and no SQL."""

from lshdb.spaces.bags import Bags
from lshdb.spaces.base import Space
from lshdb.spaces.cosine import Cosine
from lshdb.spaces.euclidean import Euclidean
from lshdb.spaces.exact import Exact
from lshdb.spaces.hamming import Hamming
from lshdb.spaces.manhattan import Manhattan
from lshdb.spaces.points import Points
from lshdb.spaces.records import Records
from lshdb.spaces.sets import Sets
from lshdb.spaces.text import Text

__all__ = [
    "Bags",
    "Cosine",
    "Euclidean",
    "Exact",
    "Hamming",
    "Manhattan",
    "Points",
    "Records",
    "Sets",
    "Space",
    "Text",
]
