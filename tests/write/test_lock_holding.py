"""A long call does its comparing outside the write lock, and is right whoever writes between."""

import os
import random
import sqlite3
from contextlib import closing, nullcontext
from itertools import pairwise
from types import SimpleNamespace

import pytest
from models import MODELS
from support import corpus, edit, plain_dedupe, sql, text

import lshdb
from lshdb.index import bucket_merge
from lshdb.search.candidates.from_store import CandidateFinder
from lshdb.storage.database import Database
from lshdb.write import document_rows, pacing
from lshdb.write.dedupe import add_if_new, compare

SURE = {"bands": 60, "rows": 2, "durability": "normal"}


def is_locked(path):
    with closing(sqlite3.connect(path, timeout=0)) as connection:
        try:
            connection.execute("BEGIN IMMEDIATE")
        except sqlite3.OperationalError:
            return True
    return False


@pytest.mark.parametrize("call", ["dedupe", "add_if_new", "merge"])
@pytest.mark.mostly_slow(quick=1)
def test_a_hot_bucket_is_compared_before_the_lock_is_taken(path, call, monkeypatch):
    alike, locked = [(n, f"{text(0, 45)} {text(n + 1, 15)}") for n in range(900)], []
    with lshdb.open(path, **SURE) as store:
        store.add_many(alike[:600])
        for name in ("paired", "cross", "score", "shortcut"):
            scores = getattr(lshdb.Text, name)
            spy = lambda *a, f=scores: locked.append(is_locked(path)) or f(*a)  # noqa: E731
            monkeypatch.setattr(lshdb.Text, name, spy)
        copy = "copy", edit(alike[7][1], 0)
        if call == "merge":
            other = lshdb.open(":memory:", **SURE)
            other.add_many([*alike[600:], copy])
            store.merge(other, dedupe=True, on_conflict="replace")
        elif call == "dedupe":
            store.dedupe([*alike[600:], copy])
        else:
            store.add_if_new(*copy)
        assert store.sql("SELECT key, duplicate_of FROM duplicates") == [("copy", 7)]
    assert set(locked) == {False}


def test_a_merge_keeps_a_key_that_another_writer_takes_while_it_compares(path, monkeypatch):
    source, writing = lshdb.open(":memory:"), Database.writing
    source.add_many((n, text(n)) for n in range(3))

    def interrupted(database):
        if database is store._database and 1 not in other:
            other.add(1, "the other writer's")
        return writing(database)

    with lshdb.open(path) as store, lshdb.open(path) as other:
        monkeypatch.setattr(Database, "writing", interrupted)
        assert store.merge(source, dedupe=True, on_conflict="keep") == (2, 0, 1, 0)
        assert store.get(1).content == "the other writer's"


@pytest.mark.parametrize(
    "nothing",
    ["", "pacing.LOCK_SECONDS", "dedupe.compare._MOST_LISTED", "dedupe.compare._MOST_WRITTEN"],
    ids=["in time", "always late", "in a hot bucket", "far behind"],
)
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.mostly_slow(quick=1)
def test_a_writer_that_comes_between_deciding_and_writing_is_seen(path, seed, nothing, monkeypatch):
    """Each change of the other's is made just before the lock, so it precedes what is left."""
    if nothing:
        monkeypatch.setattr(f"lshdb.write.{nothing}", 0)
    monkeypatch.setattr("lshdb.model.items._FIRST_BATCH", 4)
    rng, writing, done, changes = random.Random(seed), Database.writing, [0], []
    forms = [f"{text(0, 40)} {text(f'own {n}', 14)}" for n in range(40)]
    items = [(n, edit(rng.choice(forms), n)) for n in range(60)]

    def interrupted(database):
        if database is store._database and (len(changes) < 2 or rng.random() < 0.8):
            key = rng.choice([*other, "a", "b", "c"])
            content = rng.choice([None, edit(rng.choice(forms), rng.random())])
            other.add(key, content) if content else other.remove_many([key])
            changes.append((done[-1], key, content))
        return writing(database)

    with lshdb.open(path, **SURE) as store, lshdb.open(path) as other:
        monkeypatch.setattr(Database, "writing", interrupted)
        verdicts = store.dedupe(items, progress=lambda count, _: done.append(count))
        monkeypatch.undo()
        assert store.check() == []
    with lshdb.open(":memory:", **SURE) as twin:
        for number, item in enumerate(items):
            for _, key, content in (change for change in changes if change[0] == number):
                twin.add(key, content) if content else twin.remove_many([key])
            assert twin.add_if_new(*item) == verdicts[number]
    assert len(changes) > 1


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("call", ["add", "dedupe"])
@pytest.mark.mostly_slow(quick=4)
def test_another_writers_changes_are_found_without_the_buckets(path, name, call, monkeypatch):
    model, probe, locked = MODELS[name], CandidateFinder.probe, []
    items, threshold = model.items(60), model.threshold
    with lshdb.open(":memory:", model.space, threshold=threshold) as twin:
        kept = [item for item, v in zip(items, twin.dedupe(items), strict=True) if v.score is None]
    old, added, replacing = (content for _, content in kept[:3])

    def then_the_other(*arguments):
        locked.append(is_locked(path))
        news = [("added", added), ("replaced", replacing)]
        other.add_many(news) if call == "add" else other.dedupe(news)
        return probe(*arguments)

    with lshdb.open(path, model.space, threshold=threshold) as store, lshdb.open(path) as other:
        store.add("replaced", old)
        calls = iter([then_the_other, *[probe] * (call == "dedupe")])
        monkeypatch.setattr(CandidateFinder, "probe", lambda *arguments: next(calls)(*arguments))
        verdicts = store.dedupe({1: added, 2: replacing})
    assert ([v.duplicate_of for v in verdicts], locked) == (["added", "replaced"], [False])


