"""`drop_duplicates` and `cluster_ids`."""

import io
import os
import sys
from pathlib import Path

import numpy as np
import pandas
import polars
import pyarrow
import pytest
from models import MODELS
from support import components, corpus, plain_dedupe, plain_stars, python, text

import lshdb

TEXTS = [None, *(content for _, content in corpus(60)), None, "", "", " "]
KEPT = [v.key for v in plain_dedupe(enumerate(t or "" for t in TEXTS)) if v.duplicate_of is None]


def dataset(texts):
    import datasets

    rows = {"text": texts[::-1], "label": [0] * len(texts)}
    found = datasets.Dataset.from_dict(rows).cast_column("label", datasets.ClassLabel(names=["a"]))
    return found.select(range(len(texts))[::-1])


def views(texts):
    return pyarrow.array(texts, pyarrow.string_view())


KINDS = {
    "list": (list, list),
    "tuple": (tuple, list),
    "array": (lambda t: np.array(t, object), list),
    "records": (lambda t: [{"Text": x, "id": None} for x in t], lambda r: [x["Text"] for x in r]),
    "pandas": (
        lambda t: pandas.DataFrame({"body": t, "meta": [{"x": np.inf}] * len(t)}, dtype=object),
        lambda frame: list(frame.body),
    ),
    "pandas series": (lambda t: pandas.Series(t, dtype=object, name=3), list),
    "pandas array": (lambda t: pandas.array(t, object), list),
    "pandas index": (lambda t: pandas.Index(t, object), list),
    "polars": (lambda t: polars.DataFrame({"text": t}), lambda frame: list(frame["text"])),
    "lazy polars": (lambda t: polars.LazyFrame({"text": t}), lambda f: list(f.collect()["text"])),
    "polars series": (polars.Series, list),
    "arrow": (lambda t: pyarrow.table({"text": t}), lambda table: table["text"].to_pylist()),
    "arrow views": (lambda t: pyarrow.table({"text": views(t)}), lambda t: t[0].to_pylist()),
    "arrow batch": (lambda t: pyarrow.record_batch({"text": views(t)}), lambda t: t[0].to_pylist()),
    "arrow array": (views, lambda array: array.to_pylist()),
    "arrow chunks": (lambda t: pyarrow.chunked_array([views(t)]), lambda a: a.to_pylist()),
    "datasets": (dataset, lambda rows: list(rows["text"])),
}


@pytest.mark.parametrize(("make", "texts_of"), KINDS.values(), ids=KINDS)
def test_the_kept_rows_come_back_in_the_type_that_came_in(make, texts_of):
    data = make(TEXTS)
    kept = lshdb.drop_duplicates(data)
    assert type(kept) is type(data)
    assert texts_of(kept) == [TEXTS[row] for row in KEPT] != TEXTS
    assert texts_of(data) == TEXTS
    assert getattr(kept, "features", None) == getattr(data, "features", None)
    assert list(Path().iterdir()) == []


@pytest.mark.parametrize(
    "empty", [[], pandas.DataFrame({"text": []}), polars.Series([], dtype=str)]
)
def test_no_rows_give_no_rows(empty):
    assert type(kept := lshdb.drop_duplicates(empty)) is type(empty)
    assert len(kept) == len(lshdb.cluster_ids(empty)) == 0


def test_the_index_and_the_column_types_survive():
    count = len(TEXTS)
    frame = pandas.DataFrame(
        {
            "text": pandas.array(TEXTS, "string"),
            "kind": pandas.Categorical(["a"] * count, ["a", "b"]),
            "n": pandas.array([None] * count, "Int8"),
            "when": pandas.date_range("2026-01-01", periods=count, tz="UTC"),
        }
    ).set_axis(pandas.MultiIndex.from_arrays([[7] * count, ["x"] * count], names=["id", None]))
    pandas.testing.assert_frame_equal(lshdb.drop_duplicates(frame), frame.iloc[KEPT])


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.mostly_slow(quick=1)
def test_every_space_agrees_with_brute_force(name, monkeypatch):
    monkeypatch.setattr("lshdb.tuning.DEFAULT_RECALL", 1 - 1e-7)
    model = MODELS[name]
    contents = [None, *(content for _, content in model.items(40)), None]
    terms = {"space": model.space, "threshold": model.threshold}
    scores = {
        (a, b): score
        for b in range(1, 41)
        for a in range(1, b)
        if model.meets(score := model.score(contents[a], contents[b]))
    }
    kept = []
    for row in range(42):
        kept += [row] * all((other, row) not in scores for other in kept)
    frame = pandas.DataFrame({"x": pandas.Series(contents, dtype=object)})
    assert list(lshdb.drop_duplicates(frame, "x", **terms).index) == kept
    assert lshdb.drop_duplicates(contents, **terms) == [contents[row] for row in kept]
    ranked = {pair: -model.space.cost(score) for pair, score in scores.items()}
    originals = [
        contents.index(content) if content else row for row, content in enumerate(contents)
    ]
    stars = {row: s[0] for s in plain_stars(sorted(set(originals)), ranked) for row in s}
    stars = components(range(42), enumerate(stars.get(row, row) for row in originals))
    groups = {"connected": components(range(42), scores), "star": stars}
    for linkage, clusters in groups.items():
        firsts = {row: rows[0] for rows in clusters for row in rows}
        ids = lshdb.cluster_ids(contents, linkage=linkage, **terms)
        assert ids.tolist() == [firsts.get(row, row) for row in range(42)]


