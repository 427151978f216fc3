import sqlite3
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from support import corpus, edit, row_counts, sql, text

import lshdb
from lshdb import Sets
from lshdb.storage.connections import Pool


def test_a_document_comes_back_as_given(store):
    content, meta = " Tabs\t, NUL\0, ＷＩＤＥ\r\n", {"tags": ["a", {"b": None}], "n": 1.5}
    before = datetime.now(UTC)
    store.add("'; DROP TABLE documents; --", content, meta)
    document = store.get("'; DROP TABLE documents; --")
    assert (document.content, document.meta) == (content, meta)
    assert before <= document.added_at <= datetime.now(UTC)


def test_keys_keep_their_type_and_order(store):
    keys = ["7", 7, "007", "", -(2**63), "a\0b", "a\0c", np.int64(3), np.str_("n")]
    store.add_many((key, text(n)) for n, key in enumerate(keys))
    assert list(store) == keys
    assert [type(key) for key in store][-2:] == [int, str]
    assert [store.get(key).content for key in keys] == [text(n) for n in range(len(keys))]
    assert 8 not in store
    assert None not in store


def test_a_missing_key_is_a_key_error(store):
    for call in (store.get, store.remove, store.similar_to):
        with pytest.raises(KeyError, match="'absent'") as caught:
            call("absent")
        assert isinstance(caught.value, lshdb.Error)


@pytest.mark.parametrize("together", [True, False])
def test_adding_a_key_again_replaces_it_whole(store, path, together):
    items = [("a", text(1), {"old": 1}), ("b", text(2)), ("a", text(3))]
    for batch in [items] if together else [[item] for item in items]:
        store.add_many(batch)
    assert list(store) == ["a", "b"]
    assert store.get("a")[:3] == ("a", text(3), None)
    assert store.candidates(text(1)) == []
    assert row_counts(path)["buckets"] == 2 * store.stats().bands


def test_one_by_one_and_in_a_batch_build_the_same_file():
    items = corpus(150)
    with lshdb.open("batch.db") as batch, lshdb.open("single.db") as single:
        batch.add_many(dict(items))
        for item in items:
            single.add(*item)
    for rows in ("* FROM buckets", "* FROM signatures", "id, key, digest, content FROM documents"):
        assert sql("batch.db", f"SELECT {rows}") == sql("single.db", f"SELECT {rows}")


@pytest.mark.slow
def test_removing_ten_thousand_keys_leaves_no_row(store, path):
    store.dedupe(corpus(13_000, words=12))
    assert row_counts(path)["duplicates"] > 0
    count = len(store)
    assert store.remove_many([*store, "absent"]) == count > 10_000
    assert set(row_counts(path).values()) == {0}


def test_documents_expire_by_age(store, path):
    store.add("old", text(1))
    store.add("new", text(2))
    assert store.remove_older_than(timedelta(hours=1)) == 0
    assert store.remove_older_than(store.get("new").added_at) == 1
    assert list(store) == ["new"]
    assert store.remove_older_than(datetime.now()) == 1
    assert set(row_counts(path).values()) == {0}


def test_expiry_goes_on_past_its_first_batch(store, monkeypatch):
    monkeypatch.setattr("lshdb.write.remove._REMOVALS", 3)
    store.add_many(corpus(10))
    assert (store.remove_older_than(2**32), len(store)) == (10, 0)


def test_a_transaction_is_all_or_nothing_and_sees_its_writes(store, path):
    store.add("before", text(0))
    with pytest.raises(ZeroDivisionError), store.transaction():
        store.add("a", text(1))
        store.remove("before")
        assert [match.key for match in store.query(text(1))] == list(store) == ["a"]
        assert sql(path, "SELECT key FROM documents") == [("before",)]
        raise ZeroDivisionError
    assert list(store) == ["before"]


def test_a_failed_inner_transaction_leaves_the_outer_one_whole(store):
    with store.transaction():
        store.add("outer", text(1))
        with pytest.raises(KeyError), store.transaction():
            store.add("inner", text(2))
            store.get("absent")
    assert list(store) == ["outer"]


