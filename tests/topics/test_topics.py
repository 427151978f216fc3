import os
import random
from collections import Counter
from itertools import combinations

import numpy as np
import pytest
from support import components, data, json_lines, near, python

import lshdb
from lshdb.distances import jaccard_cooccurrence
from lshdb.spaces.families.minhash import MinHash
from lshdb.spaces.features import Features
from lshdb.storage.rows import ValueRow
from lshdb.topics import TopicOptions, _topics_of, linking, mining
from lshdb.topics.vocabulary import Vocabulary


def options(**changes):
    defaults = dict(lshdb.Store.topics.__kwdefaults__)
    del defaults["progress"]
    return TopicOptions(**defaults | changes)


def planted(count=900, subjects=12, stem="t"):
    """Each text has words of one subject, among words of none."""
    rng = random.Random(0)
    for number in range(count):
        own = [f"{stem}{number % subjects}w{n}" for n in rng.choices(range(15), k=12)]
        noise = [f"noise{rng.randrange(3_000)}" for _ in range(20)]
        yield number, " ".join(["The", "everywhere", "1987", *own, *noise])


def test_the_coefficient():
    assert jaccard_cooccurrence({1, 2, 3}, [2, 3, 4], {3, 2, 5}) == 2 / 5
    assert jaccard_cooccurrence({"a": 2, "b": 1}, Counter("aaac"), {"a"}) == 1 / 5
    assert jaccard_cooccurrence([], []) == 0
    for bad in ((), ("text", {1}), ({"a": -1},)):
        with pytest.raises(lshdb.Error):
            jaccard_cooccurrence(*bad)


def overlapping(count, heaviest):
    rng = random.Random(count)
    return [
        {item: rng.randint(1, heaviest) for item in range(60) if rng.random() < 0.85}
        for _ in range(count)
    ]


def assert_all_collide_at_the_coefficient(signatures, bags):
    expected = jaccard_cooccurrence(*bags)
    assert 0.1 < expected < 0.7
    assert near((signatures == signatures[0]).all(axis=0).mean(), expected, signatures.shape[1])


@pytest.mark.parametrize("count", [3, 4])
@pytest.mark.parametrize(
    ("space", "kind", "heaviest"), [(lshdb.Sets(), set, 1), (lshdb.Bags(), dict, 4)]
)
def test_several_documents_all_collide_at_their_coefficient(space, kind, heaviest, count):
    bags = overlapping(count, heaviest)
    features = space.features([space.encode(kind(bag)) for bag in bags])
    assert_all_collide_at_the_coefficient(space.family(16_000, 1, 0.5).signatures(features), bags)


@pytest.mark.parametrize("count", [3, 4])
@pytest.mark.parametrize("heaviest", [1, 4])
def test_several_words_all_collide_at_their_coefficient_across_pages(count, heaviest):
    bags = overlapping(count, heaviest)
    texts = ["".join(f"w{n} " * bag.get(doc, 0) for n, bag in enumerate(bags)) for doc in range(60)]
    pages = [
        [ValueRow(0, 0, b"", text) for text in texts[start : start + 7]]
        for start in range(0, 60, 7)
    ]
    _, least = mining.minima(pages, Vocabulary(pages, options(max_share=1)), MinHash(16_000, 1))
    assert len(least) == count
    assert_all_collide_at_the_coefficient(least, bags)


def test_the_number_of_tables():
    assert options(tuple_size=2, cooccurrence=0.04).tables(10**6) == 432
    assert sum(mining.shares(options(tuple_size=3, cooccurrence=0.1), 0)) == 692


def test_word_sets_are_linked_as_by_brute_force():
    rng, sets = random.Random(0), []
    for _ in range(40):
        core = rng.sample(range(3_000), rng.choice([5, 12, 25]))
        for _ in range(6):
            extra = rng.sample(range(3_000), rng.randint(0, 2))
            sets.append({*core[rng.randint(0, 2) :], *extra})
    links = [
        (a, b)
        for a, b in combinations(range(len(sets)), 2)
        if len(sets[a] & sets[b]) / min(len(sets[a]), len(sets[b])) > 0.9
    ]
    values = np.array([word for words in sets for word in sorted(words)], np.uint64)
    features = Features(values, np.cumsum([0, *map(len, sets)]))
    found = [group.tolist() for group in linking.components(features, options())]
    assert found == [g for g in components(range(len(sets)), links) if len(g) >= 5] != []


