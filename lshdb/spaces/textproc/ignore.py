"""Cutting the texts to ignore out of documents, wherever they occur as runs of whole words."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from lshdb.spaces.hashing import mix
from lshdb.spaces.textproc.tokenize import Split, located_words
from lshdb.util.ragged import Array, among, blocks, distinct, offsets_of, runs, spans

_BASE = 0x9E3779B97F4A7C15
_INVERSE = pow(_BASE, -1, 2**64)
_TRIED = 1 << 18  # runs of words hashed at a time
# A line of an ignored text is also ignored by itself if it has at least this many words.
_OWN_LINE = 5
# An ignored text with fewer words than this is cut only where it fills a whole line. Ignoring the
# menu item "No" must not remove that word from sentences.
_ANYWHERE = 3
_LINE_END = re.compile("[\n-\r\x1c-\x1e\x85\u2028\u2029]")
_WORD = re.compile(r"[^\W_]")


class Runs:
    """A polynomial hasher of runs of consecutive words, which takes constant time for each run."""

    def __init__(self, words: Array) -> None:
        powers, self._inverses = (
            np.full(len(words), base, np.uint64).cumprod() for base in (_BASE, _INVERSE)
        )
        self._sums = np.append(np.uint64(0), (mix(words.copy()) * powers).cumsum())

    def of(self, starts: Array, lengths: Array) -> Array:
        """Return (runs,) uint64: the hash of the `lengths[n]` words from `starts[n]` on."""
        hashes: Array = (self._sums[starts + lengths] - self._sums[starts]) * self._inverses[starts]
        return hashes


class Ignored:
    """The texts that a space ignores, prepared for finding them in documents.

    Both the ignored texts and the documents must already be normalised.
    """

    def __init__(self, texts: Sequence[str], split: Split) -> None:
        self._split = split
        lines = [line for text in texts for line in text.splitlines() if line != text]
        words, *_, offsets = located_words([*texts, *lines], split)
        lengths = np.diff(offsets)
        wanted = lengths >= np.repeat([1, _OWN_LINE], [len(texts), len(lines)])
        starts, lengths = offsets[:-1][wanted], lengths[wanted]
        self._hashes = distinct(Runs(words).of(starts, lengths))
        # A run is hashed only where the first word of an ignored text occurs, and only at the
        # lengths of the ignored texts that start with that word.
        shapes = np.unique(np.column_stack([words[starts].view(np.int64), lengths]), axis=0)
        self._firsts, self._lengths = shapes.T.copy()

    def cut_from(self, texts: Sequence[str]) -> list[str]:
        """Return the texts without their ignored parts.

        A text whose words are all ignored becomes empty, and so loses its punctuation too.
        """
        words, starts, ends, offsets = located_words(texts, self._split)
        covered, left = self.covered(texts, words, starts, offsets), list(texts)
        origins, counts = offsets_of([len(text) + 1 for text in texts]) + 1, offsets_of(covered)
        for row in np.flatnonzero(counts[offsets[1:]] > counts[offsets[:-1]]).tolist():
            first, last = offsets[row : row + 2].tolist()
            pieces, at = [], 0
            for low, high in pairwise((runs(covered[first:last]) + first).tolist()):
                if covered[low]:
                    pieces.append(texts[row][at : starts[low] - origins[row]])
                    at = ends[high - 1] - origins[row]
            rest = " ".join([*pieces, texts[row][at:]])
            has_symbols = self._split is Split.WORDS_AND_SYMBOLS and not covered[first:last].all()
            left[row] = rest if has_symbols or _WORD.search(rest) else ""
        return left

    def marked(self, texts: Sequence[str]) -> tuple[Array, Array, Array]:
        """Return (the hash of each word, each text's offset, a mask of the ignored words)."""
        words, starts, _, offsets = located_words(texts, self._split)
        return words, offsets, self.covered(texts, words, starts, offsets)

    def covered(self, texts: Sequence[str], words: Array, starts: Array, offsets: Array) -> Array:
        """Return a mask of the words from `located_words` that lie in an ignored text."""
        opens_line = _opens_line(texts, starts, offsets)
        low, high = (self._firsts.searchsorted(words.view(np.int64), s) for s in ("left", "right"))
        places, reach, hashes = np.flatnonzero(high > low), np.zeros(len(words), int), Runs(words)
        low, counts = low[places], (high - low)[places]
        for block in blocks(counts, _TRIED):
            starts = places[block].repeat(counts[block])
            lengths = self._lengths[spans(low[block], counts[block])]
            fits = starts + lengths <= offsets[offsets.searchsorted(starts, "right")]
            starts, lengths = starts[fits], lengths[fits]
            found = among(hashes.of(starts, lengths), self._hashes)
            found &= (lengths >= _ANYWHERE) | (opens_line[starts] & opens_line[starts + lengths])
            np.maximum.at(reach, starts[found], (starts + lengths)[found])
        covered: Array = np.maximum.accumulate(reach) > np.arange(len(words))
        return covered


def _opens_line(texts: Sequence[str], starts: Array, offsets: Array) -> Array:
    """Return a (words + 1,) mask of the words that start a line. The last element is True."""
    ends = [found.start() for found in _LINE_END.finditer(" ".join(["", *texts]))]
    mask = np.zeros(len(starts) + 1, bool)
    mask[offsets] = mask[starts.searchsorted(ends)] = True
    return mask
