"""On a real cluster: two worker processes on the loopback address."""

import datetime
import os
import shutil
import signal
import sqlite3
import sys
import tempfile
from contextlib import closing
from itertools import islice
from pathlib import Path

import cloudpickle
import dask.bag
import dask.dataframe
import pandas as pd
import pytest
from distributed import Client, LocalCluster, WorkerPlugin
from models import MODELS
from pytest import approx
from support import ROOT, corpus, edit, python, reuters, sql, text

import lshdb
from lshdb import distributed
from lshdb.distributed import shuffle
from lshdb.distributed.shards import Shards

pytestmark = pytest.mark.slow

cloudpickle.register_pickle_by_value(sys.modules[__name__])


class OwnFolder(WorkerPlugin):
    def __init__(self, parent):
        self.parent = parent

    def setup(self, worker):
        os.chdir(tempfile.mkdtemp(dir=self.parent))
        tempfile.tempdir = "/proc/self/cwd"  # one name for different folders, as on two machines


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    """Not Dask's default client, and each worker has a temporary folder of its own."""
    quiet = {"dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", **quiet) as cluster:
        connected = Client(cluster, set_as_default=False)  # `with` would make it the current one
        connected.register_plugin(OwnFolder(tmp_path_factory.mktemp("workers")))
        yield connected
        connected.close()


