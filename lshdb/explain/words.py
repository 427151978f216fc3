"""The words that one text has and another lacks, as the spaces `Text` and `Records` see them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lshdb.explain import alignment
from lshdb.spaces import Records, Text
from lshdb.spaces.textproc.digest_lines import blanked
from lshdb.spaces.textproc.ignore import Ignored
from lshdb.spaces.textproc.offsets import in_original
from lshdb.spaces.textproc.shingles import roll, shingles
from lshdb.spaces.textproc.tokenize import Split, located_words
from lshdb.util.ragged import Array, among, distinct, runs

_MOVED = 3  # words. A shorter run that both texts have is more likely a coincidence than a move

# This space finds the same words as `Records`, and like `Records` it ignores their order.
_WORDS_OF_RECORDS = Text(size=1, fold_accents=True)


class _Words(NamedTuple):
    """The words of a text, without those that the space ignores."""

    hashes: Array
    places: Array  # (words, 2): the start and end of each in the normalised text
    ordinals: Array  # each word's index among all the words, including the ignored words


def lacking(space: Text | Records, a: str, b: str) -> tuple[list[str], list[str]]:
    """Return the stretches of `a` that `b` lacks, and those of `b` that `a` lacks, as written."""
    if isinstance(space, Records):
        space = _WORDS_OF_RECORDS
    if space.unit == "char":  # `symbols` has no effect on character shingles
        space = replace(space, symbols=False).under(space.scheme)
    texts = blanked(a), blanked(b)
    ours, theirs = (_words(space, text) for text in texts)
    in_a, in_b = _masks(space, ours.hashes, theirs.hashes)
    return _stretches(space, a, ours, in_a), _stretches(space, b, theirs, in_b)


def _words(space: Text, text: str) -> _Words:
    (meant,) = space.as_meant([text])
    split = space.word_split if space.unit == "word" else Split.WORDS_AND_ALL_SIGNS
    hashes, starts, ends, offsets = located_words([meant], split)
    ignored = np.zeros(len(hashes), bool)
    if space.ignore:
        finder = Ignored(space.as_meant(space.ignore), split)
        ignored = finder.covered([meant], hashes, starts, offsets)
    if space.unit == "token" or not len(hashes):  # a text without words is compared by its tokens
        ignored_starts = starts[ignored]
        split = Split.TOKENS_AND_SYMBOLS if space.symbols else Split.TOKENS
        hashes, starts, ends, _ = located_words([meant], split)
        ignored = among(starts, ignored_starts)
    kept = np.flatnonzero(~ignored)
    # `located_words` counts a space before the text.
    return _Words(hashes[kept], np.column_stack([starts, ends])[kept] - 1, kept)


def _masks(space: Text, a: Array, b: Array) -> tuple[Array, Array]:
    """Return, for each text, a mask of its words that the other text lacks."""
    if space.size == 1 and not space.weighted:
        return ~among(a, distinct(b)), ~among(b, distinct(a))
    if np.array_equal(np.sort(a), np.sort(b)):
        return np.zeros(len(a), bool), np.zeros(len(b), bool)
    found = list(alignment.gaps(a.tolist(), b.tolist()))
    in_a, in_b = _in_gaps(len(a), [g.a for g in found]), _in_gaps(len(b), [g.b for g in found])
    if space.size == 1:
        return _beyond_count(a, in_a, b[in_b]), _beyond_count(b, in_b, a[in_a])
    return _lacking(space, a, in_a, b), _lacking(space, b, in_b, a)


def _in_gaps(length: int, parts: list[slice]) -> Array:
    mask = np.zeros(length, bool)
    for part in parts:
        mask[part] = True
    return mask


def _lacking(space: Text, ours: Array, unaligned: Array, theirs: Array) -> Array:
    """Return a mask of our `unaligned` words that have not just moved within the other text."""
    size = min(space.size, _MOVED)
    shared = ~_surplus(roll(ours, size), roll(theirs, size), space.weighted)
    in_shared_run = _covered(shared, size, len(ours))
    # A word has moved if it lies in a shared run that is wholly unaligned. It has also moved if it
    # lies in any shared run and the other text has the word at least as often, because its
    # neighbours in the run may have been aligned by chance.
    starts = np.flatnonzero(shared)
    shared[starts] = np.logical_and.reduce([unaligned[starts + n] for n in range(size)])
    moved = _covered(shared, size, len(ours)) | (in_shared_run & ~_surplus(ours, theirs, True))
    lacks: Array = unaligned & ~moved
    if space.unit != "char":  # a word counts only if a shingle that holds it lowers the score
        windows = (
            shingles(side, np.array([0, len(side)]), space.size)[0] for side in (ours, theirs)
        )
        unshared = _surplus(next(windows), next(windows), space.weighted)
        lacks &= _covered(unshared, space.size, len(ours))
    return lacks


def _counts(values: Array, among_these: Array) -> Array:
    ordered = np.sort(among_these)
    counts: Array = ordered.searchsorted(values, "right") - ordered.searchsorted(values)
    return counts


def _surplus(ours: Array, theirs: Array, counted: bool) -> Array:
    """Return a mask of our values that `theirs` lacks or, with `counted`, has less often."""
    mask: Array = _counts(ours, theirs) < (_counts(ours, ours) if counted else 1)
    return mask


def _beyond_count(ours: Array, unaligned: Array, theirs: Array) -> Array:
    """Return a mask of our unaligned words that remain when each of `theirs` cancels one copy."""
    places = np.flatnonzero(unaligned)
    places = places[ours[places].argsort(kind="stable")]
    words = ours[places]
    earlier = np.arange(len(words)) - words.searchsorted(words)
    mask = np.zeros(len(ours), bool)
    mask[places[earlier >= _counts(words, theirs)]] = True
    return mask


def _covered(windows: Array, size: int, length: int) -> Array:
    """Turn a mask of windows of `size` words into a (length,) mask of the words in them."""
    mask = np.zeros(length + size, bool)  # a short text is padded to one whole shingle
    starts = np.flatnonzero(windows)
    for shift in range(size):
        mask[starts + shift] = True
    return mask[:length]


def _stretches(space: Text, text: str, words: _Words, chosen: Array) -> list[str]:
    """Return the original text of each run of chosen words, with its punctuation and spaces."""
    if not chosen.any():
        return []
    places, ordinals = words.places[chosen], words.ordinals[chosen]
    bounds = runs(ordinals - np.arange(len(ordinals)))
    ends = np.column_stack([places[bounds[:-1], 0], places[bounds[1:] - 1, 1]])
    return [text[start:end] for start, end in in_original(space, blanked(text), ends).tolist()]
