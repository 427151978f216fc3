"""Random histories of a store with `keep_dropped`, held to the promise that no record is lost.

The model does not judge anything. It knows only the record that each key was last given, and the
pairs that were kept apart. Whatever the store decides must be true of those.
"""

import tempfile
from itertools import combinations, count
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    rule,
    run_state_machine_as_test,
)
from support import components, jaccard, plain_stars

import lshdb
from lshdb.cli import main

SURE = {"bands": 24, "rows": 1}  # misses one match in 10⁷
# Shrinking a failing history of this machine would take many minutes.
SEEDED = {"deadline": None, "derandomize": True, "database": None, "phases": [Phase.generate]}

keys = st.sampled_from([0, 1, 2, 3, 4, "0", "a"])
contents = st.builds(lambda more: more | {8, 9}, st.frozensets(st.integers(0, 3))) | st.just(
    frozenset({7})
)
tenants = st.sampled_from("xxy")
items = st.lists(st.tuples(keys, contents, tenants), min_size=1, max_size=8)
places = st.integers(0, 99)


def given(batch):
    return [(key, content, {"tenant": tenant}) for key, content, tenant in batch]


def stored_in(store):
    return {d.key: (frozenset(d.content), d.meta["tenant"]) for d in store.documents()}


def dropped_in(store):
    drops = list(store.dropped())
    assert len(drops) == len({drop.key for drop in drops})
    return {d.key: (frozenset(d.content), d.meta["tenant"]) for d in drops}


def pairs_apart_in(store):
    return set(map(frozenset, store.sql("SELECT a, b FROM kept_apart")))


class Rollback(Exception):
    pass


