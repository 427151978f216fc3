import copy
import multiprocessing
import pickle
import re
from functools import partial

import pickled
import pytest
from support import text

import lshdb


def best_key(store, content):
    return store.query(content)[0].key


@pytest.fixture
def filled(store):
    store.add_many((n, text(n)) for n in range(4))
    return store


@pytest.mark.slow
def test_a_store_goes_to_spawned_processes_and_to_joblib(filled, monkeypatch, tmp_path):
    import joblib

    monkeypatch.chdir(tmp_path.parent)
    with multiprocessing.get_context("spawn").Pool(2) as pool:
        pool.starmap(filled.add, [(4, text(4)), (5, text(5))])
    jobs = (joblib.delayed(filled.query)(text(n)) for n in range(6))
    assert [found[0].key for found in joblib.Parallel(2)(jobs)] == list(range(6))


def count(store, row):
    """It is pickled by name: dill 0.4.1 cannot pickle a local function on Python 3.15."""
    return {"matches": len(store.query(row["text"]))}


def test_datasets_maps_with_it_and_caches_no_answer_past_a_write(filled):
    import datasets

    datasets.Dataset.from_dict({"text": [text(0), text(9)]}).save_to_disk("set")
    rows = datasets.load_from_disk("set")

    assert list(rows.map(partial(count, filled), num_proc=2)["matches"]) == [1, 0]
    filled.add(9, text(9))
    assert list(rows.map(partial(count, filled), num_proc=2)["matches"]) == [1, 1]


def test_the_way_of_opening_comes_along_and_the_documents_do_not(filled, path):
    data = pickle.dumps(lshdb.open(path, readonly=True))
    assert len(data) < 500
    with pickle.loads(pickle.dumps(pickle.loads(data))) as again:
        assert best_key(again, text(1)) == 1
        with pytest.raises(lshdb.ReadOnly):
            again.add(5, "a")
    hasty = pickle.loads(pickle.dumps(lshdb.open(path, timeout=0, durability="normal")))
    assert hasty.sql("PRAGMA synchronous") == [(1,)]
    with filled.transaction(), pytest.raises(lshdb.Timeout, match="for 0 s"):
        hasty.add(5, "a")


def test_a_store_that_has_gone_fails_at_its_first_use_and_is_not_made_again(filled, path):
    data = pickle.dumps(filled)
    filled.close(), path.unlink()
    with pytest.raises(lshdb.StoreClosed):
        pickle.dumps(filled)
    again = pickle.loads(data)
    with pytest.raises(lshdb.StoreNotFound):
        len(again)
    assert not path.exists()


def test_a_store_in_memory_says_why_it_cannot():
    store = lshdb.open(":memory:")
    with pytest.raises(TypeError, match=r"in memory.*backup"):
        pickle.dumps(store)
    copy.copy(store).add(1, "a")
    assert len(store) == 1


@pytest.mark.parametrize("file", sorted(pickled.FOLDER.iterdir()), ids=lambda file: file.stem)
def test_the_pickles_of_a_release_still_load_and_work(file):
    loaded = pickle.loads(file.read_bytes())
    assert loaded == pickled.values()[: len(loaded)]
    for space in loaded[:2]:
        with lshdb.open(":memory:", space) as store:
            assert store.compare(f"sent from my phone {text(1)}", text(1)) == 1


def test_a_used_space_is_pickled_without_the_classes_behind_it():
    data = pickle.dumps(pickled.values()[:2])
    assert set(re.findall(rb"lshdb[\w.]*", data)) == {b"lshdb.spaces.text"}
