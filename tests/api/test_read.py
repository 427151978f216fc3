"""`lshdb.read`."""

import datetime as dt
import pickle
import sqlite3
from collections import namedtuple
from pathlib import Path

import numpy as np
import pandas
import polars
import pyarrow
import pytest
import sqlalchemy
from support import python, sql, write_jsonl

import lshdb

ROWS = [
    {"id": 1, "title": "One", "text": "first", "day": dt.date(2026, 1, 31), "score": 0.5},
    {"id": 2, "title": "Two", "text": None, "day": None, "score": None},
]


def cursor(factory=None):
    connection = sqlite3.connect(":memory:")
    connection.row_factory = factory
    return connection.execute(SELECT)


SELECT = """SELECT 1 AS id, 'One' AS title, 'first' AS text, '2026-01-31' AS day, 0.5 AS score
    UNION ALL SELECT 2, 'Two', NULL, NULL, NULL"""


def result():
    return sqlalchemy.create_engine("sqlite://").connect().exec_driver_sql(SELECT)


def dataset():
    import datasets

    return datasets.Dataset.from_list(ROWS[::-1]).select([1, 0])


SOURCES = {
    "mappings": lambda: iter(ROWS),
    "named tuples": lambda: [namedtuple("Row", ROWS[0])(**row) for row in ROWS],
    "pandas": lambda: pandas.DataFrame(ROWS),
    "pandas with its own missing values": lambda: pandas.DataFrame(ROWS).convert_dtypes(),
    "pandas with an index": lambda: pandas.DataFrame(ROWS).set_index("id"),
    "polars": lambda: polars.DataFrame(ROWS),
    "lazy polars": lambda: polars.LazyFrame(ROWS),
    "arrow": lambda: pyarrow.Table.from_pylist(ROWS),
    "arrow batch": lambda: pyarrow.RecordBatch.from_pylist(ROWS),
    "datasets": dataset,
    "cursor": cursor,
    "cursor of rows": lambda: cursor(sqlite3.Row),
    "sqlalchemy": result,
    "sqlalchemy mappings": lambda: result().mappings(),
}


@pytest.mark.parametrize("make", SOURCES.values(), ids=SOURCES)
def test_every_kind_of_table_gives_the_same_items(make):
    assert list(lshdb.read(make())) == [(1, "first", None), (2, "", None)]
    found = lshdb.read(make(), key="title", content=["title", "text"], meta=["day", "score"])
    assert list(found) == [
        ("One", "One first", {"day": "2026-01-31", "score": 0.5}),
        ("Two", "Two ", {"day": None, "score": None}),
    ]
    with pytest.raises(lshdb.InvalidValue, match=r"no column 'body'.*title, text"):
        list(lshdb.read(make(), content="body"))


def test_a_long_frame_is_read_whole_and_rows_without_ids_get_keys_of_their_own():
    first, second = (pandas.Series([f"{name} {n}" for n in range(5_000)]) for name in "ab")
    items = [*lshdb.read(first), *lshdb.read(second)]
    assert [content for _, content, _ in items] == [*first, *second]
    assert len({key for key, *_ in items}) == 10_000


def test_a_series_keeps_its_name_and_a_named_index_of_distinct_labels_is_the_key():
    series = pandas.Series(["a", "b"], pandas.Index(["x", "y"], name="sku"), name="title")
    for content in (None, "title"):
        assert list(lshdb.read(series, content=content)) == [("x", "a", None), ("y", "b", None)]
    assert len({key for key, *_ in lshdb.read(series.rename({"y": "x"}))}) == 2


@pytest.mark.parametrize(
    ("space", "cells", "stored"),
    [
        (lshdb.Sets(), [{1, "a"}], {1, "a"}),
        (lshdb.Sets(), [np.array([1, 2])], {1, 2}),
        (lshdb.Bags(), [{1: 2.0}], {1: 2.0}),
        (lshdb.Hamming(64), [-1], b"\xff" * 8),
        (lshdb.Cosine(2), [np.array([1, 2])], [1, 2]),
        (lshdb.Points(2), [1, 2.0], [1, 2]),
        (lshdb.Points(1), [3], [3]),
    ],
)
def test_cells_of_other_spaces_stay_what_they_are(space, cells, stored):
    frame = pandas.DataFrame({n: [cell] for n, cell in enumerate(cells)} | {"id": [1]})
    store = lshdb.open(":memory:", space, threshold=1)
    store.add_many(lshdb.read(frame, content=range(len(cells)), space=space))
    assert np.all(store.get(1).content == stored)


def test_files_are_read_as_the_command_line_reads_them(cli):
    Path("a.csv").write_text("ref;headline;n\n7;café au lait;1\n", "utf-16")
    write_jsonl("b.jsonl", [{"ref": 8, "headline": "tea", "n": 2}])
    cli("add", "s.db", "a.csv", "b.jsonl", "--id", "ref", "--text", "headline", "--meta", "n")
    items = lshdb.read([Path("a.csv"), "b.*"], key="ref", content="headline", meta="n")
    assert list(items) == [document[:3] for document in lshdb.open("s.db").documents()]


def test_errors_and_warnings_name_arguments_and_not_flags(caplog):
    write_jsonl("a.jsonl", [{"headline": "a"}])
    with pytest.raises(lshdb.InvalidValue, match="choose with content="):
        list(lshdb.read("a.jsonl"))
    Path("b.jsonl").write_text('{"text": "a"}\n{oops\n')
    with pytest.raises(lshdb.InvalidValue, match=r"b\.jsonl, line 2") as caught:
        list(lshdb.read("b.jsonl"))
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)
    assert len(list(lshdb.read("b.jsonl", skip_bad=True))) == 1
    Path("c.txt").write_text("one\ntwo")
    list(lshdb.read("c.txt"))
    assert ["line 2" in caplog.messages[0], "format='lines'" in caplog.messages[1]] == [True] * 2
    with pytest.raises(FileNotFoundError, match="absent"):
        lshdb.read("absent.csv")
    for source in (7, {"text": ["a"]}, [(1, "a")], ["a.jsonl", {}]):
        with pytest.raises(lshdb.InvalidType):
            list(lshdb.read(source))


@pytest.mark.parametrize("argument", ["table", "query", "sheet"])
def test_a_name_or_query_that_is_not_text_is_refused(argument):
    with pytest.raises(lshdb.InvalidType, match=argument):
        lshdb.read([{"text": "a"}], **{argument: 5})


@pytest.mark.parametrize("journal", ["delete", "wal"])
def test_reading_drops_no_lock_that_this_process_holds(journal):
    Path("notes").mkdir(), Path("notes/a.txt").write_text("a")
    sql("notes/app.db", "CREATE TABLE posts AS SELECT 1 AS id, 'one' AS text")
    ours = sqlite3.connect("notes/app.db")
    ours.execute(f"PRAGMA journal_mode = {journal}")
    ours.execute("BEGIN IMMEDIATE")
    assert list(lshdb.read("notes/app.db", table="posts")) == [("1", "one", None)]
    for source in ("notes", "notes/*"):
        assert list(lshdb.read(source)) == [("a.txt", "a", None)]
    code = "import sqlite3; sqlite3.connect('notes/app.db', timeout=0).execute('BEGIN IMMEDIATE')"
    assert "locked" in python("-c", code, check=False).stderr