def test_a_matrix_and_a_frame_of_coordinates_keep_their_blank_rows():
    matrix = np.array([[1, 2], [np.nan] * 2, [2, 4], [0, 0], [0, 0], [np.nan] * 2], np.float32)
    kept = lshdb.drop_duplicates(matrix, space=lshdb.Cosine(2))
    np.testing.assert_array_equal(kept, np.delete(matrix, 2, axis=0), strict=True)
    masked = np.ma.masked_equal([[-9, -9], [1, 2], [-9, -9], [1, 2]], -9)
    assert lshdb.cluster_ids(masked, space=lshdb.Cosine(2)).tolist() == [0, 1, 2, 1]
    frame = pandas.DataFrame(matrix).assign(id=range(6))
    assert lshdb.cluster_ids(frame, space=lshdb.Points(2), threshold=0).tolist() == [
        0,
        1,
        2,
        3,
        3,
        5,
    ]
    matrix[2, 0] = np.nan
    with pytest.raises(lshdb.InvalidValue, match=r"row 2: .*nan"):
        lshdb.drop_duplicates(matrix, space=lshdb.Cosine(2))


@pytest.mark.parametrize(
    ("keep", "rows"), [("first", [0, 1]), ("last", [1, 4]), ("longest", [1, 2])]
)
def test_the_copy_that_is_asked_for_is_kept(keep, rows):
    whole = text(1, 100)
    series = pandas.Series([whole[:-20], text(2), whole, whole, whole[:-9]])
    assert list(lshdb.drop_duplicates(series, keep=keep).index) == rows


def test_several_columns_are_joined_and_scopes_keep_rows_apart():
    frame = pandas.DataFrame(
        {"a": ["x y", "x", "x y z", None, "x y z"], "b": ["z", "y z", None, "x y z", ""]}
    )
    frame = frame.assign(year=[1999, 1999, 2000, None, None], town=list("pqppp"))
    assert lshdb.cluster_ids(frame, ["a", "b"]).tolist() == [0] * 5
    assert lshdb.cluster_ids(frame, ["a", "b"], scope="year").tolist() == [0, 0, 2, 3, 3]
    assert list(lshdb.drop_duplicates(frame, ["a", "b"], scope=["year", "town"]).index) == [
        0,
        1,
        2,
        3,
    ]


@pytest.mark.parametrize(
    ("data", "options", "advice"),
    [
        (pandas.DataFrame({"headline": ["a"]}), {}, "choose with content=.*headline"),
        (pandas.DataFrame({"text": ["a"]}), {"scope": "year"}, "no column 'year'"),
        (["a"], {"content": "text"}, "no column 'text'"),
        (["a"], {"keep": False}, "'longest'"),
        (["a"], {"threshold": 80}, "threshold"),
        (np.ones((2, 3)), {}, "space="),
        ([None, {1, 2}], {}, "space="),
        ([[1.0]], {"space": lshdb.Points(1)}, "threshold"),
        ("a.csv", {}, "must be a data frame"),
        (iter(["a"]), {}, "must be a data frame"),
    ],
)
def test_what_cannot_be_done_is_refused_with_advice(data, options, advice):
    with pytest.raises(lshdb.Error, match=advice):
        lshdb.drop_duplicates(data, **options)


class Terminal(io.StringIO):
    def isatty(self):
        return True


Notebook = type("OutStream", (io.StringIO,), {"__module__": "ipykernel.iostream"})


@pytest.mark.parametrize(
    ("kind", "shows"), [(Terminal, True), (Notebook, True), (io.StringIO, False)]
)
def test_a_long_call_shows_progress_where_somebody_looks(monkeypatch, kind, shows):
    monkeypatch.setattr("lshdb.util.progress_line._PATIENCE", 0)
    monkeypatch.setattr(sys, "stderr", stream := kind())
    lshdb.drop_duplicates([text(n, 5) for n in range(2_000)])
    assert ("51%, 1,024 of 2,000" in stream.getvalue()) == shows == bool(stream.getvalue())


@pytest.mark.slow
def test_it_imports_no_frame_library_and_even_a_kill_leaves_no_file(tmp_path):
    code = """import lshdb, os, sys
class Fatal(list):
    def __iter__(self):
        yield from (f"{n} " * 3_000 for n in range(3_000))
        print(*{"pandas", "polars", "pyarrow", "datasets"} & set(sys.modules), "dying", flush=True)
        os.kill(os.getpid(), 9)
lshdb.drop_duplicates(Fatal(range(3_000)))"""
    done = python("-c", code, check=False, env=os.environ | {"TMPDIR": str(tmp_path)})
    assert (done.stdout, list(tmp_path.iterdir())) == ("dying\n", [])
