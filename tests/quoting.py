"""Shared passages by brute force: a dictionary of n-grams."""

import random
from collections import defaultdict


def grams(words, n):
    return [tuple(words[start : start + n]) for start in range(len(words) - n + 1)]


def covered(words, others, n):
    """The places of the words that lie in one of these n-grams."""
    starts = [start for start, gram in enumerate(grams(words, n)) if gram in others]
    return {start + step for start in starts for step in range(n)}


class Dictionary:
    def __init__(self, stored, n, split=str.split):
        self.n, self.split = n, split
        self.words = {key: split(text) for key, text in stored.items()}
        self.age = {key: place for place, key in enumerate(stored)}
        self.holders = defaultdict(list)
        for key, words in self.words.items():
            for place, gram in enumerate(grams(words, n)):
                self.holders[gram].append((key, place))

    def overlaps(self, text):
        """(key, words, share, stored share), oldest first."""
        words, ours, theirs = self.split(text), defaultdict(set), defaultdict(set)
        for place, gram in enumerate(grams(words, self.n)):
            for key, there in self.holders.get(gram, ()):
                ours[key].update(range(place, place + self.n))
                theirs[key].update(range(there, there + self.n))
        return [
            (
                key,
                len(ours[key]),
                len(ours[key]) / len(words),
                len(theirs[key]) / len(self.words[key]),
            )
            for key in sorted(ours, key=self.age.get)
        ]

    def ranked(self, text, but=None):
        found = [overlap for overlap in self.overlaps(text) if overlap[0] != but]
        return sorted(found, key=lambda overlap: -overlap[1])

    def source(self, text, share=0):
        """(key, score)"""
        scored = [(key, max(shares)) for key, _, *shares in self.overlaps(text)]
        best = max(scored, key=lambda found: found[1], default=(None, -1))
        return best if best[1] >= share else (None, None)


def babble(rng: random.Random, vocabulary, most):
    return " ".join(rng.choices(vocabulary, k=rng.randrange(most)))


def assert_spans(store, asked, overlap, n, split=str.split):
    """Each is a shared run, and together they hold every shared word and no other."""
    stored, marked = store.get(overlap.key).content, set()
    for start, end, stored_start, stored_end in overlap.spans:
        words = split(asked[start:end])
        assert words == split(stored[stored_start:stored_end])
        assert len(words) >= n
        before = len(split(asked[:start]))
        marked.update(range(before, before + len(words)))
    assert marked == covered(split(asked), set(grams(split(stored), n)), n)
