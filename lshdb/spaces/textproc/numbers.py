"""The numbers in a text, and the number rule: texts conflict if each has a number the other lacks.

A number is a run of digits without its leading zeros, so `007` is `7`, and `1.50` holds `1` and
`50`. The hashes of the numbers go into a document's digest, so they are part of the file format.
"""

import re
import unicodedata
from collections.abc import Sequence
from itertools import chain

import numpy as np

from lshdb.spaces.features import Features
from lshdb.spaces.hashing import hash_each
from lshdb.spaces.jaccard import intersections
from lshdb.util.ragged import Array, offsets_of

_ONLY_DIGITS = bytes(code if code in b"0123456789" else ord(" ") for code in range(256))
_OTHER_DIGIT = re.compile(r"[^\D0-9]")  # a digit of another script, such as Arabic


def found_in(text: str) -> set[str]:
    """Return the numbers in a normalised text, spelled in ASCII digits."""
    if not text.isascii():
        text = _OTHER_DIGIT.sub(lambda digit: str(unicodedata.decimal(digit[0])), text)
    runs = text.encode().translate(_ONLY_DIGITS).decode().split()  # much faster than a pattern
    return {run.lstrip("0") or "0" for run in runs}


def hashed(texts: Sequence[str]) -> Features:
    """Return the numbers of each normalised text, as a set of hashes."""
    numbers = list(map(found_in, texts))
    hashes = hash_each(list(map(str.encode, chain.from_iterable(numbers))))
    return Features.of_hashes(hashes, offsets_of(list(map(len, numbers))))


def agree(left: Features, i: Array, right: Features, j: Array) -> Array:
    """Return a mask of the pairs `left[i[n]]`, `right[j[n]]` where one set contains the other."""
    fewer = np.minimum(left.sizes_of(i), right.sizes_of(j))
    mask: Array = intersections(left, i, right, j) == fewer
    return mask
