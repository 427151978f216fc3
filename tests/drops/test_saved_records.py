"""With `keep_dropped`, a record is stored or dropped for a match, until it is removed."""

import time
from datetime import timedelta
from pathlib import Path

import pytest
from support import edit, json_lines, sql, text, write_jsonl

import lshdb

STORY, OTHER = text(1, 100), text(2, 100)
FAMILY = {"a": STORY, "c": edit(STORY, "c"), "b": edit(STORY, "b"), "x": OTHER}


@pytest.fixture
def store(path):
    with lshdb.open(path, keep_dropped=True) as opened:
        opened.dedupe((key, content, {"of": key}) for key, content in FAMILY.items())
        yield opened


def drops(store):
    return [drop[:2] for drop in store.dropped()]


LEAVING = {
    "remove": lambda store: store.remove("a"),
    "remove_where": lambda store: store.remove_where({"of": "a"}),
    "add": lambda store: store.add("a", text(3)),
    "add_if_new": lambda store: store.add_if_new("a", text(3)),
    "sync": lambda store: (
        store.sync((k, FAMILY[k], {"of": k}) for k in "cx") and store.dedupe({"b": FAMILY["b"]})
    ),
    "a rerun with the edit": lambda store: store.dedupe(
        (key, text(3) if key == "a" else content, {"of": key}) for key, content in FAMILY.items()
    ),
}


@pytest.mark.parametrize("name", LEAVING)
def test_the_oldest_copy_takes_the_place_and_the_group_id_of_a_document_that_leaves(store, name):
    group_id, (oldest, _) = store.group("a").id, store.dropped()
    LEAVING[name](store)
    assert store.group("b") == (group_id, ["c", "b"])
    assert store.get("c")[1:3] == (FAMILY["c"], {"of": "c"})
    assert store.get("c").added_at == oldest.dropped_at or name in ("sync", "a rerun with the edit")
    assert len({store.group(key).id for key in store}) == len(store)
    store.remove("c")
    assert store.group("b") == (group_id, ["b"])


@pytest.mark.parametrize(
    "change", ["remove a", "restore b", "retune --threshold 1", "dedupe edit.jsonl"]
)
def test_a_record_that_was_stored_later_is_new_to_exactly_one_run(cli, path, change):
    def new_in(*keys):
        write_jsonl("in.jsonl", [{"id": key, "text": FAMILY[key]} for key in keys])
        cli("dedupe", path, "in.jsonl", "--keep-dropped", "--only-new", "-o", "new.jsonl")
        return [record["id"] for record in json_lines(Path("new.jsonl").read_text())]

    assert new_in("a", "b") == ["a"]
    write_jsonl("edit.jsonl", [{"id": "a", "text": OTHER}])
    command, *arguments = change.split()
    said = cli(command, path, *arguments).stderr
    assert ("1 record that had been dropped" in said) == (command == "dedupe")
    assert (new_in("b"), new_in("b")) == (["b"], [])


def test_only_a_verdict_ends_the_newness_of_a_restored_record(store):
    store.export("older.jsonl")
    store.restore("b")
    store.add("b", FAMILY["b"], {"more": 1})
    store.add_many(lshdb.read("older.jsonl"))
    store.retune(keep_dropped=False)
    assert [store.add_if_new("b", FAMILY["b"]).seen for _ in range(2)] == [False, True]


def test_a_document_keeps_its_group_id_if_it_keeps_a_copy_or_is_unchanged(store):
    group_id, times = store.group("a").id, [drop.dropped_at for drop in store.dropped()]
    store.add("a", FAMILY["b"])
    assert store.group("c") == (group_id, ["a", "c", "b"])
    assert [drop.dropped_at for drop in store.dropped()] == times
    store.retune(threshold=1.0)
    assert (store.group("b"), "c" in store) == ((group_id, ["a", "b"]), True)


def test_a_copy_is_not_lost_when_its_document_is_edited_later_in_the_same_batch(path):
    with lshdb.open(path, keep_dropped=True) as store:
        store.dedupe([("a", STORY), ("b", STORY), ("c", STORY), ("a", OTHER)])
        assert (list(store), drops(store)) == (["a", "b"], [("c", "b")])


