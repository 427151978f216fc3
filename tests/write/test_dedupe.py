import random

import pytest
from support import corpus, edit, plain_dedupe, sql, text

import lshdb
from lshdb import Sets, Verdict
from lshdb.storage.spill import spill_dict
from lshdb.write import document_rows

SURE = {"bands": 60, "rows": 2}  # misses one pair at 0.8 in 10²⁶, so brute force must agree


@pytest.mark.parametrize("size", [1, 7, 1_000])
@pytest.mark.mostly_slow(quick="1000")
def test_verdicts_are_those_of_brute_force_at_any_batch_size(path, size):
    rng = random.Random(0)
    texts = dict.fromkeys(content for _, content in corpus(400))
    items = [(rng.randrange(250), content) for content in texts]  # many keys come again, edited
    verdicts = []
    for start in range(0, len(items), size):
        with lshdb.open(path, **SURE) as store:
            verdicts += store.dedupe(items[start : start + size])
    assert verdicts == list(plain_dedupe(items))
    assert sum(verdict.duplicate_of is not None for verdict in verdicts) > 30


@pytest.mark.parametrize("batch", [4, 100_000])
@pytest.mark.slow
def test_the_same_job_again_gives_the_same_verdicts_and_store(store, batch, monkeypatch):
    monkeypatch.setattr(document_rows, "_BATCH_DOCUMENTS", batch)
    monkeypatch.setattr(spill_dict, "_IN_MEMORY", 10)
    items = random.Random(1).choices(corpus(60), k=300)  # with repeats, but one content a key
    first = store.dedupe(items)
    documents = [store.get(key)[:2] for key in store]
    assert not any(verdict.seen for verdict in first)
    assert store.dedupe(items) == [verdict._replace(seen=True) for verdict in first]
    assert [store.get(key)[:2] for key in store] == documents


def test_a_chain_keeps_both_ends():
    with lshdb.open(":memory:", Sets(), threshold=0.6) as store:
        verdicts = store.dedupe({"A": range(10), "B": range(2, 12), "C": range(4, 14)})
        assert [verdict.duplicate_of for verdict in verdicts] == [None, "A", None]
        assert list(store) == ["A", "C"]


def test_of_ten_identical_records_one_is_kept_and_nine_name_it(store, path):
    verdicts = store.dedupe((n, text(1)) for n in range(10))
    assert verdicts[1:] == [Verdict(n, 0, 1.0, False) for n in range(1, 10)]
    rows = sql(path, "SELECT key, duplicate_of, score FROM duplicates")
    assert rows == [(n, 0, 1.0) for n in range(1, 10)]
    assert list(store) == [0]


@pytest.mark.parametrize("stored", [0, 1, 2])
def test_of_equal_matches_the_oldest_is_named(stored):
    items = [("first", range(9)), ("second", range(1, 10)), ("both", range(10))]
    with lshdb.open(":memory:", lshdb.Sets(), threshold=0.85) as store:
        store.add_many(items[:stored])
        assert store.dedupe(items[stored:])[-1][:3] == ("both", "first", 0.9)


def test_a_record_repeated_in_one_call_is_a_duplicate_of_its_first_occurrence(store):
    assert [v.duplicate_of for v in store.dedupe([("a", text(1))] * 2)] == [None, "a"]
    assert store.add_if_new("a", text(1)) == Verdict("a", None, None, True)


def test_an_edit_is_compared_with_the_others_and_replaces_only_if_kept(store):
    store.dedupe({"a": text(1), "b": text(2)})
    assert store.add_if_new("a", edit(text(1), 0)) == Verdict("a", None, None, False)
    assert store.add_if_new("a", edit(text(2), 0)).duplicate_of == "b"
    assert store.get("a").content == edit(text(1), 0)


def test_removing_a_document_forgets_the_verdicts_that_point_to_it(store):
    store.dedupe({"a": text(1), "b": text(1)})
    store.remove("a")
    assert store.stats().duplicates == 0
    assert store.add_if_new("b", text(1)) == Verdict("b", None, None, False)


def test_a_verdict_is_committed_before_it_is_handed_out(store, path):
    verdict = next(store.iter_dedupe(corpus(3_000, words=8)))
    assert sql(path, "SELECT 1 FROM documents WHERE key = ?", verdict.key)


X, Z = text("x"), text("z")
NEAR_X = edit(X, 0)


def one_by_one(store, items):
    return [store.add_if_new(*item) for item in items]


@pytest.mark.parametrize("send", [one_by_one, lshdb.Store.dedupe])
def test_a_copy_is_judged_afresh_once_its_original_has_been_edited(store, send):
    verdicts = send(store, [("a", X), ("b", NEAR_X), ("a", Z), ("b", NEAR_X)])
    assert [verdict.duplicate_of for verdict in verdicts] == [None, "a", None, None]
    assert (verdicts[3].seen, store.stats().duplicates, list(store)) == (False, 0, ["a", "b"])


@pytest.mark.parametrize("send", [one_by_one, lshdb.Store.dedupe])
def test_an_old_version_that_comes_again_is_compared_first(store, send):
    assert send(store, [("a", X), ("a", Z), ("b", X), ("a", X)])[3] == ("a", "b", 1.0, False)
    assert store.get("a").content == Z
    store.remove("b")
    assert store.add_if_new("a", X) == ("a", None, None, True)
    assert store.get("a").content == X


def test_a_repeat_is_a_duplicate_only_while_its_key_still_holds_it(store):
    verdicts = store.dedupe([("a", X), ("a", Z), ("a", X), ("a", X)])
    assert [verdict.duplicate_of for verdict in verdicts] == [None, None, None, "a"]
    assert store.get("a").content == X


def test_a_verdict_outlasts_new_meta_but_not_new_content(store):
    store.dedupe({"a": X, "b": NEAR_X})
    store.add("a", X, {"new": "meta"})
    assert store.add_if_new("b", NEAR_X).seen
    store.add("a", X.upper())
    assert not store.add_if_new("b", NEAR_X).seen


@pytest.mark.parametrize("keep_content", [True, False])
def test_a_false_verdict_that_is_already_in_the_file_is_never_handed_out(path, keep_content):
    with lshdb.open(path, keep_content=keep_content) as store:
        first = store.dedupe({"a": X, "b": NEAR_X, "c": Z})[1]
        assert store.add_if_new("b", NEAR_X) == first._replace(seen=True)
        sql(path, "UPDATE duplicates SET duplicate_of = 'c'")
        assert store.add_if_new("b", NEAR_X) == first
