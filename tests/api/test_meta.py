"""Changing meta, choosing by it, and the ordinary values that programs put in it."""

import datetime as dt
import sqlite3
from decimal import Decimal
from pathlib import PurePosixPath
from uuid import UUID

import numpy as np
import pandas
import pytest
import sqlalchemy
from support import text

import lshdb

NAME = UUID(int=5)


@pytest.fixture
def posts(store):
    store.add_many((n, text(1), {"likes": n, "lang": "en"} if n else None) for n in range(4))
    return store


def test_update_meta_merges_and_leaves_the_rest(store):
    store.dedupe([(1, text(1), {"a": 1, "b": 2, "null": None}), (2, text(1))])
    before = store.get(1)
    store.update_meta(1, {"b": None, "c": {"d": None}, "absent": None})
    assert store.get(1) == before._replace(meta={"a": 1, "null": None, "c": {"d": None}})
    assert store.add_if_new(2, text(1)) == (2, 1, 1.0, True)
    with pytest.raises(lshdb.KeyNotFound):
        store.update_meta(2, {"a": 1})
    with pytest.raises(lshdb.InvalidType):
        store.update_meta(1, {"a": object()})


@pytest.mark.parametrize(
    "where",
    [lambda meta: meta.get("likes", 0) >= 2, {"lang": "en", "likes": lambda likes: likes >= 2}],
)
def test_every_call_takes_a_function(posts, where):
    calls = posts.query, posts.nearest, posts.passages
    found = [call(text(1), where=where) for call in calls]
    found += [posts.similar_to(0, where=where), posts.nearest_to(0, where=where)]
    found += [posts.passages_of(0, where=where), posts.documents(where=where)]
    found += posts.query_many([text(1)] * 9, where=where)
    assert {tuple(hit.key for hit in hits) for hits in found} == {(2, 3)}
    assert posts.query(text(1), where=where, limit=1, exact=True)[0].key == 2
    assert posts.candidates(text(1), where=where) == [2, 3]
    assert (posts.remove_where(where), list(posts), posts.check()) == (2, [0, 1], [])


def test_a_function_that_fails_leaves_the_store_usable(posts):
    for call in (lambda where: posts.query(text(1), where=where), posts.remove_where):
        with pytest.raises(KeyError, match="likes") as kept:
            call(lambda meta: meta["likes"])
        posts.add(len(posts), text(2))
    assert (len(posts), kept.type) == (6, KeyError)


@pytest.mark.filterwarnings("ignore:coroutine")
@pytest.mark.slow
def test_remove_where_removes_nothing_by_a_function_that_fails_late_or_is_async(store, monkeypatch):
    async def never(meta):
        return False

    monkeypatch.setattr("lshdb.write.remove._REMOVALS", 10)
    store.add_many((n, "", {"n": n if n < 5_000 else None}) for n in range(5_001))
    for where in (lambda meta: meta["n"] >= 0, never, {"n": never}):
        with pytest.raises(TypeError):
            store.remove_where(where)
    assert store.remove_where({"n": lambda n: n >= 0}) == 5_000


def test_remove_where_spares_a_document_that_was_changed_meanwhile(posts, path):
    def where(meta):
        if meta.get("likes") == 3:
            with lshdb.open(path) as other:
                other.update_meta(1, {"lang": "de"})
        return meta.get("lang") == "en"

    assert (posts.remove_where(where), list(posts)) == (2, [0, 1])


@pytest.mark.parametrize("where", [None, {}, "likes > 1"])
def test_remove_where_refuses_a_where_that_says_nothing(posts, where):
    with pytest.raises(lshdb.Error, match="where"):
        posts.remove_where(where)
    assert len(posts) == 4


@pytest.mark.parametrize("where", [{"likes": {"$gte": 1}}, {"$or": [{"likes": 1}]}])
def test_an_operator_gets_one_warning_that_names_the_function_form(posts, caplog, where):
    assert posts.query(text(1), where=where) == []
    assert [("where=lambda" in message) for message in caplog.messages] == [True]
    posts.query(text(1), where={"likes": {"$ref": 1}})
    assert len(caplog.messages) == 1


@pytest.mark.parametrize("key", [NAME, PurePosixPath("notes/a.txt")])
def test_a_uuid_or_a_path_as_a_key_is_its_text(store, key):
    assert store.add_if_new(key, text(1)).key == str(key)
    store.update_meta(key, {"a": 1})
    assert key in store
    assert (store.get(key).key, store.similar_to(key)) == (str(key), [])
    store.remove(key)
    assert len(store) == 0


VALUES = [
    (dt.date(2026, 1, 31), "2026-01-31"),
    (dt.time(9, 30), "09:30:00"),
    (dt.datetime(2026, 1, 31, 9, tzinfo=dt.UTC), "2026-01-31T09:00:00+00:00"),
    (pandas.Timestamp("2026-01-31 09:00"), "2026-01-31T09:00:00"),
    (np.datetime64("2026-01-31T09:00", "ns"), "2026-01-31T09:00:00"),
    (NAME, str(NAME)),
    (Decimal("1.10"), "1.10"),
    *((value, None) for value in (float("nan"), np.float32("nan"), Decimal("NaN"))),
    *((value, None) for value in (pandas.NA, pandas.NaT, np.datetime64("NaT", "s"))),
]


@pytest.mark.parametrize(("given", "stored"), VALUES, ids=repr)
def test_ordinary_values_are_stored_as_the_readers_would(store, given, stored):
    store.add(1, "a", {"v": given, "deep": [{"v": given}]})
    store.add_many(lshdb.read([{"id": 2, "text": "a", "v": given}], meta="v"))
    assert store.get(1).meta == {"v": stored, "deep": [{"v": stored}]}
    assert [document.key for document in store.documents(where={"v": given})] == [1, 2]


def test_database_rows_are_items(store):
    connection = sqlite3.connect(":memory:")
    connection.row_factory = sqlite3.Row
    assert store.add_many(connection.execute("SELECT 1, 'one'")) == 1
    with sqlalchemy.create_engine("sqlite://").connect() as other:
        assert store.dedupe(other.exec_driver_sql("SELECT 2, 'one'"))[0].duplicate_of == 1
    for items in (["ab"], [{"id": 1, "text": "a"}], pandas.DataFrame({"id": [1], "text": ["a"]})):
        with pytest.raises(lshdb.InvalidType, match=r"lshdb\.read"):
            store.add_many(items)