def test_a_dropped_edit_is_stored_once_it_matches_nothing_and_frees_the_keys_own_copies(store):
    assert store.add_if_new("a", OTHER).duplicate_of == "x"
    store.remove("x")
    assert (store.get("a").content, list(store), drops(store)) == (OTHER, ["a", "c"], [("b", "c")])


def test_an_older_content_of_a_key_never_replaces_a_newer_one(store):
    store.add_if_new("c", text(3))
    store.add_if_new("x", STORY)
    store.add_if_new("x", OTHER)
    store.remove("a")
    assert {d.key: d.content for d in store.documents()} == {
        "x": OTHER,
        "c": text(3),
        "b": FAMILY["b"],
    }


@pytest.mark.parametrize("call", ["add", "add_if_new"])
@pytest.mark.parametrize("policy", ["error", "check"])
def test_a_saved_record_is_guarded_against_a_reused_key_as_a_document_is(store, call, policy):
    before = list(store.dropped())
    with pytest.raises(lshdb.InvalidValue, match=r"'b' is (that of a dropped record|taken)"):
        getattr(store, call)("b", text(3), on_conflict=policy)
    assert list(store.dropped()) == before
    getattr(store, call)("b", FAMILY["b"], {"of": "b"}, on_conflict=policy)


def test_a_run_that_is_undone_takes_its_saved_records_with_it(cli, path):
    monday = [{"id": n, "text": text(n)} for n in range(20)] + [{"id": "m", "text": text(0)}]
    cli("dedupe", path, write_jsonl("monday.jsonl", monday), "--keep-dropped")
    fresh = [{"id": f"t{n}x", "text": text(f"t{n // 2}")} for n in range(1_100)]
    reused = [{"id": n, "text": text(f"again {n}")} for n in range(20)]
    stop = cli("dedupe", path, write_jsonl("tuesday.jsonl", fresh + reused), code=1)
    assert "has been removed again" in stop.stderr
    with lshdb.open(path) as store:
        assert (len(store), drops(store), store.check()) == (20, [("m", "0")], [])


def test_a_retune_can_change_the_space_and_the_scope_of_saved_records(path):
    with lshdb.open(path, lshdb.Text(), keep_dropped=True) as store:
        store.dedupe([("a", "Hi", {"t": 1}), ("b", "Hi", {"t": 2}), ("c", "Hi", {"t": 1})])
        store.dedupe([("d", "Hi", None), ("e", "HI!", {"t": 1})])
        with pytest.raises(lshdb.InvalidValue, match="key 'd': its meta has no 't'"):
            store.retune(scope="t")
        store.remove("d")
        store.retune(space=lshdb.Exact(), scope="t")
        assert (list(store), store.check()) == (["a", "b", "e"], [])
        assert [(drop.key, drop.content) for drop in store.dropped()] == [("c", "Hi")]


def test_a_retune_turns_saving_on_and_off(path, caplog):
    with lshdb.open(path, bands=20, rows=4) as store:
        store.dedupe(FAMILY)
        store.retune(keep_dropped=True)
        assert store.stats()[5:7] == (20, 4)
        assert [drop.content for drop in store.dropped()] == [None, None]
        assert all(verdict.seen for verdict in store.dedupe(FAMILY))
        store.retune(threshold=0.7)
        assert [drop.content for drop in store.dropped()] == [FAMILY["c"], FAMILY["b"]]
        store.retune(keep_dropped=False)
        assert [drop[::4] for drop in store.dropped()] == [("c", None), ("b", None)]
        assert "deleted the saved content of 2 dropped records" in caplog.text


def test_only_with_keep_dropped_is_a_dropped_key_something_to_remove(cli, store, path):
    assert cli("remove", path, "b", "x").stderr == "Removed 2 records.\n"
    assert "Nothing was removed" in cli("remove", path, "c", "b", code=1).stderr
    assert drops(store) == [("c", "a")]
    with lshdb.open(":memory:") as plain:
        plain.dedupe(FAMILY)
        assert plain.remove_many(["b"]) == 0
        with pytest.raises(lshdb.KeyNotFound, match="dropped as a duplicate of 'a'"):
            plain.remove("b")


