"""SIGKILL at random moments: what was acknowledged stays, and a rerun finishes the job."""

import contextlib
import json
import os
import shutil
import time
from pathlib import Path

import pytest
from processes import Job, random_kills
from support import corpus, sql, write_jsonl

import lshdb
from lshdb.cli import main
from lshdb.index import bucket_merge
from lshdb.write import document_rows

ITEMS = corpus(3_000, words=30)
KEYS = [key for key, _ in ITEMS]
DOOMED = KEYS[::2]


def acknowledge(count, total=None):
    with open("acknowledged", "a") as log:
        log.write(f"{count}\n")


def acknowledged():
    lines = Path("acknowledged").read_text().split("\n")[:-1]
    return int(lines[-1]) if lines else 0


def create():
    with lshdb.open("s.db", threshold=0.6, passages=13) as store:
        store.add(*ITEMS[0])
        acknowledge(1)


def add():
    bucket_merge.SMALL_STORE, bucket_merge.STEP = 3_000, 100
    with lshdb.open("s.db", passages=13) as store:
        for count, item in enumerate(ITEMS[:30], start=1):
            store.add(*item)
            acknowledge(count)
        store.add_many(ITEMS[30:], progress=lambda done, _: acknowledge(30 + done))


def dedupe():
    arguments = ["dedupe", "s.db", "../in.jsonl", "-o", "kept.jsonl", "--json", "--passages", "13"]
    with open("verdicts", "w") as out, contextlib.redirect_stdout(out):
        with pytest.raises(SystemExit) as stop:
            main(arguments)
        assert not stop.value.code


def remove():
    with lshdb.open("s.db") as store:
        for start in range(0, len(DOOMED), 100):
            store.remove_many(DOOMED[start : start + 100])
            acknowledge(start + 100)


def retune():
    with lshdb.open("s.db") as store:
        store.retune(threshold=0.6, passages=8)
        acknowledge(1)


def merge():
    document_rows._BATCH_DOCUMENTS = 1_000
    with lshdb.open("s.db", passages=13) as store, lshdb.open("source.db") as source:
        store.merge(source)
        acknowledge(len(KEYS))


def verdicts():
    lines = Path("verdicts").read_text().split("\n")[:-1] if os.path.exists("verdicts") else []
    return [(v["key"], v["duplicate_of"], v["score"]) for v in map(json.loads, lines)]


def assert_acknowledged(job, store):
    done, keys = acknowledged(), list(store)
    if job in (create, add, merge):
        assert keys == KEYS[: max(len(keys), done)]
    elif job is dedupe:
        dropped = set(store.sql("SELECT key, duplicate_of, score FROM duplicates"))
        assert all(v in dropped if v[1] else v[0] in store for v in verdicts())
    elif job is remove:
        assert set(KEYS) - set(DOOMED) <= set(keys) <= set(KEYS) - set(DOOMED[:done])
    else:
        assert keys == KEYS
        assert store.threshold in ([0.6] if done else [0.6, 0.8])


def outcome():
    queries = [
        """SELECT * FROM settings
        WHERE name != 'generation' AND name NOT GLOB 'anchors_*' AND name NOT GLOB 'fold_*'""",
        "SELECT id, key, digest, content FROM documents",
        *(f"SELECT * FROM {table}" for table in ("signatures", "duplicates")),
        "SELECT * FROM buckets ORDER BY 1, 2, 3",
        "SELECT * FROM anchors ORDER BY 1, 2",
    ]
    kept = [file.read_bytes() for file in Path().glob("kept.jsonl")]
    return [sql("s.db", query) for query in queries], kept, verdicts()


@pytest.mark.parametrize(
    "job", [create, add, dedupe, remove, retune, merge], ids=lambda job: job.__name__
)
@pytest.mark.mostly_slow(quick="add")
def test_a_kill_loses_nothing_and_a_rerun_ends_as_an_unbroken_run(job, soak, tmp_path):
    write_jsonl("in.jsonl", [{"id": key, "text": content} for key, content in ITEMS])
    os.mkdir("start")
    Path("start/acknowledged").touch()
    if job in (remove, retune, merge):
        with lshdb.open("start/source.db" if job is merge else "start/s.db", passages=13) as store:
            store.add_many(ITEMS)

    def begin():
        os.chdir(tmp_path)
        shutil.rmtree("run", ignore_errors=True)
        os.chdir(shutil.copytree("start", "run"))
        return Job(job)

    running, started = begin(), time.monotonic()
    running.result()
    duration, expected = time.monotonic() - started, outcome()
    for _ in random_kills(begin, duration, 40 if soak else 3, job.__name__):
        threshold, passages = 0.6 if job is create else None, None if job is retune else 13
        with lshdb.open("s.db", threshold=threshold, passages=passages) as store:
            assert store.check() == []
            assert_acknowledged(job, store)
        Job(job).result()
        assert outcome() == expected


@pytest.mark.parametrize(("options", "level"), [({}, 2), ({"durability": "normal"}, 1)])
def test_commits_are_synced_in_full_unless_the_weaker_setting_is_named(path, options, level):
    with lshdb.open(path, **options) as store:
        assert store.sql("PRAGMA synchronous") == [(level,)]
        assert store.sql("PRAGMA journal_mode") == [("wal",)]
