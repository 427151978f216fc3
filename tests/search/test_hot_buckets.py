"""Documents that share buckets by the hundred: the answers of brute force, for linear work."""

import random
from functools import cache
from itertools import combinations

import dask.bag
import pytest
from models import MODELS
from pytest import approx
from support import all_pairs, components, edit, plain_stars, shingles, sql, text

import lshdb
from lshdb import distributed
from lshdb.search import verify
from lshdb.search.candidates import hot_buckets, sketch_join
from lshdb.spaces.filters.set_filters import SetFilters
from lshdb.storage.tables import buckets
from lshdb.util import paging

TEMPLATES = 3


def templated(count, templates=1, seed=0):
    """0.66 similar to each other; every fifth is an edit of an earlier one, which may match it."""
    rng, texts = random.Random(seed), []
    for number in range(count):
        if number % 5 == 4:
            texts.append(edit(rng.choice(texts), f"{seed} {number}", rng.randint(0, 3)))
        else:
            form = text(f"form {seed} {number * templates // count}", 48)
            texts.append(f"{form} {text(f'own {seed} {number}', rng.randint(9, 13))}")
    return texts


@cache
def alike_contents(name):
    """(contents, every match). A few originals have many variants each, and there are loners."""
    model, rng = MODELS[name], random.Random(1)
    if name == "text":
        contents = templated(330, TEMPLATES) + [model.fresh(rng) for _ in range(20)]
        return contents, all_pairs(dict(enumerate(map(shingles, contents))), model.threshold)
    contents = [model.fresh(rng) for _ in range(20)]
    while len(contents) < 150:
        contents.append(model.change(rng, rng.choice(contents[:2] * 40 + contents[20:])))
    rng.shuffle(contents)
    scores = {(a, b): model.score(contents[a], contents[b]) for a, b in combinations(range(150), 2)}
    return contents, {pair: score for pair, score in scores.items() if model.meets(score)}


@pytest.fixture(params=["whole", "in small pieces"])
def pieces(request, monkeypatch):
    if request.param != "whole":
        monkeypatch.setattr(paging, "PAGE_BYTES", 30_000)
        monkeypatch.setattr(hot_buckets, "_BLOCK_BYTES", 30_000)
        monkeypatch.setattr(sketch_join, "_BLOCK", 700)
        monkeypatch.setattr(verify, "VERIFIED", 300)
        monkeypatch.setattr("lshdb.model.items._FIRST_BATCH", 16)
        monkeypatch.setattr("lshdb.search.query_many._BATCH", 40)
        monkeypatch.setattr("lshdb.search.candidates.from_store.WORTH_FILTERING", 0)
        monkeypatch.setattr("lshdb.search.candidates.within_batch.WORTH_FILTERING", 0)


def close_to(scores):
    return {pair: approx(score) for pair, score in scores.items()}


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.mostly_slow(quick=1)
def test_every_call_gives_the_answers_of_brute_force(name, pieces):
    model, (contents, truth) = MODELS[name], alike_contents(name)
    keys, sign = range(len(contents)), -1 if model.space.is_distance else 1
    both_ways = truth | {(b, a): score for (a, b), score in truth.items()}
    both_ways |= {(key, key): model.space.best for key in keys}
    with model.open(":memory:") as store, model.open(":memory:") as kept:
        store.add_many(enumerate(contents))
        assert sorted(store.pairs()) == [(*p, s) for p, s in sorted(close_to(truth).items())]
        assert list(store.clusters()) == components(keys, truth)
        assert {(a, b): score for a, b, score in store.join(store)} == close_to(both_ways)
        asked = enumerate(store.query_many(contents))
        assert {(n, m.key): m.score for n, found in asked for m in found} == close_to(both_ways)

        dropped = {
            v.key: v.duplicate_of for v in kept.dedupe(enumerate(contents)) if v.score is not None
        }
        stars = plain_stars(keys, {pair: sign * score for pair, score in truth.items()})
        assert dropped == {key: centre for centre, *rest in stars for key in rest} != {}
        # An exact copy follows its original here, even if a later centre is nearer.
        firsts = [key for key in keys if contents.index(contents[key]) == key]
        stars = plain_stars(firsts, {pair: sign * score for pair, score in truth.items()})
        ties = [(centre, key) for centre, *rest in stars for key in rest]
        ties += [(contents.index(content), key) for key, content in enumerate(contents)]
        assert list(store.clusters(linkage="star")) == components(keys, ties)


def test_with_few_bands_the_answers_are_the_matches_that_share_a_bucket(path, pieces):
    """A prefix finds more than that, but an answer must not depend on the size of a bucket."""
    contents, truth = alike_contents("text")
    with lshdb.open(path, bands=2, rows=6) as store:
        store.add_many(enumerate(contents))
        expected = truth.keys() & set(sql(path, "SELECT key_a, key_b FROM candidate_pairs"))
        assert {pair[:2] for pair in store.pairs()} == expected < truth.keys()
        assert list(store.clusters()) == components(range(len(contents)), expected)
        assert store.query_many(contents[::3]) == list(map(store.query, contents[::3]))


