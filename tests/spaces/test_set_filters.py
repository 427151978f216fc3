"""No filter refuses a match. The truth is in fractions, so a pair can lie on the threshold."""

import random
from fractions import Fraction
from itertools import product

import numpy as np
import pytest

import lshdb
from lshdb.spaces.filters.set_filters import SetFilters


def exact(a, b):
    """Of bags whose weights are whole numbers."""
    pairs = [(a.get(item, 0), b.get(item, 0)) for item in a.keys() | b.keys()]
    return Fraction(sum(map(min, pairs)), sum(map(max, pairs)))


def as_words(bag):
    return " ".join(f"w{item} " * count for item, count in bag.items())


KINDS = {
    "sets": (lshdb.Sets(), set, lambda rng: 1),
    "text": (lshdb.Text(size=1), as_words, lambda rng: 1),
    "weighted text": (lshdb.Text(size=1, weighted=True), as_words, lambda rng: rng.randint(1, 4)),
    "bags": (lshdb.Bags(), dict, lambda rng: rng.uniform(0.1, 3)),
    "uneven bags": (lshdb.Bags(), dict, lambda rng: 10 ** rng.uniform(-12, 3)),
}


def family(rng, weigh, scale):
    """Bags cut from one template, among them subsets, which are as far apart in size as can be."""
    size = rng.choice([1, 3, 10, 40, 150])
    template = {item: weigh(rng) * scale for item in rng.sample(range(10**6), size)}
    for _ in range(7):
        kept = rng.sample(sorted(template), max(size - rng.randint(0, size // 3 + 1), 1))
        own = rng.sample(range(10**6), rng.choice([0, 0, 1, size // 4]))
        changed = {item: weigh(rng) * scale for item in [*own, *kept[: rng.choice([0, 0, 2])]]}
        yield {item: template[item] for item in kept} | changed


def features(space, contents):
    return space.features([space.encode(content) for content in contents])


def meet(prefixes):
    """(a, b) where a's prefix has a token of b's, with b's total in its range."""
    owners, keys, least, most = (column.tolist() for column in prefixes)
    holders = {}
    for owner, key in zip(owners, keys, strict=True):
        holders.setdefault(key >> 32, []).append((owner, key & 0xFFFF_FFFF))
    return {
        (a, b)
        for a, key, low, high in zip(owners, keys, least, most, strict=True)
        for b, total in holders[key >> 32]
        if low <= total <= high
    }


def survivors(space, contents, sample, threshold):
    filters = SetFilters([features(space, sample)], threshold)
    summaries, prefixes = filters.sketch(features(space, contents))
    i, j = np.divmod(np.arange(len(contents) ** 2), len(contents))
    near = filters.passes(summaries, i, summaries, j)
    return set(zip(i[near].tolist(), j[near].tolist(), strict=True)), meet(prefixes)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.mostly_slow(quick=1)
def test_no_filter_refuses_a_match_even_exactly_on_the_threshold(kind, soak):
    (space, shape, weigh), rng, on_it = KINDS[kind], random.Random(kind), 0
    for _ in range(400 if soak else 20):
        scales = [1, 1, 1e-300, 1e-42, 1e38, 1e280] if "bags" in kind else [1]
        bags = [*family(rng, weigh, rng.choice(scales)), *family(rng, weigh, rng.choice(scales))]
        contents = list(map(shape, bags))
        whole = [{item: int(Fraction(w) * 2**1074) for item, w in bag.items()} for bag in bags]
        scores = {(a, b): exact(whole[a], whole[b]) for a, b in product(range(len(bags)), repeat=2)}
        present = sorted({score for score in scores.values() if score > 1e-30})
        for threshold in rng.sample(present, min(len(present), 4)):
            sample = rng.sample(contents, rng.choice([1, len(contents)]))  # any order is right
            matches = {pair for pair, score in scores.items() if score >= threshold}
            for passed in survivors(space, contents, sample, float(threshold)):
                assert matches <= passed
            on_it += threshold < 1
    assert on_it >= 40


@pytest.mark.parametrize("kind", ["sets", "text", "weighted text", "bags"])
def test_each_filter_refuses_nearly_all_of_a_templates_false_positives(kind):
    (space, shape, weigh), rng = KINDS[kind], random.Random(0)
    template = {item: weigh(rng) for item in range(80)}
    own = ({item: weigh(rng) for item in rng.sample(range(80, 10**6), 30)} for _ in range(60))
    contents = [shape(template | bag) for bag in own]
    bitmaps, prefixes = survivors(space, contents, contents, 0.9)
    assert len(prefixes) < 2 * len(contents)  # each passes with itself
    if kind != "bags":  # where a bit vouches only for the lightest weight
        assert len(bitmaps) < 2 * len(contents)
