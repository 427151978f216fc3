"""Each family of hashes against its formula, its plain twin and its stated recall."""

import math
from collections import Counter

import numpy as np
import pytest
from models import weighted
from scipy import integrate, stats
from support import data, near

import lshdb
from lshdb import Bags, Cosine, Euclidean, Hamming, Manhattan, Text
from lshdb.spaces.families import projection
from lshdb.spaces.hashing import mix, stream


def at_cosine(rng, score, dim=64):
    a, across = np.linalg.qr(rng.normal(size=(dim, 2)))[0].T
    return a, score * a + math.sqrt(1 - score**2) * across


def at_distance(order):
    def plant(rng, score):
        a, step = rng.normal(size=(2, 64))
        return 20 * a, 20 * a + step * score / np.linalg.norm(step, order)

    return plant


def at_bits(rng, score):
    a = rng.integers(2, size=64)
    return a, a ^ (rng.permutation(64) < score)


def at_overlap(rng, score):
    bag = dict(zip(rng.integers(2**60, size=8).tolist(), rng.lognormal(0, 3, 8), strict=True))
    return bag, {item: weight * score for item, weight in bag.items()}


PLANTED = [
    (Bags(), 0.8, at_overlap),
    (Cosine(64), 0.9, at_cosine),
    (Cosine(64, planes="sign"), 0.9, at_cosine),
    (Euclidean(64), 2.0, at_distance(2)),
    (Euclidean(64, width=10), 2.0, at_distance(2)),
    (Manhattan(64), 2.0, at_distance(1)),
    (Hamming(64), 6, at_bits),
]


def hashes_of(space, family, *contents):
    return family.values(family.signatures(space.features([space.encode(c) for c in contents])))


@pytest.mark.parametrize(("space", "threshold", "plant"), PLANTED)
@pytest.mark.parametrize("farther", [1, 3])
def test_collision_rates_follow_the_formula(space, threshold, plant, farther):
    rng = np.random.default_rng(0)
    score = threshold * farther if space.is_distance else threshold / farther
    agreement = []
    for seed in range(10):
        a, b = hashes_of(space, space.family(2_000, seed, threshold), *plant(rng, score))
        agreement.append((a == b).mean())
    assert near(np.mean(agreement), space.collision(score, threshold), 20_000)


@pytest.mark.parametrize(("space", "threshold", "plant"), PLANTED)
@pytest.mark.mostly_slow(quick=1)
def test_pairs_planted_at_the_threshold_are_found_with_the_stated_recall(space, threshold, plant):
    rng, count = np.random.default_rng(1), 1_500
    pairs = [plant(rng, threshold) for _ in range(count)]
    with lshdb.open(":memory:", space, threshold=threshold) as store:
        store.add_many(enumerate(a for a, _ in pairs))
        recall = sum(n in store.candidates(b) for n, (_, b) in enumerate(pairs)) / count
    assert recall >= 0.99 or near(recall, 0.99, count)


@pytest.mark.parametrize(
    ("space", "density"), [(Euclidean(2), stats.norm), (Manhattan(2), stats.cauchy)]
)
def test_the_formulas_equal_their_integrals(space, density):
    for ratio in (0.1, 1, 4, 30):
        chance = integrate.quad(lambda t, r: 2 * density.pdf(t) * (1 - t / r), 0, ratio, (ratio,))[
            0
        ]
        assert space.same_cell(ratio) == pytest.approx(chance)


def test_sparse_bags_with_real_weights_collide_as_their_overlap_says():
    a, b = {"x": 1e-3, "y": 2.5, 7: 40, "none": 0}, {"y": 9.0, 7: 21.5, "z": 3}
    first, second = hashes_of(Bags(), Bags().family(16_000, 1, 0.8), a, b)
    assert near((first == second).mean(), weighted(a, b), 16_000)


def test_weighted_sampling_equals_its_plain_twin():
    features = Bags().features([Bags().encode({n: 0.1 * 3**n for n in range(9)})])
    expected = []
    for salts in stream(5, "sampling", 3 * 40).reshape(40, 3):
        samples = []
        for item, weight in zip(features.values, features.weights, strict=True):
            (a, b), (c, d), (e, label) = (divmod(n, 2**32) for n in mix(salts + item).tolist())
            a, b, c, d, shift = ((n + 0.5) / 2**32 for n in (a, b, c, d, e))
            rate, scale = -math.log(a * b), -math.log(c * d)
            step = math.floor(math.log(weight) / rate + shift)
            cost = scale / math.exp(rate * (step - shift)) / math.exp(rate)
            samples.append((cost, (label + step * 0x9E3779B1) >> 16 & 0xFFFF))
        expected.append(min(samples)[1])
    assert Bags().family(40, 5, 0.8).signatures(features)[0].tolist() == expected


def test_a_projection_near_a_cut_is_decided_by_exact_arithmetic():
    planes = projection.Projection(projection.signs, 40, 64, seed=1)
    rng = np.random.default_rng(0)
    vectors = np.float32(rng.choice([1e20, 1, 0], (50, 40), p=[0.05, 0.5, 0.45]))
    exact = [[math.fsum(vector * plane) > 0 for plane in planes.planes] for vector in vectors]
    assert planes.cut(vectors.ravel(), lambda sums: sums > 0).tolist() == exact
    assert (vectors @ planes.planes.T > 0).tolist() != exact


def test_weighted_text_counts_its_shingles():
    with lshdb.open(":memory:", Text(size=1, weighted=True)) as store:
        assert store.compare("a a a b", "a b b") == weighted(Counter("aaab"), Counter("abb")) == 0.4


@pytest.mark.slow
def test_nine_hundred_vectors_from_two_normal_distributions():
    rng = np.random.default_rng(0)
    vectors = np.vstack([rng.normal(3, 1, (300, 1_000)), rng.normal(0.2, 1, (600, 1_000))])
    with lshdb.open(":memory:", Cosine(1_000), threshold=0.8) as store:
        store.add_many(enumerate(vectors))
        found = {pair[:2] for pair in store.pairs()}
    assert len(found) >= 44_800
    assert max(map(max, found)) < 300


@pytest.mark.real_data
def test_glove_at_cosine_point_nine(cli):
    folder = data("glove-50d")
    cli("add", "g.db", folder / "vectors.npy", "--keys", folder / "words.txt", "--space", "cosine")
    vectors = np.load(folder / "vectors.npy").astype(float)
    units = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    words = (folder / "words.txt").read_text("utf-8").split("\n")
    found = wanted = verified = 0
    with lshdb.open("g.db") as store:
        for row in range(0, 50_000, 100):
            truth = {words[n] for n in np.flatnonzero(units @ units[row] >= 0.9) if n != row}
            keys = {match.key for match in store.similar_to(words[row])}
            assert keys <= truth
            found, wanted = found + len(keys), wanted + len(truth)
            verified += len(store.candidates(vectors[row]))
    assert found >= 0.99 * wanted > 0
    assert verified / 500 < 0.03 * 50_000
