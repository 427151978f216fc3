"""A store with scopes answers as a store for each scope would."""

import random
import uuid
from itertools import chain
from pathlib import Path

import numpy as np
import pytest
from models import MODELS
from support import corpus, edit, json_lines, row_counts, sql, text, write_jsonl

import lshdb
from lshdb import scopes

TENANTS = "a", "7", 7, True


def with_tenants(items, seed=0):
    rng = random.Random(seed)
    return [(key, content, {"tenant": rng.choice(TENANTS)}) for key, content in items]


def of(tenant, items):
    return [item for item in items if repr(item[2]["tenant"]) == repr(tenant)]


def unordered(groups):
    return sorted(groups, key=repr)


@pytest.fixture(params=["apart", "sharing every bucket"])
def tags(request, monkeypatch):
    """A bucket has only the low 47 bits of a tag."""
    if request.param != "apart":
        real = scopes.tag_of
        monkeypatch.setattr(scopes, "tag_of", lambda value: real(value) >> 47 << 47)


CASES = [(name, {}) for name in MODELS] + [("text", {"keep_content": False})]


@pytest.mark.parametrize(("name", "options"), CASES)
@pytest.mark.mostly_slow(quick=1)
def test_every_call_answers_as_each_scopes_own_store_would(name, options, tags, path):
    model, items = MODELS[name], with_tenants(MODELS[name].items(160))
    own = [model.open(":memory:", **options) for _ in TENANTS]
    for tenant, alone in zip(TENANTS, own, strict=True):
        alone.add_many(of(tenant, items))
    store = model.open(path, scope="tenant", **options)
    store.add_many(items)

    def everyones(ask):
        return unordered(chain.from_iterable(map(ask, own)))

    asks = [lambda s: s.pairs(), lambda s: s.clusters(), lambda s: s.exact_groups()]
    asks += [lambda s: s.clusters(linkage="star"), lambda s: s.join(s)]
    for ask in asks:
        assert unordered(ask(store)) == everyones(ask) != []
    tenant_of = {key: repr(meta["tenant"]) for key, _, meta in items}
    assert all(tenant_of[a] == tenant_of[b] for a, b, _ in store.candidate_pairs())
    assert store.evaluate().matches == 2 * len(everyones(lambda s: s.pairs()))
    contents = [content for _, content, _ in items[:20]]
    for tenant, alone in zip(TENANTS, own, strict=True):
        where = {"tenant": tenant}
        for exact in (False, True):
            assert store.query_many(contents, where=where, exact=exact) == alone.query_many(
                contents
            )
        for content in contents[:5]:
            assert store.query(content, where=where) == alone.query(content)
            assert store.nearest(content, 3, where=where) == alone.nearest(content, 3)
            assert store.candidates(content, where=where) == alone.candidates(content)
        for key in list(alone)[:5]:
            assert store.similar_to(key) == alone.similar_to(key)
            assert store.nearest_to(key, 3) == alone.nearest_to(key, 3)
    asked = with_tenants(model.items(160), seed=1)
    expected = (s.filter(of(tenant, asked)) for tenant, s in zip(TENANTS, own, strict=True))
    assert list(store.filter(asked)) == sorted(chain.from_iterable(expected))
    assert store.check() == []
    store.remove_many(range(0, 160, 3))
    assert store.check() == []


@pytest.mark.parametrize(("name", "options"), CASES)
@pytest.mark.mostly_slow(quick=1)
def test_each_scope_keeps_one_copy_by_every_route(name, options, tags):
    model, items = MODELS[name], with_tenants(MODELS[name].items(120))
    expected = (model.open(":memory:", **options).dedupe(of(tenant, items)) for tenant in TENANTS)
    expected = sorted(chain.from_iterable(expected))
    whole, cut, single, source, merged = (
        model.open(":memory:", scope="tenant", **options) for _ in range(5)
    )
    assert whole.dedupe(items) == expected
    assert cut.dedupe(items[:50]) + cut.dedupe(items[50:], workers=2) == expected
    assert [single.add_if_new(*item) for item in items] == expected
    source.add_many(items)
    merged.merge(source, dedupe=True)
    assert list(merged) == list(whole)
    assert single.check() == merged.check() == []


