"""SIGKILL at random moments leaves every record stored, or dropped for a match."""

import os
import shutil
import time

import pytest
from processes import Job, random_kills
from support import edit, jaccard, shingles, text

import lshdb
from lshdb.cli import main
from lshdb.write import document_rows, remove

ITEMS = {f"d{n}": edit(text(n % 400), n, n // 400 % 3) for n in range(2_000)}
ORIGINALS = list(ITEMS)[:400]
EDITS = {key: text(f"new {key}") for key in ORIGINALS}
COPIES = list(ITEMS)[400:700]
SYNCED = {key: ITEMS[key] for key in COPIES} | dict(list(EDITS.items())[:200])


def command(*arguments):
    with pytest.raises(SystemExit) as stop:
        main(arguments)
    assert not stop.value.code


def merge(store):
    with lshdb.open("source.db") as source:
        store.merge(source, dedupe=True)


def restore(store):
    for drop in list(store.dropped())[:150]:
        store.restore(drop.key)


# name -> (the call, the records before it, the records after it)
JOBS = {
    "dedupe": (lambda store: store.dedupe(ITEMS), {}, ITEMS),
    "add": (lambda store: store.add_many(EDITS), ITEMS, ITEMS | EDITS),
    "edits": (lambda store: store.dedupe(EDITS), ITEMS, ITEMS | EDITS),
    "remove": (lambda s: s.remove_many(ORIGINALS), ITEMS, dict(list(ITEMS.items())[400:])),
    "retune": (lambda store: store.retune(threshold=0.95), ITEMS, ITEMS),
    "sync": (lambda store: store.sync(SYNCED), ITEMS, SYNCED),
    "merge": (merge, {}, ITEMS),
    "import": (lambda store: command("add", "s.db", "export.jsonl"), {}, ITEMS),
    "restore": (restore, ITEMS, ITEMS),
}


def work(name):
    document_rows._BATCH_DOCUMENTS = remove._REMOVALS = 100
    with lshdb.open("s.db") as store:
        JOBS[name][0](store)


def records():
    with lshdb.open("s.db") as store:
        assert store.check() == []
        stored = {document.key: document.content for document in store.documents()}
        for _, original, score, _, content, _ in (drops := list(store.dropped())):
            assert score == jaccard(shingles(content), shingles(stored[original]))
            assert score >= store.threshold
        return stored | {drop.key: drop.content for drop in drops}


@pytest.mark.parametrize("name", JOBS)
@pytest.mark.mostly_slow(quick="remove")
def test_a_kill_loses_no_record_and_a_rerun_finishes_the_job(name, soak, tmp_path):
    _, before, after = JOBS[name]
    os.mkdir("start")
    for file, items in ("source.db", ITEMS), ("s.db", before):
        with lshdb.open(f"start/{file}", keep_dropped=True) as store:
            store.dedupe(items)
            if file == "source.db":
                store.export("start/export.jsonl")

    def begin():
        os.chdir(tmp_path)
        shutil.rmtree("run", ignore_errors=True)
        os.chdir(shutil.copytree("start", "run"))
        return Job(work, name)

    running, started = begin(), time.monotonic()
    running.result()
    for _ in random_kills(begin, time.monotonic() - started, 30 if soak else 2, name):
        found = records()
        for key in before.keys() | after.keys():
            assert found.get(key) in (before.get(key), after.get(key))
        Job(work, name).result()
        assert records() == after