REMOVALS = {
    "remove_where": lambda store, moment: store.remove_where({"tenant": "gone"}),
    "remove_older_than": lambda store, moment: store.remove_older_than(moment),
    "remove_many": lambda store, _: store.remove_many(f"secretkey{n}" for n in range(60)),
    "sync": lambda store, _: store.sync([], where={"tenant": "gone"}).removed,
}


@pytest.mark.parametrize("scope", [None, "tenant"])
@pytest.mark.parametrize("name", REMOVALS)
def test_nothing_of_what_was_removed_is_left_in_the_file(path, name, scope):
    def records(tenant, mark):
        for n in range(60):
            meta = {"tenant": tenant, "note": f"{mark}meta"}
            yield f"{mark}key{n}", f"{text(n % 20, 2_000 if n % 20 else 60)} {mark}text", meta

    with lshdb.open(path, keep_dropped=True, scope=scope) as store:
        store.dedupe(records("gone", "secret"))
        store.restore("secretkey59")
        moment = time.time()
        store.dedupe(records("stays", "public"))
        assert REMOVALS[name](store, moment) == 60
        store.compact()
        left = {record.key for record in [*store.documents(), *store.dropped()]}
        assert (left, len(store)) == ({f"publickey{n}" for n in range(60)}, 20)
    data = b"".join(file.read_bytes() for file in Path().glob("store.db*"))
    assert b"publictext" in data and b"secret" not in data


def test_a_copy_that_was_stored_later_still_expires_by_the_time_it_arrived(store):
    moment = time.time()
    store.remove("a")
    assert store.remove_older_than(timedelta(hours=1)) == 0
    assert (store.remove_older_than(moment), len(store), drops(store)) == (3, 0, [])


def test_sync_counts_dropped_records_towards_its_limit_on_removals(store):
    items = [(key, FAMILY[key], {"of": key}) for key in "ax"]
    with pytest.raises(lshdb.InvalidValue, match="remove 2 of 4"):
        store.sync(items, max_removed=0.4)
    assert store.sync(items, dry_run=True) == (0, 0, 2, 2)
    assert store.sync([*items, ("b", FAMILY["b"], None)]) == (1, 0, 2, 1)
    assert (list(store), drops(store)) == (["a", "x", "b"], [])


DAMAGE = {
    "DELETE FROM documents WHERE key = 'a'": "do not match the document they were dropped for: 2",
    "UPDATE documents SET content = 'other words' WHERE key = 'a'": "dropped for: 2 ('c', 'b')",
    "UPDATE saved_records SET content = 'other words' WHERE key = 'b'": "dropped for: 1 ('b')",
    "DELETE FROM duplicates WHERE key = 'b'": "dropped for: 1 ('b')",
    "UPDATE duplicates SET stale = 1": "dropped for: 2",
    "UPDATE duplicates SET duplicate_of = 'x'": "dropped for: 2",
    "INSERT INTO kept_apart VALUES ('a', 'b')": "verdicts on pairs that are kept apart: 1",
    "INSERT INTO group_ids VALUES (99, 1)": "group ids of no document: 1",
    "DROP VIEW members": "missing from the schema: members",
    "DROP TABLE drop_times": "missing from the schema: drop_times",
}


@pytest.mark.parametrize("statement", DAMAGE)
def test_check_finds_a_broken_promise_and_a_repair_loses_no_record(store, path, statement):
    assert store.check() == []
    sql(path, statement)
    assert any(DAMAGE[statement] in problem for problem in store.check())
    store.check(repair=True)
    assert store.check() == []
    assert {"b", "c"} <= {*store, *(drop.key for drop in store.dropped() if drop.content)}


def test_an_unreadable_saved_record_is_named_and_can_be_removed(store, path):
    sql(path, "UPDATE saved_records SET content = x'ff00' WHERE key = 'b'")
    problem = "dropped records that cannot be read, which only removing them can fix: 1 ('b')"
    assert store.check(repair=True) == store.check() == [problem]
    with pytest.raises(lshdb.BadStore, match="check"):
        store.remove("a")
    store.remove("b")
    assert (store.check(), drops(store)) == ([], [("c", "a")])
