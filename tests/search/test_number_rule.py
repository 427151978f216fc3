"""The number rule in every search, against brute force, in cold and in hot buckets."""

import random
from functools import cache
from itertools import combinations

import pytest
from pytest import approx
from support import components, jaccard, numbers_agree, shingles, trigrams

import lshdb
from lshdb.search import verify

SPACES = {
    "text": (lshdb.Text(match_numbers=True), shingles),
    "records": (lshdb.Records(), trigrams),
}
THRESHOLD = 0.7


def words(seed, count):
    rng = random.Random(seed)
    return " ".join("".join(rng.choices("abcdefghijklmnop", k=6)) for _ in range(count))


def bills(count, templates, numbers):
    """Sets of up to four numbers, so that equal, nested, conflicting and empty sets all occur.

    Most bills also have the template's own number.
    """
    rng = random.Random(count)
    sizes = rng.choices(range(5), [0.1, 1, 4, 4, 1], k=count)
    chosen = [map(str, rng.sample(range(numbers), size)) for size in sizes]
    return [
        f"{words(rng.randrange(templates), 30)} {' '.join(own)}{' 500' * (rng.random() < 0.8)}"
        for own in chosen
    ]


class Truth:
    def __init__(self, name, texts):
        self.space, features = SPACES[name]
        self.texts, self.keys = texts, list(range(len(texts)))
        sets = list(map(features, texts))
        scores = {(a, b): jaccard(sets[a], sets[b]) for a, b in combinations(self.keys, 2)}
        near = {pair: score for pair, score in scores.items() if score >= THRESHOLD}
        self.pairs = {(a, b): s for (a, b), s in near.items() if numbers_agree(texts[a], texts[b])}
        assert 20 < len(self.pairs) < len(near) / 2

    def matches(self, key, among):
        scored = ((other, self.pairs.get((min(key, other), max(key, other)))) for other in among)
        return sorted([pair for pair in scored if pair[1]], key=lambda pair: -round(pair[1], 11))

    def best(self, key, among):
        return next((other for other, _ in self.matches(key, among)), None)

    def verdicts(self):
        kept, found = [], []
        for key in self.keys:
            found.append(self.best(key, kept))
            kept += [key] * (found[-1] is None)
        return found

    def open(self, keys=()):
        store = lshdb.open(":memory:", self.space, threshold=THRESHOLD, recall=1 - 1e-7)
        store.add_many((key, self.texts[key]) for key in keys)
        return store


@cache
def truth_for(name, is_hot):
    return Truth(name, bills(260, 2, 40) if is_hot else bills(160, 40, 7))


@pytest.fixture(params=["text-hot", "records-cold", "text-cold", "records-hot"])
def truth(request):
    name, kind = request.param.split("-")
    return truth_for(name, kind == "hot")


def as_dict(pairs):
    return {(a, b): score for a, b, score in pairs}


@pytest.mark.mostly_slow(quick=1)
def test_pairs_clusters_and_refresh(truth):
    with truth.open(truth.keys[:200]) as store:
        store.refresh()
        store.add_many(enumerate(truth.texts))
        store.refresh()
        assert as_dict(store.pairs()) == approx(truth.pairs)
        assert as_dict(store.sql("SELECT a, b, score FROM pairs")) == approx(truth.pairs)
        assert list(store.clusters()) == components(truth.keys, truth.pairs)
        stars = list(store.clusters(linkage="star"))
        assert all((first, key) in truth.pairs for first, *rest in stars for key in rest)
        centres = set(truth.keys).difference(*(star[1:] for star in stars))
        assert not any(a in centres and b in centres for a, b in truth.pairs)
        assert store.evaluate().recall == 1
        assert store.check() == []


@pytest.mark.parametrize("size", [90, 1, 999])
@pytest.mark.mostly_slow(quick=1)
def test_dedupe(truth, size):
    items, found = list(enumerate(truth.texts)), []
    with truth.open() as store:
        for start in range(0, len(items), size):
            part = items[start : start + size]
            found += store.dedupe(part) if size > 1 else [store.add_if_new(*part[0])]
    assert [verdict.duplicate_of for verdict in found] == truth.verdicts()


@pytest.mark.mostly_slow(quick=1)
def test_queries_filter_and_join(truth):
    ours, theirs = truth.keys[:80], truth.keys[80:]
    asked = [truth.texts[key] for key in theirs]
    with truth.open(ours) as store, truth.open(theirs) as other:
        found = store.query_many(asked)
        assert [[m.key for m in ms] for ms in found] == [
            [match for match, _ in truth.matches(key, ours)] for key in theirs
        ]
        for text, matches in zip(asked[:20], found, strict=False):
            assert store.query(text) == store.query(text, exact=True) == matches
            assert store.query(text, limit=1) == matches[:1]
        flagged = [verdict.duplicate_of for verdict in store.filter(enumerate(asked))]
        assert flagged == [truth.best(key, ours) for key in theirs]
        between = {(a, b): score for (a, b), score in truth.pairs.items() if a < 80 <= b}
        assert as_dict(store.join(other)) == approx(between)


