"""An SQLite library that is too old is refused before it is used."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import lshdb

REFUSAL = "lshdb needs SQLite 3.25.3 or later, but this Python uses SQLite 3.24.0"


def pretend(monkeypatch, *version):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", version)
    monkeypatch.setattr(sqlite3, "sqlite_version", ".".join(map(str, version)))


@pytest.fixture
def old_sqlite(monkeypatch):
    """Makes a store and another program's database first, and checks that no file is added."""
    lshdb.open("made.db").close()
    with closing(sqlite3.connect("app.sqlite")) as app:
        app.executescript("CREATE TABLE notes (id, text); INSERT INTO notes VALUES (1, 'a note')")
    Path("notes.jsonl").write_text('{"id": 1, "text": "a note"}\n')
    before = set(Path().iterdir())
    pretend(monkeypatch, 3, 24, 0)
    yield
    assert set(Path().iterdir()) == before


CALLS = {
    "new store": lambda: lshdb.open("new.db"),
    "existing store": lambda: lshdb.open("made.db", readonly=True),
    "store in memory": lambda: lshdb.open(":memory:"),
    "data frame": lambda: lshdb.drop_duplicates(["a note"], keep="longest"),
    "input": lambda: list(lshdb.read("app.sqlite")),
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_python_is_told_both_versions(old_sqlite, call):
    with pytest.raises(lshdb.StorageError, match=REFUSAL):
        call()


@pytest.mark.parametrize(
    "command",
    [
        "dedupe new.db notes.jsonl -o kept.jsonl",
        "dedupe new.db notes.jsonl --keep longest",
        "add new.db app.sqlite",
        "sync new.db notes.jsonl",
        "merge new.db made.db",
        "check made.db",
    ],
)
def test_the_command_is_told_both_versions(old_sqlite, cli, command):
    assert REFUSAL in " ".join(cli(*command.split(), code=1).stderr.split())


def test_the_oldest_supported_version_is_accepted(monkeypatch):
    pretend(monkeypatch, 3, 25, 3)
    assert lshdb.drop_duplicates(["a note", "a note"]) == ["a note"]