@pytest.mark.parametrize(
    "options", [{"limit": 2}, {"where": {"odd": 1}}, {"threshold": 0.9}, {"rerank": "edit"}]
)
@pytest.mark.mostly_slow(quick=1)
def test_many_queries_take_the_options_of_one(options, pieces):
    contents = [*templated(120), *(edit(text(0), n) for n in range(12)), ""]
    with lshdb.open(":memory:") as store:
        store.add_many((n, content, {"odd": n % 2}) for n, content in enumerate(contents))
        expected = [store.query(content, **options) for content in contents]
        assert store.query_many(contents, **options) == expected


@pytest.mark.slow
def test_shards_give_the_answers_of_brute_force(pieces):
    contents, truth = alike_contents("text")
    items = dask.bag.from_sequence(enumerate(contents), npartitions=3)
    distributed.build(items, "shards", recall=1 - 1e-7, client="synchronous")
    found = sorted(distributed.pairs("shards", client="synchronous"))
    assert found == [(*pair, score) for pair, score in sorted(truth.items())]
    found = list(distributed.clusters("shards", client="synchronous"))
    assert found == components(range(len(contents)), truth)


@pytest.mark.mostly_slow(quick=1)
def test_a_document_that_is_replaced_during_a_call_is_found_as_it_now_is(pieces):
    alike, (new, other) = templated(300), (f"{text('form 0 0', 48)} {text(n, 12)}" for n in "ab")
    with MODELS["text"].open(":memory:") as store:
        store.add_many(enumerate(alike))

        def feed():
            yield from ((f"early {n}", content) for n, content in enumerate(alike * 4))
            store.add(0, new)
            store.remove(1)
            store.add("late", other)
            yield from ((f"again {n}", c) for n, c in enumerate([*alike[2:], new, other, alike[1]]))

        *_, of_new, of_other, of_removed = store.dedupe(feed())
        assert (of_new[1:3], of_other[1:3]) == ((0, 1.0), ("late", 1.0))
        assert of_removed.duplicate_of != 1
        assert store.check() == []


def counted(monkeypatch, owner, name, size):
    total, function = [0], getattr(owner, name)

    def counting(*arguments):
        total[0] += size(*arguments)
        return function(*arguments)

    monkeypatch.setattr(owner, name, counting)
    return total


@pytest.mark.parametrize("templates", [1, 4])
@pytest.mark.slow
def test_templated_texts_cost_linear_work(templates, monkeypatch):
    scored = counted(monkeypatch, lshdb.Text, "paired", lambda _, a, i, b, j: len(i))
    filtered = counted(monkeypatch, SetFilters, "passes", lambda _, a, i, b, j: len(i))
    texts = templated(4_000, templates)  # of whose pairs a million or more share a bucket
    with lshdb.open(":memory:") as store, lshdb.open(":memory:") as kept:
        store.add_many(enumerate(texts))
        for call in (
            lambda: kept.dedupe(enumerate(texts)),
            store.pairs,
            store.clusters,
            lambda: store.clusters(linkage="star"),
            lambda: store.join(kept),
            lambda: store.query_many(texts[::4]),
        ):
            scored[0] = filtered[0] = 0
            assert list(call())
            assert scored[0] < 5 * len(texts)
            assert 0 < filtered[0] < 50 * len(texts)


def test_the_points_around_a_hot_bucket_do_not_each_walk_through_it(monkeypatch):
    rng = random.Random(0)
    inner = [(rng.gauss(0, 0.1), rng.gauss(0, 0.1)) for _ in range(5_000)]
    outer = [(rng.uniform(-30, 30), rng.uniform(-30, 30)) for _ in range(200)]
    with lshdb.open(":memory:", lshdb.Points(2), threshold=1.0) as store:
        store.add_many(enumerate([*inner, *outer, (0.9, 0), (0, -0.9), (-0.9, 0)]))
        visited = counted(monkeypatch, buckets, "members", lambda *a: len(a[2]))
        assert len(next(store.clusters())) >= 5_003
        assert visited[0] < 5_000 / 32


def test_blobs_that_lie_apart_in_many_dimensions_are_not_compared(monkeypatch):
    rng = random.Random(0)
    centres = [[rng.uniform(0, 3) for _ in range(16)] for _ in range(8)]
    points = [[x + rng.gauss(0, 0.05) for x in centres[n % 8]] for n in range(1_000)]
    with lshdb.open(":memory:", lshdb.Points(16), threshold=1.0) as store:
        store.add_many(enumerate(points))
        read = counted(monkeypatch, verify, "matches_among", lambda *a: len(a[2]))
        assert list(store.clusters()) == [list(range(n, 1_000, 8)) for n in range(8)]
        assert read[0] < 5 * len(points)
