"""The tables `pairs` and `clusters`, and the other ways into a store by SQL."""

import math
import random
import shutil
from pathlib import Path

import pandas
import pytest
import sqlalchemy
from models import MODELS
from support import ROOT, components, corpus, edit, sql, text

import lshdb
from lshdb.write import refresh_pairs


def tables(path):
    """({(a, b): score}, {oldest key: its cluster's keys})"""
    clusters = {}
    for cluster, key in sql(path, "SELECT * FROM clusters"):
        clusters.setdefault(cluster, set()).add(key)
    return {(a, b): score for a, b, score in sql(path, "SELECT * FROM pairs")}, clusters


def brute_force(model, contents):
    keys = list(contents)
    scores = {
        (a, b): model.score(contents[a], contents[b]) for n, b in enumerate(keys) for a in keys[:n]
    }
    pairs = {pair: score for pair, score in scores.items() if model.meets(score)}
    return pairs, {group[0]: set(group) for group in components(keys, pairs)}


def assert_true(found, truth):
    (pairs, clusters), (all_pairs, all_clusters) = found, truth
    assert pairs == pytest.approx({pair: all_pairs[pair] for pair in pairs}, abs=1e-5)
    for oldest, keys in clusters.items():
        assert oldest in keys
        assert any(keys <= whole for whole in all_clusters.values())


@pytest.mark.parametrize("name", ["text", "sets", "cosine", "points"])
@pytest.mark.mostly_slow(quick=1)
def test_rows_are_always_true_and_whole_after_a_refresh(name, path, monkeypatch):
    monkeypatch.setattr(refresh_pairs, "_SLICE", 7)
    model, rng = MODELS[name], random.Random(name)
    pool = [content for _, content in model.items(60)]
    contents = dict(enumerate(pool))
    store = model.open(path, durability="normal")
    store.add_many(contents)
    for _ in range(40):
        key, action = rng.choice([*range(70), *"1234"]), rng.randrange(4)
        if action == 0 and key in contents:
            store.remove(key), contents.pop(key)
        elif action == 1 and key in contents:
            sql(path, "DELETE FROM documents WHERE key = ?", key), contents.pop(key)
        else:
            contents[key] = model.change(rng, rng.choice(pool))
            store.add(key, contents[key])
        truth = brute_force(model, contents)
        assert_true(tables(path), truth)
        if rng.random() < 0.5:
            store.refresh(pairs=(with_pairs := rng.random() < 0.6))
            pairs, clusters = tables(path)
            assert clusters == truth[1] != {}
            assert not with_pairs or pairs.keys() == truth[0].keys()
            waiting = {name for name, _ in sql(path, "SELECT * FROM unrefreshed")}
            assert waiting == (set() if with_pairs else waiting - {"clusters"})


def test_the_file_says_what_waits_and_a_refresh_reads_only_that(store, path):
    def waiting():
        return {key for (key,) in sql(path, "SELECT key FROM unrefreshed WHERE name = 'pairs'")}

    store.add_many([*corpus(300), *((n, text("one")) for n in range(3))])
    assert len(waiting()) == 303
    store.refresh()
    before = tables(path)
    store.update_meta(0, {"likes": 1})
    assert (waiting(), tables(path)) == (set(), before)
    store.add_many({"new": text("one"), 1: text("other")})
    assert waiting() == {"new", 0, 1, 2}
    totals = []
    store.refresh(progress=lambda done, total: totals.append(total))
    assert (totals, waiting(), tables(path)[1][0]) == ([4], set(), {0, 2, "new"})
    sql(path, "UPDATE OR ABORT documents SET content = 'x' WHERE key = 2")
    assert not any(2 in pair for pair in tables(path)[0])
    store.retune(threshold=0.9)
    assert (tables(path), len(waiting())) == (({}, {}), 304)


