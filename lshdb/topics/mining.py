"""Word sets: the words that fall in one bucket when their bags of documents are hashed."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from lshdb.spaces.families.minhash import MinHash
from lshdb.spaces.features import Features
from lshdb.spaces.hashing import band_keys, mix
from lshdb.topics.options import TopicOptions
from lshdb.topics.vocabulary import Page, Vocabulary
from lshdb.util.ragged import Array, equal_groups, firsts, offsets_of, runs

_SMALLEST = 3  # minimum words in a set
_HASHES = 1_024  # hashes per word that one pass over the documents computes
_WORDS = 2_048  # words hashed at a time


def shares(options: TopicOptions, documents: int) -> list[int]:
    """Return the number of hash tables that each pass over the documents fills."""
    whole, rest = divmod(options.tables(documents), _HASHES // options.tuple_size)
    return [_HASHES // options.tuple_size] * whole + [rest] * bool(rest)


def word_sets(
    read: Callable[[], Iterable[Page]],
    vocabulary: Vocabulary,
    passes: list[int],
    options: TopicOptions,
) -> Features:
    size, parts = options.tuple_size, []
    for number, tables in enumerate(passes):
        family = MinHash(tables * size, options.seed, f"topics {number}")
        words, least = minima(read(), vocabulary, family)
        for start in range(0, tables * size, size):
            members, offsets = equal_groups(band_keys(least[:, start:], 1, size)[:, 0], _SMALLEST)
            parts.append(Features(words[members].astype(np.uint64), offsets))
    return Features.concatenate(parts)


def before_word(sets: Features, word: int) -> Features:
    """Keep only the words numbered below `word`, and drop the sets that become too small."""
    kept = sets.values < word
    cut = Features(sets.values[kept], offsets_of(kept)[sets.offsets])
    return cut.take(np.flatnonzero(cut.sizes >= _SMALLEST))


def minima(pages: Iterable[Page], vocabulary: Vocabulary, family: MinHash) -> tuple[Array, Array]:
    """Return (the words that occur, their weighted MinHash values as (words, hashes)).

    A bag with integer counts is equivalent to the set of its (document, nth occurrence) items. So
    the plain MinHash of that set is the weighted MinHash of the bag, and it can be computed a page
    at a time.
    """
    least = np.full((len(vocabulary.words), family.hashes), 2**32 - 1, np.uint32)
    occurs, before = np.zeros(len(least), bool), 0
    for page in pages:
        for words, items, offsets in _items(vocabulary.occurrences(page), len(page), before):
            least[words] = np.minimum(least[words], family.minima(items, offsets))
            occurs[words] = True
        before += len(page)
    return occurs.nonzero()[0], least if occurs.all() else least[occurs]


def _items(cells: Array, rows: int, before: int) -> Iterator[tuple[Array, Array, Array]]:
    """Yield blocks of (words, the hashes of their items, each word's offset)."""
    words, documents = np.divmod(cells, rows)
    places = np.arange(len(cells))
    nth = places - np.maximum.accumulate(places * firsts(cells))
    items = mix(((documents + before + 1) << 28 | nth).astype(np.uint64))
    bounds = runs(words)
    for start in range(0, len(bounds) - 1, _WORDS):
        offsets = bounds[start : start + _WORDS + 1]
        yield words[offsets[:-1]], items[offsets[0] : offsets[-1]], offsets - offsets[0]
