"""Text that matches only an equal text, and is looked up by its digest."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from hashlib import blake2b

import numpy as np

from lshdb.spaces.base import Background
from lshdb.spaces.families.base import Family
from lshdb.spaces.families.digest import Digest
from lshdb.spaces.features import Features
from lshdb.spaces.textual import Textual
from lshdb.util import validation
from lshdb.util.ragged import Array, offsets_of


@dataclass(frozen=True)
class Exact(Textual, kind="exact"):
    """Text that matches only an equal text.

    The content is a `str`, and the score is 1 or 0. Punctuation, symbols and spacing all count, so
    "C++" does not match "C#". Texts are compared after Unicode normalisation (NFC), which makes the
    two encodings of "é" equal. A text that is empty or only white space matches nothing.

    The default threshold is 1. No match is ever missed, so a store of this space takes no `recall`,
    `bands` or `rows`.

    Args:
        casefold: Whether upper and lower case count as equal.

    Raises:
        InvalidType: `casefold` is not a bool.

    Example:
        >>> store = lshdb.open(":memory:", lshdb.Exact(casefold=True))
        >>> store.compare("C++", "c++")
        1.0
        >>> store.compare("C++", "C#")
        0.0
    """

    casefold: bool = False

    default_threshold = 1.0
    exact = True

    def __post_init__(self) -> None:
        self._set(casefold=validation.flag("casefold", self.casefold))

    def normalise(self, text: str) -> str:
        if self.casefold:  # Unicode's canonical caseless match folds the decomposed text
            text = unicodedata.normalize("NFD", text).casefold()
        return unicodedata.normalize("NFC", text)

    def _features(self, texts: Sequence[str]) -> Features:
        """Digests are compared in place of texts, so the hash must resist crafted collisions."""
        digests = [
            blake2b(self.normalise(text).encode(), digest_size=16).digest() if text.strip() else b""
            for text in texts
        ]
        values = np.frombuffer(b"".join(digests), "<u8").astype(np.uint64)
        return Features(values, offsets_of([len(digest) // 8 for digest in digests]))

    def paired(self, left: Features, i: Array, right: Features, j: Array) -> Array:
        scores = np.zeros(len(i))
        both = np.flatnonzero((left.sizes_of(i) > 0) & (right.sizes_of(j) > 0))
        ours, theirs = left.offsets[i[both]], right.offsets[j[both]]
        scores[both] = (left.values[ours] == right.values[theirs]) & (
            left.values[ours + 1] == right.values[theirs + 1]
        )
        return scores

    def family(self, hashes: int, seed: int, threshold: float) -> Family:
        return Digest()

    def collision(self, score: float, threshold: float) -> float:
        return 1.0

    def background(self, threshold: float) -> Background:
        return Background(())
