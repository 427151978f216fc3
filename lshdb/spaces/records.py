"""Short records, such as names and addresses, compared by the character 3-grams of their words."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lshdb.spaces import textual
from lshdb.spaces.features import Features
from lshdb.spaces.hashing import mix
from lshdb.spaces.jaccard import Jaccard
from lshdb.spaces.textproc import digest_lines, normalize
from lshdb.spaces.textproc.tokenize import letters
from lshdb.spaces.textual import Textual
from lshdb.util import validation

_SCHEME = 2  # this space always normalises as in hash scheme 2, whatever the store's scheme
_CODE_BITS = np.uint64(21)


@dataclass(frozen=True)
class Records(Textual, Jaccard, kind="records"):
    """Short records, such as names, addresses, titles, products and citations.

    The content is one `str`. Each word is cut into 3-grams, which are runs of three characters, so
    "Acme" becomes " ac", "acm", "cme" and "me ". The score is the Jaccard similarity of the 3-grams
    of two records. The default threshold is 0.6.

    A typing error changes only a few 3-grams, although that can be enough to keep two short names
    apart. Case, accents and the order of the words do not affect the score. Punctuation only
    separates words, so "O'Brien" equals "O Brien", but not "OBrien".

    A record without a letter or a digit matches nothing.

    Args:
        match_numbers: Whether to apply the number rule: two records do not match if each has a
            number that the other lacks. The rule keeps "Series 241" apart from "Series 242". Turn
            it off if your numbers have typing errors.

    Raises:
        InvalidType: `match_numbers` is not a bool.

    Example:
        >>> store = lshdb.open(":memory:", lshdb.Records())
        >>> store.add("a", "Müller & Sons Joinery, 4 Quay Road")
        >>> [match.key for match in store.query("Muller and Sons Joinery, 4 Quay Rd")]
        ['a']
        >>> store.query("Müller & Sons Joinery, 9 Quay Road")
        []
    """

    match_numbers: bool = True

    default_threshold = 0.6

    def __post_init__(self) -> None:
        self._set(match_numbers=validation.flag("match_numbers", self.match_numbers))

    def normalise(self, text: str) -> str:
        return normalize.normalise(text, True, _SCHEME, fold_accents=True)

    def _as_compared(self, texts: Sequence[str]) -> list[str]:
        return normalize.normalise_all(texts, True, _SCHEME, fold_accents=True)

    def _features(self, texts: Sequence[str]) -> Features:
        return digest_lines.features(texts, self._of_words)

    def _of_words(self, texts: Sequence[str]) -> Features:
        if max(map(len, texts), default=0) <= textual.PIECE:
            return self._trigrams(texts)
        return Features.concatenate([self._of_long(text) for text in texts])

    def _of_long(self, text: str) -> Features:
        parts = [self._trigrams([piece]).values for piece in textual.pieces(text)]
        return Features.of_one(np.concatenate([np.zeros(0, np.uint64), *parts]))

    def _trigrams(self, texts: Sequence[str]) -> Features:
        """Each letter is the middle of one 3-gram. The hashes are part of the file format."""
        codes, offsets = letters(self._as_compared(texts))
        middles = np.flatnonzero(codes != ord(" "))
        before, at, after = (codes[middles + shift].astype(np.uint64) for shift in (-1, 0, 1))
        packed = (before << _CODE_BITS | at) << _CODE_BITS | after
        return Features.of_hashes(mix(packed), middles.searchsorted(offsets))
