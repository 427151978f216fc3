import sqlite3
import unicodedata
from contextlib import closing

import pytest
from models import MODELS
from support import corpus, edit, row_counts, sql, text

import lshdb

DAMAGE = {
    "DELETE FROM documents WHERE id = 3": "bucket rows of no document",
    "UPDATE documents SET content = (SELECT content FROM documents WHERE id = 1) WHERE id = 3": (
        "does not follow from their content: 1 (2)"
    ),
    "UPDATE documents SET digest = NULL WHERE id = 3": "does not follow from their content: 1 (2)",
    "INSERT INTO documents (key, added_at, content) SELECT 'new', 0, content FROM documents "
    "WHERE id = 1": "does not follow from their content: 1 ('new')",
    "DELETE FROM signatures WHERE doc_id = 3": "does not follow from their content: 1 (2)",
    "UPDATE signatures SET signature = zeroblob(length(signature))": ": 60 (0, 1, 2, 3, 4, …)",
    "UPDATE signatures SET signature = 'odd' WHERE doc_id = 3": "their content: 1 (2)",
    "INSERT INTO signatures VALUES (999, x'00')": "signatures of no document: 1",
    "DELETE FROM buckets WHERE band = 0 AND doc_id = 3": "follow from their signature: 1 (2)",
    "UPDATE buckets SET bucket = bucket + 1 WHERE band = 0 AND doc_id = 3": "signature: 1 (2)",
    "INSERT INTO buckets VALUES (9999, 'odd', 3)": "follow from their signature: 1 (2)",
    "INSERT INTO buckets VALUES (0, 0, 999)": "bucket rows of no document: 1",
    "INSERT INTO duplicates VALUES ('a', 0, 'gone', 1, 0)": "point to no document: 1",
    "INSERT INTO superseded VALUES ('gone', 0)": "earlier versions of no document: 1",
    "DROP TABLE settled_buckets": "missing from the schema: settled_buckets",
    "DROP VIEW buckets": "missing from the schema: buckets",
    "DROP INDEX documents_by_key": "missing from the schema: documents_by_key",
    "DROP VIEW bucket_sizes": "missing from the schema: bucket_sizes",
}


def mended(store, words):
    """The damage is reported, and after a repair the store answers as a new one does."""
    found = store.check()
    assert any(words in problem for problem in found), found
    assert set(found) <= set(store.check(repair=True))
    assert store.check() == []
    stats = store.stats()
    banding = {} if store.space.exact else {"bands": stats.bands, "rows": stats.rows}
    with lshdb.open(":memory:", store.space, threshold=store.threshold, **banding) as fresh:
        fresh.add_many(document[:2] for document in store.documents())
        assert sorted(store.pairs(), key=repr) == sorted(fresh.pairs(), key=repr) != []


@pytest.mark.parametrize("name", ["text", "points"])
@pytest.mark.parametrize("statement", DAMAGE)
@pytest.mark.mostly_slow(quick=4)
def test_an_edit_from_outside_is_reported_and_mended(path, name, statement):
    with MODELS[name].open(path) as store:
        store.add_many(MODELS[name].items(60))
        assert store.check() == []
        sql(path, statement)
        mended(store, DAMAGE[statement])


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE nodes SET size = size + 1 WHERE id = 2",
        "UPDATE nodes SET low = 1 WHERE id = 1",
        "UPDATE nodes SET split = 'odd' WHERE id = 1",
        "DELETE FROM nodes WHERE id = 3",
        "INSERT INTO nodes (id, size) VALUES (99, 1)",
    ],
)
def test_a_damaged_tree_is_rebuilt(path, statement):
    with MODELS["points"].open(path) as store:
        store.add_many(MODELS["points"].items(200))
        sql(path, statement)
        mended(store, "node")


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("value", ["NULL", "x'0102'", "CAST(x'ff' AS TEXT)", "7"])
@pytest.mark.mostly_slow(quick=4)
def test_unreadable_content_is_named_and_kept_until_its_owner_decides(path, name, value):
    with MODELS[name].open(path) as store:
        store.add_many(MODELS[name].items(10))
        sql(path, f"UPDATE documents SET content = {value} WHERE key = 4")
        store.check(repair=True)
        (problem,) = store.check()
        assert "cannot be read" in problem
        assert problem.endswith(": 1 (4)")
        store.remove(4)
        assert (store.check(), len(store)) == ([], 9)


