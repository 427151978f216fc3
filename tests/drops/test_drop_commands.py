"""The commands that list drops and overrule them."""

import shlex

import pytest
from support import json_lines, text, write_jsonl

import lshdb

STORY = text(1, 100)


@pytest.fixture
def saving(path):
    with lshdb.open(path, keep_dropped=True) as store:
        store.dedupe([("a", f"{STORY} six", None), ("b", f"{STORY} seven", {"t": "x"})])
        store.dedupe(dict.fromkeys([7, "7", 8], f"{STORY} six"))
        yield store


def test_the_summary_of_a_dedupe_gives_the_command_that_lists_its_drops(cli):
    write_jsonl("in.jsonl", [{"id": key, "text": STORY} for key in "aab"])
    hint = cli("dedupe", "it's here.db", "in.jsonl", "-o", "kept.jsonl").stderr.splitlines()[-1]
    table = cli(*shlex.split(hint.partition("run: lshdb")[2])).stdout.split()
    assert table[:7] == ["key", "duplicate_of", "score", "dropped_at", "b", "a", "1"]
    write_jsonl("repeats.jsonl", [{"id": "a", "text": STORY}] * 2)
    assert "lshdb dropped" not in cli("dedupe", "s.db", "repeats.jsonl").stderr


def test_dropped_prints_what_python_lists(cli, saving, path):
    expected = [d._asdict() | {"dropped_at": d.dropped_at.isoformat()} for d in saving.dropped()]
    assert json_lines(cli("dropped", path, "--json", "--since", "1h").stdout) == expected
    assert json_lines(cli("dropped", path, "--json", "--where", "t=x").stdout) == expected[:1]
    assert cli("dropped", path, "--since", "2999-01-01").stderr == "0 dropped records.\n"
    assert "[six → seven]" in cli("dropped", path).stdout
    assert "'seven'" in cli("explain", path, "a", "b").stdout
    assert "dropped as a duplicate of 'a'" in cli("get", path, "8", code=1).stderr


def test_group_lists_each_group_once(cli, saving, path):
    rows = json_lines(cli("group", path, "b", "8", "--json").stdout)
    keys = "a", "b", 7, "7", 8
    assert rows == [{"group_id": 1, "key": key, "kept": key == "a"} for key in keys]


def test_a_key_is_text_before_it_is_an_integer_unless_it_is_typed(cli, saving, path):
    cli("restore", path, "7", "8")
    assert list(saving) == ["a", "7", 8]
    cli("restore", path, "--typed", "7")
    assert list(saving) == ["a", "7", 8, 7]
    for wrong in "b", "1.5", "[1]":
        assert "JSON string or integer" in cli("restore", path, "--typed", wrong, code=2).stderr


def test_a_command_with_one_wrong_key_changes_nothing(cli, saving, path):
    assert "'typo'" in cli("restore", path, "b", "typo", code=1).stderr
    assert "'typo'" in cli("keep-apart", path, "a", "b", "a", "typo", code=1).stderr
    assert "two keys for each pair" in cli("keep-apart", path, "a", "b", "8", code=2).stderr
    assert (list(saving), saving.sql("SELECT * FROM kept_apart")) == (["a"], [])


def test_allow_match_ends_what_restore_began(cli, saving, path):
    assert "Restored 1 record, and kept 1 pair apart" in cli("restore", path, "b").stderr
    said = cli("allow-match", path, "b", "a", "a", "8").stderr
    assert said == "Allowed 1 pair to match again; 1 had not been kept apart.\n"
    assert [pair[:2] for pair in saving.pairs()] == [("a", "b")]


def test_restore_without_saved_content_gives_a_command_that_works(cli, store, path):
    store.dedupe(items := dict.fromkeys(["it's", -7], STORY))
    said = cli("restore", path, "--", "-7", code=1).stderr
    assert "lshdb retune STORE --keep-dropped" in said
    cli(*shlex.split(said.split("`")[1].replace("STORE", shlex.quote(str(path))))[1:])
    assert [verdict.duplicate_of for verdict in store.dedupe(items)] == [None, None]
