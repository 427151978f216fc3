"""Random histories of a store, against a model that keeps everything in dicts and lists."""

import copy
import tempfile
from itertools import combinations
from pathlib import Path

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    invariant,
    rule,
    run_state_machine_as_test,
)
from support import components, jaccard

import lshdb

THRESHOLD = 0.6

keys = st.sampled_from([0, 1, 2, 3, "0", "a"])
contents = st.frozensets(st.integers(0, 4))
items = st.lists(st.tuples(keys, contents), min_size=1, max_size=6)


class Model:
    def __init__(self):
        self.documents = {}
        self.dropped = {}  # (key, content) -> (the kept key, score)
        self.replaced = set()  # the (key, content) that dedupe kept and then replaced

    def matches(self, content, but=None):
        scored = [(k, jaccard(content, c)) for k, c in self.documents.items() if k != but]
        return sorted([pair for pair in scored if pair[1] >= THRESHOLD], key=lambda p: -p[1])

    def _forget(self, key, pointing_to):
        self.replaced = {version for version in self.replaced if version[0] != key}
        self.dropped = {
            version: verdict
            for version, verdict in self.dropped.items()
            if version[0] != key and not (pointing_to and verdict[0] == key)
        }

    def add(self, batch):
        for key, content in dict(batch).items():
            self._forget(key, pointing_to=self.documents.get(key) != content)
            self.documents[key] = content

    def remove(self, doomed):
        for key in self.documents.keys() & doomed:
            self._forget(key, pointing_to=True)
            del self.documents[key]

    def dedupe(self, batch):
        first, verdicts = {}, []
        for version in batch:
            if version in first:
                key, original, _, seen = first[version]
                verdicts.append((key, key, 1.0, seen) if original is None else first[version])
            else:
                verdicts.append(first.setdefault(version, self._decide(*version)))
        return verdicts

    def _decide(self, key, content):
        seen = self.documents.get(key) == content or (key, content) in self.replaced
        if not seen:
            if (key, content) in self.dropped:
                return key, *self.dropped[key, content], True
            if matches := self.matches(content, but=key):
                self.dropped[key, content] = matches[0]
                return key, *matches[0], False
        if self.documents.get(key, content) != content:
            self.replaced.add((key, self.documents[key]))
        self.documents[key] = content
        return key, None, None, seen


class Rollback(Exception):
    pass


class History(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder, self.model = tempfile.TemporaryDirectory(), Model()
        self.path = Path(self.folder.name, "s.db")
        sure = {"threshold": THRESHOLD, "bands": 24, "rows": 1}  # misses one match in 10⁹
        self.store = lshdb.open(self.path, lshdb.Sets(), **sure, durability="normal")

    def teardown(self):
        assert self.store.check() == []
        self.store.close()
        self.folder.cleanup()

    @rule(batch=items)
    def add(self, batch):
        self.store.add_many(batch)
        self.model.add(batch)

    @rule(doomed=st.lists(keys, max_size=3))
    def remove(self, doomed):
        assert self.store.remove_many(doomed) == len(self.model.documents.keys() & doomed)
        self.model.remove(doomed)

    @rule(batch=items)
    def dedupe(self, batch):
        assert self.store.dedupe(batch) == self.model.dedupe(batch)

    @rule(batch=items, more=items, doomed=st.lists(keys, max_size=3), commit=st.booleans())
    def transact(self, batch, more, doomed, commit):
        before = copy.deepcopy(self.model)
        try:
            with self.store.transaction():
                self.add(batch)
                self.remove(doomed)
                self.dedupe(more)
                self.agrees()
                if not commit:
                    raise Rollback
        except Rollback:
            self.model = before

    @rule()
    def reopen(self):
        self.store.close()
        self.store = lshdb.open(self.path, durability="normal")

    @rule(content=contents)
    def query(self, content):
        assert [match[:2] for match in self.store.query(content)] == self.model.matches(content)

    @invariant()
    def agrees(self):
        documents = self.model.documents
        assert [document[:2] for document in self.store.documents()] == list(documents.items())
        scored = {
            (a, b): jaccard(documents[a], documents[b]) for a, b in combinations(documents, 2)
        }
        pairs = {pair: score for pair, score in scored.items() if score >= THRESHOLD}
        assert {(a, b): score for a, b, score in self.store.pairs()} == pairs
        assert list(self.store.clusters()) == components(documents, pairs)
        assert self.store.stats().duplicates == len(self.model.dropped)


def test_any_history_agrees_with_the_model(soak, monkeypatch):
    monkeypatch.setattr("lshdb.storage.buckets.RECENT_ROWS", 24 * 7)  # so that bands are folded
    chosen = settings(
        max_examples=500 if soak else 25,
        stateful_step_count=30,
        deadline=None,
        derandomize=True,
        database=None,
    )
    run_state_machine_as_test(History, settings=chosen)
