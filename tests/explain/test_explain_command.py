import json
from pathlib import Path

import pytest
from support import edit, text

import lshdb

CHANGED = edit(text(1), 0)


def test_keys_texts_and_files_give_the_answer_of_the_library(cli, store, path):
    store.add_many({"a": text(1), 7: CHANGED})
    Path("b.txt").write_text(CHANGED)
    expected = store.explain(text(1), CHANGED)._asdict()
    for given in (
        ["a", "7"],
        ["a", CHANGED],
        ["a", "--file-b", "b.txt"],
        ["--key-a", "a", "7"],
        ["--text-b", CHANGED, "--text-a", text(1)],
    ):
        assert json.loads(cli("explain", path, *given, "--json").stdout) == expected


def test_it_says_how_a_doubtful_argument_was_taken(cli, store, path):
    store.add_many({"a": text(1), "b.txt": CHANGED})
    assert cli("explain", path, "a", "b.txt").stderr == ""
    assert "'a2' is not a stored key" in cli("explain", path, "a", "a2").stderr
    for name in ("b.txt", "c.txt"):
        Path(name).write_text(text(2))
        assert "give --file-b" in cli("explain", path, "a", name).stderr
    assert json.loads(cli("explain", path, "a", "--text-b", "a", "--json").stdout)["score"] == 0
    assert "no document has the key" in cli("explain", path, "a", "--key-b", "x", code=1).stderr


@pytest.mark.mostly_slow(quick=2)
@pytest.mark.parametrize(
    "given", ["a", "a b c", "a b --key-a a", "b --key-a a --text-a a", "--file-a - --file-b -"]
)
def test_it_needs_exactly_two_documents(cli, store, path, given):
    cli("explain", path, *given.split(), code=2)


def test_a_dropped_key_names_the_document_that_was_kept(cli, store, path):
    store.dedupe({"a": text(1), 7: CHANGED})
    said = cli("explain", path, "a", "7", code=1).stderr
    assert "dropped as a duplicate of 'a'" in said and "--file-b or --text-b" in said


def test_a_store_without_content_asks_for_the_text(cli, path):
    with lshdb.open(path, keep_content=False) as store:
        store.add("a", text(1))
    assert "--text-a" in cli("explain", path, "a", CHANGED, code=1).stderr
    assert "estimated" in cli("explain", path, text(1), CHANGED).stdout


def test_stored_documents_match_only_within_their_scope(cli, path):
    with lshdb.open(path, scope="user") as store:
        store.add_many((key, text(1), {"user": key[0]}) for key in ("x1", "x2", "y1"))
    assert json.loads(cli("explain", path, "x1", "x2", "--json").stdout)["matches"]
    found = json.loads(cli("explain", path, "x1", "y1", "--json").stdout)
    assert not found["matches"] and "different scopes" in found["reason"]
    assert "scope is left out" in cli("explain", path, "x1", text(1)).stderr


def test_typed_content_of_other_spaces(cli, path):
    lshdb.open(path, lshdb.Bags()).close()
    assert "only_a   'a' +2\n" in cli("explain", path, '{"a": 3}', '{"a": 1}').stdout
    assert "error: B: " in cli("explain", path, '{"a": 3}', "typo", code=1).stderr


def test_users_text_cannot_act_on_the_terminal(cli, path):
    lshdb.open(path, lshdb.Exact()).close()
    done = cli("explain", path, "a\x1b[2J\u202e", "a")
    assert done.output.replace("\n", "").isprintable()
