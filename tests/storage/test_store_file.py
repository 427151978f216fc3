"""The store as a file: bad ones, odd places, full disks, backups."""

import os
import resource
import signal
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

import pytest
from processes import Job
from support import as_nobody, corpus, sql, text

import lshdb


def filled(path, count=300):
    with lshdb.open(path) as store:
        store.add_many(corpus(count))
    return Path(path)


def cut(path, size):
    os.truncate(filled(path), size(path.stat().st_size))


def foreign(path):
    sql(path, "CREATE TABLE documents (id)")


def foreign_with_a_wal(path):
    with closing(sqlite3.connect(path)) as client:
        client.executescript("PRAGMA journal_mode = WAL; CREATE TABLE t (x)")


BAD_FILES = {
    "prose": (lambda path: path.write_text(text(1) * 9), "not an lshdb store"),
    "one byte": (lambda path: path.write_text("x"), "not an lshdb store"),
    "cut in half": (lambda path: cut(path, lambda size: size // 2), "cut short"),
    "cut by a byte": (lambda path: cut(path, lambda size: size - 1), "cut short"),
    "cut to its header": (lambda path: cut(path, lambda size: 100), "cut short"),
    "foreign": (foreign, "another program's"),
    "foreign with a WAL": (foreign_with_a_wal, "another program's"),
    "newer": (lambda path: sql(filled(path), "PRAGMA user_version = 999"), "upgrade lshdb"),
    "without settings": (lambda path: sql(filled(path), "DELETE FROM settings"), "settings"),
}


@pytest.mark.parametrize("kind", BAD_FILES)
def test_a_bad_file_is_refused_and_left_as_it_was(cli, path, kind):
    make, words = BAD_FILES[kind]
    make(path)
    before = path.read_bytes()
    with pytest.raises(lshdb.BadStore, match=words):
        lshdb.open(path)
    assert words in cli("add", path, stdin='{"text": "a"}', code=1).stderr
    assert (path.read_bytes(), os.listdir()) == (before, [path.name])


def test_a_missing_folder_or_a_folder_for_a_file_is_refused():
    with pytest.raises(lshdb.StoreNotFound, match="does not exist"):
        lshdb.open("absent/s.db")
    with pytest.raises(lshdb.BadStore, match="folder"):
        lshdb.open(".")
    for odd in ("", "a\0b", 7, "x" * 300):
        with pytest.raises(lshdb.Error):
            lshdb.open(odd)
    assert os.listdir() == []


@pytest.mark.parametrize(
    "name", ["a b?mode=ro#c.db", "50%20.db", "file:x", "naïve 数据.db", "it's;\n.db", "\udcff.db"]
)
def test_any_name_is_just_a_name(name):
    with lshdb.open(name) as store:
        store.add("a", text(1))
        store.backup(f"{name}2")
    assert sorted(os.listdir()) == [name, f"{name}2"]
    with lshdb.open(f"{name}2", readonly=True) as store:
        assert list(store) == ["a"]


def test_a_closed_store_says_so(store):
    store.add_many(corpus(9))
    store.close()
    store.close()
    calls = [store.stats, store.check, store.compact, store.pairs, lambda: store.backup("b")]
    for call in (*calls, lambda: len(store), lambda: store.add("a", "b"), lambda: "a" in store):
        with pytest.raises(lshdb.StoreClosed, match="closed"):
            call()


def read_but_fail_to_write(path):
    with lshdb.open(path) as store:
        with pytest.raises(lshdb.ReadOnly, match="read-only"):
            store.add("a", text(1))
        return len(store), store.check()


@pytest.mark.parametrize(("file", "folder"), [(0o444, 0o777), (0o666, 0o555), (0o444, 0o555)])
@pytest.mark.mostly_slow(quick=1)
def test_a_read_only_file_or_folder_can_be_read(file, folder):
    with tempfile.TemporaryDirectory() as name:
        path = filled(Path(name, "s.db"))
        before = path.read_bytes()
        path.chmod(file)
        os.chmod(name, folder)
        assert Job(as_nobody, read_but_fail_to_write, path).result() == (300, [])
        assert (path.read_bytes(), os.listdir(name)) == (before, ["s.db"])


def fail_to_create(path):
    with pytest.raises(lshdb.ReadOnly, match="folder is read-only"):
        lshdb.open(path)


def test_no_store_is_made_in_a_read_only_folder():
    with tempfile.TemporaryDirectory() as name:
        os.chmod(name, 0o555)
        Job(as_nobody, fail_to_create, Path(name, "s.db")).result()


def limit_files_to(size):
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))


