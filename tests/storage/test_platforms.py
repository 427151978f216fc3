"""What Windows and macOS do otherwise, as far as Linux can imitate it."""

import os
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path, PureWindowsPath

import click
import pytest
from processes import Job
from support import as_nobody, text, write_jsonl

import lshdb
from lshdb.cli import main
from lshdb.storage import file_identity


def test_the_wal_is_opened_in_binary_mode(store, monkeypatch):
    binary, real, opened = 1 << 30, os.open, []

    def spy(name, flags, *rest):
        opened.append((Path(name).name, bool(flags & binary)))
        return real(name, flags & ~binary, *rest)

    monkeypatch.setattr(os, "O_BINARY", binary, raising=False)
    monkeypatch.setattr(os, "open", spy)
    store.add("a", text(1))
    assert opened == [("store.db-wal", True)]


@pytest.mark.parametrize("durability", ["full", "normal"])
def test_checkpoints_are_synced_in_full_at_every_durability(path, durability):
    with lshdb.open(path, durability=durability) as store:
        assert store.sql("PRAGMA checkpoint_fullfsync") == [(1,)]


def test_an_output_is_synced_in_full_where_fsync_is_not_enough(cli, store, path, monkeypatch):
    calls = []
    monkeypatch.setattr("fcntl.F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr("fcntl.fcntl", lambda descriptor, call: calls.append(call))
    cli("export", path, "-o", "out.jsonl")
    assert calls == [51]


# Only this imitation of Windows passes a pure path. The library passes a `Path`.
@pytest.mark.filterwarnings("ignore:pathlib.PurePath.as_uri:DeprecationWarning")
def test_a_path_on_a_share_makes_a_uri_that_sqlite_takes(path):
    assert file_identity.uri(PureWindowsPath(r"C:\a b\s.db")) == "file:///C:/a%20b/s.db"
    assert file_identity.uri(PureWindowsPath(r"\\host\share\s.db")) == "file:////host/share/s.db"
    # To Linux, //tmp/x is /tmp/x, so a local file can stand in for one on a share.
    with closing(
        sqlite3.connect(file_identity.uri(PureWindowsPath(f"/{path}")), uri=True)
    ) as client:
        client.execute("CREATE TABLE t (x)")
    assert path.exists()


def believe_in_access(folder):
    os.access = lambda *_: True
    with lshdb.open(folder / "s.db") as store:
        with pytest.raises(lshdb.ReadOnly, match="folder is read-only"):
            store.add("b", text(2))
        with pytest.raises(lshdb.ReadOnly, match="folder is read-only"):
            lshdb.open(folder / "new.db")
        return list(store)


def test_a_read_only_folder_is_read_though_the_system_calls_it_writable():
    with tempfile.TemporaryDirectory() as name:
        with lshdb.open(Path(name, "s.db")) as store:
            store.add("a", text(1))
        os.chmod(store.path, 0o666)
        os.chmod(name, 0o555)
        assert Job(as_nobody, believe_in_access, Path(name)).result() == ["a"]


def test_click_is_told_to_leave_the_arguments_as_they_were_typed(monkeypatch):
    told = {}
    monkeypatch.setattr(click.Group, "main", lambda self, **options: told.update(options))
    with pytest.raises(SystemExit):
        main()
    assert told["windows_expand_args"] is False


def test_patterns_among_the_inputs_are_expanded_where_no_shell_does_it(cli, monkeypatch):
    for name in ("b", "a", "[a]"):
        write_jsonl(f"{name}.jsonl", [{"id": name, "text": text(name)}])
    monkeypatch.setattr("lshdb.cli.options._SHELL_EXPANDS", False)
    cli("add", "part-1.db", "?.jsonl")
    cli("add", "part-2.db", "[a].jsonl")
    cli("merge", "all.db", "part-*.db")
    assert list(lshdb.open("all.db")) == ["a", "b", "[a]"]
    assert "*.csv: No such file" in cli("add", "s.db", "*.csv", code=1).stderr


def test_two_stars_and_the_home_folder_are_expanded_there_too(cli, monkeypatch, tmp_path):
    Path("data/a/b").mkdir(parents=True)
    for name in ("data/0", "data/a/1", "data/a/b/2"):
        write_jsonl(f"{name}.jsonl", [{"id": name, "text": text(name)}])
    monkeypatch.setattr("lshdb.cli.options._SHELL_EXPANDS", False)
    monkeypatch.setenv("HOME", str(tmp_path))
    cli("dedupe", "s.db", "data/**/*.jsonl", "-o", "~/kept.jsonl")
    assert len(Path("kept.jsonl").read_text().splitlines()) == 3


def test_files_are_told_apart_on_a_drive_without_inodes(cli, monkeypatch):
    def stat(file, **options):
        status = list(os_stat(file, **options))
        return os.stat_result([status[0], 0, *status[2:]])

    os_stat = os.stat
    monkeypatch.setattr(os, "stat", stat)
    for key in "ab":
        cli("add", "s.db", write_jsonl("in.jsonl", [{"id": key, "text": text(key)}]))
    assert "store itself" in cli("add", "s.db", "./s.db", code=1).stderr


def test_a_pipe_gets_utf_8_whatever_the_code_page(store, path):
    store.add("数据 é", "数据 é")
    command = [sys.executable, "-m", "lshdb", "get", path]
    options = {"capture_output": True, "env": os.environ | {"PYTHONIOENCODING": "cp1252"}}
    assert subprocess.run([*command, "数据 é"], **options).stdout.count("数据 é".encode()) == 2
    assert "没有".encode() in subprocess.run([*command, "没有"], **options).stderr
