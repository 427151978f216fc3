"""`strict_ignore`: a text that lost much to `ignore` matches only texts that lost the same words.

Two different form letters to one customer are equal once their bodies are ignored, and two log
messages can leave nothing but the same timestamp. So the shingles of such a text are mixed with a
hash of the words that were cut out. Texts that lost the same words keep their score, and any other
two score 0. The mixing is part of the file format.
"""

from collections.abc import Sequence

import numpy as np

from lshdb.spaces.features import Features
from lshdb.spaces.hashing import mix
from lshdb.spaces.textproc.ignore import Ignored, Runs
from lshdb.util.ragged import offsets_of


def features(plain: Features, ignored: Ignored, texts: Sequence[str]) -> Features:
    """Apply `strict_ignore` to `plain`, the ordinary features of the normalised `texts`."""
    words, offsets, covered = ignored.marked(texts)
    cut_offsets = offsets_of(covered)[offsets]
    lengths, cut_lengths = np.diff(offsets), np.diff(cut_offsets)
    rows = np.flatnonzero(4 * cut_lengths > lengths)
    if not len(rows):
        return plain
    is_empty = plain.sizes_of(rows) == 0
    rows, empty_rows = rows[~is_empty], rows[is_empty]

    rest = plain.take(rows)
    salts = Runs(words[covered]).of(cut_offsets[rows], cut_lengths[rows])
    values = mix(rest.values ^ salts.repeat(rest.sizes))
    order = np.lexsort((values, rest.owners))
    mixed = Features(
        values[order], rest.offsets, None if rest.weights is None else rest.weights[order]
    )

    # A text with nothing left has the hash of all its words as its only feature, so that its
    # exact copies are still found.
    wholes = mix(Runs(words).of(offsets[empty_rows], lengths[empty_rows]))
    weights = None if plain.weights is None else np.ones(len(wholes))
    alone = Features(wholes, np.arange(len(wholes) + 1), weights)

    chosen = np.arange(len(plain))
    changed = np.concatenate([rows, empty_rows])
    chosen[changed] = len(plain) + np.arange(len(changed))
    return Features.concatenate([plain, mixed, alone]).take(chosen)