def test_meta_that_is_not_json_is_named(store, path):
    store.add("a", text(1), {"n": 1})
    sql(path, "UPDATE documents SET meta = '{'")
    assert store.check()[0].endswith("1 ('a')")
    with pytest.raises(lshdb.BadStore, match="check"):
        store.query(text(1))


def test_without_content_the_buckets_are_rebuilt_from_the_signatures(path):
    with lshdb.open(path, keep_content=False) as store:
        store.add_many([*corpus(50), ("empty", "")])
        before = list(store.pairs())
        sql(path, "DELETE FROM buckets WHERE doc_id > 20")
        assert store.check(repair=True)
        assert (store.check(), list(store.pairs())) == ([], before)


@pytest.mark.parametrize("name", MODELS)
def test_a_document_deleted_from_outside_is_never_returned_nor_inherited(path, name):
    model = MODELS[name]
    (_, old), (_, other) = model.items(3)[::2]
    with model.open(path) as store:
        store.add_many({"twin": old, "gone": old})
        sql(path, "DELETE FROM documents WHERE key = 'gone'")
        store.add("new", other)
        assert [match.key for match in store.query(old)] == store.candidates(old) == ["twin"]
        assert [match.key for match in store.nearest(old, 3)] == ["twin", "new"]
        assert list(store.pairs()) == list(store.clusters()) == []
        assert all("gone" not in pair for pair in store.candidate_pairs())
        assert list(store.clusters(linkage="star")) == []
        assert store.add_if_new("again", old).duplicate_of == "twin"


def test_a_document_edited_from_outside_is_scored_by_its_new_content(store, path):
    store.add_many({"a": text(1), "b": text(1), "c": text(1)})
    store.add_if_new("copy", edit(text(1), 1))
    sql(path, "UPDATE documents SET content = ? WHERE key = 'a'", text(2))
    assert list(store.pairs()) == [("b", "c", 1.0)]
    store.check(repair=True)
    assert row_counts(path)["duplicates"] == 0


def test_only_real_drift_between_unicode_versions_is_reported(path):
    with lshdb.open(path) as store:
        store.add("a", text(1))
    sql(path, "UPDATE settings SET value = '9.0.0' WHERE name = 'unicode_version'")
    with lshdb.open(path) as store:
        assert store.check() == []
        sql(path, "UPDATE signatures SET signature = zeroblob(120)")
        assert "made under Unicode 9.0.0" in store.check(repair=True)[-1]
    assert ("unicode_version", unicodedata.unidata_version) in sql(path, "SELECT * FROM settings")


def test_a_stale_index_is_mended(path):
    with lshdb.open(path) as store:
        store.add_many(corpus(50))
    with closing(sqlite3.connect(path)) as client, client:
        client.execute("PRAGMA writable_schema = ON")
        client.execute(
            """UPDATE sqlite_master SET sql = replace(sql, '(added_at)', '(digest)')
            WHERE name = 'documents_by_age'"""
        )
    with lshdb.open(path) as store:
        mended(store, "SQLite reports")


def test_damaged_pages_are_reported_and_repair_leaves_them_alone(cli, path):
    with lshdb.open(path) as store:
        store.add_many(corpus(500))
    data = bytearray(path.read_bytes())
    middle = len(data) // 2 & -65_536
    data[middle : middle + 65_536] = b"\xa5" * 65_536
    path.write_bytes(data)
    assert "SQLite reports" in cli("check", path, code=1).stdout
    assert "backup" in cli("check", path, "--repair", code=1).stderr
    assert path.read_bytes() == data


def test_the_command_fails_until_the_store_is_mended(cli, store, path):
    store.add_many(corpus(5))
    assert "is sound" in cli("check", path).stderr
    sql(path, "DELETE FROM buckets")
    assert "--repair" in cli("check", path, code=1).stderr
    assert "after mending 1 problem" in cli("check", path, "--repair").stderr
