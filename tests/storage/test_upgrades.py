"""Migrations, tried with a second revision that exists only here."""

import shutil
import sqlite3
import time
from contextlib import closing
from pathlib import Path

import pytest
from processes import PATIENCE, Job, together
from support import ROOT, corpus, python, sql

import lshdb
from lshdb.storage import migration

FORMAT = migration.latest()
REVISION = f'''
import os, time
from alembic import op

revision, down_revision = "{FORMAT + 1:04}", "{FORMAT:04}"

def upgrade():
    op.execute("ALTER TABLE documents ADD COLUMN length INTEGER")
    op.execute("UPDATE documents SET length = length(content)")
    if os.path.exists("hang"):
        op.execute("CREATE TABLE spills_to_the_log AS SELECT zeroblob(40000000)")
        os.rename("hang", "hanging")
        time.sleep(600)
    op.execute("CREATE TABLE upgrades AS SELECT 1")
'''


@pytest.fixture(autouse=True)
def an_old_store_and_a_new_revision(in_a_scratch_folder):
    shutil.copytree(ROOT / "migrations", "migrations")
    Path(f"migrations/versions/{FORMAT + 1:04}_test.py").write_text(REVISION)
    with lshdb.open("s.db") as store:
        store.add_many(corpus(100))


def answers(**options):
    with lshdb.open("s.db", **options) as store:
        return list(store.documents()), list(store.pairs()), store.check()


def as_the_next_release():
    migration.LOCATION = Path("migrations").resolve()
    return answers()


def assert_upgraded():
    assert sql("s.db", "PRAGMA user_version") == [(FORMAT + 1,)]
    assert sql("s.db", "SELECT count(*) FROM documents WHERE length = length(content)") == [(100,)]
    assert sql("s.db", "SELECT * FROM upgrades") == [(1,)]


def test_a_migration_runs_on_open_and_then_the_old_release_keeps_off():
    before = answers()
    with lshdb.open("s.db") as old:
        assert Job(as_the_next_release).result() == before
        with pytest.raises(lshdb.BadStore, match="upgrade lshdb"):
            old.add("a", "b")
    assert_upgraded()
    with pytest.raises(lshdb.BadStore, match="upgrade lshdb"):
        answers()


@pytest.mark.slow
def test_the_later_stores_of_a_process_are_made_exactly_like_its_first():
    python("-c", "import lshdb; lshdb.open('first.db'); lshdb.open('second.db')")
    dumps = []
    for name in ("first.db", "second.db"):
        sql(name, "DELETE FROM settings WHERE name = 'generation'")
        with closing(sqlite3.connect(name)) as client:
            header = client.execute("SELECT * FROM pragma_user_version, pragma_application_id")
            dumps.append([*header, *client.iterdump()])
    assert dumps[0] == dumps[1]


def test_a_kill_in_mid_migration_leaves_the_old_format_whole():
    before, schema = answers(), sql("s.db", "SELECT * FROM sqlite_master")
    Path("hang").touch()
    job, deadline = Job(as_the_next_release), time.monotonic() + PATIENCE
    while not Path("hanging").exists() and time.monotonic() < deadline:
        time.sleep(0.01)
    assert job.kill()
    assert Path("s.db-wal").stat().st_size > 1_000_000
    assert (answers(), sql("s.db", "SELECT * FROM sqlite_master")) == (before, schema)
    assert Job(as_the_next_release).result() == before
    assert_upgraded()


def test_processes_that_open_at_once_migrate_once(soak):
    before = answers()
    shutil.copy("s.db", "old.db")
    for _ in range(30 if soak else 2):
        shutil.copy("old.db", "s.db")
        assert together(*[(as_the_next_release,)] * 3) == [before] * 3
        assert_upgraded()


@pytest.mark.parametrize("by_permission", [False, True])
def test_an_old_store_that_cannot_be_written_is_read_as_it_is(monkeypatch, by_permission):
    expected, before = answers(), Path("s.db").read_bytes()
    monkeypatch.setattr(migration, "LOCATION", Path("migrations").resolve())
    if by_permission:
        monkeypatch.setattr("os.access", lambda *_: False)  # root is refused nothing
    assert answers(readonly=not by_permission) == expected
    assert Path("s.db").read_bytes() == before
