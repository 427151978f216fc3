import json
from pathlib import Path

import pytest
from models import MODELS
from support import corpus, edit, row_counts, sql, text

import lshdb
from lshdb.write import document_rows

EVERYTHING = "SELECT id, key, digest, meta, content, signature FROM documents JOIN signatures"
EVERYTHING += " ON doc_id = id"


@pytest.fixture
def other():
    with lshdb.open("other.db") as opened:
        yield opened


@pytest.mark.parametrize("keep_content", [True, False])
@pytest.mark.parametrize("name", MODELS)
@pytest.mark.mostly_slow(quick=2)
def test_merged_halves_are_the_whole_and_nothing_is_hashed_again(name, keep_content, monkeypatch):
    model, items = MODELS[name], MODELS[name].items(60)
    whole, first, second = (
        model.open(":memory:", keep_content=keep_content or model.needs_content) for _ in range(3)
    )
    for store, share in ((whole, items), (first, items[:30]), (second, items[30:])):
        store.add_many((key, content, {"n": key}) for key, content in share)
    with monkeypatch.context() as patch:
        patch.setattr(document_rows, "_BATCH_DOCUMENTS", 7)
        patch.setattr(type(model.space.family(1, 1, 1.0)), "signatures", None)
        assert first.merge(second) == (30, 0, 0, 0)
        assert first.merge(second) == (0, 0, 30, 0)
    assert first.sql(EVERYTHING) == whole.sql(EVERYTHING)
    assert first.get(59).added_at == second.get(59).added_at
    assert sorted(first.pairs()) == sorted(whole.pairs()) != []
    assert first.check() == []


@pytest.mark.parametrize("dedupe", [False, True])
@pytest.mark.parametrize("theirs", [(text(2), {"a": 1, "b": 2}), (text(1), {"a": 0})])
def test_conflicts(store, other, theirs, dedupe):
    ours = text(1), {"a": 1, "b": 2}
    store.add_many([("k", *ours), ("same", text(3), {"a": 1, "b": 2})])
    other.add_many([("empty", ""), ("same", text(3), {"b": 2, "a": 1}), ("k", *theirs)])
    with pytest.raises(lshdb.InvalidValue, match=r"'k'.*on_conflict"):
        store.merge(other, dedupe=dedupe)
    assert list(store) == ["k", "same"]
    assert store.merge(other, on_conflict="keep", dedupe=dedupe) == (1, 0, 2, 0)
    assert store.get("k")[1:3] == ours
    assert store.merge(other, on_conflict="replace", dedupe=dedupe) == (0, 1, 2, 0)
    assert store.get("k")[1:3] == theirs
    assert store.check() == []


def test_a_late_conflict_is_refused_before_the_first_batch(store, other, monkeypatch):
    monkeypatch.setattr(document_rows, "_BATCH_DOCUMENTS", 5)
    store.add("d29", "other words")
    other.add_many(corpus(30))
    with pytest.raises(lshdb.InvalidValue):
        store.merge(other)
    assert len(store) == 1


@pytest.mark.parametrize("keep_content", [True, False])
def test_with_dedupe_it_is_dedupe_of_the_others_documents(keep_content):
    items = corpus(400)
    merged, source, direct = (lshdb.open(":memory:", keep_content=keep_content) for _ in range(3))
    source.add_many(items[100:])
    for store in (merged, direct):
        store.add_many(items[:100])
    dropped = sum(verdict.duplicate_of is not None for verdict in direct.dedupe(items[100:]))
    assert dropped > 30
    assert merged.merge(source, dedupe=True) == (300 - dropped, 0, 0, dropped)
    assert merged.merge(source, dedupe=True) == (0, 0, 300 - dropped, dropped)
    for statement in (EVERYTHING, "SELECT * FROM duplicates"):
        assert merged.sql(statement) == direct.sql(statement)


