import json
from itertools import combinations, islice

import pytest
from support import (
    all_pairs,
    components,
    corpus,
    edit,
    json_lines,
    plain_stars,
    shingles,
    sql,
    text,
)

import lshdb
from lshdb import Pair, Sets, Text
from lshdb.search import verify as links
from lshdb.search.candidates import hot_buckets
from lshdb.util import paging

ITEMS = [*corpus(500), ("empty", ""), ("blank", " ")]
SETS = {key: shingles(content) for key, content in ITEMS}
TRUTH = all_pairs(SETS, 0.8)


@pytest.fixture(params=["whole", "in small pages"])
def filled(request, path, monkeypatch):
    if request.param != "whole":
        monkeypatch.setattr(paging, "PAGE_BYTES", 10_000)
        monkeypatch.setattr(links, "_BLOCK", 500)
        monkeypatch.setattr(hot_buckets, "_BLOCK_BYTES", 20_000)
    with lshdb.open(path, bands=60, rows=2) as store:  # so sure that brute force must agree
        store.add_many(ITEMS)
        yield store


@pytest.mark.slow
def test_the_brute_force_twin_is_itself_right():
    pairs = {(a, b): (SETS[a], SETS[b]) for a, b in combinations(list(SETS)[:-2], 2)}
    scores = {pair: len(a & b) / len(a | b) for pair, (a, b) in pairs.items()}
    assert {pair: score for pair, score in scores.items() if score >= 0.8} == TRUTH


@pytest.mark.mostly_slow(quick=1)
def test_pairs_are_those_of_brute_force_each_once(filled):
    assert sorted(filled.pairs()) == sorted(Pair(*pair, score) for pair, score in TRUTH.items())
    assert {p[:2] for p in filled.pairs(threshold=0.9)} == all_pairs(SETS, 0.9).keys()


@pytest.mark.mostly_slow(quick=1)
def test_candidate_pairs_are_those_of_the_view(filled, path):
    found = {(a, b): score for a, b, score in filled.candidate_pairs()}
    assert sorted(found) == sorted(sql(path, "SELECT key_a, key_b FROM candidate_pairs"))
    assert max(abs(found[pair] - score) for pair, score in TRUTH.items()) < 0.15


def test_exact_groups_leave_out_empty_documents(filled):
    assert list(filled.exact_groups()) == components(SETS, all_pairs(SETS, 1.0))


def test_connected_clusters_are_the_components(filled):
    assert list(filled.clusters()) == components(SETS, TRUTH)


def test_stars_are_those_of_the_plain_twin(filled):
    originals = {frozenset(items): key for key, items in reversed(SETS.items())}
    copies = all_pairs(SETS, 1.0)
    stars = plain_stars([key for key in SETS if key in originals.values()], TRUTH)
    links = [(members[0], key) for members in stars for key in members]
    found = list(filled.clusters(linkage="star"))
    assert found == components(SETS, [*links, *copies])
    assert all((first, key) in TRUTH for first, *rest in found for key in rest)


@pytest.mark.mostly_slow(quick=1)
def test_removing_while_iterating_loses_no_pair_among_the_rest(filled):
    seen = set()
    for a, b, _ in filled.pairs():
        seen.add((a, b))
        if len(seen) % 5 == 0:
            filled.remove_many([a])
    assert {(a, b) for a, b in TRUTH if a in filled and b in filled} <= seen <= TRUTH.keys()


def test_a_chain_is_one_component_and_not_one_star():
    with lshdb.open(":memory:", Sets(), threshold=0.6) as store:
        store.add_many({"A": range(10), "B": range(2, 12), "C": range(4, 14)})
        assert list(store.clusters()) == [["A", "B", "C"]]
        assert list(store.clusters(linkage="star")) == [["A", "B"]]


