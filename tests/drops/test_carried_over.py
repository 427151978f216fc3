"""Saved records and pairs that are kept apart travel with merges and exports."""

import json
import time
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


@pytest.mark.parametrize("change", [("restore", "c"), ("remove", "=a")], ids=lambda c: c[0])
@pytest.mark.parametrize("call", ["export", "merge"])
def test_a_record_that_another_writer_stores_meanwhile_is_not_missed(call, change):
    waiting = [change]

    def interfere(*_):
        while waiting:
            with lshdb.open("source.db") as other:
                name, key = waiting.pop()
                other.keep_apart(7, "7")
                getattr(other, name)(key)

    with lshdb.open("new.db", keep_dropped=True) as target, lshdb.open("source.db") as source:
        if call == "export":
            source.export("e.jsonl", progress=interfere)
            target.add_many(lshdb.read("e.jsonl"))
        else:
            target.merge(source, progress=interfere)
        assert {"7", "c"} <= {*target, *(drop.key for drop in target.dropped() if drop.content)}


def test_syncing_an_older_export_leaves_a_restored_record_and_its_decisions(cli):
    cli("export", "source.db", "-o", "e.jsonl")
    cli("restore", "source.db", "c")
    before = state("source.db")
    assert "Added 0, changed 0, removed 0" in cli("sync", "source.db", "e.jsonl").stderr
    assert state("source.db") == before


@pytest.mark.parametrize("original", ["=a", "z"], ids=["edited", "removed"])
def test_after_a_sync_no_old_content_of_a_saved_record_is_left(original):
    items = {original: text(3), "c": text(3)}
    with lshdb.open(":memory:", keep_dropped=True) as other, lshdb.open("source.db") as store:
        other.dedupe(items)
        other.export("e.jsonl")
        store.remove(7)
        store.sync(lshdb.read("e.jsonl"))
        assert {r.key: r.content for r in [*store.documents(), *store.dropped()]} == items


def test_syncing_an_export_into_a_store_that_saves_nothing_settles(cli):
    cli("export", "source.db", "-o", "e.jsonl")
    cli("sync", "new.db", "e.jsonl", "--no-keep-dropped")
    assert "Added 0, changed 0, removed 0" in cli("sync", "new.db", "e.jsonl").stderr


TAKING = {
    "merge": lambda store, other, how: store.merge(other, on_conflict=how),
    "merge with dedupe": lambda store, other, how: store.merge(other, on_conflict=how, dedupe=True),
    "add": lambda store, _, how: store.add_many(lshdb.read("e.jsonl"), on_conflict=how),
    "sync": lambda store, *_: store.sync(lshdb.read("e.jsonl")),
}


@pytest.mark.parametrize("load", ["dedupe", "add_many"])
@pytest.mark.parametrize("name", TAKING)
def test_the_meta_of_a_saved_record_is_guarded_and_replaced_as_a_documents_is(name, load):
    with (
        lshdb.open(":memory:", keep_dropped=True) as store,
        lshdb.open(":memory:", keep_dropped=True) as other,
    ):
        store.dedupe([("a", STORY), ("b", STORY, {"t": 1})])
        getattr(other, load)([("a", STORY), ("b", STORY, {"t": 2})])
        other.export("e.jsonl")
        if name != "sync":
            with pytest.raises(lshdb.InvalidValue, match="'b'"):
                TAKING[name](store, other, "error")
            assert [drop.meta for drop in store.dropped()] == [{"t": 1}]
        TAKING[name](store, other, "replace")
        assert (store.remove_where({"t": 2}), list(store), list(store.dropped())) == (1, ["a"], [])


@pytest.mark.parametrize("command", ["add", "add --on-conflict error", "dedupe"])
def test_dropped_edits_in_an_export_are_not_taken_for_reused_ids(cli, command):
    with lshdb.open("edits.db", keep_dropped=True) as store:
        store.add_many({"a": STORY} | {n: text(f"own {n}") for n in range(20)})
        store.dedupe(dict.fromkeys(range(20), STORY))
        store.export("e.jsonl")
    assert "warning" not in cli(*command.split(), "new.db", "e.jsonl").stderr
    assert state("new.db") == state("edits.db")


def test_a_merge_that_keeps_different_records_does_not_take_the_decisions_on_their_keys():
    with lshdb.open("new.db", keep_dropped=True) as target, lshdb.open("source.db") as source:
        target.dedupe({"=a": text(3), 7: text(3)})
        target.merge(source, on_conflict="keep")
        assert target.group(7).keys == ["=a", 7]


def test_read_gives_documents_and_dropped_records_the_same_new_age():
    with lshdb.open("source.db") as source, lshdb.open("new.db", keep_dropped=True) as store:
        source.export("e.jsonl")
        moment = time.time()
        store.add_many(lshdb.read("e.jsonl"))
        assert store.remove_older_than(moment) == 0


@pytest.mark.parametrize("call", ["export", "merge"])
def test_a_copy_made_beside_a_writer_has_its_latest_contents_and_decisions(call):
    def interfere(*_):
        if "c" not in source:
            source.restore("c")
            source.add("x", text(4))
            source.remove(7)

    with lshdb.open("new.db", keep_dropped=True) as target, lshdb.open("source.db") as source:
        source.add_if_new("x", ITEMS[1][1])  # a dropped edit, which the writer then supersedes
        if call == "export":
            source.export("e.jsonl", progress=interfere)
            target.add_many(lshdb.read("e.jsonl"))
        else:
            target.merge(source, on_conflict="replace", progress=interfere)
        target.remove_many([7])
        assert (target.get("x").content, target.similar_to("c")) == (text(4), [])


def test_a_synced_record_is_not_dropped_for_a_document_that_the_sync_removes(path):
    with lshdb.open("source.db") as source:
        source.remove(7)
        source.export("e.jsonl")
    with lshdb.open(path, threshold=1.0) as store:
        store.add("z", ITEMS[3][1])
        store.sync(lshdb.read("e.jsonl"))
        assert list(store) == ["=a", "x", "7", "c"]