def test_the_others_verdicts_come_along_where_they_still_hold(store, other):
    items = [(f"{n}{copy}", edit(text(n), copy)) for n in range(3) for copy in "ab"]
    before = other.dedupe(items)
    assert [verdict.duplicate_of for verdict in before[1::2]] == ["0a", "1a", "2a"]
    store.add_many({"1a": text("else"), "2b": text("more")})
    store.merge(other, on_conflict="keep")
    assert store.sql("SELECT key, duplicate_of FROM duplicates") == [("0b", "0a")]
    assert store.add_if_new(*items[1]) == before[1]._replace(seen=True)


def test_the_verdict_on_a_dropped_edit_comes_along_with_its_key(store, other):
    other.dedupe({"a": text(1), "b": text(2)})
    verdict = other.add_if_new("a", edit(text(2), 0))
    store.merge(other)
    assert store.add_if_new("a", edit(text(2), 0)) == verdict._replace(seen=True)


def verdicts(store):
    return store.sql("SELECT key, duplicate_of FROM duplicates WHERE NOT stale ORDER BY key")


def test_every_page_of_verdicts_comes_along(store, other, monkeypatch):
    monkeypatch.setattr("lshdb.storage.tables.verdicts._PAGE_ROWS", 3)
    other.dedupe([("a", text(1)), *((key, edit(text(1), n)) for key in (1, "b") for n in range(4))])
    store.merge(other)
    assert verdicts(store) == [(1, "a")] * 4 + [("b", "a")] * 4


def test_a_verdict_under_this_stores_threshold_stays_behind(other):
    other.dedupe({"a": text(1), "near": edit(text(1), 0), "same": text(1)})
    banding = {"bands": other.stats().bands, "rows": other.stats().rows}
    with lshdb.open(":memory:", threshold=0.99, **banding) as strict:
        strict.merge(other)
        assert verdicts(strict) == [("same", "a")]


def test_a_stale_verdict_stays_behind_and_one_here_gives_way_to_a_standing_one(store, other):
    items = {"a": text(1), "b": edit(text(1), 0)}
    other.dedupe(items)
    for threshold in (0.99, 0.8):
        other.retune(threshold=threshold)
    store.merge(other)
    assert store.sql("SELECT * FROM duplicates") == []
    store.dedupe(items)
    other.merge(store)
    assert verdicts(other) == [("b", "a")]


def test_a_verdict_that_stands_here_is_not_overruled(store, other):
    store.dedupe({"ours": text(1), "copy": text(1)})
    other.dedupe({"theirs": text(1), "copy": text(1)})
    store.merge(other)
    assert verdicts(store) == [("copy", "ours")]


def test_a_retune_in_the_middle_stops_it(store, other):
    other.add_many(corpus(20))
    with pytest.raises(lshdb.SettingsMismatch, match="seed"):
        store.merge(other, on_conflict="keep", progress=lambda *_: store.retune(seed=2))
    assert store.check() == []


def test_bulky_replacements_that_wait_for_one_another_all_get_their_turn(store, other):
    """Each c takes the content of an a, which takes that of a b; the a's fill several pages."""
    pad, count = {"pad": "x" * 3_000_000}, 3
    for n in range(count):
        store.add_many({f"a{n}": text(f"old {n}"), f"b{n}": text(n), f"c{n}": text(f"mid {n}")})
    theirs = [(f"a{n}", text(n), pad) for n in range(count)]
    theirs += [(f"b{n}", text(f"new {n}"), None) for n in range(count)]
    theirs = [(f"c{n}", text(f"old {n}"), None) for n in range(count)] + theirs
    other.add_many(theirs)
    assert store.merge(other, on_conflict="replace", dedupe=True) == (0, 3 * count, 0, 0)
    assert sorted(d[:2] for d in store.documents()) == sorted(item[:2] for item in theirs)


@pytest.mark.parametrize("batch", [4, 100_000])
def test_replacements_come_first_so_that_no_document_is_lost(store, other, batch, monkeypatch):
    monkeypatch.setattr(document_rows, "_BATCH_DOCUMENTS", batch)
    store.add_many((n, text(n)) for n in range(6))
    theirs = [("new", edit(text(0), 0)), *((n, text(n + 1)) for n in range(6))]  # each moves up
    other.add_many(theirs)
    assert store.merge(other, on_conflict="replace", dedupe=True) == (1, 6, 0, 0)
    assert {document[:2] for document in store.documents()} == set(theirs)
    assert store.stats().duplicates == 0


