"""Listing drops and groups, in Python and in SQL, in stores with and without `keep_dropped`."""

import json
import pickle
import shutil
import subprocess
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from freeze import FROZEN
from models import MODELS
from support import corpus, edit, plain_dedupe, sql, text

import lshdb

STORY = text(1, 100)
COPIES = [(key, edit(STORY, key), {"n": n}) for n, key in enumerate(["z", 7, "7", "b"])]


@pytest.mark.parametrize("keep_dropped", [False, True])
def test_the_drops_are_those_of_brute_force_in_the_order_judged(path, keep_dropped):
    items, before = corpus(300), datetime.now(UTC)
    with lshdb.open(path, keep_dropped=keep_dropped, recall=0.999999) as store:
        store.dedupe((key, content, {"of": key}) for key, content in items[:280])
        for key, content in items[280:]:
            store.add_if_new(key, content, {"of": key})
        drops, contents = list(store.dropped()), dict(items)
        expected = [v[:3] for v in plain_dedupe(items) if v.duplicate_of]
        assert [drop[:3] for drop in drops] == expected != []
        assert all(before <= drop.dropped_at <= datetime.now(UTC) for drop in drops)
        saved = [(contents[key], {"of": key}) for key, *_ in expected]
        assert [drop[4:] for drop in drops] == (
            saved if keep_dropped else [(None, None)] * len(saved)
        )
        assert len(store) == len(items) - len(drops)
        assert not any(drop.key in store for drop in drops)
        assert all(match.key in store for _, content in items for match in store.query(content))
        assert list(store.dropped(since=drops[5].dropped_at)) == drops[5:]
        assert list(store.dropped(timedelta(hours=1))) == drops
        store.dedupe(items)
        assert list(store.dropped()) == drops


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.mostly_slow(quick=3)
def test_in_every_space_a_record_comes_back_as_add_would_have_stored_it(path, name):
    model = MODELS[name]
    with model.open(path, keep_dropped=True) as store, model.open(":memory:") as everything:
        everything.add_many(model.items(80))
        store.dedupe(model.items(80))
        drops = list(store.dropped())
        assert len(drops) > 5
        store.restore(drops[0].key)
        store.remove_many(removed := list(store)[::2][:-1])
        records = {r.key: r.content for r in [*store.documents(), *store.dropped()]}
        assert records.keys() == set(everything) - set(removed)
        assert all(
            np.array_equal(content, everything.get(k).content) for k, content in records.items()
        )
        for key, original, score, *_ in store.dropped():
            assert model.meets(score)
            assert score == pytest.approx(store.compare(records[key], store.get(original).content))
        assert store.check() == []


def test_where_tests_the_records_own_meta(path):
    with lshdb.open(path, keep_dropped=True) as store:
        store.dedupe([("a", STORY, {"n": 1}), *COPIES])
        assert [drop.key for drop in store.dropped(where={"n": 1})] == [7]
        assert [drop.key for drop in store.dropped(where=lambda meta: meta["n"] > 1)] == ["7", "b"]


def test_without_saved_meta_where_can_name_the_scope_and_warns_of_anything_else(path, caplog):
    with lshdb.open(path, scope="t") as store:
        store.dedupe((f"{t}{n}", STORY, {"t": t, "n": n}) for t in "xy" for n in range(2))
        assert [drop.key for drop in store.dropped(where={"t": "y"})] == ["y1"]
        assert "meta is unknown" not in caplog.text
        assert list(store.dropped(where={"n": 0})) == []
        assert "2 dropped records whose meta is unknown" in caplog.text


@pytest.mark.parametrize("keep_dropped", [False, True])
@pytest.mark.parametrize("call", ["get", "similar_to", "passages_of", "update_meta"])
def test_a_dropped_key_is_not_found_and_the_error_says_why(path, keep_dropped, call):
    with lshdb.open(path, keep_dropped=keep_dropped) as store:
        (_, (_, _, score, _)) = store.dedupe({"a": STORY, "b": edit(STORY, 0)})
        with pytest.raises(lshdb.KeyNotFound) as caught:
            getattr(store, call)("b", *[{}] * (call == "update_meta"))
    assert caught.value.args == ("b",)
    for error in caught.value, pickle.loads(pickle.dumps(caught.value)):
        assert str(error).endswith(f"dropped as a duplicate of 'a' with the score {score:.4g}")


