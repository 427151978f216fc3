"""The index of passages through writes, retunes, repairs, copies and upgrades."""

import shutil

import pytest
from freeze import FROZEN
from support import json_lines, sql, text

import lshdb
from lshdb import Text
from lshdb.index import bucket_merge

QUOTE = text("quote", 20)


def test_a_text_that_is_added_again_keeps_its_anchors_unwritten(path):
    with lshdb.open(path, passages=13) as store:
        store.add_many({n: text(n) for n in range(3)})
        sql(
            path,
            """CREATE TRIGGER kept BEFORE DELETE ON settled_anchors WHEN old.doc_id = 1
            BEGIN SELECT raise(FAIL, 'rewritten'); END""",
        )
        edits = [(1, text(9)), (2, text(8)), (0, text(0), {"n": 1}), (2, text(2)), (3, text(3))]
        store.add_many(edits)
        assert store.check() == []
        found = [[overlap.key for overlap in store.passages(text(n))] for n in (0, 1, 2, 3, 8, 9)]
        assert found == [[0], [], [2], [3], [], [1]]


@pytest.mark.parametrize("asked", [{"recall": 0.999}, {"recall": 0.5}, {"bands": 3, "rows": 9}])
def test_gaining_the_index_changes_no_other_setting(asked):
    with lshdb.open("a.db", **asked) as plain, lshdb.open("b.db", **asked) as indexed:
        indexed.retune(passages=8)
        assert indexed.stats().recall == plain.stats().recall
        for store in (plain, indexed):
            store.retune(threshold=0.7)
        assert indexed.stats().bands == plain.stats().bands


@pytest.mark.parametrize("asked", [{"passages": 5}, {"threshold": 0.123}])
def test_an_open_that_is_refused_migrates_nothing(asked):
    copy = shutil.copy(FROZEN / "format-1/text.db", "s.db")
    with pytest.raises(lshdb.SettingsMismatch):
        lshdb.open(copy, **asked)
    assert sql(copy, "PRAGMA user_version") == [(1,)]


def test_retune_keeps_or_drops_the_index(store, path, caplog):
    store.add(1, f"{QUOTE} Été")
    store.retune(passages=21)
    store.retune(threshold=0.5)
    store.retune(space=Text(fold_accents=True))
    assert store.passages(f"{QUOTE} ete")[0].words == 21
    assert caplog.text == ""
    with pytest.raises(lshdb.SettingsMismatch, match="passages=21, not 13"):
        lshdb.open(path, passages=13)
    store.retune(passages=0)
    assert sql(path, "SELECT * FROM anchors") == []


@pytest.mark.parametrize(
    ("damage", "problem"),
    [
        ("DELETE FROM settled_anchors WHERE doc_id = 1", "anchors do not follow"),
        ("INSERT INTO recent_anchors VALUES (5, 1)", "anchors do not follow"),
        ("INSERT INTO recent_anchors VALUES ('x', 99)", "anchors of no document"),
        ("DROP TABLE recent_anchors", "missing from the schema: recent_anchors"),
    ],
)
def test_check_finds_and_mends_a_damaged_index(path, damage, problem):
    with lshdb.open(path, passages=13) as store:
        store.add_many({1: QUOTE, 2: text(2)})
        sql(path, damage)
        assert problem in store.check()[0]
        store.check(repair=True)
        assert store.check() == []
        assert store.passages(QUOTE)[0].key == 1


def test_a_document_whose_text_is_damaged_can_be_replaced(path):
    with lshdb.open(path, passages=13) as store:
        store.add_many({1: text(1), 2: text(2)})
        sql(path, "UPDATE documents SET content = iif(key = 1, CAST(x'ff' AS TEXT), NULL)")
        store.check(repair=True)
        store.add(1, QUOTE)
        store.remove(2)
        assert store.check() == []


@pytest.mark.parametrize("call", ["add", "add_if_new"])
@pytest.mark.slow
def test_long_texts_are_merged_by_their_rows(path, call, monkeypatch):
    monkeypatch.setattr(bucket_merge, "SMALL_STORE", 2_000)
    monkeypatch.setattr(bucket_merge, "STEP", 100)
    with lshdb.open(path, passages=13, durability="normal") as store:
        for number in range(90):
            getattr(store, call)(number, text(number, 4_000))
        assert store.check() == []
    ((recent, every),) = sql(
        path, "SELECT (SELECT count(*) FROM recent_anchors), count(*) FROM anchors"
    )
    assert 0 < recent < every / 3


def test_export_and_merge_carry_the_index(cli, path):
    with lshdb.open(path, passages=9, threshold=0.6) as store:
        store.add(1, QUOTE)
    cli("export", path, "-o", "all.jsonl")
    cli("add", "copy.db", "all.jsonl")
    cli("add", "other.db", "all.jsonl", "--passages", 15)
    cli("merge", "merged.db", path)
    for name, length in {"copy.db": 9, "merged.db": 9, "other.db": 15}.items():
        (stats,) = json_lines(cli("stats", name, "--json").stdout)
        assert (stats["passages"], stats["threshold"]) == (length, 0.6)
        assert "warning" not in (done := cli("passages", name, QUOTE)).stderr
        assert done.stdout.startswith("1: 20 words")


def test_a_store_of_format_1_is_searched_read_only_and_can_gain_the_index():
    copy = shutil.copy(FROZEN / "format-1/text.db", "s.db")
    with lshdb.open(copy, readonly=True) as store:
        first = next(store.documents())
        scanned = store.passages(first.content)
        assert next(store.filter([("x", first.content)], passages=13)).duplicate_of == first.key
    with lshdb.open(copy) as store:
        store.retune(passages=13)
        assert store.passages(first.content) == scanned != []
