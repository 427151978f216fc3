import pytest
from support import corpus, edit, jaccard, shingles, text

import lshdb
from lshdb import Match, Sets


def keys(matches):
    return [match.key for match in matches]


def test_matches_come_best_first_and_ties_in_the_order_added(store):
    store.add_many({"z": edit(text(1), 0), "y": text(1), "x": text(1).upper(), "w": text(2)})
    assert keys(store.query(text(1))) == keys(store.query(text(1), exact=True)) == ["y", "x", "z"]
    assert keys(store.query(text(1), limit=2)) == ["y", "x"]
    assert keys(store.similar_to("y", limit=1, exact=True)) == ["x"]
    assert store.query(text(2)) == [Match("w", 1.0, None, False)]


def test_the_textbook_sets():
    sets = [{1, 2, 6, 7}, {3, 4, 5}, {1, 6, 7}, {2, 3, 4, 5}]
    with lshdb.open(":memory:", Sets(), threshold=0.75) as store:
        store.add_many(enumerate(sets))
        assert store.similar_to(0) == [Match(2, 0.75, None, False)]
        assert store.similar_to(1) == [Match(3, 0.75, None, False)]
        assert store.compare(sets[0], sets[3]) == 1 / 7


@pytest.mark.parametrize(("threshold", "found"), [(0.5, []), (0.4, ["k"]), (0.1 + 0.3, ["k"])])
def test_a_score_on_the_threshold_meets_it_and_one_below_does_not(threshold, found):
    with lshdb.open(":memory:", Sets(), threshold=threshold) as store:
        store.add("k", {"a", "b"})
        assert keys(store.query({"a", "b", "c", "d", "f"})) == found


def test_sets_with_three_items_in_a_hundred_changed_are_found():
    with lshdb.open(":memory:", Sets(), threshold=0.9) as store:
        store.add_many((n, range(200 * n, 200 * n + 100)) for n in range(1_000))
        results = store.query_many(range(200 * n + 3, 200 * n + 103) for n in range(1_000))
    assert sum(keys(matches) == [n] for n, matches in enumerate(results)) >= 990


def test_a_stricter_threshold_filters_and_a_looser_one_scans(store, caplog):
    versions = {n: edit(text(1), n, n) for n in range(12)}
    store.add_many(versions)
    scores = {n: jaccard(shingles(text(1)), shingles(t)) for n, t in versions.items()}
    for threshold in (0.95, 0.65, 0.55, 0.3):
        found = {match.key: match.score for match in store.query(text(1), threshold=threshold)}
        assert found == {n: score for n, score in scores.items() if score >= threshold}
        assert ("scans" in caplog.text) == (threshold < 0.8)


@pytest.mark.parametrize("exact", [False, True])
def test_where_filters_on_meta_before_the_limit(store, exact):
    metas = [None, {"lang": "de", "n": 1}, {"lang": "en", "n": True}, {"lang": "en", "a.b": None}]
    store.add_many((n, text(1), meta) for n, meta in enumerate(metas))
    for where, found in [({"lang": "en"}, 2), ({"n": 1}, 1), ({"n": True}, 2), ({"a.b": None}, 3)]:
        assert keys(store.query(text(1), where=where, limit=1, exact=exact)) == [found]


def test_query_many_equals_single_queries(store):
    items = corpus(200)
    store.add_many(items)
    texts = ["", *(content for _, content in items)]
    assert store.query_many(iter(texts)) == [store.query(content) for content in texts]
    assert store.query_many(texts, exact=True) == [store.query(t, exact=True) for t in texts]


def test_candidates_are_unverified():
    with lshdb.open(":memory:", bands=50, rows=1) as store:
        store.add("half", edit(text(1), 0, 8))
        assert (store.candidates(text(1)), store.query(text(1))) == (["half"], [])


@pytest.mark.parametrize("options", [{"threshold": 2}, {"limit": -1}, {"where": "lang = 'en'"}])
def test_bad_terms_are_refused(store, options):
    with pytest.raises(lshdb.Error, match=next(iter(options))):
        store.query("text", **options)