def bag(items, parts):
    return dask.bag.from_sequence(items, partition_size=-(-len(items) // parts))


def stamps(folder):
    return {path.name: path.stat().st_mtime_ns for path in Path(folder).iterdir()}


def assert_answers_as(store, folder, client, **options):
    assert sorted(distributed.pairs(folder, client=client, **options)) == sorted(
        store.pairs(**options)
    )
    found = list(distributed.clusters(folder, client=client, **options))
    assert found == list(store.clusters(**options)) != []


@pytest.mark.filterwarnings("ignore:Sending large graph")
@pytest.mark.parametrize(
    "name", ["generated", pytest.param("reuters", marks=pytest.mark.real_data)]
)
def test_eight_shards_with_a_worker_killed_and_then_merged(name, client, store, cli, tmp_path):
    texts = reuters() if name == "reuters" else dict(corpus(1_600))
    items, trigger = list(texts.items()), tmp_path / "trigger"
    trigger.touch()

    def fatal(partition):
        """The first worker to start on the sixth shard dies in the middle of writing it."""

        def die(*_):
            trigger.unlink()
            os.kill(os.getpid(), signal.SIGKILL)

        if in_the_sixth in partition and trigger.exists():
            lshdb.write.document_rows.insert_derived = die
        return partition

    in_the_sixth = items[len(items) * 11 // 16]
    paths = distributed.build(bag(items, 8).map_partitions(fatal), "shards", client=client)
    assert not trigger.exists()
    assert [path.name for path in paths] == sorted(stamps("shards"))
    assert len(paths) == 8
    store.add_many(items)
    assert_answers_as(store, "shards", client)
    cli("merge", "merged.db", *paths)
    with lshdb.open("merged.db") as merged:
        assert merged.check() == []
        assert list(merged.pairs()) == list(store.pairs())
        for key, *_ in islice(store.clusters(), 0, None, 50):
            found = distributed.query("shards", texts[key], client=client)
            assert found == merged.query(texts[key]) == store.query(texts[key])


@pytest.mark.parametrize("name", [name for name in MODELS if name != "points"])
def test_every_hashing_space_without_a_cluster(name):
    model, items = MODELS[name], MODELS[name].items(90)
    distributed.build(bag(items, 3), "shards", model.space, threshold=model.threshold)
    with lshdb.open(":memory:", model.space, threshold=model.threshold) as store:
        store.add_many(items)
        found = sorted(distributed.pairs("shards"))
        assert found == [(a, b, approx(score)) for a, b, score in sorted(store.pairs())] != []
        assert distributed.query("shards", items[9][1]) == store.query(items[9][1])


def test_small_blocks_estimates_empty_documents_and_a_stricter_threshold(monkeypatch):
    monkeypatch.setattr(shuffle, "_BLOCK_SLOTS", 2_000)
    items = [*corpus(300), ("empty", ""), ("blank", " ")]
    distributed.build(bag(items, 4), "shards", keep_content=False)
    with lshdb.open(":memory:", keep_content=False) as store:
        store.add_many(items)
        assert_answers_as(store, "shards", None, threshold=0.9)


def test_a_rerun_skips_finished_shards_and_a_later_batch_adds_new_ones(client, store):
    items = corpus(300)
    broken = [*items[:199], ("bad", None)]
    with pytest.raises(lshdb.InvalidType, match="'bad'"):
        distributed.build(bag(broken, 2), "shards", client=client)
    distributed.build(bag(items[:200], 2), "shards", client=client)
    before = stamps("shards")
    assert len(distributed.build(bag(items[:200], 2), "shards", client=client)) == 2
    assert stamps("shards") == before
    later = bag(items, 3).filter(lambda item: int(item[0][1:]) >= 200)
    assert len(distributed.build(later, "shards", client=client)) == 1
    assert stamps("shards").items() > before.items()
    store.add_many(items)
    assert_answers_as(store, "shards", client)


@pytest.mark.parametrize(("again", "reused"), [({}, True), ({"threshold": 0.5}, False)])
def test_what_a_failed_build_finished_is_used_if_the_settings_are_the_same(again, reused):
    items = corpus(20)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("lshdb.distributed.building._publish", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            distributed.build(bag(items, 2), "shards")
    with pytest.raises(lshdb.StoreNotFound, match="no shards"):
        distributed.pairs("shards")
    waiting = set(stamps("shards/.pending").values())
    distributed.build(bag(items, 2), "shards", **again)
    assert (set(stamps("shards").values()) == waiting) == reused
    assert Shards(Path("shards").resolve()).settings.threshold == again.get("threshold", 0.8)


def test_another_content_or_meta_of_the_same_length_is_another_shard():
    items = [("k", "a b c"), ("k", "a b d"), ("k", "a b d", {"n": 1}), ("k", "a b d", {"n": 2})]
    assert len(distributed.build(bag(items, 4), "shards")) == 4


def test_later_batches_sort_last_and_hidden_files_are_no_shards():
    for key in "zyxwv":
        distributed.build(bag([(key, text(1))], 1), "shards")
    Path("shards/._left-by-macos.db").write_text("no store")
    assert list(distributed.clusters("shards")) == [list("zyxwv")]


def test_a_folder_of_format_1_is_read_as_it_is_and_keeps_its_hash_scheme():
    Path("shards").mkdir()
    old = Path(shutil.copy(ROOT / "tests/frozen/format-1/text.db", "shards/0.db"))
    before, plain = old.read_bytes(), text(1, 6)
    (new,) = distributed.build(bag([("a", plain), ("b", plain.replace("w", "w\xad"))], 1), "shards")
    assert sql(new, "SELECT value FROM settings WHERE name = 'hash_scheme'") == [(1,)]
    assert [match.key for match in distributed.query("shards", plain)] == ["a"]
    assert old.read_bytes() == before


def test_a_query_is_best_first_across_shards_and_exact_finds_what_the_buckets_miss():
    items = [("far", edit(text(1), 0, 2)), ("near", edit(text(1), 0)), ("same", text(1))]
    distributed.build(bag(items, 3), "shards", bands=1, rows=200)
    assert [match.key for match in distributed.query("shards", text(1))] == ["same"]
    found = distributed.query("shards", text(1), exact=True)
    assert [match.key for match in found] == ["same", "near", "far"]


def test_a_shard_that_changes_after_the_shuffle_is_an_error(monkeypatch):
    (path,) = distributed.build(bag([("a", text(1)), ("b", edit(text(1), 0))], 1), "shards")
    match = shuffle._match

    def after_a_removal(*arguments):
        sql(path, "DELETE FROM documents WHERE key = 'a'")
        return match(*arguments)

    monkeypatch.setattr(shuffle, "_match", after_a_removal)
    with pytest.raises(lshdb.StorageError, match="changed during"):
        list(distributed.pairs("shards", client="sync"))


def test_a_dataframe_with_meta(client):
    frame = pd.DataFrame(
        {"n": [1, 2, 3], "body": [text(1), text(2), edit(text(1), 0)], "lang": ["en", None, "de"]}
    )
    parts = dask.dataframe.from_pandas(frame, npartitions=2)
    with pytest.raises(lshdb.InvalidValue, match="no column 'id'"):
        distributed.build(parts, "shards")
    distributed.build(parts, "shards", key="n", content="body", meta=["lang"], client=client)

    def ask(content, **options):
        return [(m.key, m.meta) for m in distributed.query("shards", content, **options)]

    assert ask(text(1)) == [(1, {"lang": "en"}), (3, {"lang": "de"})]
    assert ask(text(1), limit=1) == ask(text(1), where={"lang": "en"}) == ask(text(1))[:1]
    assert ask(text(2), client=client) == [(2, {"lang": None})]


def test_a_frame_that_is_itself_shuffled_loses_no_row(client):
    items = pd.DataFrame(corpus(200), columns=["id", "text"])
    left, right = (dask.dataframe.from_pandas(items, npartitions=4) for _ in range(2))
    paths = distributed.build(left[["id"]].merge(right, on="id"), "shards", client=client)
    assert sum(sql(path, "SELECT count(*) FROM documents")[0][0] for path in paths) == 200


def objects():
    columns = {"id": [1, 2], "name": ["a", None], "tags": [["x"], ["y", 1]]}
    return pd.DataFrame(columns, dtype=object).assign(text=[text(1), text(2)], sound=["a", "b"])


FRAMES = {
    "from_pandas": lambda: dask.dataframe.from_pandas(objects(), npartitions=2),
    "from_map": lambda: dask.dataframe.from_map(lambda _: objects(), [0]),
    "from_delayed": lambda: dask.dataframe.from_delayed([dask.delayed(objects)()]),
}


@pytest.mark.parametrize("make", FRAMES.values(), ids=FRAMES)
def test_keys_and_meta_that_dask_has_turned_into_text_are_refused(make):
    for frame, columns in (
        (make(), {}),
        (make().rename(columns={"id": "n"}), {"key": "n"}),
        (make(), {"key": "sound", "meta": ["tags"]}),
        (make().astype({"text": str}), {}),
    ):
        with pytest.raises(lshdb.InvalidValue, match=r"(int|list) values.*convert-string"):
            distributed.build(frame, "shards", **columns)
    distributed.build(make(), "harmless", key="sound", meta=["name"])
    with dask.config.set({"dataframe.convert-string": False}):
        frame = make()
    distributed.build(frame, "shards", meta=["tags"])
    assert distributed.query("shards", text(2)) == [(2, 1.0, {"tags": ["y", 1]}, False)]


def test_an_index_is_looked_at_too_and_text_that_was_wanted_only_gets_a_warning(caplog):
    indexed = dask.dataframe.from_pandas(objects().set_index("id"), npartitions=1, sort=False)
    with pytest.raises(lshdb.InvalidValue, match=r"int values.*'id'"):
        distributed.build(indexed.reset_index(), "refused")
    with pytest.raises(lshdb.InvalidValue, match=r"int values.*'index'"):
        unnamed = objects().set_index("id").rename_axis(None)
        frame = dask.dataframe.from_pandas(unnamed, npartitions=1, sort=False).reset_index()
        distributed.build(frame, "refused", key="index")
    distributed.build(indexed.drop_duplicates().drop(columns="tags"), "unused", key="sound")
    distributed.build(FRAMES["from_pandas"]().astype({"id": str}), "asked")
    assert distributed.query("asked", text(2))[0].key == "2"
    dated = objects().assign(day=datetime.date(2020, 1, 2))
    distributed.build(dask.dataframe.from_pandas(dated), "dated", key="sound", meta=["day"])
    assert distributed.query("dated", text(2))[0].meta == {"day": "2020-01-02"}
    assert "date values" in caplog.text


def test_a_persisted_frame_hides_what_it_held_and_gets_a_warning(caplog):
    distributed.build(FRAMES["from_pandas"]().persist(), "shards")
    assert "convert-string" in caplog.text


def test_a_shuffle_that_loses_rows_is_an_error_before_any_answer(monkeypatch):
    (path,) = distributed.build(bag(corpus(90), 1), "shards")
    with monkeypatch.context() as patch:
        patch.setattr("partd.Buffer.append", lambda *_, **__: None)
        with pytest.raises(lshdb.StorageError, match="delivered 0 of 1,080"):
            next(distributed.pairs("shards"))
    sql(path, "DELETE FROM signatures WHERE doc_id = 1")
    with pytest.raises(lshdb.StorageError, match="delivered 1,068 of 1,080"):
        next(distributed.clusters("shards"))


@pytest.mark.parametrize("scheduler", [None, "threads", "processes"])
def test_a_shuffle_without_a_cluster_leaves_no_files(scheduler, monkeypatch, tmp_path):
    distributed.build(bag(corpus(90), 2), "shards", client="threads")
    (tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    monkeypatch.setenv("TMPDIR", tempfile.tempdir)
    assert next(distributed.pairs("shards", client=scheduler))
    assert [name for name in os.listdir("temporary") if not name.startswith("pymp")] == []


def test_many_identical_documents_are_compared_as_one(client):
    items = [*((n, text(0, 30)) for n in range(20_000)), ("near", text(0, 30) + " more")]
    distributed.build(bag(items, 4), "shards", client=client)
    found = list(shuffle.matches(Shards(Path("shards").resolve()), 0.8, client))
    assert sum(len(part.scores) for part in found) == 2
    assert list(distributed.clusters("shards", client=client)) == [[key for key, _ in items]]
    assert len(set(islice(distributed.pairs("shards", client=client), 50_000))) == 50_000


def test_shards_are_ordinary_stores_that_leave_no_files_when_read(cli):
    (path,) = distributed.build(bag(corpus(20), 1), "shards")
    with lshdb.open(path) as shard, closing(sqlite3.connect(path)) as plain:
        assert len(shard) == plain.execute("SELECT count(*) FROM documents").fetchone()[0] == 20
        assert os.listdir("shards") == [path.name]
        shard.remove("d0")
        assert shard.check() == []


def test_refusals():
    distributed.build(bag(corpus(20), 1), "shards")
    with pytest.raises(lshdb.InvalidType, match="Dask bag"):
        distributed.build(corpus(20), "shards")
    with pytest.raises(lshdb.SettingsMismatch, match="threshold"):
        distributed.build(bag(corpus(5, seed=1), 1), "shards", threshold=0.5)
    with pytest.raises(lshdb.SettingsMismatch, match="looser"):
        distributed.pairs("shards", threshold=0.3)
    lshdb.open("shards/stray.db", seed=2).close()
    for call in (
        lambda: list(distributed.pairs("shards")),
        lambda: distributed.query("shards", ""),
    ):
        with pytest.raises(lshdb.SettingsMismatch, match=r"stray\.db have seed=1 and seed=2"):
            call()
    Path("file").touch()
    with pytest.raises(lshdb.StorageError, match="cannot write"):
        distributed.build(bag(corpus(5), 1), "file")
    distributed.build(bag([(1, [0, 0]), (2, [3, 4])], 2), "points", lshdb.Points(2))
    assert [m.score for m in distributed.query("points", [0, 0], threshold=5)] == [0, 5]
    with pytest.raises(lshdb.SettingsMismatch, match="merge"):
        distributed.pairs("points")


def test_dask_is_loaded_only_on_request_and_named_if_it_is_missing():
    code = "import sys, lshdb.cli; assert 'dask' not in sys.modules; sys.modules['dask'] = None"
    failure = python("-c", f"{code}; import lshdb.distributed", check=False).stderr
    assert "MissingExtra" in failure
    assert "lshdb[dask]" in failure


def test_the_example():
    days = [ROOT / "examples" / f"{day}.jsonl" for day in ("monday", "tuesday")]
    assert "mon-1 mon-4 tue-1\n" in python(ROOT / "examples" / "sharded.py", "shards", *days).stdout


@pytest.mark.parametrize("copies", [3, 12], ids=["cold", "hot"])
def test_pairs_that_a_shard_keeps_apart_stay_apart(client, copies):
    os.mkdir("shards")
    with lshdb.open("whole.db") as whole:
        for shard in range(2):
            keys = [f"{shard}-{n}" for n in range(copies)]
            with lshdb.open(f"shards/{shard}.db") as store:
                store.add_many((key, f"{text(shard)} {n // 3}") for n, key in enumerate(keys))
                for other in keys[1:]:
                    store.keep_apart(keys[0], other)
                whole.merge(store)
        assert sorted(distributed.pairs("shards", client=client)) == sorted(whole.pairs()) != []
        assert list(distributed.clusters("shards", client=client)) == list(whole.clusters())
