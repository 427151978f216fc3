"""`dedupe(keep=)` in Python."""

import math
import random
from datetime import UTC, date, datetime, timedelta, timezone
from decimal import Decimal

import numpy as np
import pandas
import pytest
from support import corpus, json_lines, plain_dedupe, text, write_jsonl

import lshdb

SURE = {"recall": 0.999999}
RANKS = {
    "first": lambda key, content, meta: 0,
    "last": lambda key, content, meta: key,
    "longest": lambda key, content, meta: len(content),
    "votes": lambda key, content, meta: meta["votes"],
    "day, then votes": lambda key, content, meta: (meta["day"], -meta["votes"]),
}


def items(count):
    rng = random.Random(0)
    return [
        (n, words + " x" * rng.randrange(2), {"votes": rng.randrange(4), "day": rng.choice("ab")})
        for n, (_, words) in enumerate(corpus(count))
    ]


@pytest.mark.parametrize("name", RANKS)
@pytest.mark.mostly_slow(quick=2)
def test_the_verdicts_are_those_of_brute_force_on_the_best_first(name, monkeypatch):
    monkeypatch.setattr("lshdb.model.items._FIRST_BATCH", 16)
    given, keep = items(150), name if name in ("first", "last", "longest") else RANKS[name]
    ordered = sorted(given, key=lambda item: RANKS[name](*item), reverse=True)
    expected = sorted(plain_dedupe(item[:2] for item in ordered))
    with lshdb.open(":memory:", **SURE) as store:
        assert store.dedupe(iter(given), keep=keep) == expected
        assert set(store) == {v.key for v in expected if v.duplicate_of is None} != set(range(150))
        assert store.dedupe(given, keep=keep) == [v._replace(seen=True) for v in expected]


@pytest.mark.parametrize(
    ("flags", "keep"),
    [("--keep last", "last"), ("--keep longest", "longest"), ("--keep-max votes", RANKS["votes"])],
)
def test_the_command_gives_the_same_verdicts_also_where_keys_repeat(cli, flags, keep):
    given = [(f"k{key % 50}", words, meta) for key, words, meta in items(70)]
    write_jsonl("in.jsonl", [{"id": key, "text": words, **meta} for key, words, meta in given])
    printed = json_lines(cli("dedupe", "s.db", "in.jsonl", "--json", *flags.split()).stdout)
    with lshdb.open(":memory:") as store:
        assert [verdict._asdict() for verdict in store.dedupe(given, keep=keep)] == printed


EAST = timezone(timedelta(hours=9))
ASCENDING = [
    [None, -math.inf, -(2**70), -1.5, False, Decimal("0.5"), np.int8(1), 2**62, 2**62 + 1, 10**400],
    [math.nan, "", "a", "a\0", "a\0b", "a\1", "ab", "é", "\U0001f600"],
    [date(1900, 1, 1), datetime(2026, 1, 1, 8), np.datetime64("2026-01-01T09"), date(2026, 1, 2)],
    [datetime(2026, 1, 1, 12, tzinfo=EAST), datetime(2026, 1, 1, 4, tzinfo=UTC)],
    [timedelta(-1), timedelta(0), np.timedelta64(1, "ns"), np.timedelta64(1, "s"), timedelta(1)],
    [pandas.Timestamp(1), pandas.Timestamp(2), np.datetime64(3, "ns"), np.datetime64("2500-01")],
    [(), ("a",), ("a", None), ("a", -1), ("a", 2), ("a", 2, (1,)), ["a\0", 0], ("b", 0)],
]


@pytest.mark.parametrize("values", ASCENDING, ids=lambda values: type(values[1]).__name__)
def test_the_highest_value_of_a_function_wins(values):
    for count in range(2, len(values) + 1):
        with lshdb.open(":memory:") as store:
            store.dedupe({n: text(1) for n in range(count)}, keep=lambda key, *_: values[key])
            assert list(store) == [count - 1]


@pytest.mark.parametrize(
    "values", [(1, "a"), ((1, 2), (1, "a")), (date.today(), 5), (1, (1,)), (1, {}), (1, b"a")]
)
def test_values_that_cannot_be_compared_are_refused_before_anything_is_stored(store, values):
    with pytest.raises(lshdb.InvalidType, match=r"key 1: keep"):
        store.dedupe({0: text(0), 1: text(1)}, keep=lambda key, *_: values[key])
    assert len(store) == 0


def test_the_function_gets_the_content_of_its_space_and_its_errors_pass_unchanged():
    with lshdb.open(":memory:", lshdb.Sets(), threshold=0.5) as store:
        with pytest.raises(FileNotFoundError):
            store.dedupe({"a": {1}}, keep=lambda *_: open("absent"))  # noqa: SIM115
        store.dedupe({"a": {1, 2, 3}, "b": {1, 2, 9}}, keep=lambda key, items, meta: max(items))
        assert list(store) == ["b"]


def test_a_key_that_comes_with_two_contents_gets_a_warning(store, caplog):
    store.add("b", text(2))
    store.dedupe([("a", text(1)), ("a", text(2))], keep="longest")
    assert (list(store), "'a' came with several contents" in caplog.text) == (["b"], True)


def test_a_wrong_word_is_refused_at_the_call(store):
    with pytest.raises(lshdb.InvalidValue, match=r"keep.*'longest'"):
        store.iter_dedupe([], keep="best")
