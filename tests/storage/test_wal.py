"""The files beside a store: its WAL, and the journal of a store that has none."""

import fcntl
import os
import shutil
import sqlite3
import tempfile
import threading
from contextlib import closing
from pathlib import Path

import pytest
from processes import Job
from support import as_nobody, corpus, python, sql, text

import lshdb


def visit(key=None):
    """Another process comes and goes. Finding itself alone, it deletes the WAL."""
    write = f"store.add({key!r}, 'x')" if key else "pass"
    python("-c", f"import lshdb\nwith lshdb.open('store.db') as store: {write}")


def visit_and_delete_the_wal(key=None):
    """SQLite 3.54 notices that it is not alone, and keeps the WAL. Then do what older ones do."""
    visit(key)
    if os.path.exists("store.db-wal"):
        python("-c", "import sqlite3; sqlite3.connect('store.db').execute('PRAGMA wal_checkpoint')")
        os.unlink("store.db-wal")
        os.unlink("store.db-shm")


def test_a_writer_whose_locks_were_dropped_fails_when_its_wal_is_gone(store, path):
    store.add("before", text(0))
    path.read_bytes()
    visit_and_delete_the_wal("visitor")
    with pytest.raises(lshdb.StorageError, match="deleted or replaced"):
        store.add("lost", text(1))
    store.close()
    assert os.listdir() == ["store.db"]
    with lshdb.open(path) as again:
        again.add("after", text(2))
        assert (list(again), again.check()) == (["before", "visitor", "after"], [])


@pytest.mark.parametrize("end", ["store.close()", "del store", "os.fork() or os._exit(0)", "pass"])
@pytest.mark.slow
def test_a_handle_whose_wal_is_gone_ends_without_touching_the_file_or_the_new_wal(end):
    begin = "import os, lshdb; store = lshdb.open('store.db')"
    visitor = f"{begin}; store.add_many((n, f'b {{n}}') for n in range(20)); os._exit(0)"
    program = f"""{begin}; store.add('first', 'a')
open('store.db').close()
import subprocess, sys
for code in ({begin + "; store.close()"!r}, {visitor!r}):
    subprocess.run([sys.executable, '-c', code], check=True)
{end}"""
    assert python("-c", program).stderr == ""
    with lshdb.open("store.db") as store:
        assert (list(store), store.check()) == (["first", *range(20)], [])


def test_a_process_that_closes_leaves_the_wal_to_a_writer_even_if_its_locks_were_dropped(
    store, path
):
    with store.transaction():
        store.add("a", text(1))
        path.read_bytes()
        visit()
    store.close()
    assert (os.listdir(), sql(path, "SELECT key FROM documents")) == (["store.db"], [("a",)])


def test_a_writer_with_no_timeout_still_waits_for_a_process_that_only_closes(path):
    with lshdb.open(path, timeout=0) as store, open(f"{path}-wal") as wal:
        fcntl.flock(wal, fcntl.LOCK_SH)
        threading.Timer(0.05, fcntl.flock, (wal, fcntl.LOCK_UN)).start()
        store.add("a", text(1))
        assert list(store) == ["a"]


def test_a_reader_whose_wal_is_gone_fails_and_one_whose_store_was_replaced_reads_on(store, path):
    with lshdb.open("replaced.db") as replaced:
        replaced.add("old", text(1))
        for file in Path().glob("replaced.db*"):
            file.unlink()
        assert list(replaced) == ["old"]
    path.read_bytes()
    visit_and_delete_the_wal("visitor")
    with pytest.raises(lshdb.StorageError, match="deleted or replaced"):
        len(store)


def test_an_error_that_is_still_held_does_not_bind_later_handles_to_the_old_wal(path):
    with lshdb.open(path) as first, lshdb.open(path, timeout=0) as second, first.transaction():
        os.link(f"{path}-wal", "keeps its inode from being used again")
        with pytest.raises(lshdb.Timeout) as held:
            second.add("a", text(1))
    with lshdb.open(path) as again:
        again.add("a", text(1))
        assert (list(again), held.type) == (["a"], lshdb.Timeout)


def test_a_new_wal_under_the_old_name_fools_no_handle_of_the_process(store, path):
    path.read_bytes()
    visit_and_delete_the_wal()
    for attempt in (lambda: lshdb.open(path), lambda: store.add("lost", text(1))):
        with pytest.raises(lshdb.StorageError, match="deleted or replaced"):
            attempt()
        assert Path(f"{path}-wal").exists()


@pytest.mark.parametrize("end", ["", "-wal"])
def test_a_transaction_does_not_commit_to_a_file_that_is_gone(store, path, end):
    with pytest.raises(lshdb.StorageError, match="deleted or replaced"), store.transaction():
        store.add("lost", text(1))
        os.unlink(f"{path}{end}")


def test_a_new_store_works_where_one_that_is_still_open_was_deleted(store, path):
    for file in Path().glob("store.db*"):
        file.unlink()
    with lshdb.open(path) as fresh:
        fresh.add("a", text(1))
        with pytest.raises(lshdb.StorageError, match="deleted or replaced"):
            store.add("b", text(2))
        assert list(fresh) == ["a"]


def without_a_wal(path):
    """As a shard is delivered."""
    with lshdb.open(path) as store:
        store.add_many(corpus(300))
    sql(path, "PRAGMA journal_mode = DELETE")
    return path


def test_the_first_write_brings_the_wal_back_so_that_readers_do_not_wait(path):
    with lshdb.open(without_a_wal(path)) as store, lshdb.open(path, timeout=0) as reader:
        assert sql(path, "PRAGMA journal_mode") == [("delete",)]
        with store.transaction():
            store.add("bulky", "a", {"spills": "x" * 9_000_000})
            store.add("bulkier", "b", {"the cache": "x" * 9_000_000})
            assert len(reader) == 300
        reader.add("from the reader", text(1))
        assert len(store) == 303
    assert sql(path, "PRAGMA journal_mode") == [("wal",)]


def refuse_to_read(path):
    with pytest.raises(lshdb.ReadOnly, match="unfinished write"):
        len(lshdb.open(path))


def test_half_a_write_is_never_read_from_a_read_only_folder(path):
    with (
        tempfile.TemporaryDirectory() as name,
        closing(sqlite3.connect(without_a_wal(path), isolation_level=None)) as client,
    ):
        client.executescript("PRAGMA cache_size = 1; BEGIN; UPDATE documents SET content = 'half'")
        for file in Path().glob("store.db*"):  # what a kill would leave
            shutil.copy(file, name)
        os.chmod(name, 0o555)
        Job(as_nobody, refuse_to_read, Path(name, path.name)).result()
        os.chmod(name, 0o755)
        with lshdb.open(Path(name, path.name)) as store:
            assert [document[:2] for document in store.documents()] == corpus(300)
