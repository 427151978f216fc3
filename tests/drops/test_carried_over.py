"""Saved records and pairs that are kept apart travel with merges and exports."""

import json
from pathlib import Path

import pytest
from support import edit, sql, text

import lshdb

STORY = text(1, 100)
ITEMS = [
    ("=a", STORY, {"n": 0}),
    (7, edit(STORY, 7), {"n": 1}),
    ("7", edit(STORY, 7), None),
    ("c", edit(STORY, 7), {"n": 3}),
    ("x", text(2), None),
]


def state(path):
    with lshdb.open(path, readonly=True) as store:
        assert store.check() == []
        return list(store.documents()), list(store.dropped()), store.sql("SELECT * FROM kept_apart")


@pytest.fixture(autouse=True)
def source(in_a_scratch_folder):
    """The records "7" and "c" are dropped for "=a", although they match the restored 7 better."""
    with lshdb.open("source.db", keep_dropped=True) as store:
        store.dedupe(ITEMS)
        store.restore(7)
        store.keep_apart("7", "c")
    return state("source.db")


@pytest.mark.parametrize("name", ["e.jsonl", "e.csv", "e.jsonl.gz"])
@pytest.mark.parametrize("command", ["add", "dedupe", "sync"])
def test_an_import_gives_an_equal_store_and_can_be_repeated(cli, source, name, command):
    assert "3 documents and 2 dropped records" in cli("export", "source.db", "-o", name).stderr
    for _ in range(2):
        cli(command, "new.db", name)
        assert state("new.db") == source


def test_an_id_prefix_applies_to_the_decisions_too(cli):
    with lshdb.open("source.db") as store:
        store.remove("7")
        store.export("e.jsonl")
    cli("add", "new.db", "e.jsonl", "--id-prefix", "p:")
    _, drops, pairs = state("new.db")
    assert ([drop[:2] for drop in drops], pairs) == ([("p:c", "p:=a")], [("p:7", "p:=a")])


def test_a_store_that_saves_nothing_takes_only_the_verdicts_and_says_so(cli, source):
    cli("export", "source.db", "-o", "e.jsonl")
    said = [cli("add", "one.db", "e.jsonl", "--no-keep-dropped").stderr]
    lshdb.open("two.db").close()
    said.append(cli("merge", "two.db", "source.db").stderr)
    assert all("content of 2 dropped records" in s and "--keep-dropped" in s for s in said)
    unsaved = [drop._replace(content=None, meta=None) for drop in source[1]]
    assert state("one.db") == state("two.db") == (source[0], unsaved, source[2])
    cli("retune", "two.db", "--keep-dropped")
    cli("merge", "two.db", "source.db")
    assert state("two.db") == source


def test_a_stricter_import_stores_the_records_that_no_longer_match(cli):
    cli("export", "source.db", "-o", "e.jsonl")
    cli("add", "new.db", "e.jsonl", "--threshold", "1")
    assert [drop[:3] for drop in state("new.db")[1]] == [("7", 7, 1.0), ("c", 7, 1.0)]


def test_an_export_has_more_columns_only_if_the_store_uses_them(store):
    def columns():
        store.export("e.jsonl")
        return list(json.loads(Path("e.jsonl").read_text().splitlines()[0]))[6:]

    store.dedupe({"a": STORY, "b": STORY, "c": STORY})
    assert columns() == []
    store.keep_apart("b", "c")  # neither key has a row of its own
    assert columns() == ["dropped", "kept_apart"]
    with lshdb.open("new.db") as new:
        new.add_many(lshdb.read("e.jsonl"))
    assert sql("new.db", "SELECT * FROM kept_apart") == [("b", "c")]


@pytest.mark.parametrize(
    "change", [{"dropped": "yes"}, {"dropped": {"duplicate_of": "a"}}, {"kept_apart": [["a", 1.5]]}]
)
def test_a_damaged_decision_is_a_bad_record(cli, change):
    first = json.loads(cli("export", "source.db").stdout.splitlines()[0])
    said = cli("add", "new.db", stdin=json.dumps(first | change), code=1).stderr
    assert "dropped or kept_apart cannot be read" in said


@pytest.mark.parametrize("flags", [[], ["--dedupe"]])
def test_a_merge_gives_an_equal_store_and_can_be_repeated(cli, source, flags):
    lshdb.open("plain.db").close()
    for _ in range(2):
        cli("merge", "new.db", "plain.db", "source.db", *flags)
        assert state("new.db") == source


def test_a_merged_decision_brings_back_what_the_target_had_dropped():
    with lshdb.open("new.db", keep_dropped=True) as target, lshdb.open("source.db") as source:
        target.dedupe(ITEMS[:2])
        target.merge(source)
        assert 7 in target and target.check() == []


@pytest.mark.parametrize("is_stored", [True, False])
@pytest.mark.parametrize("key", ["x", "c"], ids=["a document", "a saved record"])
def test_a_saved_record_on_either_side_can_be_in_conflict(key, is_stored):
    def content():
        return {r.key: r.content for r in [*target.documents(), *target.dropped()]}[key]

    with lshdb.open("new.db", keep_dropped=True) as target, lshdb.open("source.db") as source:
        target.dedupe([("y", text(4 if is_stored else 3)), (key, text(3))])
        with pytest.raises(lshdb.InvalidValue, match=f"both stores have the key '{key}'"):
            target.merge(source)
        assert "=a" not in target
        target.merge(source, on_conflict="keep")
        assert content() == text(3)
        target.merge(source, on_conflict="replace")
        assert content() == {key: content for key, content, _ in ITEMS}[key]
        assert target.check() == []