@pytest.mark.slow
def test_a_hot_bucket_that_every_tenant_has_is_searched_within_each(tags):
    copies = with_tenants((n, edit(text(0, 200), n)) for n in range(400))
    store = lshdb.open(":memory:", scope="tenant")
    store.add_many(copies)
    groups = unordered([key for key, *_ in of(tenant, copies)] for tenant in TENANTS)
    assert unordered(store.clusters()) == unordered(store.clusters(linkage="star")) == groups
    assert len(list(store.pairs())) == sum(len(g) * (len(g) - 1) // 2 for g in groups)
    kept = lshdb.open(":memory:", scope="tenant")
    kept.dedupe(copies[:200]), kept.dedupe(copies[200:])
    assert list(kept) == sorted(group[0] for group in groups)


@pytest.mark.parametrize("indexed", [0, 8])
def test_passages_are_shared_within_a_scope_only(indexed, tags):
    store = lshdb.open(":memory:", scope="tenant", passages=indexed)
    store.add_many((n, f"{text(n)} {text('q', 9)}", {"tenant": "aab"[n]}) for n in range(3))
    quoting = f"{text('q', 9)} {text(9)}"
    assert [o.key for o in store.passages(quoting, min_words=8, where={"tenant": "b"})] == [2]
    assert [o.key for o in store.passages_of(0, min_words=8)] == [1]
    verdicts = store.filter(((t, quoting, {"tenant": t}) for t in "abc"), passages=8)
    assert [verdict.duplicate_of for verdict in verdicts] == [0, 2, None]
    store.update_meta(0, {"tenant": "b"})
    assert [o.key for o in store.passages_of(0, min_words=8)] == [2]
    assert store.check() == []


@pytest.mark.parametrize("name", ["text", "points"])
def test_tenants_that_hold_one_content_share_no_bucket(name, path):
    content = MODELS[name].items(1)[0][1]
    with MODELS[name].open(path, scope="tenant") as store:
        store.add_many((n, content, {"tenant": n}) for n in range(300))
        assert sql(path, "SELECT max(size) FROM bucket_sizes") == [(1,)]
        if name == "points":
            assert store.within([-9] * 3, [9] * 3, where={"tenant": 5}) == [5]


def test_trees_of_many_scopes_grow_and_shrink_together():
    points = np.random.default_rng(0).random((3_000, 2), np.float32)
    store = lshdb.open(":memory:", lshdb.Points(2), scope="t")
    for part in np.array_split(points[:, 0].argsort(), 6):
        store.add_many((n, points[n], {"t": n % 7 % 3}) for n in part)
    store.remove_where({"t": 1})
    inside = np.flatnonzero((points <= 0.3).all(axis=1) & (np.arange(3_000) % 7 % 3 == 2))
    assert sorted(store.within([0, 0], [0.3, 0.3], where={"t": 2})) == inside.tolist()
    assert store.check() == []


def test_a_document_and_a_search_must_name_their_scope(path):
    store = lshdb.open(path, scope="tenant")
    for meta in (None, {"other": 1}, {"tenant": None}, {"tenant": float("nan")}):
        with pytest.raises(lshdb.InvalidValue, match=r"key 2: .*'tenant'"):
            store.add_many([(1, "a", {"tenant": 1}), (2, "b", meta)])
        with pytest.raises(lshdb.InvalidValue, match="'tenant'"):
            store.add_if_new(2, "b", meta)
    assert list(store) == [1]
    searches = store.query, store.nearest, store.candidates, store.passages, store.query_many
    for search in searches:
        for where in (None, {"other": 1}, lambda meta: True, {"tenant": lambda value: True}):
            with pytest.raises(lshdb.InvalidValue, match=r"where=\{'tenant'"):
                search(["a"] if search == store.query_many else "a", where=where)
    with pytest.raises(lshdb.InvalidValue, match="'tenant'"):
        store.update_meta(1, {"tenant": None})
    with pytest.raises(lshdb.SettingsMismatch, match="scope"):
        lshdb.open(path, scope="year")


def test_a_scope_is_equal_as_where_has_it():
    store, name = lshdb.open(":memory:", scope="s"), uuid.uuid4()
    values = [
        1,
        1.0,
        {"a": 1, "b": [2]},
        {"b": (2.0,), "a": np.int8(1)},
        name,
        str(name),
        "1",
        True,
    ]
    verdicts = store.dedupe((n, text(1), {"s": value}) for n, value in enumerate(values))
    assert [v.duplicate_of for v in verdicts] == [None, 0, None, 2, None, 4, None, None]


def test_one_key_and_text_from_two_tenants_gives_away_no_verdict(store):
    store.retune(scope="tenant")
    store.dedupe([("secret", text(1), {"tenant": "a"}), ("k", text(1), {"tenant": "a"})])
    assert store.add_if_new("k", text(1), {"tenant": "b"}) == ("k", None, None, False)
    with pytest.raises(lshdb.InvalidValue, match="stored already"):
        store.add_if_new("k", text(1), {"tenant": "c"}, on_conflict="error")


@pytest.mark.parametrize("name", ["text", "points"])
def test_removing_a_tenant_leaves_nothing_of_it(name, path):
    model, options = MODELS[name], {"scope": "t", "passages": 8 * (name == "text")}
    theirs = [(f"gone-{key}", content, {"t": "gone"}) for key, content in model.items(80)]
    ours = [(key, content, {"t": "stays"}) for key, content in model.items(80)]
    with model.open(path, **options) as store, model.open("alone.db", **options) as alone:
        alone.dedupe(ours), store.dedupe(ours + theirs)
        store.dedupe([(theirs[0][0], model.items(1, 5)[0][1], {"t": "gone"})])
        store.add("gone-copy", theirs[2][1], {"t": "gone"})
        store.refresh()
        assert store.remove_where({"t": "gone"}) > 20
        store.compact()
    assert row_counts(path) == row_counts("alone.db")
    for table in ("anchors", "pairs", "clusters", "edits"):
        assert sql(path, f"SELECT * FROM {table}") == sql("alone.db", f"SELECT * FROM {table}")
    assert b"gone" not in path.read_bytes()


def test_retune_sets_and_clears_the_scope_or_changes_nothing(store, path):
    other = lshdb.open(path)
    store.add_many([(1, text(1), {"t": "a"}), (2, text(1), {"t": "b"}), (3, text(3))])
    assert store.add_if_new(4, text(1), {"t": "c"}).duplicate_of == 1
    with pytest.raises(lshdb.InvalidValue, match=r"key 3: .*'t'"):
        store.retune(scope="t")
    assert (store.scope, list(store.pairs())) == (None, [(1, 2, 1.0)])
    store.remove(3)
    store.retune(scope="t")
    store.retune(threshold=0.7)
    assert (other.scope, list(other.pairs()), store.stats().duplicates) == ("t", [], 0)
    assert other.add_if_new(4, text(1), {"t": "c"}).duplicate_of is None
    store.retune(scope="")
    assert [match.key for match in other.query(text(1))] == [1, 2, 4]
    assert store.check() == []


@pytest.mark.parametrize("keep_content", [True, False])
def test_a_document_moves_to_another_scope_by_its_meta(keep_content):
    store = lshdb.open(":memory:", scope="t", keep_content=keep_content)
    store.dedupe([(1, text(1), {"t": "a"}), (2, text(1), {"t": "b"}), (3, text(1), {"t": "a"})])
    before = store.get(1).added_at
    store.update_meta(1, {"t": "b"})
    assert (list(store.exact_groups()), list(store.pairs())) == ([[1, 2]], [(1, 2, 1.0)])
    assert (store.get(1).added_at, store.stats().duplicates, store.check()) == (before, 0, [])
    assert store.add_if_new(3, text(1), {"t": "a"}).duplicate_of is None


def test_check_finds_a_scope_that_plain_sql_has_changed(path):
    store = lshdb.open(path, scope="t")
    store.add_many((n, text(1), {"t": "a"}) for n in range(2))
    sql(path, """UPDATE documents SET meta = '{"t":"b"}' WHERE key = 1""")
    assert [match.key for match in store.query(text(1), where={"t": "a"})] == [0]
    assert "(1)" in store.check(repair=True)[0]
    assert [match.key for match in store.query(text(1), where={"t": "b"})] == [1]


def test_stores_with_other_scopes_are_neither_joined_nor_merged(store, caplog):
    scoped, as_text = (lshdb.open(":memory:", scope="year") for _ in range(2))
    for a, b in ((store, scoped), (scoped, store)):
        for call in (a.join, a.merge):
            with pytest.raises(lshdb.SettingsMismatch, match="scope"):
                call(b)
    scoped.add(1, text(1), {"year": 1999}), as_text.add(1, text(1), {"year": "1999"})
    assert list(scoped.join(as_text)) == []
    items = [(n, text(1), {"year": "1999"}) for n in range(2, 5)]
    list(scoped.filter(items)), scoped.dedupe(items), scoped.merge(as_text, on_conflict="keep")
    as_text.dedupe(items)
    assert caplog.text.count("a text never equals a number") == 4


def test_a_key_that_moves_leaves_no_trace_of_its_old_scope():
    items = [("k", text(n), {"t": "aabb"[n]}) for n in range(4)]
    for cut in range(4):
        store = lshdb.open(":memory:", scope="t")
        store.dedupe(items[:cut]), store.dedupe(items[cut:])
        assert store.sql("SELECT count(*) FROM superseded") == [(1,)]
        assert [v.seen for v in store.dedupe([items[2], items[1]])] == [True, False]


def test_shards_keep_their_scopes(tmp_path):
    import dask.bag

    from lshdb import distributed

    items, here = with_tenants(corpus(300)), {"client": "sync"}
    distributed.build(dask.bag.from_sequence(items, 100), tmp_path, scope="tenant", **here)
    store = lshdb.open(":memory:", scope="tenant")
    store.add_many(items)
    assert sorted(distributed.pairs(tmp_path, **here)) == sorted(store.pairs()) != []
    assert list(distributed.clusters(tmp_path, **here)) == list(store.clusters())
    _, content, where = items[0]
    found = distributed.query(tmp_path, content, where=where, **here)
    assert found == store.query(content, where=where)
    with pytest.raises(lshdb.InvalidValue, match="must name one"):
        distributed.query(tmp_path, content, **here)


def test_the_column_wins_over_the_meta_however_each_record_spells_it(cli):
    records = [{"Org": "x"}, {"org": "y", "meta": {"org": "x"}}]
    write_jsonl("in.jsonl", [{"text": text(1), **record} for record in records])
    assert "kept 2," in cli("dedupe", "s.db", "in.jsonl", "--scope", "org").stderr


def test_the_command_line_takes_the_scope_from_its_column(cli):
    write_jsonl("in.jsonl", [{"id": n, "text": text(1), "org": n % 2} for n in range(3)])
    verdicts = json_lines(cli("dedupe", "s.db", "in.jsonl", "--scope", "org", "--json").stdout)
    assert [verdict["duplicate_of"] for verdict in verdicts] == [None, None, "0"]
    write_jsonl("more.jsonl", [{"id": 5, "text": text(1), "meta": {"org": 1, "x": 2}}])
    assert (
        json_lines(cli("filter", "s.db", "more.jsonl", "--json").stdout)[0]["duplicate_of"] == "1"
    )
    assert "--where org=" in cli("query", "s.db", text(1), code=1).stderr
    assert "org:=1" in cli("query", "s.db", text(1), "--where", "org=1").stderr
    assert "1 match" in cli("query", "s.db", text(1), "--where", "org:=1").stderr
    write_jsonl("none.jsonl", [{"id": 6, "text": text(1)}])
    assert "no column 'org'" in cli("add", "s.db", "none.jsonl", code=1).stderr
    Path("odd.csv").write_text("id,text,org\n7,a,1\n8,b,\n")
    stopped = cli("filter", "s.db", "odd.csv", "--meta", "org", code=1).stderr
    assert ("never equals" in stopped, "line 3" in stopped) == (True, True)
    cli("export", "s.db", "-o", "all.csv"), cli("add", "copy.db", "all.csv")
    assert json_lines(cli("stats", "copy.db", "--json").stdout)[0]["scope"] == "org"
    cli("report", "copy.db")
    assert "No two stored documents match" in Path("report.html").read_text()
    assert "Removed 1" in cli("remove", "s.db", "--where", "org:=0").stderr
    cli("retune", "copy.db", "--scope", "")
    assert "1 pair" in cli("pairs", "copy.db").stderr
