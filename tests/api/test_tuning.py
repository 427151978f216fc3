import json
import random

import pytest
from pytest import approx
from scipy.integrate import quad
from support import corpus, edit, json_lines, sql, text

import lshdb
from lshdb import Sets, Text, tuning


def test_the_textbook_curves():
    curve = [tuning.candidate_probability(tenths / 10, 20, 5) for tenths in range(2, 9)]
    assert curve == approx([0.0064, 0.0475, 0.1860, 0.4701, 0.8019, 0.9748, 0.9996], abs=1e-4)
    assert tuning.candidate_probability(0.3, 15, 5) == approx(0.0358, abs=1e-4)
    assert tuning.candidate_probability(0.8, 15, 5) == approx(0.9974, abs=1e-4)
    assert tuning.half_point(5, 4) == approx(0.5998257, abs=1e-7)
    assert tuning.approximate_threshold(5, 4) == approx(0.6687403, abs=1e-7)
    assert tuning.from_points(0.6, 0.01, 0.9, 0.99) == (20, 15)
    assert tuning.amplify(0.8, 0.4, ("and", 5), ("or", 8)) == approx((0.958, 0.079), abs=1e-3)


def test_the_areas_equal_scipys_integrals():
    below = quad(lambda s: 1 - (1 - s**5) ** 12, 0, 0.7)[0]
    above = quad(lambda s: (1 - s**5) ** 12, 0.7, 1)[0]
    assert tuning.false_positive_area(0.7, 12, 5) == approx(below, abs=1e-7)
    assert tuning.false_negative_area(0.7, 12, 5) == approx(above, abs=1e-7)


@pytest.mark.parametrize("recall", [0.5, 0.99, 0.9999])
@pytest.mark.parametrize("threshold", [0.05, 0.3, 0.5, 0.8, 0.99])
def test_the_choice_reaches_the_recall_with_no_band_to_spare(threshold, recall):
    bands, rows = tuning.choose(threshold, recall)
    assert tuning.candidate_probability(threshold, bands, rows) >= recall
    assert bands == 1 or tuning.candidate_probability(threshold, bands - 1, rows) < recall


def test_the_impossible_is_refused():
    with pytest.raises(lshdb.InvalidValue, match="bands"):
        tuning.choose(0.001)
    with pytest.raises(lshdb.InvalidValue, match="steep"):
        tuning.from_points(0.8, 0.001, 0.801, 0.999)


@pytest.mark.parametrize(
    "call",
    [
        lambda: tuning.choose(0.8, space="text"),
        lambda: tuning.rivals(0.8, bands="12"),
        lambda: tuning.from_points(0.6, 0.01, 0.9, 0.99, space="text"),
        lambda: tuning.amplify("0.8", 0.3),
        lambda: tuning.amplify(0.8, 0.3, "and"),
    ],
)
def test_an_argument_of_the_wrong_type_raises_the_documented_error(call):
    with pytest.raises(lshdb.InvalidType):
        call()


def test_tune_prints_the_choice_its_rivals_and_the_curve(cli):
    shown = cli("tune", "--threshold", 0.8).stdout
    assert "12 bucket rows per document" in shown
    assert shown.count("*") == 61
    options = json_lines(
        cli("tune", "--at-most", ".6:.01", "--at-least", ".9:.99", "--json").stdout
    )
    assert [(o["bands"], o["rows"]) for o in options if o["chosen"]] == [(20, 15)]
    assert len(options) > 1


@pytest.mark.slow
def test_evaluate_measures_a_poor_recall(cli, path):
    with lshdb.open(path, bands=2, rows=12) as store:
        store.add_many(corpus(300))
        result = store.evaluate()
        assert result.matches == sum(len(store.similar_to(key, exact=True)) for key in store)
        assert result.found == sum(len(store.similar_to(key)) for key in store)
        assert (result.sample, result.advice) == (300, None)
        assert result.recall == result.found / result.matches < 0.9
        assert store.evaluate(50) == store.evaluate(50) != store.evaluate(50, seed=1)
    assert json.loads(cli("evaluate", path, "--json").stdout)["recall"] == result.recall


def test_evaluate_tells_boilerplate_from_copies(store):
    assert store.evaluate().recall is None
    store.add_many((n, edit(text(0), n)) for n in range(200))
    assert store.evaluate(20).advice is None
    store.add_many((n, f"{text('footer', 100)} {text(n, 20)}") for n in range(200))
    result = store.evaluate(20)
    assert "boilerplate" in result.advice
    assert result.candidates_per_query > result.crowded[0].size / 2 > 15


