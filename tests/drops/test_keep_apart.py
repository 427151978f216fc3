"""A pair that was kept apart stays apart, in every call and for as long as both keys exist."""

import json
import random
from itertools import combinations
from pathlib import Path

import pytest
from models import MODELS
from support import (
    all_pairs,
    components,
    edit,
    json_lines,
    plain_stars,
    shingles,
    text,
    write_jsonl,
)

import lshdb
from lshdb.write.dedupe.decide import BatchDecider

STORY = text(1, 100)


def kept_ids():
    return "".join(record["id"] for record in json_lines(Path("kept.jsonl").read_text()))


def refreshed(store):
    store.refresh()
    return store.sql("SELECT * FROM pairs") + store.sql("SELECT * FROM clusters")


def reported(store):
    store.report("report.html")
    return "No two stored documents match" not in Path("report.html").read_text("utf-8")


def merged_with_dedupe(store):
    with lshdb.open(":memory:") as target:
        return target.merge(store, dedupe=True).duplicates


MATCHES = {
    "similar_to": lambda store: store.similar_to("a") + store.similar_to("b"),
    "a scan": lambda store: store.similar_to("a", exact=True),
    "pairs": lambda store: list(store.pairs()),
    "clusters": lambda store: list(store.clusters()),
    "stars": lambda store: list(store.clusters(linkage="star")),
    "join": lambda store: [pair for pair in store.join(store) if pair.a != pair.b],
    "refresh": refreshed,
    "report": reported,
    "merge": merged_with_dedupe,
    "add_if_new": lambda store: store.add_if_new("b", f"{store.get('b').content} on").duplicate_of,
    "an edit of both": lambda store: store.dedupe({"a": text(2), "b": text(2)})[1].duplicate_of,
    "an outdated item": lambda store: (
        store.dedupe([("b", f"{STORY} on"), ("b", text(2))], keep="last")[0].duplicate_of == "a"
    ),
}


@pytest.mark.parametrize("other", [STORY, edit(STORY, 0)], ids=["identical", "similar"])
@pytest.mark.parametrize("name", MATCHES)
def test_no_call_matches_a_pair_that_is_kept_apart(name, other):
    def matches(*decisions):
        with lshdb.open(":memory:") as store:
            store.add_many({"a": STORY, "b": other})
            store.refresh()
            for decision in decisions:
                getattr(store, decision)("b", "a")
                if name == "refresh":
                    store.refresh()
            return bool(MATCHES[name](store))

    if name != "an outdated item" or other == STORY:
        assert matches()
        assert matches("keep_apart", "allow_match")
    assert not matches("keep_apart")


