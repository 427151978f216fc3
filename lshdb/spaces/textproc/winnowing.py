"""Winnowing: choosing the few anchors that stand for a text's runs of words.

An anchor is a winnowing fingerprint (minimizer). Anchors are part of the file format.

A run of N words holds N − k + 1 phrases of k words, and its anchor is the least of their hashes.
So texts that share the run share its anchor, while neighbouring runs mostly have the same one.
(Schleimer, Wilkerson and Aiken, "Winnowing", 2003.)
"""

from collections.abc import Sequence

import numpy as np

from lshdb.spaces.hashing import BUCKET_BITS, mix
from lshdb.spaces.text import Text
from lshdb.spaces.textproc.offsets import Words, in_chunks, words_of
from lshdb.spaces.textproc.shingles import roll, within_texts
from lshdb.util.ragged import Array, distinct, firsts, sliding

ANCHOR_BITS = BUCKET_BITS
MOST_TEXTS = 1 << 64 - ANCHOR_BITS  # per call, so that a text's number and an anchor fit in 64 bits

_LONGEST_PHRASE = 16  # words
_SHORTEST_PHRASE = 5  # words; unrelated documents share too many shorter phrases
_ODD = np.uint64(0x9E3779B97F4A7C15)


def run_hashes(hashes: Array, length: int) -> Array:
    """Return the hash of each window of `length` words. A long window combines two shorter ones."""
    size = min(length, _LONGEST_PHRASE)
    runs = roll(hashes, size)
    while size < length:
        step = min(size, length - size)
        runs, size = mix(runs[:-step] * _ODD + runs[step:]), size + step
    return runs


class Winnower:
    """A chooser of anchors for the runs of `length` words in texts."""

    def __init__(self, space: Text, length: int) -> None:
        self.space, self.length = space, length
        self._phrase = min(max(length // 2 + 1, _SHORTEST_PHRASE), _LONGEST_PHRASE, length)
        self._window = length - self._phrase + 1

    def bytes_for(self, anchors: int) -> int:
        """Estimate how many bytes of text produce at most about this many anchors."""
        return 4 * anchors * (self._window + 1) // 2

    def of_windows(self, hashes: Array) -> Array:
        """Return (windows,) int64: the anchor of each window of `length` words."""
        least = sliding(np.minimum, roll(hashes, self._phrase), self._window)
        least &= np.uint64((1 << ANCHOR_BITS) - 1)  # the high bits of a minimum are mostly zeros
        return least.view(np.int64)

    def of_words(self, words: Words) -> tuple[Array, Array]:
        """Return (anchors, the text of each), without consecutive repeats within a text."""
        anchors, offsets = within_texts(self.of_windows(words.hashes), words.lengths, self.length)
        fresh = firsts(anchors)
        fresh[offsets[offsets < len(anchors)]] = True
        places = fresh.nonzero()[0]
        return anchors[places], np.arange(len(offsets) - 1).repeat(
            np.diff(places.searchsorted(offsets))
        )

    def of_texts(self, texts: Sequence[str], tags: Sequence[int]) -> tuple[Array, Array]:
        """Return (anchors, the text of each) for the distinct pairs, sorted by anchor and text."""
        assert len(texts) <= MOST_TEXTS
        parts = [np.zeros(0, np.uint64)]
        for chunk in in_chunks(texts):
            anchors, rows = self.of_words(words_of(self.space, texts[chunk]).in_scopes(tags[chunk]))
            parts.append((anchors * MOST_TEXTS + (rows + chunk.start)).view(np.uint64))
        cells = distinct(np.concatenate(parts))
        shift, mask = np.uint64(64 - ANCHOR_BITS), np.uint64(MOST_TEXTS - 1)
        return (cells >> shift).view(np.int64), (cells & mask).view(np.int64)