class History(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder, self.numbers = tempfile.TemporaryDirectory(), count()
        self.store = None
        self.records = {}  # key -> the (content, tenant) that was last given and is not removed
        self.apart = set()
        self.group_ids = {}  # (key, its stored record) -> the id of its group
        self.given_again = set()  # the keys that the last step may have edited

    def new_path(self, suffix=".db"):
        return Path(self.folder.name, f"{next(self.numbers)}{suffix}")

    def fresh(self, scope, threshold=0.6):
        how = {"scope": scope, "keep_dropped": True, "durability": "normal"}
        return lshdb.open(self.new_path(), lshdb.Sets(), threshold=threshold, **SURE, **how)

    @initialize(scope=st.sampled_from([None, "tenant"]), batch=items)
    def begin(self, scope, batch):
        self.store = self.fresh(scope)
        self.dedupe(batch, "first")

    def teardown(self):
        if self.store is not None:
            self.store.close()
        self.folder.cleanup()

    def is_same(self, one, other):
        """Without a scope, dedupe ignores a new meta that comes with the same content."""
        return one == other if self.store.scope else one[0] == other[0]

    def score(self, key, record, other_key, other):
        """The score of two records, or None if they do not match."""
        score = jaccard(record[0], other[0])
        is_apart = key == other_key or {key, other_key} in self.apart
        in_scope = not self.store.scope or record[1] == other[1]
        return score if score >= self.store.threshold and in_scope and not is_apart else None

    def matches(self, key, record):
        stored = stored_in(self.store).items()
        return [other for other, theirs in stored if self.score(key, record, other, theirs)]

    def give(self, batch):
        self.records |= {key: (content, tenant) for key, content, tenant in batch}
        self.given_again |= {key for key, *_ in batch}
        return given(batch)

    def forget(self, doomed):
        self.records = {key: r for key, r in self.records.items() if key not in doomed}
        self.apart = {pair for pair in self.apart if not pair & set(doomed)}

    def known(self, place):
        return sorted(self.records, key=repr)[place % len(self.records)]

    @rule(batch=items)
    def add(self, batch):
        self.store.add_many(self.give(batch))
        assert {key for key, *_ in batch} <= set(self.store)

    @rule(batch=items, keep=st.sampled_from(["first", "last"]))
    def dedupe(self, batch, keep):
        before = stored_in(self.store)
        for verdict in self.store.dedupe(self.give(batch), keep=keep):
            assert {verdict.key, verdict.duplicate_of} not in self.apart
        after = stored_in(self.store)
        assert not any(self.matches(k, r) for k, r in after.items() if before.get(k) != r)

    @rule(item=st.tuples(keys, contents, tenants))
    def add_if_new(self, item):
        verdict = self.store.add_if_new(*self.give([item])[0])
        assert {verdict.key, verdict.duplicate_of} not in self.apart

    @rule(doomed=st.lists(keys, max_size=3))
    def remove(self, doomed):
        assert self.store.remove_many(doomed) == len(self.records.keys() & doomed)
        self.forget(doomed)

    @rule(place=places)
    def remove_a_kept_document_and_a_copy_inherits_its_group(self, place):
        if self.records:
            group = self.store.group(self.known(place))
            self.remove(group.keys[:1])
            if heirs := [key for key in self.store if key in group.keys]:
                assert self.store.group(heirs[0]).id == group.id

    def remove_versions(self, call, is_doomed):
        """A key can have a document and a dropped edit, each of which goes by its own meta."""
        versions = stored_in(self.store), dropped_in(self.store)
        call()
        left = {k: r for side in versions for k, r in side.items() if not is_doomed(k, r, side)}
        self.forget(self.records.keys() - left.keys())
        self.given_again |= {key for key in left if key in versions[1]}
        self.records = left

    @rule(tenant=tenants)
    def remove_where(self, tenant):
        self.remove_versions(
            lambda: self.store.remove_where({"tenant": tenant}), lambda _, r, __: r[1] == tenant
        )

    @rule(place=places)
    def remove_older_than(self, place):
        tables = "documents", "saved_records"
        times = [dict(self.store.sql(f"SELECT key, added_at FROM {table}")) for table in tables]
        moments = sorted(moment for side in times for moment in side.values()) or [0]
        moment, stored = moments[place % len(moments)], stored_in(self.store)
        self.remove_versions(
            lambda: self.store.remove_older_than(moment),
            lambda key, _, side: times[side != stored][key] < moment,
        )

    @rule(batch=items, only=st.none() | tenants)
    def sync(self, batch, only):
        where = only and {"tenant": only}
        batch = [(key, content, only or tenant) for key, content, tenant in batch]
        wanted = {key for key, *_ in batch}
        versions = [*stored_in(self.store).items(), *dropped_in(self.store).items()]
        if only and any(key in wanted and record[1] != only for key, record in versions):
            with pytest.raises(lshdb.InvalidValue, match="outside where"):
                self.store.sync(given(batch), where=where)
            return
        self.remove_versions(
            lambda: self.store.sync(given(batch), where=where),
            lambda key, record, _: key not in wanted and only in (None, record[1]),
        )
        self.give(batch)
        assert wanted <= set(self.store)

    @rule(threshold=st.sampled_from([0.5, 0.6, 0.75, 1.0]), scope=st.sampled_from(["", "tenant"]))
    def retune(self, threshold, scope):
        self.store.retune(threshold=threshold, scope=scope, **SURE)

    @rule(place=places, tenant=tenants)
    def move_to_another_tenant(self, place, tenant):
        if self.records and (key := self.known(place)) in self.store:
            if key not in dropped_in(self.store):
                self.records[key] = self.records[key][0], tenant
            self.given_again.add(key)
            self.store.update_meta(key, {"tenant": tenant})

    @rule(place=places)
    def restore(self, place):
        if dropped := list(dropped_in(self.store).items()):
            key, record = dropped[place % len(dropped)]
            matches = self.matches(key, record)
            assert set(self.store.restore(key)) >= set(matches)
            self.apart |= {frozenset([key, other]) for other in matches}
            assert stored_in(self.store)[key] == record

    @rule(first=places, second=places)
    def keep_apart(self, first, second):
        if not self.records or (a := self.known(first)) == (b := self.known(second)):
            return
        undone = [d.key for d in self.store.dropped() if {d.key, d.duplicate_of} == {a, b}]
        matches = [{k, m} for k in undone for m in self.matches(k, self.records[k])]
        self.store.keep_apart(a, b)
        assert all(stored_in(self.store)[key] == self.records[key] for key in undone)
        self.apart |= set(map(frozenset, [{a, b}, *matches]))
        if len(undone) == 2:  # each had a dropped edit, and the first restore changed the matches
            self.apart = pairs_apart_in(self.store) | {frozenset([a, b])}

    @rule(place=places)
    def allow_match(self, place):
        if self.apart:
            pair = sorted(self.apart, key=lambda p: sorted(map(repr, p)))[place % len(self.apart)]
            assert self.store.allow_match(*pair)
            assert not self.store.allow_match(*pair)
            self.apart.remove(pair)

    @rule(batch=items, policy=st.sampled_from(["keep", "replace"]), dedupe=st.booleans())
    def merge(self, batch, policy, dedupe):
        batch = list({item[0]: item for item in batch}.values())
        with self.fresh(self.store.scope, threshold=0.5) as other:
            other.dedupe(given(batch))
            if drops := list(other.dropped()):
                other.restore(drops[0].key)
            before, ours = stored_in(self.store), dict(self.records)
            differing = {
                key
                for key, *record in batch
                if key in ours
                and not any(
                    self.is_same(tuple(record), r) for r in (ours[key], before.get(key, ours[key]))
                )
            }
            theirs = pairs_apart_in(other)
            self.apart |= {pair for pair in theirs if policy == "replace" or not pair & differing}
            self.store.merge(other, on_conflict=policy, dedupe=dedupe)
        held = stored_in(self.store) | dropped_in(self.store)
        self.give([item for item in batch if policy == "replace" or item[0] not in ours])
        for key, content, tenant in batch:
            # A document that is already stored is skipped, and the key keeps its dropped edit. Only
            # if the merge has stored that edit by then can the other store's document replace it.
            is_skipped = key in before and self.is_same(before[key], (content, tenant))
            if is_skipped and self.is_same(held[key], ours[key]):
                self.records[key] = ours[key]

    @rule(
        suffix=st.sampled_from([".jsonl", ".csv"]), command=st.sampled_from(["add", "sync", None])
    )
    def export_and_import(self, suffix, command):
        old, export = self.store, self.new_path(suffix)
        old.export(export)
        if command:
            done = CliRunner().invoke(main, [command, str(path := self.new_path()), str(export)])
            assert done.exit_code == 0, done.stderr
            self.store = lshdb.open(path, keep_dropped=True, durability="normal")
        else:
            self.store = self.fresh(old.scope, old.threshold)
            self.store.add_many(lshdb.read(export, space=lshdb.Sets()))
        assert list(stored_in(self.store).items()) == list(stored_in(old).items())
        assert sorted(self.store.dropped(), key=repr) == sorted(old.dropped(), key=repr)
        before = list(old.documents()), list(old.dropped())
        synced = old.sync(lshdb.read(export, space=lshdb.Sets()))
        assert (synced.added, synced.changed, synced.removed) == (0, 0, 0)
        assert (list(old.documents()), list(old.dropped())) == before
        old.close()
        self.group_ids = {}

    @rule(batch=items, doomed=st.lists(keys, max_size=2), place=places)
    def roll_back(self, batch, doomed, place):
        before = dict(self.records), set(self.apart), list(self.store.dropped())
        with pytest.raises(Rollback), self.store.transaction():
            self.dedupe(batch, "first")
            self.remove(doomed)
            self.no_record_is_lost()
            self.restore(place)
            raise Rollback
        self.records, self.apart = before[:2]
        assert list(self.store.dropped()) == before[2]

    @rule(with_pairs=st.booleans())
    def refresh(self, with_pairs):
        self.store.refresh(pairs=with_pairs)
        clusters = self.store.sql("SELECT cluster, key FROM clusters")
        assert set(clusters) == {(keys[0], key) for keys in self.store.clusters() for key in keys}
        if with_pairs:
            assert set(self.store.sql("SELECT * FROM pairs")) == set(self.store.pairs())

    @invariant()
    def no_record_is_lost(self):
        stored, dropped = stored_in(self.store), dropped_in(self.store)
        held = stored | dropped
        assert held.keys() == self.records.keys()
        assert all(self.is_same(held[key], record) for key, record in self.records.items())
        self.records = held
        for key, original, score, *_ in self.store.dropped():
            assert score == self.score(key, dropped[key], original, stored[original])
        assert pairs_apart_in(self.store) == self.apart
        assert self.store.check() == []

    @invariant()
    def searches_obey_the_decisions(self):
        stored = stored_in(self.store)
        scored = {
            (a, b): self.score(a, stored[a], b, stored[b]) for a, b in combinations(stored, 2)
        }
        pairs = {pair: score for pair, score in scored.items() if score}
        assert {(a, b): score for a, b, score in self.store.pairs()} == pairs
        assert {(a, b) for a, b, _ in self.store.sql("SELECT * FROM pairs")} <= pairs.keys()
        assert list(self.store.clusters()) == components(stored, pairs)
        stars = list(self.store.clusters(linkage="star"))
        assert all((centre, key) in pairs for centre, *rest in stars for key in rest)
        # Identical documents stay with their oldest copy, even if a later centre suits them better.
        if len({content for content, _ in stored.values()}) == len(stored):
            assert stars == plain_stars(stored, pairs)
        for group in self.store.exact_groups():
            assert all(pairs[pair] == 1 for pair in combinations(group, 2))
        for key, record in stored.items():
            assert {match.key for match in self.store.similar_to(key)} == {
                *self.matches(key, record)
            }

    @invariant()
    def groups_are_stable_and_agree_with_sql(self):
        stored = stored_in(self.store)
        groups = [self.store.group(key) for key in stored]
        copies = [drop for drop in self.store.dropped() if drop.key not in stored]
        assert [group.keys for group in groups] == [
            [key, *(drop.key for drop in copies if drop.duplicate_of == key)] for key in stored
        ]
        assert len({group.id for group in groups}) == len(groups)
        assert all(self.store.group(key) == group for group in groups for key in group.keys)
        members = [(group.id, key, key in stored) for group in groups for key in group.keys]
        assert sorted(self.store.sql("SELECT * FROM members"), key=repr) == sorted(
            [(group_id, key, int(kept)) for group_id, key, kept in members], key=repr
        )
        ids = {item: group.id for item, group in zip(stored.items(), groups, strict=True)}
        for item in ids.keys() & self.group_ids.keys():
            assert ids[item] == self.group_ids[item] or item[0] in self.given_again
        self.group_ids, self.given_again = ids, set()


@pytest.mark.parametrize("examples", [6, pytest.param(150, marks=pytest.mark.slow)])
def test_no_history_loses_a_record_or_a_decision(soak, examples):
    chosen = settings(max_examples=examples * (10 if soak else 1), stateful_step_count=25, **SEEDED)
    run_state_machine_as_test(History, settings=chosen)