@pytest.mark.parametrize("pairs", [True, False])
@pytest.mark.parametrize("change", ["remove", "replace"])
def test_a_link_that_goes_during_a_refresh_is_not_written(store, path, pairs, change):
    words = text(0, 130).split()
    store.add_many((n, " ".join(words[10 * n :][:100])) for n in range(4))  # a chain

    def meddle(done, total):
        with lshdb.open(path) as other:
            other.remove_many([1]) if change == "remove" else other.add(1, text(1))

    store.refresh(pairs=pairs, progress=meddle)
    assert_true(tables(path), ({(2, 3): 88 / 108}, {2: {2, 3}}))
    store.refresh(pairs=pairs)
    assert tables(path)[1] == {2: {2, 3}}


@pytest.mark.parametrize("changes", [0, 1])
def test_too_many_pairs_are_refused_and_the_clusters_offered(cli, store, path, changes):
    store.add_many((n, edit(text(0, 200), n, changes)) for n in range(100))
    refusal = cli("refresh", path, "--max-pairs", 4_949, code=1).stderr
    assert ("4,949" in refusal, "--no-pairs" in refusal, tables(path)) == (True, True, ({}, {}))
    assert "1 cluster of 100" in cli("refresh", path, "--no-pairs").stderr
    assert "4,950 pairs" in cli("refresh", path, "--max-pairs", 4_950).stderr
    store.add_many((n, text(0, 200)) for n in range(100, 110))
    with pytest.raises(lshdb.InvalidValue, match="pairs=False"):
        store.refresh(max_pairs=5_994)
    store.refresh(pairs=False)
    assert tables(path)[1] == {0: set(range(110))}


def test_pairs_that_are_found_again_count_once(store):
    store.add_many([*corpus(30, words=200)[:1], *((n, text(n // 5)) for n in range(100))])
    store.refresh(max_pairs=200)
    store.add(0, text(0))
    store.refresh(max_pairs=200)
    assert store.sql("SELECT count(*) FROM pairs") == [(200,)]


def test_a_store_of_the_first_format_is_refreshed_once_it_is_writable():
    shutil.copy(ROOT / "tests/frozen/format-1/text.db", "s.db")
    with lshdb.open("s.db", readonly=True) as store, pytest.raises(lshdb.ReadOnly):
        store.refresh()
    with lshdb.open("s.db") as store:
        store.refresh()
        assert set(store.sql("SELECT * FROM pairs")) == set(store.pairs()) != set()


@pytest.mark.parametrize("name", MODELS)
def test_similarity_scores_two_contents(name):
    model, items = MODELS[name], MODELS[name].items(4)
    store = model.open(":memory:")
    store.add_many(items)
    every = "SELECT a.key, b.key, similarity(a.content, b.content) FROM documents a, documents b"
    for a, b, score in store.sql(every):
        assert math.isclose(score, model.score(items[a][1], items[b][1]), abs_tol=1e-5)
    assert store.sql("SELECT similarity(NULL, 'a')") == [(None,)]
    with pytest.raises(lshdb.InvalidValue, match=r"similarity: .*content"):
        store.sql("SELECT similarity(x'01', 0.5)")


def test_similarity_follows_a_retune_and_serves_the_command(cli, store, path):
    assert store.sql("SELECT similarity('a b c', 'a b d')") == [(0.0,)]
    store.retune(space=lshdb.Text(size=1))
    assert store.sql("SELECT similarity('a b c', 'a b d')") == [(0.5,)]
    assert "0.5" in cli("sql", path, "SELECT similarity(?, ?)", "a b c", "a b d").stdout


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("place", ["odd ?name%20.db", ":memory:"])
def test_the_engine_reads_and_cannot_write(place):
    with lshdb.open(place) as store:
        engine = store.engine()
        store.add_many({"a": text(1), 7: text(1)})
        store.refresh()
        assert pandas.read_sql("SELECT * FROM pairs", engine).values.tolist() == [["a", 7, 1.0]]
        assert len(pandas.read_sql("documents", engine)) == 2
        assert pandas.read_sql("SELECT similarity('a', 'a') AS s", engine).s[0] == 1
        for statement in ("DELETE FROM documents", "PRAGMA query_only = 0", "ATTACH 'x' AS x"):
            with engine.begin() as connection, pytest.raises(sqlalchemy.exc.DatabaseError):
                connection.exec_driver_sql(statement)
        assert len(store) == 2
    assert [file.name for file in Path().iterdir()] == [place] * (place != ":memory:")