@pytest.mark.parametrize(
    ("item", "kind", "cause"),
    [
        (("bad", None), TypeError, "NoneType"),
        (("bad", b"bytes"), TypeError, "bytes"),
        (("bad", "lone \ud800"), ValueError, "surrogate"),
        (("bad", "a", {"when": object()}), TypeError, "not JSON"),
        (("bad", "a", {"n": float("inf")}), ValueError, "not JSON"),
        (("bad", "a", {1: "one"}), TypeError, "not JSON"),
        (("bad", "a", {"s": "\udc00"}), ValueError, "surrogate"),
        (("bad", "a", ["list"]), TypeError, "JSON object"),
        ((1.5, "a"), TypeError, "str or an int"),
        ((True, "a"), TypeError, "str or an int"),
        ((2**63, "a"), ValueError, "64"),
    ],
)
@pytest.mark.parametrize("call", ["add_many", "dedupe"])
def test_a_bad_item_is_named_and_all_before_it_are_committed(store, call, item, kind, cause):
    with pytest.raises(kind, match=cause) as caught:
        getattr(store, call)([("before", text(1)), item, ("after", text(2))])
    assert isinstance(caught.value, lshdb.Error)
    assert f"key {item[0]!r}" in str(caught.value)
    assert list(store) == ["before"]


@pytest.mark.parametrize("items", [None, "ab", ["ab"], [("key",)]])
def test_items_of_the_wrong_shape_are_refused(store, items):
    with pytest.raises(lshdb.InvalidType):
        store.add_many(items)


@pytest.mark.parametrize("content", ["a bare string", None, 5, [1.5], [None], {"a": 1}, ["\ud800"]])
def test_what_is_not_a_set_is_refused(content):
    with lshdb.open(":memory:", Sets()) as store, pytest.raises(lshdb.Error, match="key 'k'"):
        store.add("k", content)


def test_sets_come_from_any_iterable():
    with lshdb.open(":memory:", Sets()) as store:
        store.add("k", (item for item in [np.int32(1), "1", 1, "b"]))
        assert store.get("k").content == {1, "1", "b"}
        assert store.compare([1], ["1"]) == 0


def test_progress_counts_up_to_the_total(store):
    calls = []
    assert store.add_many(corpus(1_500, words=8), progress=lambda *c: calls.append(c)) == 1_500
    assert len(calls) > 1
    assert calls[-1] == (1_500, 1_500)


def test_the_views_show_buckets_and_candidates(store, path):
    store.add_many({"a": text(1), "b": text(1), "c": text(2), "empty": ""})
    bands = store.stats().bands
    assert sql(path, "SELECT * FROM candidate_pairs") == [("a", "b", bands)]
    sizes = sql(path, "SELECT size, count(*) FROM bucket_sizes GROUP BY size")
    assert sizes == [(1, bands), (2, bands)]


@pytest.fixture
def on_connect(monkeypatch):
    def install(prepare):
        connect = Pool._connect
        monkeypatch.setattr(Pool, "_connect", lambda pool: [c := connect(pool), prepare(c)][0])

    return install


def test_query_add_dedupe_and_remove_search_indexes_and_scan_no_table(path, on_connect):
    statements = []
    on_connect(lambda connection: connection.set_trace_callback(statements.append))
    with lshdb.open(path) as store:
        store.dedupe(corpus(300))
        statements.clear()
        store.add("d0", text(1))
        store.query(edit(text(1), 0))
        store.dedupe([("new", edit(text(1), 0)), ("d1", text(2))])
        store.remove("d0")
        store.remove_older_than(timedelta(days=1))
    steps = [row[3] for s in set(statements) for row in sql(path, f"EXPLAIN QUERY PLAN {s}")]
    assert any("SEARCH settled_buckets USING PRIMARY KEY" in step for step in steps)
    constants = "CONSTANT", "VALUES CLAUSE"  # as older and newer versions of SQLite call them
    scans = {s for s in steps if s.startswith("SCAN") and not any(c in s for c in constants)}
    assert scans <= {"SCAN sqlite_sequence", "SCAN asked"}  # a single row; the bound values


def test_no_statement_binds_more_than_old_sqlites_allow(path, on_connect):
    on_connect(lambda connection: connection.setlimit(sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER, 999))
    with lshdb.open(path) as store:
        store.add_many((n, text(0, 8)) for n in range(3_000))
        assert len(store.query(text(0, 8))) == 3_000
        assert len(store.dedupe(corpus(3_000, words=8))) == 3_000
        assert store.remove_many(range(3_000)) == 3_000