def test_a_hot_bucket_is_listed_again_outside_the_lock_when_its_best_match_goes(path, monkeypatch):
    probe, locked = CandidateFinder.probe, []

    def then_the_other(*arguments):
        locked.append(is_locked(path))
        other.remove_many(["best"])
        return probe(*arguments)

    with lshdb.open(path, **SURE) as store, lshdb.open(path) as other:
        store.add_many({"best": text(0), "next": edit(text(0), 1)})
        monkeypatch.setattr(compare, "_MOST_LISTED", 0)
        monkeypatch.setattr(CandidateFinder, "probe", then_the_other)
        assert store.dedupe({"new": text(0)})[0].duplicate_of == "next"
    assert locked == [False, False]


def test_edits_has_one_row_for_each_replaced_document_that_is_still_there(store):
    store.add_many({"a": text(0), "b": text(1), "c": text(2)})
    store.add_many({"a": text(3), "b": text(4)})
    store.dedupe({"a": text(5)})
    order = "SELECT key FROM edits LEFT JOIN documents ON id = doc_id ORDER BY serial"
    assert store.sql(order) == [("b",), ("a",)]
    store.remove("a")
    assert store.sql(order) == [("b",)]


@pytest.mark.parametrize("most", [add_if_new._CANDIDATES, 1])
def test_one_at_a_time_gives_the_verdicts_of_brute_force(most, monkeypatch):
    monkeypatch.setattr(add_if_new, "_CANDIDATES", most)
    items = [*corpus(200), ("empty", ""), ("blank", " "), ("wordless", "?!"), ("again", "?!")]
    with lshdb.open(":memory:", **SURE) as store:
        assert [store.add_if_new(*item) for item in items] == list(plain_dedupe(items))
        assert store.check() == []


def test_one_at_a_time_follows_a_retune_by_another_handle(path):
    with lshdb.open(path) as store, lshdb.open(path) as other:
        store.add_if_new("a", "abcdefghijklmnopqrstuvwxyz")
        other.retune(space=lshdb.Text("char", 2))
        assert store.add_if_new("b", "abcdefghijklmnopqrstuvwxy").duplicate_of == "a"
        assert store.check() == []


@pytest.mark.parametrize("call", ["add", "add_if_new"])
@pytest.mark.mostly_slow(quick=1)
def test_one_at_a_time_merges_its_recent_rows_also_between_empty_documents(path, call, monkeypatch):
    monkeypatch.setattr(bucket_merge, "SMALL_STORE", 0)
    monkeypatch.setattr(bucket_merge, "STEP", 10)
    with lshdb.open(path, durability="normal") as store:
        for number in range(400):
            getattr(store, call)(number, "" if number % 2 else text(number))
        assert 0 < sql(path, "SELECT count(*) FROM recent_buckets")[0][0] < 12 * 60
        assert store.check() == []


@pytest.mark.parametrize("call", ["add_many", "dedupe"])
@pytest.mark.slow
def test_slow_transactions_and_replacements_make_the_next_ones_smaller(store, call, monkeypatch):
    def steps(items):
        done = [0]
        getattr(store, call)(items, progress=lambda count, _: done.append(count))
        assert (done[-1], store.check()) == (len(items), [])
        return [after - before for before, after in pairwise(done)]

    old, new = ([(n, text(f"{age} {n}", 8)) for n in range(2_000)] for age in "ab")
    with monkeypatch.context() as slow:
        slow.setattr(pacing, "LOCK_SECONDS", 0)
        assert max(steps(old)[1:]) <= 256
    monkeypatch.setattr(pacing, "_FIRST_REPLACEMENTS", 50)
    assert steps(new)[:2] == [50, 200]
    assert [store.get(key).content for key, _ in new] == [content for _, content in new]