@pytest.mark.parametrize("copies", [1, 3])
@pytest.mark.parametrize("share", [0.3, 0.9])
def test_in_hot_buckets_the_answers_are_those_of_brute_force(path, share, copies):
    items = {n: edit(text(n // copies % 2, 100), n // copies, 2) for n in range(90)}
    scores = all_pairs({key: shingles(content) for key, content in items.items()}, 0.8)
    rng = random.Random(share)
    apart = [pair for pair in scores if rng.random() < share and pair[0] % 7]
    left = {pair: score for pair, score in scores.items() if pair not in apart}
    with lshdb.open(path, recall=1 - 1e-7) as store, store.transaction():
        store.add_many(items)
        store.refresh()
        for pair in apart:
            store.keep_apart(*pair)
        assert {(a, b) for a, b, _ in store.sql("SELECT * FROM pairs")} == left.keys()
        assert {(a, b): score for a, b, score in store.pairs()} == left
        assert list(store.clusters()) == components(items, left)
        assert copies > 1 or list(store.clusters(linkage="star")) == plain_stars(items, left)
        assert all(left[p] == 1 for keys in store.exact_groups() for p in combinations(keys, 2))
        for key in range(0, 90, 11):
            best = sorted((score for pair, score in left.items() if key in pair), reverse=True)
            assert [match.score for match in store.similar_to(key, limit=2, exact=True)] == best[:2]


def test_identical_documents_are_split_into_groups_without_a_pair_kept_apart(store):
    store.add_many(dict.fromkeys("abcde", STORY))
    for pair in "ab", "ad":
        store.keep_apart(*pair)
    assert list(store.exact_groups()) == [["a", "c", "e"], ["b", "d"]]
    assert list(store.clusters()) == [list("abcde")]  # through a third document


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.mostly_slow(quick="points")
def test_in_every_space_a_pair_is_taken_out_and_nothing_else(path, name):
    with MODELS[name].open(path) as store:
        store.add_many(MODELS[name].items(60))
        pairs = sorted(store.pairs())
        for a, b, _ in pairs[::2]:
            store.keep_apart(a, b)
        assert sorted(store.pairs()) == pairs[1::2] != []
        assert list(store.clusters()) == components(list(store), [p[:2] for p in pairs[1::2]])


def test_a_join_ignores_the_decision_for_an_unrelated_document_with_the_same_key(store):
    store.add_many({1: STORY, 2: edit(STORY, 0)})
    store.keep_apart(1, 2)
    with lshdb.open(":memory:") as other:
        other.add(2, edit(STORY, 1))
        assert sorted(pair[:2] for pair in store.join(other)) == [(1, 2), (2, 2)]


@pytest.mark.parametrize("saving", [[], ["--keep-dropped"]], ids=["plain", "saving"])
def test_identical_records_that_were_kept_apart_survive_every_rerun(cli, path, saving):
    write_jsonl("in.jsonl", [{"id": key, "text": STORY} for key in "abcd"])

    def kept():
        cli("dedupe", path, "in.jsonl", "-o", "kept.jsonl", *saving)
        return kept_ids()

    assert kept() == "a"
    said = cli("keep-apart", path, "a", "b", "c", "a").stderr
    assert ("restored 2 records" if saving else "again to store 2 dropped records") in said
    assert kept() == kept() == "abc"
    cli("retune", path, "--threshold", "0.5")
    assert kept() == "abc"
    assert cli("pairs", path).stdout == ""
    assert "kept apart" in cli("explain", path, "b", "c").stdout


def test_a_record_that_was_not_saved_is_awaited_until_the_decision_is_withdrawn(store):
    store.dedupe(items := dict.fromkeys("abc", STORY))
    store.keep_apart("a", "b")
    store.keep_apart("a", "c")
    store.add("a", f"{STORY} on")  # this deletes the verdicts, and not the decisions
    store.allow_match("c", "a")
    assert [store.add_if_new(key, items[key]).duplicate_of for key in "bc"] == [None, "b"]


def test_a_restored_record_stays_through_small_edits_of_either_side(path):
    with lshdb.open(path, keep_dropped=True) as store:
        store.add_many({"z": STORY, "a": edit(STORY, 0), "x": text(2)})
        store.add_if_new("b", STORY, {"n": 1})
        assert store.restore("b") == ["z", "a"]
        assert store.get("b")[1:3] == (STORY, {"n": 1})
        assert store.add_if_new("b", edit(STORY, 1)).duplicate_of is None
        store.remove("z")
        assert store.add_if_new("a", edit(STORY, 1)).duplicate_of is None
        assert list(store.pairs()) == list(store.dropped()) == []


def test_a_decision_ends_when_either_key_is_removed(store):
    for gone in "ab":
        store.add_many(dict.fromkeys("ab", STORY))
        store.keep_apart("a", "b")
        store.remove(gone)
        assert store.add_if_new(gone, STORY).duplicate_of is not None
    store.keep_apart("a", "b")
    store.remove("b")  # it is only awaited
    assert store.add_if_new("b", STORY).duplicate_of == "a"


def test_a_decision_that_comes_while_a_batch_is_compared_is_obeyed(store, path, monkeypatch):
    store.add_many({"a": STORY, "b": text(2)})
    decide, waiting = BatchDecider.decide, [("a", "b")]

    def then_keep_apart(self, *arguments):
        while waiting:
            with lshdb.open(path) as other:
                other.keep_apart(*waiting.pop())
        return decide(self, *arguments)

    monkeypatch.setattr(BatchDecider, "decide", then_keep_apart)
    assert store.dedupe({"b": STORY})[0].duplicate_of is None


def test_a_run_that_is_resumed_does_not_replay_a_drop_that_was_undone(cli, path):
    lines = "".join(json.dumps({"id": key, "text": STORY}) + "\n" for key in "abc")
    cli("dedupe", path, "--keep-dropped", "-o", "kept.jsonl", stdin=lines + "broken\n", code=1)
    cli("restore", path, "b")
    cli("remove", path, "c")
    cli("dedupe", path, "-o", "kept.jsonl", stdin=lines)
    assert kept_ids() == "ab"
    assert json.loads(cli("dropped", path, "--json").stdout)["content"] == STORY


def test_a_decision_that_cannot_be_carried_out_says_why_and_changes_nothing(store):
    store.dedupe(dict.fromkeys("ab", STORY))
    with pytest.raises(lshdb.InvalidValue, match=r"keep_apart\('a', 'b'\), and then dedupe"):
        store.restore("b")
    with pytest.raises(lshdb.InvalidValue, match="'a' is stored"):
        store.restore("a")
    with pytest.raises(lshdb.KeyNotFound):
        store.restore("typo")
    for call in store.keep_apart, store.allow_match:
        with pytest.raises(lshdb.KeyNotFound, match="typo"):
            call("a", "typo")
        with pytest.raises(lshdb.InvalidValue, match="two different keys"):
            call("a", "a")
        with pytest.raises(lshdb.InvalidType):
            call("a", 1.5)
    assert (store.sql("SELECT * FROM kept_apart"), store.group("b").keys) == ([], ["a", "b"])


@pytest.mark.parametrize("is_stored", [False, True])
def test_only_the_content_that_was_dropped_is_awaited(store, is_stored):
    store.dedupe([("a", STORY), ("b", STORY), ("z", text(2)), *[("b", text(3))] * is_stored])
    store.keep_apart("a", "b")
    assert store.add_if_new("b", text(2)).duplicate_of == "z"
    assert store.sql("SELECT * FROM kept_apart") == [("a", "b")]


def test_no_notice_takes_restored_records_for_missed_copies(path, caplog):
    items = {n: text(n // 2, 12) for n in range(400)}
    with lshdb.open(path, keep_dropped=True) as store, store.transaction():
        store.dedupe(items)
        for drop in store.dropped():
            store.restore(drop.key)
        store.dedupe(items)
    assert "look like copies" not in caplog.text
