import random

import pytest
from support import corpus, edit, jaccard, shingles, sql, text

import lshdb
from lshdb import Sets, Verdict
from lshdb.search import writes
from lshdb.storage import scratch

SURE = {"bands": 60, "rows": 2}  # misses one pair at 0.8 in 10²⁶, so brute force must agree


def plain_dedupe(items, threshold=0.8):
    kept = {}
    for key, content in items:
        own = shingles(content)
        scores = {other: jaccard(own, theirs) for other, theirs in kept.items() if other != key}
        best = max(scores, key=scores.get, default=None)
        if best is not None and scores[best] >= threshold:
            yield Verdict(key, best, scores[best], False)
        else:
            kept[key] = own
            yield Verdict(key, None, None, False)


@pytest.mark.parametrize("size", [1, 7, 1_000])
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
def test_the_same_job_again_gives_the_same_verdicts_and_store(store, batch, monkeypatch):
    monkeypatch.setattr(writes, "_BATCH_DOCUMENTS", batch)
    monkeypatch.setattr(scratch, "_IN_MEMORY", 10)
    rng, texts = random.Random(1), [content for _, content in corpus(40)]
    items = [(rng.randrange(25), rng.choice(texts)) for _ in range(300)]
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