@pytest.mark.parametrize("call", ["add_many", "dedupe", "remove_many", "remove_older_than"])
def test_a_transaction_frees_only_so_many_bytes(store, call, monkeypatch):
    store.add_many((n, text(n, 5), {"bulk": "x" * 10_000}) for n in range(40))
    monkeypatch.setattr(pacing, "FREED", 95_000)
    new, done = {n: text(-n - 1, 5) for n in reversed(range(40))}, []
    given = {"remove_many": list(new), "remove_older_than": 2.0**33}.get(call, new)
    getattr(store, call)(given, progress=lambda count, _: done.append(count))
    assert (done, store.check()) == ([10, 20, 30, 40], [])
    assert {d.key: d.content for d in store.documents()} == (new if given is new else {})


@pytest.mark.parametrize(("limit", "most"), [("FREED", 95_000), ("_FIRST_REPLACEMENTS", 10)])
def test_a_merge_is_paced_like_the_other_writes(store, limit, most, monkeypatch):
    store.add_many((n, text(n, 5), {"bulk": "x" * 10_000}) for n in range(40))
    other, put, sizes = lshdb.open(":memory:"), document_rows.put, []
    other.add_many((n, text(-n - 1, 5)) for n in reversed(range(45)))
    monkeypatch.setattr(pacing, limit, most)
    monkeypatch.setattr(document_rows, "put", lambda *a: sizes.append(len(a[2])) or put(*a))
    assert store.merge(other, on_conflict="replace") == (5, 40, 0, 0)
    assert (sizes[0], sum(sizes), store.check()) == (15, 45, [])
    assert sorted(store.documents()) == sorted(other.documents())


def test_a_document_of_many_bands_counts_as_several(path):
    done = []
    with lshdb.open(path, bands=1_024, rows=1, durability="normal") as store:
        store.add_many((n, text(n, 5)) for n in range(70))
        store.add_many(
            {n: text(-n - 1, 5) for n in range(70)}, progress=lambda n, _: done.append(n)
        )
    assert done == [64, 70]


def test_slow_buckets_beside_another_writer_do_not_shrink_a_batch_to_one(path, monkeypatch):
    now, probe, done = [0.0], CandidateFinder.probe, []

    def slow(*arguments):
        now[0] += 10
        if not is_locked(path):
            other.add(now[0].hex(), edit(text(0), now[0]))
        return probe(*arguments)

    with lshdb.open(path) as store, lshdb.open(path) as other:
        monkeypatch.setattr(pacing, "time", SimpleNamespace(monotonic=lambda: now[0]))
        monkeypatch.setattr(CandidateFinder, "probe", slow)
        monkeypatch.setattr(compare, "_MOST_WRITTEN", 0)
        verdicts = store.dedupe(
            {n: text(n) for n in range(50)}, progress=lambda n, _: done.append(n)
        )
        assert (done, verdicts[0].duplicate_of) == ([50], next(iter(other)))


@pytest.mark.parametrize("change", [{"seed": 5}, {"space": lshdb.Text("char")}, {"threshold": 0.3}])
def test_a_query_follows_a_retune_by_another_handle(store, path, change):
    store.add_many({1: text(1), 2: f"{text(1)} {text(2, 40)}"})
    assert len(store.query(text(1))) == 1
    with lshdb.open(path) as other:
        other.retune(**change)
        assert store.query(text(1)) == other.query(text(1), exact=True) != []


@pytest.mark.parametrize(
    "call",
    [
        lambda store: store.query(text(1)),
        lambda store: store.query(text(1), threshold=0.9),
        lambda store: store.add_if_new("copy", text(1)),
    ],
)
@pytest.mark.parametrize("damage", ["x'ff00'", "CAST(x'ff00' AS TEXT)"])
@pytest.mark.parametrize("inside", [False, True])
def test_an_error_that_is_kept_holds_no_old_snapshot(store, path, call, damage, inside):
    store.add_many((n, text(1)) for n in range(4))
    sql(path, f"UPDATE documents SET content = {damage} WHERE id = 1")
    with (
        store.transaction() if inside else nullcontext(),
        pytest.raises(lshdb.StorageError) as kept,
    ):
        call(store)
    with lshdb.open(path) as other:
        other.add("new", text(2))
    assert len(store) == 5, kept


def test_an_aborted_transaction_leaves_a_replaced_file_noticed(store, path):
    store.add("a", text(1))
    with pytest.raises(RuntimeError), store.transaction():
        raise RuntimeError
    lshdb.open("other.db").close()
    os.replace("other.db", path)
    with pytest.raises(lshdb.StorageError, match="replaced"):
        store.add("b", text(2))
