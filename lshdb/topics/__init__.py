"""Topic discovery by Sampled Min-Hashing (Fuentes-Pineda and Meza-Ruiz, arXiv 1807.00938).

Each word is represented by the bag of the documents that it occurs in. Words whose bags collide
under MinHash form word sets, and word sets that overlap form topics.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from lshdb.errors import SettingsMismatch
from lshdb.index.store_handle import Handle
from lshdb.results import Progress, Topic
from lshdb.spaces import Text
from lshdb.spaces.features import Features
from lshdb.spaces.textual import Textual
from lshdb.storage.rows import CONTENTS
from lshdb.topics import linking, mining, typical
from lshdb.topics.options import TOP, TopicOptions
from lshdb.topics.vocabulary import Page, Vocabulary
from lshdb.util.messages import Message, Option
from lshdb.util.ragged import Array

__all__ = ["TopicOptions", "topics"]


class _Found(NamedTuple):
    words: Array  # best first
    sets: int


def topics(handle: Handle, options: TopicOptions, progress: Progress | None) -> list[Topic]:
    index = handle.index()
    if isinstance(index.space, Textual) and not isinstance(index.space, Text):
        raise SettingsMismatch(f"topics needs the text space, and this store has {index.space!r}")
    if not isinstance(index.space, Text) or not index.settings.keep_content:
        lack = repr(index.space) if index.settings.keep_content else Option("keep_content", False)
        raise SettingsMismatch(Message("topics needs stored text, and the store has ", lack))
    passes, shares = count(), mining.shares(options, handle.count())

    def read() -> Iterator[Page]:
        before = next(passes)

        def report(done: int, total: int | None) -> None:
            if progress and total:
                progress(before * total + min(done, total), (len(shares) + 2) * total)

        return handle.pages(CONTENTS, index, report if progress else None)

    vocabulary = Vocabulary(read(), options, index.space)
    sets = mining.word_sets(read, vocabulary, shares, options)
    found = _topics_of(sets, options)
    chosen = _distinct(topic for topic in found if len(topic.words) >= options.min_words)
    chosen.sort(key=lambda topic: -vocabulary.documents[topic.words[:TOP]].mean())
    chosen = chosen[: options.limit]
    keys = typical.keys(read(), vocabulary, [words[:TOP] for words, _ in chosen], options.keys)
    return [
        Topic([vocabulary.words[word] for word in words], len(words), size, its_keys)
        for (words, size), its_keys in zip(chosen, keys, strict=True)
    ]


def _topics_of(sets: Features, options: TopicOptions) -> Iterator[_Found]:
    """Yield a topic for each connected component of the word sets.

    Rare words share buckets by chance, and chain unrelated subjects together. So a component with
    too many words is linked again without the rarest third of them, until it splits or is small.
    """
    for members in map(sets.take, linking.components(sets, options)):
        words = _by_support(members)
        parts = []
        if len(words) > options.max_words:
            rare = np.sort(words)[2 * len(words) // 3]  # words are numbered by frequency
            parts = list(_topics_of(mining.before_word(members, int(rare)), options))
        yield from parts or [_Found(words, len(members))]


def _by_support(members: Features) -> Array:
    """Return the words ordered by how many sets contain them, and then by frequency.

    A word that is in only one set may be there by chance, so it is left out.
    """
    words, support = np.unique(members.values, return_counts=True)
    order = np.argsort(-support, kind="stable")
    ordered: Array = words[order[support[order] > 1]].astype(np.int64)
    return ordered


def _distinct(found: Iterable[_Found]) -> list[_Found]:
    """Drop each topic that repeats a topic with more word sets.

    A topic repeats another if at least half of its top words are among the other's leading words.
    The remaining words of a large topic do not count, because they touch on other subjects.
    """
    kept: list[_Found] = []
    holders: defaultdict[int, list[int]] = defaultdict(list)
    for topic in sorted(found, key=lambda topic: -topic.sets):
        words = topic.words.tolist()
        shared = Counter(holder for word in words[:TOP] for holder in holders[word])
        if 2 * max(shared.values(), default=0) < len(words[:TOP]):
            for word in words[: 2 * TOP]:
                holders[word].append(len(kept))
            kept.append(topic)
    return kept
