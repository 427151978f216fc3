"""The words that topics are made of, and where they occur."""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import repeat
from typing import TypeAlias

import numpy as np

from lshdb.errors import BadStore
from lshdb.spaces import Text
from lshdb.storage.rows import ValueRow
from lshdb.topics.options import TopicOptions
from lshdb.topics.words import of_documents, of_stop_words
from lshdb.util.messages import Call, Message
from lshdb.util.ragged import Array

Page: TypeAlias = list[ValueRow]

_SPARE = 25  # distinct words that are counted for each word of the final vocabulary
_LEAST_ROOM = 500_000
_DEFAULT_SPACE = Text()


def _words_in(space: Text, page: Page) -> Iterator[list[str]]:
    texts = [row.value for row in page]
    if not all(isinstance(text, str) for text in texts):
        raise BadStore(Message("a stored document cannot be read; ", Call("check"), " names it"))
    return of_documents(space, texts)


class Vocabulary:
    """The words that topics may use.

    `words` is ordered from the most frequent down, and `documents[n]` is the number of documents
    that contain `words[n]`.
    """

    def __init__(
        self, pages: Iterable[Page], options: TopicOptions, space: Text = _DEFAULT_SPACE
    ) -> None:
        self._space = space
        found: Counter[str] = Counter()
        total, room = 0, max(_SPARE * options.vocabulary, _LEAST_ROOM)
        for page in pages:
            total += len(page)
            for words in _words_in(space, page):
                found.update(set(words))
            if len(found) > room:  # forgetting the rarest keeps the memory flat
                found = Counter({word: found[word] for word in _by_count(found)[: room // 2]})
        fewest, most = options.frequencies(total)
        stop_words = of_stop_words(space, options.stop_text)
        self.words = [
            word
            for word in _by_count(found)
            if fewest <= found[word] <= most
            and word not in stop_words
            and (options.numbers or not word[0].isdigit())
        ][: options.vocabulary]
        self.documents = np.array([found[word] for word in self.words], np.int64)
        self._numbers = {word: number for number, word in enumerate(self.words)}

    def occurrences(self, page: Page) -> Array:
        """Return `word · len(page) + row` for each occurrence of a word in the page, sorted."""
        numbers = [
            np.fromiter(map(self._numbers.get, words, repeat(-1)), np.int64)
            for words in _words_in(self._space, page)
        ]
        words, rows = np.concatenate(numbers), np.arange(len(page)).repeat(list(map(len, numbers)))
        return np.sort((words * len(page) + rows)[words >= 0])


def _by_count(counts: Counter[str]) -> list[str]:
    """Sort words by descending count. Ties are alphabetical, as set order varies between runs."""
    return sorted(sorted(counts), key=counts.__getitem__, reverse=True)