@pytest.mark.parametrize("changes", [0, 1])
@pytest.mark.slow
def test_a_hot_bucket_of_copies_costs_linear_work(changes, monkeypatch):
    compared = []
    for name in ("paired", "cross"):
        scores = getattr(Text, name)
        counting = lambda *a, f=scores: [s := f(*a), compared.append(s.size)][0]  # noqa: E731
        monkeypatch.setattr(Text, name, counting)
    count = 6_000
    alike = [(n, edit(text(0), n, changes)) for n in range(count)]
    with lshdb.open(":memory:") as store, lshdb.open(":memory:") as kept:
        store.add_many(alike)
        assert list(store.clusters()) == [list(range(count))]
        assert sum(map(len, store.clusters(linkage="star"))) >= 0.99 * count
        kept.dedupe(alike)
        assert len(kept) < 10
        assert sum(compared) < 40 * count
        assert len(set(islice(store.pairs(), 1_000))) == 1_000


@pytest.mark.parametrize("call", ["pairs", "clusters", "join"])
def test_a_looser_threshold_is_refused_at_once_and_names_retune(store, call):
    with pytest.raises(lshdb.SettingsMismatch, match="retune"):
        getattr(store, call)(*[store] * (call == "join"), threshold=0.5)


def test_an_empty_store_has_no_answers(store):
    answers = store.pairs(), store.clusters(), store.exact_groups(), store.join(store)
    assert [list(answer) for answer in answers] == [[]] * 4


@pytest.mark.parametrize("theirs", [{"bands": 60, "rows": 2}, {"threshold": 0.95, "seed": 9}])
def test_join_gives_real_keys_and_changes_neither_store(theirs, tmp_path):
    with lshdb.open("a.db", bands=60, rows=2) as a, lshdb.open("b.db", **theirs) as b:
        a.add_many(ITEMS[:300])
        b.add_many(ITEMS[300:])
    before = [(tmp_path / name).read_bytes() for name in ("a.db", "b.db")]
    with lshdb.open("a.db") as a, lshdb.open("b.db") as b:
        expected = [Pair(x, y, score) for (x, y), score in TRUTH.items() if x in a and y in b]
        assert sorted(a.join(b)) == sorted(expected) != []
        greedy = []
        for pair in sorted(expected, key=lambda p: (-p.score, int(p.a[1:]), int(p.b[1:]))):
            if not any(pair.a == taken.a or pair.b == taken.b for taken in greedy):
                greedy.append(pair)
        assert list(a.join(b, one_to_one=True)) == greedy
    assert [(tmp_path / name).read_bytes() for name in ("a.db", "b.db")] == before


def test_join_refuses_what_it_cannot_compare(store):
    with pytest.raises(lshdb.SettingsMismatch, match="size=2"):
        store.join(lshdb.open(":memory:", Text(size=2)))
    with lshdb.open(":memory:", keep_content=False) as bare:
        with pytest.raises(lshdb.SettingsMismatch, match="other way round"):
            store.join(bare)
        bare.add("a", text(1))
        store.add("b", text(1))
        assert list(bare.join(store)) == [Pair("a", "b", 1.0)]


def test_the_commands(cli, store, path):
    store.add_many({"a": text(1), "b": text(1), "c": edit(text(1), 0), "d": text(2)})
    assert json_lines(cli("pairs", path, "--json").stdout) == [p._asdict() for p in store.pairs()]
    assert "3 unverified" in cli("pairs", path, "--candidates").stderr
    assert json.loads(cli("clusters", path, "--json").stdout) == {"keys": ["a", "b", "c"]}
    assert cli("clusters", path, "--identical", "--csv").stdout.split() == [
        "cluster,key",
        "1,a",
        "1,b",
    ]
    assert len(json_lines(cli("join", path, path, "--one-to-one", "--json").stdout)) == 4
    top = json_lines(cli("query", path, "--key", "a", "--top", 3, "--json").stdout)
    assert [match["key"] for match in top] == ["b", "c", "d"]
