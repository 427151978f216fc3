"""A space defines what a document's content is, and how two contents are compared.

Pass a space to `lshdb.open` when you create a store, as in `lshdb.open("s.db", lshdb.Records())`.
The default is `Text()`. The store saves its space, and only `Store.retune` changes it.

The score of two contents is either a similarity or a distance. A similarity matches if it is at
least the threshold, and a distance matches if it is at most the threshold.
"""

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