@pytest.mark.parametrize(
    ("stem", "method"), [("t", {}), ("тема", {"tuple_size": 3, "cooccurrence": 0.1})]
)
@pytest.mark.slow
def test_planted_topics_are_recovered_with_their_documents(store, stem, method):
    store.add_many(planted(stem=stem))
    steps = []
    found = store.topics(**method, progress=lambda done, total: steps.append(done / total))
    assert (sorted(steps), steps[-1]) == (steps, 1)
    subjects = []
    for topic in found[:12]:
        (subject,) = {int(word.removeprefix(stem).split("w")[0]) for word in topic.words[:10]}
        assert [key % 12 for key in topic.keys] == [subject] * 3
        assert topic.size == len(topic.words)
        subjects.append(subject)
    assert sorted(subjects) == list(range(12))
    assert not {"the", "everywhere", "1987"} & {word for topic in found for word in topic.words}


def test_a_chain_of_subjects_is_split_and_one_large_subject_loses_its_rarest_words():
    left, right, rare = [*range(8)], [*range(10, 18)], [*range(20, 28)]

    def found(sets):
        features = Features(np.concatenate(sets).astype(np.uint64), np.cumsum([0, *map(len, sets)]))
        return [words.tolist() for words, _ in _topics_of(features, options(max_words=10))]

    assert found([left, right, left + rare, right + rare, rare] * 5) == [left, right]
    assert found([left + right] * 20) == [(left + right)[:10]]


def test_the_vocabulary_can_be_set():
    pages = [
        [
            ValueRow(0, 0, b"", "The été 42 often"),
            ValueRow(0, 0, b"", "the ÉTÉ 42 often rare"),
            ValueRow(0, 0, b"", "often"),
        ]
    ]

    def words(**changes):
        return Vocabulary(pages, options(**{"min_documents": 1, "max_share": 1} | changes)).words

    assert words() == ["été", "rare"]
    assert [options().frequencies(n) for n in (100, 5_000, 10**6)] == [(3, 50), (5, 1e3), (20, 1e5)]
    assert words(stop_words=["Été"], numbers=True) == ["often", "42", "the", "rare"]
    assert words(stop_words=[], max_share=0.7, min_documents=2) == ["the", "été"]
    assert words(stop_words=[], vocabulary=3) == ["often", "the", "été"]


@pytest.mark.slow
def test_a_seed_gives_the_same_topics_in_any_process(cli, store, path):
    store.add_many(planted(120, 6))
    runs = [
        python("-m", "lshdb", "topics", path, "--json", env=os.environ | {"PYTHONHASHSEED": n})
        for n in "12"
    ]
    assert json_lines(runs[0].stdout) == [topic._asdict() for topic in store.topics()] != []
    assert runs[0].stdout == runs[1].stdout != cli("topics", path, "--json", "--seed", 2).stdout
    assert len(cli("topics", path, "--limit", 2).stdout.splitlines()) == 3


def test_refusals_and_stores_with_nothing_to_find(cli, store, path):
    assert "No topics" in cli("topics", path).stderr
    store.add_many({"a": "", "b": "one text"})
    assert store.topics() == store.topics(min_documents=1, max_share=1) == []
    assert "tables" in cli("topics", path, "--tuple-size", 9, code=2).stderr
    with pytest.raises(lshdb.InvalidType, match="stop_words"):
        store.topics(stop_words="the")
    for settings in ({"space": lshdb.Sets()}, {"keep_content": False}):
        with lshdb.open(":memory:", **settings) as other, pytest.raises(lshdb.Error, match="text"):
            other.topics()


@pytest.mark.real_data
def test_reuters_has_its_known_subjects_and_no_two_alike(cli):
    cli("add", "r.db", data("reuters-21578/reuters.jsonl.gz"))
    tops = [
        set(topic["words"][:10]) for topic in json_lines(cli("topics", "r.db", "--json").stdout)
    ]
    subjects = [
        "coffee quotas ico producers",
        "crude oil opec barrel barrels",
        "grain wheat corn soybean usda crop",
        "money market shortage england assistance band",
    ]
    assert [s for s in subjects if max(len(top & set(s.split())) for top in tops) < 3] == []
    assert max(len(a & b) for a, b in combinations(tops[:200], 2)) < 5
