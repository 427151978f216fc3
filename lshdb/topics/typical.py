"""Each topic's most typical documents."""

from collections.abc import Iterable

import numpy as np

from lshdb.results import Key
from lshdb.topics.vocabulary import Page, Vocabulary
from lshdb.util.ragged import Array, distinct


def keys(
    pages: Iterable[Page], vocabulary: Vocabulary, tops: list[Array], count: int
) -> list[list[Key]]:
    """Return, for each topic, the keys of the `count` documents with the most of its top words.

    In a tie, the document with the fewest other vocabulary words wins.
    """
    best: list[list[tuple[int, int, int, Key]]] = [[] for _ in tops]
    for page in pages:
        words, rows = np.divmod(distinct(vocabulary.occurrences(page)), len(page))
        sizes = np.bincount(rows, minlength=len(page))
        bounds = words.searchsorted(np.arange(len(vocabulary.words) + 1))
        for top, leaders in zip(tops, best, strict=True):
            holders = np.concatenate([rows[bounds[word] : bounds[word + 1]] for word in top])
            found, hits = np.unique(holders, return_counts=True)
            for n in np.lexsort((sizes[found], -hits))[:count]:
                row = page[found[n]]
                leaders.append((-hits[n], sizes[found[n]], row.id, row.key))
            leaders[:] = sorted(leaders)[:count]
    return [[key for *_, key in leaders] for leaders in best]