def test_a_verdict_that_a_retune_made_untrue_is_not_listed(cli, store, path):
    store.dedupe({"a": STORY, "b": edit(STORY, 0), "c": STORY})
    store.retune(threshold=1.0)
    assert [drop.key for drop in store.dropped()] == ["c"]
    assert store.group("c").keys == ["a", "c"]
    with pytest.raises(lshdb.KeyNotFound, match="no longer stands, so dedupe the record again"):
        store.group("b")
    assert "Not listed: 1 record" in cli("dropped", path).stderr


def test_a_key_with_several_verdicts_is_in_one_group(store):
    store.add_many({"a": text(1), "b": text(2), "c": text(3)})
    store.dedupe([("x", text(2)), ("x", text(1)), ("c", text(1))])
    assert [drop[:2] for drop in store.dropped()] == [("x", "b"), ("x", "a"), ("c", "a")]
    assert [store.group(key).keys for key in "abcx"] == [["a", "x"], ["b"], ["c"], ["a", "x"]]
    members = [(1, "a", 1), (1, "x", 0), (2, "b", 1), (3, "c", 1)]
    assert store.sql("SELECT * FROM members ORDER BY 1, 2") == members


def test_keep_dropped_is_a_setting_that_needs_the_content(cli, path):
    with pytest.raises(lshdb.InvalidValue, match=r"keep_dropped=True .* keep_content=False"):
        lshdb.open(path, keep_dropped=True, keep_content=False)
    refused = cli("add", path, "--keep-dropped", "--no-keep-content", stdin='{"text": "a"}', code=1)
    assert "--keep-dropped" in refused.stderr and "--no-keep-content" in refused.stderr
    assert not path.exists()
    with pytest.raises(lshdb.InvalidType):
        lshdb.open(path, keep_dropped="yes")
    lshdb.open(path).close()
    with pytest.raises(lshdb.SettingsMismatch, match=r"keep_dropped=False.*retune"):
        lshdb.open(path, keep_dropped=True)


@pytest.mark.parametrize("readonly", [True, False])
@pytest.mark.parametrize("name", ["format-1/text", "format-1/no-content", "format-2/scopes"])
def test_the_verdicts_of_an_older_format_show_up_without_a_time(name, readonly):
    shutil.copy(FROZEN / f"{name}.db", "s.db")
    verdicts = sql("s.db", "SELECT key, duplicate_of, score FROM duplicates ORDER BY key")
    with lshdb.open("s.db", readonly=readonly) as store:
        assert list(store.dropped()) == [(*verdict, None, None, None) for verdict in verdicts] != []
        assert list(store.dropped(since=0)) == []
        for key, original, _ in verdicts:
            copies = [other for other, theirs, _ in verdicts if theirs == original]
            assert store.group(key).keys == [original, *copies]
        assert store.similar_to(original) is not None
        if not readonly:
            store.keep_apart(key, original)
            assert len(list(store.dropped())) == len(verdicts) - 1
    assert sql("s.db", "PRAGMA user_version") == [(int(name[7]) if readonly else 3,)]


@pytest.mark.skipif(not shutil.which("sqlite3"), reason="the sqlite3 shell is not installed")
def test_the_views_work_in_the_plain_shell(path):
    def shell(select):
        done = subprocess.run(["sqlite3", "-readonly", "-json", path, select], capture_output=True)
        return [tuple(row.values()) for row in json.loads(done.stdout)]

    with lshdb.open(path, keep_dropped=True) as store:
        store.dedupe([("a", STORY, None), *COPIES])
        group_id = store.group("a").id
        store.remove("a")
        store.restore("b")
        drops = [(*drop[:2], drop.content, drop.meta["n"]) for drop in store.dropped()]
        columns = "key, duplicate_of, content, json_extract(meta, '$.n')"
        assert shell(f"SELECT {columns} FROM dropped ORDER BY dropped_at") == drops != []
        members = shell(f"SELECT key, kept FROM members WHERE group_id = {group_id}")
        assert sorted(members, key=repr) == [("7", 0), ("z", 1), (7, 0)]
        assert shell("SELECT * FROM kept_apart") == [("b", "z")]


def test_a_table_of_the_users_that_is_in_the_way_of_the_migration_is_named():
    shutil.copy(FROZEN / "format-2/text.db", "s.db")
    sql("s.db", "CREATE TABLE members (name)")
    with pytest.raises(lshdb.StorageError, match=r"table members already exists.*rename yours"):
        lshdb.open("s.db")
    sql("s.db", "ALTER TABLE members RENAME TO my_members")
    assert lshdb.open("s.db").check() == []