@pytest.mark.parametrize(
    "change", [{"threshold": 0.5}, {"recall": 0.9}, {"rows": 8}, {"space": Text("char", 5)}, {}]
)
@pytest.mark.mostly_slow(quick=2)
def test_a_retuned_store_equals_one_made_that_way(store, path, change):
    items = [*corpus(200), ("empty", "")]
    with lshdb.open("made.db", **change) as made, lshdb.open(path) as other_handle:
        made.add_many(items)
        store.add_many(items[:-9])
        store.retune(**change)
        other_handle.add_many(items[-9:])
        assert other_handle.stats()[:-1] == made.stats()[:-1]
    for rows in ("* FROM buckets", "* FROM signatures", "id, digest FROM documents"):
        assert sql(path, f"SELECT {rows}") == sql("made.db", f"SELECT {rows}")


def test_retune_keeps_what_was_chosen_and_not_what_merely_followed():
    with lshdb.open(":memory:", Text(size=2), threshold=0.7, recall=0.9, seed=5) as store:
        store.retune(threshold=0.6)
        assert (store.space, store.stats().recall, store.stats().seed) == (Text(size=2), 0.9, 5)
    with lshdb.open(":memory:", bands=2, rows=10) as store:
        store.retune(threshold=0.6)
        assert store.stats().recall == 0.99


def test_a_failed_retune_changes_nothing(store):
    store.add_many(corpus(50))
    before = store.stats(), store.sql("SELECT * FROM buckets")
    with pytest.raises(lshdb.InvalidType, match="key 'd0'"):
        store.retune(space=Sets())
    with pytest.raises(ZeroDivisionError):
        store.retune(threshold=0.5, progress=lambda *_: 1 / 0)
    assert (store.stats(), store.sql("SELECT * FROM buckets")) == before
    with pytest.raises(lshdb.SettingsMismatch, match="keep_content"):
        lshdb.open(":memory:", keep_content=False).retune(threshold=0.5)


@pytest.mark.parametrize("call", ["add_many", "dedupe"])
def test_a_load_under_way_follows_a_retune(store, path, call):
    def items():
        yield "a", text(1)
        with lshdb.open(path) as other:
            other.retune(space=Text("char"))
        yield "b", text(2)

    getattr(store, call)(items())
    assert [store.query(text(n))[0].key for n in (1, 2)] == ["a", "b"]


def test_a_verdict_that_a_stricter_threshold_overturns_is_given_afresh(cli, store, path):
    items = {"a": text(1), "b": edit(text(1), 0), "c": text(1)}
    store.dedupe(items)
    cli("retune", path, "--threshold", 0.99)
    outcome = [(verdict.duplicate_of, verdict.seen) for verdict in store.dedupe(items)]
    assert outcome == [(None, True), (None, False), ("a", True)]
    assert store.sql("SELECT key FROM duplicates") == [("c",)]


def test_another_space_leaves_no_verdict_standing(store):
    store.dedupe({"a": text(1), "b": text(1)})
    store.retune(space=Text(size=2))
    assert store.sql("SELECT key, stale FROM duplicates") == [("b", 1)]
    assert store.add_if_new("b", text(1)) == ("b", "a", 1.0, False)


def test_nearest_is_the_brute_force_top_also_below_the_threshold():
    rng = random.Random(0)
    sets = [set(rng.sample(range(60), 20)) for _ in range(300)]
    sets += [set(range(40)) - {n} for n in range(15)]
    with lshdb.open(":memory:", Sets()) as store:
        store.add_many((n, items, {"even": n % 2 == 0}) for n, items in enumerate(sets))
        for n, asked in list(enumerate(sets))[-40:]:
            scores = [len(asked & items) / len(asked | items) for items in sets]
            best = sorted(range(len(sets)), key=lambda m: -scores[m])
            assert [match[:2] for match in store.nearest(asked)] == [
                (m, scores[m]) for m in best[:10]
            ]
            even = [m for m in best if m != n and m % 2 == 0][:3]
            assert [match.key for match in store.nearest_to(n, 3, where={"even": True})] == even
        assert len(store.nearest({"unheard of"}, 1_000)) == len(sets)
        assert store.nearest([]) == store.nearest({1}, 0) == []