@pytest.mark.parametrize(
    ("ours", "theirs"), [(1, True), (False, 0.0), ([{"deep": 1}], [{"deep": True}])]
)
def test_true_is_not_one_in_meta(store, other, ours, theirs):
    store.add("k", text(1), {"ok": ours})
    other.add("k", text(1), {"ok": theirs})
    with pytest.raises(lshdb.InvalidValue, match="on_conflict"):
        store.merge(other)
    assert [len(store.query(text(1), where={"ok": value})) for value in (ours, theirs)] == [1, 0]


@pytest.mark.parametrize(
    "settings",
    [{"seed": 2}, {"space": lshdb.Text(size=2)}, {"bands": 50}, {"keep_content": False}],
)
def test_other_hashes_are_refused_by_name_before_any_change(store, path, settings):
    with lshdb.open(":memory:", **settings) as other:
        other.add("k", text(1))
        with pytest.raises(lshdb.SettingsMismatch, match=f"{next(iter(settings))}="):
            store.merge(other)
    assert set(row_counts(path).values()) == {0}


def test_bad_arguments_a_damaged_source_and_the_store_itself(store, other):
    other.add("k", text(1))
    for source, options in (
        ("other.db", {}),
        (other, {"on_conflict": "x"}),
        (other, {"dedupe": 2}),
    ):
        with pytest.raises(lshdb.Error, match="must be"):
            store.merge(source, **options)
    assert other.merge(other) == (0, 0, 1, 0)
    sql("other.db", "DELETE FROM signatures")
    with pytest.raises(lshdb.BadStore, match="repair"):
        store.merge(other)


def test_the_command(cli):
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        with lshdb.open(f"{name}.db", threshold=0.6, seed=seed) as store:
            store.add_many({name: text(name), f"{name}2": text(0)})
    for wrong, words in (("c.db", "seed=2"), ("typo.db", "no store")):
        (line,) = cli("merge", "all.db", "a.db", wrong, code=1).stderr.splitlines()
        assert words in line and wrong in line
        assert not Path("all.db").exists()
    counts = json.loads(cli("merge", "all.db", "a.db", "b.db", "--dedupe", "--json").stdout)
    assert counts == {"added": 3, "replaced": 0, "skipped": 0, "duplicates": 1, "documents": 3}
    assert lshdb.open("all.db").threshold == 0.6
    assert "seed=" in cli("merge", "all.db", "c.db", code=1).stderr


@pytest.mark.parametrize("as_an_edit", [False, True])
@pytest.mark.parametrize("holder", ["week", "mon"])
def test_nothing_stays_dropped_for_a_content_that_a_later_source_replaces(cli, holder, as_an_edit):
    stores = {"week": {"b": text(3)} if as_an_edit else {}, "mon": {}, "tue": {"a": text(2)}}
    stores[holder]["a"] = text(1)
    stores["mon"]["b"] = edit(text(1), 0)
    for name, items in stores.items():
        with lshdb.open(name) as store:
            store.add_many(items)
    counts = json.loads(cli("merge", *stores, "--dedupe", "--on-conflict=replace", "--json").stdout)
    # An edit comes before what is new, so with both it is mon's "a" that is dropped.
    assert (counts["documents"], counts["duplicates"]) == (2, as_an_edit and holder == "mon")
    assert sql("week", "SELECT key, content FROM documents ORDER BY key") == [
        ("a", text(2)),
        ("b", edit(text(1), 0)),
    ]


@pytest.mark.parametrize("command", ["merge", "join"])
def test_a_hard_link_to_the_store_is_the_store(cli, path, command):
    with lshdb.open(path) as store:
        store.add("a", text(1))
        Path("link.db").hardlink_to(path)
        assert cli(command, path, "link.db", "--json").stdout == (
            cli(command, path, path, "--json").stdout
        )
    assert list(Path().glob("link.db-*")) == []
