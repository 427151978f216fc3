"""Scopes, column names and limits in `drop_duplicates` and `cluster_ids`."""

import tracemalloc
from datetime import UTC, date, datetime, timedelta, timezone
from decimal import Decimal
from uuid import UUID
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import lshdb
from lshdb.util import limits

STORY = "the same story in every row"
NOON = datetime(2026, 3, 1, 12, tzinfo=UTC)
TICKS = [1_000, 1_001, 1_000, None, None]
NAN = float("nan")


def first_rows(groups):
    groups = list(groups)
    return [groups.index(group) for group in groups]


def by_its_own_group_by(frame):
    if isinstance(frame, pd.DataFrame):
        return first_rows(frame.groupby("s", dropna=False, sort=False, observed=True).ngroup())
    if isinstance(frame, pl.DataFrame):
        groups = frame.with_row_index("row").group_by("s").agg("row")["row"].to_list()
    else:
        rows = frame.append_column("row", pa.array(range(len(frame))))
        groups = rows.group_by("s").aggregate([("row", "list")])["row_list"].to_pylist()
    firsts = {row: min(group) for group in groups for row in group}
    return [firsts[row] for row in range(len(frame))]


def beside_one_text(column):
    texts = [STORY] * len(column)
    if isinstance(column, pd.Series):
        return pd.DataFrame({"text": texts, "s": column})
    return (pl.DataFrame if isinstance(column, pl.Series) else pa.table)(
        {"text": texts, "s": column}
    )


def scopes_of(data, scope="s"):
    return lshdb.cluster_ids(data, "text", scope=scope).tolist()


OBJECTS = {
    "decimals": ([Decimal("1.0"), Decimal("1.00"), Decimal("1.01"), "1.0", 1], [0, 0, 2, 3, 0]),
    "zones": ([NOON, NOON.astimezone(timezone(timedelta(hours=2))), NOON.isoformat()], [0, 0, 2]),
    "bytes": ([b"a", "a", b"\xff", "ff", b"a"], [0, 1, 2, 3, 0]),
    "dates": ([date(2026, 3, 1), "2026-03-01", date(2026, 3, 1)], [0, 1, 0]),
    "durations": ([timedelta(1), str(timedelta(1)), timedelta(hours=24)], [0, 1, 0]),
    "uuids": ([UUID(int=1), str(UUID(int=1)), UUID(int=1)], [0, 1, 0]),
    "numbers": ([7, "7", 7.0, 2**70, 2**70 + 1, np.inf, -np.inf], [0, 1, 0, 3, 4, 5, 6]),
    "missing": ([None, NAN, pd.NA, pd.NaT, "", 0], [0, 0, 0, 0, 4, 5]),
    "tuples": ([(1, "a"), (1.0, "a"), (1, b"a")], [0, 0, 2]),
}


@pytest.mark.parametrize(("values", "expected"), OBJECTS.values(), ids=OBJECTS)
def test_python_values_are_the_same_scope_when_they_are_equal(values, expected):
    frame = beside_one_text(pd.Series(values, dtype=object))
    assert scopes_of(frame) == by_its_own_group_by(frame) == expected
    assert scopes_of([{"text": STORY, "s": value} for value in values]) == expected
    assert list(lshdb.drop_duplicates(frame, scope="s").index) == sorted(set(expected))


COLUMNS = {
    "pandas times": pd.Series(TICKS, dtype="datetime64[ns]"),
    "pandas zoned times": pd.Series(TICKS, dtype="datetime64[ns]").dt.tz_localize("Europe/Oslo"),
    "pandas durations": pd.Series(TICKS, dtype="timedelta64[ns]"),
    "pandas categories": pd.Series(["1", 1, "1", None, None], dtype="category"),
    "pandas large integers": pd.Series([2**60, 2**60 + 1, 2**60, None, None], dtype="Int64"),
    "pandas times of day": pd.Series(pd.arrays.ArrowExtensionArray(pa.array(TICKS, "time64[ns]"))),
    "polars times": pl.Series(TICKS).cast(pl.Datetime("ns")),
    "polars zoned times": pl.Series(TICKS).cast(pl.Datetime("ns", "Europe/Oslo")),
    "polars durations": pl.Series(TICKS).cast(pl.Duration("ns")),
    "polars times of day": pl.Series(TICKS).cast(pl.Time),
    "polars lists": pl.Series([[tick] for tick in TICKS]).cast(pl.List(pl.Datetime("ns"))),
    "polars bytes": pl.Series([b"\xff", b"ff", b"\xff", None, None]),
    "polars floats": pl.Series([0.0, -0.0, NAN, NAN, None, np.inf]),
    "polars categories": pl.Series(["a", "b", "a", None, None], dtype=pl.Categorical),
    "polars nulls": pl.Series([None, None]),
    "arrow times": pa.array(TICKS, pa.timestamp("ns", "UTC")),
    "arrow durations": pa.array(TICKS, pa.duration("ns")),
    "arrow bytes": pa.array([b"\xff", b"ff", b"\xff", None, None]),
    "arrow floats": pa.array([1.0, NAN, NAN, None, np.inf]),
    "arrow nulls": pa.nulls(2),
}