@pytest.mark.mostly_slow(quick=1)
def test_a_merge_with_dedupe(truth):
    with truth.open() as store, truth.open(truth.keys) as other:
        store.merge(other, dedupe=True)
        assert list(store) == [key for key, v in enumerate(truth.verdicts()) if v is None]


@pytest.mark.slow
def test_shards(truth, tmp_path):
    import dask.bag

    from lshdb import distributed

    bag, how = dask.bag.from_sequence(enumerate(truth.texts), npartitions=3), {"client": "sync"}
    settings = {"space": truth.space, "threshold": THRESHOLD, "recall": 1 - 1e-7}
    distributed.build(bag, tmp_path / "shards", **settings, **how)
    assert as_dict(distributed.pairs(tmp_path / "shards", **how)) == approx(truth.pairs)
    clusters = list(distributed.clusters(tmp_path / "shards", **how))
    assert clusters == components(truth.keys, truth.pairs)


@pytest.mark.parametrize(
    ("a", "b", "agree"),
    [
        ("page 3 of 7", "of 7", True),
        ("page 3", "page 4", False),
        ("", "page 4", True),
        ("007 and 0", "7 and 000", True),
        ("10", "100", False),
        ("1.50", "50.1", True),
        ("a12b", "a13b", False),
        ("２４１", "241 9", True),
        ("٢٤١", "0241 9", True),
        ("٢٤١", "٢٤٢", False),
        ("9" * 5_000, "9" * 5_001, False),
    ],
    ids=range(11),
)
def test_what_a_number_is(a, b, agree):
    for space in lshdb.Text(match_numbers=True), lshdb.Records():
        with lshdb.open(":memory:", space) as store:
            store.add("a", f"{words(0, 60)} {a}")
            assert bool(store.query(f"{words(0, 60)} {b}")) == agree
            assert store.compare(store.get("a").content, f"{words(0, 60)} {b}") > 0.8


def test_equal_features_with_other_numbers_are_not_identical(cli):
    items = {"a": "room 1111", "b": "room 11111", "c": "Room 1111"}
    with lshdb.open("s.db", lshdb.Records()) as store:
        store.add_many(items)
        assert store.compare(items["a"], items["b"]) == 1
        assert list(store.exact_groups()) == list(store.clusters()) == [["a", "c"]]
        assert [pair[:2] for pair in store.pairs()] == [("a", "c")]
    with lshdb.open(":memory:", lshdb.Records()) as store:
        assert [verdict.duplicate_of for verdict in store.dedupe(items)] == [None, None, "a"]


def test_numbers_in_ignored_text_do_not_count():
    footer = "Call our help line on 555 0100"
    with lshdb.open(":memory:", lshdb.Text(ignore=[footer], match_numbers=True)) as store:
        store.add("a", f"{words(0, 60)}\n{footer}")
        assert store.query(f"{words(0, 60)} page 3")


def test_a_date_in_a_common_passage_still_tells_bills_apart():
    texts = [
        f"{words(customer, 40)} Bill for month {month}. Please pay this within thirty days"
        for customer in range(20)
        for month in range(3)
    ]
    common = lshdb.common_passages(texts, 0.2)
    assert any("month 2" in passage for passage in common)
    space = lshdb.Text(ignore=common, strict_ignore=True, match_numbers=True)
    assert lshdb.drop_duplicates(texts + texts[:1], space=space) == texts


def test_nearest_ranks_by_score_alone():
    with lshdb.open(":memory:", lshdb.Records()) as store:
        store.add_many({1: "Trust Series 241", 2: "Trust", 3: "Other"})
        assert store.query("Trust Series 242") == []
        assert [match.key for match in store.nearest("Trust Series 242", 1)] == [1]
        assert [match.key for match in store.nearest("Trust Series 242")] == [1, 2, 3]


def test_turning_the_rule_on_lets_dropped_bills_come_back():
    items = {n: f"{words(0, 60)} invoice {n}" for n in range(3)}
    with lshdb.open(":memory:") as store:
        store.dedupe(items)
        assert list(store) == [0]
        store.retune(space=lshdb.Text(match_numbers=True))
        store.dedupe(items)
        assert list(store) == [0, 1, 2]


def test_the_rule_needs_the_content(cli):
    with pytest.raises(lshdb.InvalidValue, match="match_numbers=False"):
        lshdb.open(":memory:", lshdb.Records(), keep_content=False)
    assert repr(lshdb.Text()) == "Text(unit='word', size=3, casefold=True, weighted=False)"
    assert repr(lshdb.Text(match_numbers=True)).endswith(", match_numbers=True)")


def test_bills_of_one_template_are_not_compared_pair_by_pair(monkeypatch):
    scored, scores_of = [], verify.scores_of
    monkeypatch.setattr(verify, "scores_of", lambda *a: scored.append(len(a[3])) or scores_of(*a))
    form = words(0, 40)
    items = [(n, f"{form} {1_000 + n} {n % 7}{' 50' * (n % 2)}") for n in range(600)]
    with lshdb.open(":memory:", lshdb.Text(match_numbers=True)) as store:
        store.dedupe(items[:300])
        store.dedupe(items[300:])
        assert (len(store), list(store.pairs()), list(store.clusters())) == (600, [], [])
    assert sum(scored) < 600
