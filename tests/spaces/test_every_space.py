"""One suite for all the spaces, against brute force."""

from functools import cache
from itertools import combinations

import pytest
from models import MODELS
from pytest import approx
from support import components, row_counts

import lshdb


@cache
def truth_for(name):
    model, items = MODELS[name], MODELS[name].items(120)
    scores = {(a, b): model.score(x, y) for (a, x), (b, y) in combinations(items, 2)}
    scores |= {(b, a): score for (a, b), score in scores.items()}
    return items, scores | {(key, key): model.score(x, x) for key, x in items}


class Case:
    def __init__(self, name, path):
        self.model, (self.items, self.scores) = MODELS[name], truth_for(name)
        self.keys = [key for key, _ in self.items]
        self.store = self.model.open(path)

    def ranked(self, key, keys=None):
        keys = self.keys if keys is None else keys
        return self.model.best_first((other, round(self.scores[key, other], 11)) for other in keys)

    def matches(self, key, keys=None, threshold=None):
        return [pair for pair in self.ranked(key, keys) if self.model.meets(pair[1], threshold)]

    def pairs(self, threshold=None):
        found = self.scores.items()
        return {(a, b): s for (a, b), s in found if a < b and self.model.meets(s, threshold)}


@pytest.fixture(params=MODELS)
def case(request, path):
    made = Case(request.param, path)
    with made.store:
        yield made


def same(matches, expected):
    return [match[:2] for match in matches] == [(k, approx(s, abs=1e-9)) for k, s in expected]


@pytest.mark.mostly_slow(quick=1)
def test_query_scan_and_nearest_after_a_reopen(case, path):
    case.store.add_many(case.items)
    with lshdb.open(path) as store:
        assert store.space == case.model.space
        for key, content in case.items[::3]:
            assert same(store.query(content), case.matches(key))
            assert store.query(content, exact=True) == store.query(content)
            assert store.similar_to(key) == [m for m in store.query(content) if m.key != key]
            assert same(store.nearest(content, 2), case.ranked(key)[:2])
            assert same(store.nearest(content), case.ranked(key)[:10])
            assert store.compare(content, store.get(key).content) == store.space.best


@pytest.mark.mostly_slow(quick=1)
def test_pairs_clusters_and_evaluate(case):
    case.store.add_many(case.items)
    expected = case.pairs()
    assert 30 < len(expected) < 500
    assert {(a, b): score for a, b, score in case.store.pairs()} == approx(expected)
    assert expected.keys() <= {pair[:2] for pair in case.store.candidate_pairs()}
    assert list(case.store.clusters()) == components(case.keys, expected)
    stars = list(case.store.clusters(linkage="star"))
    assert stars
    assert all((first, key) in expected for first, *rest in stars for key in rest)
    equal = [(a, b) for a, b in expected if case.items[a][1] == case.items[b][1]]
    assert list(case.store.exact_groups()) == components(case.keys, equal)
    result = case.store.evaluate()
    assert (result.matches, result.recall) == (2 * len(expected), 1)


@pytest.mark.parametrize("size", [9, 200])
@pytest.mark.mostly_slow(quick=2)
def test_dedupe(case, size):
    kept, expected, verdicts = [], [], []
    for key in case.keys:
        expected.append(next((other for other, _ in case.matches(key, kept)), None))
        kept += [key] * (expected[-1] is None)
    for start in range(0, len(case.items), size):
        verdicts += case.store.dedupe(case.items[start : start + size])
    assert [verdict.duplicate_of for verdict in verdicts] == expected
    assert list(case.store) == kept


@pytest.mark.mostly_slow(quick=4)
def test_join_with_a_store_of_other_settings(case):
    case.store.add_many(case.items[:60])
    with case.model.open(":memory:", seed=2, threshold=1) as other:
        other.add_many(case.items[60:])
        found = {(a, b): score for a, b, score in case.store.join(other)}
    assert found == approx({(a, b): s for (a, b), s in case.pairs().items() if a < 60 <= b})


@pytest.mark.mostly_slow(quick=1)
def test_retune_replace_and_remove(case, path):
    looser = case.model.threshold * 2 if case.model.space.is_distance else 0.7
    case.store.add_many((key, content) for key, (_, content) in enumerate(case.items[::-1]))
    case.store.retune(threshold=looser)
    case.store.add_many(case.items)
    assert {(a, b): score for a, b, score in case.store.pairs()} == approx(case.pairs(looser))
    case.store.remove_many(case.keys[::2])
    assert same(case.store.query(case.items[0][1]), case.matches(0, case.keys[1::2], looser))
    case.store.remove_many(case.keys)
    assert set(row_counts(path).values()) == {0}


def test_a_batch_is_hashed_as_its_documents_are_singly(case):
    case.store.add_many(case.items[:30])
    with case.model.open(":memory:") as single:
        for item in case.items[:30]:
            single.add(*item)
        assert single.sql("SELECT * FROM signatures") == case.store.sql("SELECT * FROM signatures")


@pytest.mark.parametrize("name", ["out.jsonl", "out.csv"])
@pytest.mark.mostly_slow(quick=1)
def test_export_and_report(case, cli, path, name):
    case.store.add_many(case.items)
    cli("export", path, "-o", name)
    cli("dedupe", "kept.db", name, "--report", "report.html")
    cli("add", "copy.db", name)
    everything = "SELECT * FROM documents JOIN signatures ON doc_id = id"
    assert lshdb.open("copy.db").sql(everything) == case.store.sql(everything)
    shown = "texts are identical" if case.model.space.kind == "exact" else "<mark>"
    assert shown in cli("report", path, "-o", "-").stdout


@pytest.mark.parametrize("name", [name for name in MODELS if not MODELS[name].needs_content])
@pytest.mark.mostly_slow(quick=3)
def test_without_content_the_estimates_are_close(name):
    model, (items, scores) = MODELS[name], truth_for(name)
    with model.open(":memory:", keep_content=False) as store:
        store.add_many(items)
        errors = [abs(score - scores[a, b]) for a, b, score in store.pairs()]
        assert all(match.estimated for match in store.nearest(items[0][1]))
    assert len(errors) > 30
    assert sum(errors) / len(errors) < 0.1 * model.threshold