@pytest.mark.parametrize("column", COLUMNS.values(), ids=COLUMNS)
@pytest.mark.mostly_slow(quick=4)
def test_typed_columns_have_the_scopes_of_their_own_group_by(column, monkeypatch):
    monkeypatch.setattr(
        "lshdb.formats.readers.dataframe._ROWS", 2
    )  # equal values lie in different slices
    frame = beside_one_text(column)
    assert scopes_of(frame) == by_its_own_group_by(frame)


@pytest.mark.parametrize(
    "column",
    [
        pd.Series([[1], [2], [1.0]]),
        pd.Series([{"a": 1, "b": 2}, {"a": 2}, {"b": 2, "a": 1}]),
        pd.Series([{1, 9}, {2}, {9, 1}]),
        pd.Series([np.array([1, 2]), np.array([2, 1]), np.array([1, 2])]),
        pd.Series(["a\0b", "a\0c", "a\0b"], dtype=object),
        pd.Series(pd.arrays.ArrowExtensionArray(pa.array([[1], [2], [1]]))),
        pl.Series([Decimal("1.0"), "1.0", Decimal("1.00")], dtype=pl.Object),
        pa.array([{"a": [1]}, {"a": [2]}, {"a": [1]}]),
        pa.array([[1_000], [1_001], [1_000]], pa.list_(pa.timestamp("ns"))),
        pa.array(["a", "b", "a"], pa.string_view()),
        pa.chunked_array([pa.array(part).dictionary_encode() for part in (["a"], ["b", "a"])]),
    ],
)
def test_a_column_that_its_library_may_not_group_still_has_scopes(column):
    assert scopes_of(beside_one_text(column)) == [0, 1, 0]


def test_the_hour_that_repeats_in_autumn_is_two_scopes():
    early = datetime(2026, 10, 25, 2, 30, tzinfo=ZoneInfo("Europe/Oslo"))
    times = [early, early.replace(fold=1), early.astimezone(UTC)]
    assert scopes_of([{"text": STORY, "s": time} for time in times]) == [0, 1, 0]


@pytest.mark.slow
def test_a_scope_may_be_a_nested_field_an_index_or_absent_from_some_rows():
    import datasets

    times = pa.array(TICKS, pa.timestamp("ns"))
    table = beside_one_text(pa.StructArray.from_arrays([times], ["^at$"]))
    for frame in (table, pl.from_arrow(table), table.to_pandas(types_mapper=pd.ArrowDtype)):
        assert scopes_of(frame, "S.^at$") == [0, 1, 0, 3, 3]
    assert scopes_of(datasets.Dataset(table).select([4, 2, 1, 0]), "s.^at$") == [0, 1, 2, 1]
    assert scopes_of(beside_one_text(times).to_pandas().set_index("s")) == [0, 1, 0, 3, 3]
    rows = [{}, {"s": {"n": 1}}, {"s": None}, {"s": {"n": 2}}, {"s": {"n": 1.0}}]
    rows = [row | {"text": STORY} for row in rows]
    assert scopes_of(rows, "s.n") == scopes_of(pd.DataFrame(rows), "s.n") == [0, 1, 0, 3, 1]


@pytest.mark.parametrize("name", ["^a.*$", "*", "^text$", "row", "value"])
def test_a_polars_column_name_is_never_a_pattern(name):
    frame = pl.DataFrame({name: [STORY, None, STORY], "text": [STORY] * 3, "ab": [1, 2, 3]})
    assert lshdb.drop_duplicates(frame, name).rows() == frame.rows()[:2]
    assert lshdb.drop_duplicates(frame.lazy(), name).collect().columns == frame.columns
    assert lshdb.drop_duplicates(frame.get_column(name)).to_list() == [STORY, None]
    assert scopes_of(frame, name) == [0, 1, 0]
    assert [item[1] for item in lshdb.read(frame, key="ab", content=name)] == [STORY, "", STORY]


def arrow_sets(count):
    lists = pa.LargeListArray.from_arrays([0, 2, count + 2, count + 4], np.arange(count + 4))
    return pa.table({"items": lists})


OVERSIZED = {
    "range": lambda count: [[1], range(count)],
    "pandas": lambda count: pd.DataFrame({"items": [[1], range(count)]}),
    "text that spells NaN": lambda count: [[1], ["nan"] * count],
    "arrow": arrow_sets,
    "polars": lambda count: pl.from_arrow(arrow_sets(count)),
    "pandas on arrow": lambda count: arrow_sets(count).to_pandas(types_mapper=pd.ArrowDtype),
}


@pytest.mark.parametrize("make", OVERSIZED.values(), ids=OVERSIZED)
def test_a_set_over_the_limit_is_refused_before_it_is_converted(make, monkeypatch):
    monkeypatch.setattr(limits, "ITEMS", 10)
    assert len(lshdb.drop_duplicates(make(10), space=lshdb.Sets())) >= 2
    data = make(1_000_000)
    tracemalloc.start()
    try:
        with pytest.raises(lshdb.InvalidValue, match=r"row 1: .* more items than the limit of 10"):
            lshdb.drop_duplicates(data, space=lshdb.Sets())
        assert tracemalloc.get_traced_memory()[1] < 4_000_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("vector", [range(10**12), [range(10**12)], np.broadcast_to(0, 10**12)])
def test_an_enormous_vector_is_refused_by_its_row(vector):
    with pytest.raises(lshdb.Error, match=r"^row 1: "):
        lshdb.cluster_ids([[1, 2], vector], space=lshdb.Cosine(2))
