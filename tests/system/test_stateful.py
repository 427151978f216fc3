"""Random histories of a store, held to what the manual promises and not to a second dedupe."""

import copy
import tempfile
from collections import Counter, defaultdict
from itertools import combinations
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule, run_state_machine_as_test
from support import components, jaccard

import lshdb

SURE = {"bands": 24, "rows": 1}  # misses one match in 10⁷
SEEDED = {"deadline": None, "derandomize": True, "database": None}

keys = st.sampled_from([0, 1, 2, 3, "0", "a"])
contents = st.frozensets(st.integers(0, 4))
items = st.lists(st.tuples(keys, contents), min_size=1, max_size=8)


def fresh(path=":memory:", threshold=0.6):
    return lshdb.open(path, lshdb.Sets(), threshold=threshold, **SURE, durability="normal")


def held(store):
    return {key: frozenset(content) for key, content, *_ in store.documents()}


def standing(store):
    return store.sql("SELECT key, duplicate_of, score FROM duplicates WHERE NOT stale")


class Rollback(Exception):
    pass


class History(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder = tempfile.TemporaryDirectory()
        self.path = Path(self.folder.name, "s.db")
        self.store = fresh(self.path)
        self.documents = {}
        self.apart = set()
        self.sent = defaultdict(set)  # every content that a key has come with

    def teardown(self):
        assert self.store.check() == []
        self.store.close()
        self.folder.cleanup()

    def matches(self, content, but=None):
        scored = [(k, jaccard(content, c)) for k, c in self.documents.items() if k != but]
        scored = [(key, score) for key, score in scored if {key, but} not in self.apart]
        return sorted([p for p in scored if p[1] >= self.store.threshold], key=lambda p: -p[1])

    def send(self, batch):
        for key, content in batch:
            self.sent[key].add(content)
        return batch

    @rule(batch=items)
    def add(self, batch):
        self.store.add_many(self.send(batch))
        self.documents.update(batch)

    @rule(doomed=st.lists(keys, max_size=3))
    def remove(self, doomed):
        assert self.store.remove_many(doomed) == len(self.documents.keys() & doomed)
        self.documents = {k: c for k, c in self.documents.items() if k not in doomed}
        self.apart = {pair for pair in self.apart if pair.isdisjoint(doomed)}

    @rule(a=keys, b=keys, are_apart=st.booleans())
    def decide(self, a, b, are_apart):
        """Undoing a drop has a model of its own, in test_stateful_drops.py."""
        drops = map(set, self.store.sql("SELECT key, duplicate_of FROM duplicates"))
        if len(pair := frozenset(self.documents.keys() & {a, b})) < 2 or pair in drops:
            return
        if are_apart:
            self.store.keep_apart(a, b)
            self.apart = self.apart | {pair}
        else:
            assert self.store.allow_match(a, b) == (pair in self.apart)
            self.apart = self.apart - {pair}

    @rule(batch=items)
    def dedupe(self, batch):
        """Each verdict is true of the documents that the verdicts before it leave."""
        for place, verdict in enumerate(self.store.dedupe(self.send(batch))):
            key, content = batch[place]
            assert verdict.key == key
            if self.documents.get(key) == content:
                assert verdict.duplicate_of == (key if batch[place] in batch[:place] else None)
            elif verdict.duplicate_of is None:
                assert self.matches(content, but=key) == []
                self.documents[key] = content
            else:
                matches = self.matches(content, but=key)
                assert verdict[1:3] in (matches if verdict.seen else matches[:1]) or (
                    batch[place] in batch[:place] and verdict[1:3] in matches
                )

    @rule(batch=items, policy=st.sampled_from(["keep", "replace"]), dedupe=st.booleans())
    def merge(self, batch, policy, dedupe):
        with fresh(threshold=0.5) as other:
            other.dedupe(self.send(batch))
            theirs, before = held(other), self.documents
            counts = self.store.merge(other, on_conflict=policy, dedupe=dedupe)
        self.documents = after = held(self.store)
        assert list(after)[: len(before)] == list(before)
        assert all(content in (before.get(k), theirs.get(k)) for k, content in after.items())
        changed = {key for key in after if after[key] != before.get(key)}
        wanted = {k for k in theirs if policy == "replace" or k not in before}
        dropped = {key for key in wanted if after.get(key) != theirs[key]}
        assert changed <= wanted
        assert all(dedupe and self.matches(theirs[key], but=key) for key in dropped)  # none is lost
        assert not any(dedupe and self.matches(after[key], but=key) for key in changed)
        added, replaced = len(changed - before.keys()), len(changed & before.keys())
        assert counts == (added, replaced, len(theirs) - len(changed | dropped), len(dropped))

    @rule(threshold=st.sampled_from([0.5, 0.6, 0.75]))
    def retune(self, threshold):
        self.store.retune(threshold=threshold, **SURE)

    @rule(batch=items, more=items, doomed=st.lists(keys, max_size=3), commit=st.booleans())
    def transact(self, batch, more, doomed, commit):
        before = copy.copy(self.documents), standing(self.store), self.apart
        try:
            with self.store.transaction():
                self.add(batch)
                self.remove(doomed)
                self.dedupe(more)
                self.answers_as_brute_force()
                if not commit:
                    raise Rollback
        except Rollback:
            self.documents, _, self.apart = before
            assert standing(self.store) == before[1]

    @rule()
    def reopen(self):
        self.store.close()
        self.store = lshdb.open(self.path, durability="normal")

    @rule(content=contents)
    def query(self, content):
        assert [match[:2] for match in self.store.query(content)] == self.matches(content)

    @invariant()
    def answers_as_brute_force(self):
        documents = self.documents
        assert list(held(self.store).items()) == list(documents.items())
        scored = {
            (a, b): jaccard(documents[a], documents[b])
            for a, b in combinations(documents, 2)
            if {a, b} not in self.apart
        }
        pairs = {pair: score for pair, score in scored.items() if score >= self.store.threshold}
        assert {(a, b): score for a, b, score in self.store.pairs()} == pairs
        assert list(self.store.clusters()) == components(documents, pairs)

    @invariant()
    def every_standing_verdict_is_true_now(self):
        assert Counter(drop[:3] for drop in self.store.dropped()) == Counter(standing(self.store))
        for key, original, score in standing(self.store):
            assert key in self.store.group(key).keys
            dropped = self.sent[key] - {self.documents.get(key)}
            assert any((original, score) in self.matches(content, but=key) for content in dropped)


def test_any_history_keeps_the_promises(soak, monkeypatch):
    monkeypatch.setattr("lshdb.index.bucket_merge.STEP", 3)
    monkeypatch.setattr(
        "lshdb.index.bucket_merge.SMALL_STORE", 24 * 7
    )  # so that recent rows are merged
    chosen = settings(max_examples=500 if soak else 20, stateful_step_count=30, **SEEDED)
    run_state_machine_as_test(History, settings=chosen)


def remembered(store):
    tables = ("duplicates", "superseded")
    return list(held(store).items()), [store.sql(f"SELECT * FROM {table}") for table in tables]


@pytest.mark.slow
def test_a_feed_cut_anywhere_leaves_the_same_store(soak):
    @settings(max_examples=2_000 if soak else 60, **SEEDED)
    @given(st.lists(items, min_size=2, max_size=5))
    def check(calls):
        with fresh() as whole, fresh() as cut:
            whole.dedupe(item for call in calls for item in call)
            for call in calls:
                cut.dedupe(call)
            assert remembered(whole) == remembered(cut)
            assert list(whole.pairs()) == []

    check()