def in_a_transaction(store):
    with store.transaction():
        store.add("first", text(1))
        store.add_many(corpus(900, seed=1))


WRITES = {
    "add": lambda store: store.add_many(corpus(900, seed=1)),
    "dedupe": lambda store: store.dedupe(corpus(900, seed=1)),
    "remove": lambda store: store.remove_many(list(store)[::2]),
    "retune": lambda store: store.retune(threshold=0.5),
    "transaction": in_a_transaction,
    "compact": lambda store: store.compact(),
    "backup": lambda store: store.backup("copy.db"),
}


def write_to_a_full_disk(name):
    with lshdb.open("s.db") as store:
        before = list(store.documents()), store.stats()
        limit_files_to(70_000)
        with pytest.raises(lshdb.StorageError, match="disk"):
            WRITES[name](store)
        assert (list(store.documents()), store.stats()) == before
        assert not list(Path().glob("*copy*"))
        limit_files_to(resource.RLIM_INFINITY)
        WRITES[name](store)
        return store.check()


@pytest.mark.parametrize("name", WRITES)
@pytest.mark.mostly_slow(quick=1)
def test_a_full_disk_changes_nothing_and_the_call_works_once_there_is_room(name):
    filled("s.db")
    assert Job(write_to_a_full_disk, name).result() == []


def create_on_a_full_disk(size):
    limit_files_to(size)
    with pytest.raises(lshdb.StorageError, match="disk"):
        lshdb.open("s.db")


@pytest.mark.parametrize("size", [0, 20_000, 40_000])
def test_a_creation_that_ran_out_of_room_can_be_repeated(size):
    Job(create_on_a_full_disk, size).result()
    with lshdb.open(filled("s.db")) as store:
        assert store.check() == []


def test_a_backup_is_one_moment_of_a_store_that_is_being_written(store, path, monkeypatch):
    monkeypatch.setattr("lshdb.storage.backup._STEP", 4)
    store.add_many(corpus(300))
    before = list(store.documents())
    with lshdb.open(path, timeout=0) as other:
        store.backup("copy.db", progress=lambda done, _: other.add(done, text(done)))
    assert len(store) > 303
    with lshdb.open("copy.db") as copy:
        assert (list(copy.documents()), copy.check()) == (before, [])


def test_a_store_in_memory_backs_up_to_a_file():
    with lshdb.open(":memory:") as store:
        store.add("a", text(1))
        store.backup("copy.db")
    assert sql("copy.db", "SELECT key FROM documents") == [("a",)]
    assert sql("copy.db", "PRAGMA journal_mode") == [("wal",)]


def test_a_backup_replaces_nothing_unasked_and_never_an_open_store(cli, store, path):
    cli("backup", path, "copy.db")
    assert "--overwrite" in cli("backup", path, "copy.db", code=1).stderr
    assert "itself" in cli("backup", path, path, "--overwrite", code=1).stderr
    with lshdb.open("copy.db"):
        assert "is open" in cli("backup", path, "copy.db", "--overwrite", code=1).stderr
    store.add("a", text(1))
    cli("backup", path, "copy.db", "--overwrite")
    assert sql("copy.db", "SELECT key FROM documents") == [("a",)]


@pytest.mark.slow
def test_compact_gives_back_the_space_of_removed_documents(cli, path):
    before = filled(path, 3_000).stat().st_size
    with lshdb.open(path) as store:
        store.remove_many(list(store)[100:])
        pairs = list(store.pairs())
        saved = store.compact()
        assert path.stat().st_size == before - saved < before / 5
        assert (list(store.pairs()), store.check()) == (pairs, [])
        with store.transaction(), pytest.raises(lshdb.InvalidValue, match="transaction"):
            store.compact()
    assert "Saved 0 bytes" in cli("compact", path).stderr
    assert os.listdir() == [path.name]
