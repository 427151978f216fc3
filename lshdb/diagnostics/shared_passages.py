"""The passages that many stored documents share: found in a sample, and counted in a scan."""

from collections.abc import Sequence

import numpy as np

from lshdb.index.base import Index
from lshdb.results import Boilerplate
from lshdb.spaces import Text
from lshdb.spaces.hashing import mix
from lshdb.spaces.textproc import common_runs
from lshdb.spaces.textproc.common_runs import RUN, Corpus, Locator
from lshdb.spaces.textproc.ignore import Ignored
from lshdb.spaces.textproc.offsets import in_chunks, words_of
from lshdb.storage.connections import Connection
from lshdb.storage.tables import documents
from lshdb.util.ragged import Array


def sample_of(connection: Connection, index: Index) -> list[str]:
    """Return a bounded sample of the stored texts, from all over the store, oldest first.

    It holds the documents whose ids have the lowest hashes, so it is the same each time.
    """
    chosen: list[tuple[int, int, str]] = []  # (hash, id, text)
    cutoff = 2**64
    for page in documents.scan(connection, index.values):
        hashes = mix(np.array([row.id for row in page], np.uint64)).tolist()
        chosen += [
            (draw, row.id, index.as_text(row.value)[: common_runs.SAMPLE_CLIP])
            for draw, row in zip(hashes, page, strict=True)
            if draw < cutoff
        ]
        chosen.sort()
        size = sum(len(text) for *_, text in chosen)
        while len(chosen) > common_runs.SAMPLE_TEXTS or size > common_runs.SAMPLE_CHARACTERS:
            cutoff, _, text = chosen.pop()
            size -= len(text)
    return [text for *_, text in sorted(chosen, key=lambda drawn: drawn[1])]


class PassageCounts:
    """A count of the documents that contain each of the common passages of a sample."""

    def __init__(self, space: Text, sample: Sequence[str], min_share: float, total: int) -> None:
        self._corpus = Corpus(space, sample)
        # By chance, a passage can be rarer in a sample than in the whole store.
        share = min_share if len(sample) == total else min_share / 2
        self._least_in_sample = common_runs.least_count(share, self._corpus.size)
        self._passages = self._corpus.find(share)
        self._locator = Locator([p.words for p in self._passages]) if self._passages else None
        self._counts = np.zeros(len(self._passages), np.int64)

    def add(self, texts: Sequence[str]) -> None:
        if not self._locator:
            return
        for chunk in in_chunks(texts):
            words = words_of(self._corpus.space, texts[chunk])
            numbers, _ = self._locator.first_in_each(words, np.arange(len(words.lengths)))
            np.add.at(self._counts, numbers, 1)

    def common(self, least: int, lines: Sequence[str]) -> list[Boilerplate]:
        """Return the passages in at least `least` documents, each on one line for `--ignore`.

        A passage must cover `RUN` words that are not already covered by `lines`, or by passages
        that cover more text. This leaves out, for example, the end of a prompt together with a word
        that often follows it.
        """
        numbers = np.flatnonzero(self._counts >= least).tolist()
        if not numbers:
            return []
        listed, found = self._words_in(lines), []
        for number in sorted(numbers, key=self._words_covered, reverse=True):
            spellings, words, starts = self._passages[number]
            places = starts[:, None] + np.arange(len(words))  # (texts, words)
            if np.count_nonzero((~listed[places]).sum(1) >= RUN) >= self._least_in_sample:
                listed[places] = True
                found.append(Boilerplate(" ".join(spellings[0].split()), int(self._counts[number])))
        return found

    def _words_covered(self, number: int) -> int:
        return int(self._counts[number]) * len(self._passages[number].words)

    def _words_in(self, lines: Sequence[str]) -> Array:
        """Return a mask of the sample's words that ignoring these lines would remove."""
        space, parts = self._corpus.space, self._corpus.parts
        ignored = Ignored(space.as_meant(lines), space.word_split)
        masks = [ignored.marked(space.as_meant(parts[chunk]))[2] for chunk in in_chunks(parts)]
        return np.concatenate(masks)
