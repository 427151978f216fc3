"""For each space: a seeded maker of content, and its score written out plainly."""

import math
import random
from collections import Counter
from collections.abc import Callable
from string import ascii_lowercase
from typing import NamedTuple

import numpy as np
from support import edit, jaccard, shingle_list, shingles, text, trigrams

import lshdb


class Model(NamedTuple):
    space: lshdb.Space
    threshold: float
    fresh: Callable  # rng -> content
    change: Callable  # rng, content -> a content that may or may not match it
    score: Callable

    def meets(self, score, threshold=None):
        threshold = self.threshold if threshold is None else threshold
        return score <= threshold if self.space.is_distance else score >= threshold

    def best_first(self, scored):
        return sorted(scored, key=lambda pair: pair[1] if self.space.is_distance else -pair[1])

    def items(self, count, seed=0):
        rng, contents = random.Random(seed), []
        for number in range(count):
            if number % 10 == 9:
                contents.append(rng.choice(contents))
            elif number % 2:
                contents.append(self.change(rng, rng.choice(contents)))
            else:
                contents.append(self.fresh(rng))
        return list(enumerate(contents))

    @property
    def needs_content(self):
        return self.space.has_kd_tree or self.space.match_numbers

    def open(self, path, **options):
        """With a recall so high that brute force must agree."""
        sure = {} if self.space.exact else {"recall": 1 - 1e-7}
        return lshdb.open(path, self.space, **{"threshold": self.threshold, **sure, **options})


def weighted(a, b):
    pairs = [(a.get(item, 0), b.get(item, 0)) for item in a.keys() | b.keys()]
    return sum(map(min, pairs)) / sum(map(max, pairs))


def vector(dim, spread):
    """(fresh, change), already rounded as the store rounds them."""

    def fresh(rng):
        return np.float32([rng.gauss(0, 1) for _ in range(dim)]).tolist()

    def change(rng, old):
        scale = rng.uniform(0, spread)
        return np.float32([x + rng.gauss(0, scale) for x in old]).tolist()

    return fresh, change


def dot(a, b):
    return sum(x * y for x, y in zip(a, b, strict=True))


def edited(rng, old):
    return edit(old, rng.random(), rng.randint(1, 3))


def company(rng):
    """Its one number never changes, so the number rule removes no match."""
    words = ["".join(rng.choices(ascii_lowercase, k=rng.randint(4, 9))) for _ in range(5)]
    return " ".join([*words, "Café", str(rng.randrange(999))])


def mistyped(rng, old):
    *words, number = old.split()
    for place in rng.sample(range(len(words)), rng.randint(1, 4)):
        at = rng.randrange(len(words[place]))
        words[place] = words[place][:at] + rng.choice(ascii_lowercase) + words[place][at + 1 :]
    return " ".join([*words, number])


MODELS = {
    "text": Model(
        lshdb.Text(),
        0.8,
        lambda rng: text(rng.random(), 40),
        edited,
        lambda a, b: jaccard(shingles(a), shingles(b)),
    ),
    "weighted-text": Model(
        lshdb.Text(size=1, weighted=True),
        0.85,
        lambda rng: text(rng.random(), 30) + " again" * rng.randint(1, 9),
        edited,
        lambda a, b: weighted(*(Counter(shingle_list(t, size=1)) for t in (a, b))),
    ),
    "sets": Model(
        lshdb.Sets(),
        0.75,
        lambda rng: {*rng.sample(range(200), 20), "all"},
        lambda rng, old: old ^ set(rng.sample(range(200), rng.randint(1, 12))),
        jaccard,
    ),
    "bags": Model(
        lshdb.Bags(),
        0.8,
        lambda rng: {item: rng.uniform(0, 5) for item in [*rng.sample(range(99), 12), "all"]},
        lambda rng, old: {item: w * rng.uniform(0.6, 1.4) for item, w in old.items()},
        weighted,
    ),
    "cosine": Model(
        lshdb.Cosine(20),
        0.95,
        *vector(20, 0.5),
        lambda a, b: dot(a, b) / math.sqrt(dot(a, a) * dot(b, b)),
    ),
    "euclidean": Model(lshdb.Euclidean(20), 1.0, *vector(20, 0.4), math.dist),
    "manhattan": Model(
        lshdb.Manhattan(20),
        3.0,
        *vector(20, 0.4),
        lambda a, b: sum(abs(x - y) for x, y in zip(a, b, strict=True)),
    ),
    "hamming": Model(
        lshdb.Hamming(100),
        6,
        lambda rng: rng.getrandbits(100),
        lambda rng, old: old ^ sum(1 << n for n in rng.sample(range(100), rng.randint(1, 10))),
        lambda a, b: (a ^ b).bit_count(),
    ),
    "points": Model(lshdb.Points(3), 0.2, *vector(3, 0.2), math.dist),
    "records": Model(
        lshdb.Records(), 0.75, company, mistyped, lambda a, b: jaccard(trigrams(a), trigrams(b))
    ),
    "exact": Model(
        lshdb.Exact(),
        1.0,
        lambda rng: text(rng.random(), 12),
        lambda rng, old: rng.choice([old, old, old.upper(), f"{old}."]),
        lambda a, b: float(a == b),
    ),
}
