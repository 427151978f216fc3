"""The fast ways in give the same store as the plain way."""

import random
import threading

import pytest
from models import MODELS
from support import corpus, python, sql, text, write_jsonl

import lshdb
from lshdb.index import bucket_merge


def tables(path):
    documents = "SELECT id, key, digest, meta, content FROM documents"
    derived = ("signatures", "buckets", "duplicates", "nodes")
    return [
        sql(path, q) for q in (documents, *(f"SELECT * FROM {t} ORDER BY 1, 2" for t in derived))
    ]


@pytest.mark.parametrize("call", ["add_many", "dedupe"])
@pytest.mark.parametrize("name", MODELS)
@pytest.mark.mostly_slow(quick=1)
def test_workers_give_the_identical_store(name, call, monkeypatch):
    monkeypatch.setattr("lshdb.model.items._FIRST_BATCH", 8)
    monkeypatch.setattr("lshdb.index.base._CHUNK", 2_000)
    results = []
    for workers in (1, 3):
        with MODELS[name].open(f"{workers}.db") as store:
            results.append(getattr(store, call)(MODELS[name].items(120), workers=workers))
    assert results[0] == results[1]
    assert tables("1.db") == tables("3.db")


@pytest.mark.parametrize("bad_at", [0, 1_024, 1_500])
def test_with_workers_too_all_before_a_bad_item_is_stored_and_no_thread_is_left(store, bad_at):
    threads = threading.active_count()
    with pytest.raises(lshdb.InvalidType, match="'bad'"):
        store.add_many([*corpus(bad_at, words=9), ("bad", None), ("later", "a")], workers=2)
    assert (len(store), threading.active_count()) == (bad_at, threads)


@pytest.mark.slow
def test_workers_need_no_main_guard_under_spawn(tmp_path):
    (tmp_path / "unguarded.py").write_text(
        "import multiprocessing, lshdb\n"
        "multiprocessing.set_start_method('spawn')\n"
        "print(lshdb.open('s.db').add_many(((n, str(n)) for n in range(3000)), workers=2))"
    )
    assert python("unguarded.py").stdout == "3000\n"


def test_the_workers_flag_changes_no_output(cli):
    write_jsonl("in.jsonl", [{"id": key, "text": content} for key, content in corpus(1_500)])
    runs = [cli("dedupe", f"{n}.db", "in.jsonl", "-o", "-", "--workers", n).stdout for n in (1, 2)]
    assert runs[0] == runs[1] != ""


def answers(store):
    return (
        sorted(store.pairs()),
        [list(store.clusters(linkage=linkage)) for linkage in ("connected", "star")],
        [(store.similar_to(key), store.candidates(store.get(key).content)) for key in store],
        store.evaluate(),
    )


@pytest.mark.slow
def test_recent_rows_stay_few_and_change_no_answer(monkeypatch):
    items, outcomes = corpus(900), []
    monkeypatch.setattr(bucket_merge, "STEP", 25)
    monkeypatch.setattr(bucket_merge, "_SLICE", 500)
    for name, limit in (("settled.db", bucket_merge.SMALL_STORE), ("recent.db", 12 * 100)):
        monkeypatch.setattr(bucket_merge, "SMALL_STORE", limit)
        rng, start, recent = random.Random(0), 0, []
        with lshdb.open(name, durability="normal") as store:
            while start < len(items):
                batch = items[start : start + rng.choice([1, 3, 20, 30, 60])]
                rng.choice([store.add_many, store.dedupe])(batch)
                start += len(batch)
                store.add_many((key, text(rng.random())) for key in rng.sample(list(store), 1))
                store.remove_many(rng.sample(list(store), 1))
                recent += store.sql("SELECT count(*) FROM recent_buckets")[0]
            assert store.check() == []
            outcomes.append(
                (answers(store), tables(name), sql(name, "SELECT * FROM candidate_pairs"))
            )
    a_round = 1.5 * (60 * len(items)) ** 0.5  # documents, with the largest batches
    assert 0 < recent[-1] <= max(recent) <= 12 * a_round
    assert outcomes[0] == outcomes[1]
