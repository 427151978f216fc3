"""Stores that earlier releases wrote. Never make them again: they are the promise to users."""

import json
import shutil
from pathlib import Path

import pytest
from freeze import FROZEN, answers, contents
from models import MODELS
from support import sql

import lshdb
from lshdb.storage import migration

each_frozen = pytest.mark.parametrize(
    "frozen", sorted(FROZEN.glob("*/*.db")), ids=lambda path: f"{path.parent.name}/{path.stem}"
)


@each_frozen
@pytest.mark.mostly_slow(quick=4)
def test_read_only_it_answers_the_same_and_is_not_migrated(frozen):
    copy = Path(shutil.copy(frozen, "s.db"))
    with lshdb.open(copy, readonly=True) as store:
        assert store.check() == []
        assert answers(store) == json.loads(frozen.with_suffix(".json").read_text())
    assert copy.read_bytes() == frozen.read_bytes()


def test_migration_sets_aside_the_verdicts_that_an_edit_may_have_outdated():
    shutil.copy(FROZEN / "format-1/text.db", "s.db")
    (edited,), *others = sql("s.db", "SELECT DISTINCT duplicate_of FROM duplicates")
    sql("s.db", f"INSERT INTO superseded VALUES ({edited!r}, 0)")
    lshdb.open("s.db").close()
    assert others
    assert sql("s.db", "SELECT DISTINCT duplicate_of FROM duplicates WHERE stale") == [(edited,)]


@each_frozen
@pytest.mark.mostly_slow(quick=3)
def test_a_frozen_store_opens_whole_and_answers_as_it_did(frozen):
    with lshdb.open(shutil.copy(frozen, "s.db")) as store:
        assert store.check() == []  # so every hash still comes out as it did
        assert answers(store) == json.loads(frozen.with_suffix(".json").read_text())
        if store.stats().keep_content:
            first = next(store.documents())
            assert store.add_if_new("again", first.content, first.meta).duplicate_of == first.key
            assert store.add_if_new(*first[:3]).seen
        else:
            assert store.query(contents(frozen.stem)[0][1])[0][:2] == (0, 1.0)


def test_every_format_has_a_frozen_store_of_every_space():
    assert {model.space.kind for model in MODELS.values()} == set(lshdb.Space.kinds)
    for number in range(1, migration.latest() + 1):
        assert list(FROZEN.glob(f"format-{number}/*.db"))
    newest = FROZEN.glob(f"format-{migration.latest()}/*.db")
    assert {path.stem for path in newest} >= set(MODELS)


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("text", ["--threshold", "7"]),
        ("text", ["--scope", "absent"]),
        ("no-content", ["--seed", "2"]),
    ],
)
def test_a_refused_retune_leaves_an_old_format_as_it_is(cli, name, flags):
    shutil.copy(FROZEN / f"format-1/{name}.db", "s.db")
    cli("retune", "s.db", *flags, code=1)
    assert sql("s.db", "PRAGMA user_version") == [(1,)]


def test_a_retune_migrates_and_a_migration_keeps_the_index_of_scopes(cli):
    shutil.copy(FROZEN / "format-1/text.db", "s.db")
    cli("retune", "s.db", "--threshold", "0.5")
    assert sql("s.db", "PRAGMA user_version") == [(migration.latest(),)]
    lshdb.open(shutil.copy(FROZEN / "format-2/scopes.db", "scopes.db")).close()
    assert sql("scopes.db", "SELECT 1 FROM sqlite_master WHERE name = 'documents_by_scope'")
