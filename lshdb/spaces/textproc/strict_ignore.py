"""`strict_ignore`: a text of which little is left matches only texts that lost the same words.

What is left of such a text can be as little as a timestamp or a greeting, which unrelated texts
have too. So its shingles are mixed with a hash of the words that were cut out. Texts that lost the
same words keep their score, and any other two score 0. The mixing is part of the file format.
"""

import re
from collections.abc import Sequence
from itertools import islice

import numpy as np

from lshdb.spaces.features import Features
from lshdb.spaces.hashing import mix
from lshdb.spaces.textproc.ignore import Ignored, Runs
from lshdb.util.ragged import offsets_of

_ENOUGH = 8  # words, other than numbers, that can stand for a text by themselves
_LETTERS = re.compile(r"[^\W\d_]+")


def features(plain: Features, ignored: Ignored, texts: Sequence[str]) -> Features:
    """The features under the rule, from the `plain` features of the same normalised texts."""
    words, offsets, covered = ignored.marked(texts)
    cut_offsets = offsets_of(covered)[offsets]
    lengths, cut_lengths = np.diff(offsets), np.diff(cut_offsets)
    rows = np.flatnonzero(2 * cut_lengths > lengths)
    left = ignored.cut_from([texts[row] for row in rows.tolist()])
    rows = rows[np.array(list(map(_is_little, left)), bool)]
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


def _is_little(remainder: str) -> bool:
    return len(list(islice(_LETTERS.finditer(remainder), _ENOUGH))) < _ENOUGH
