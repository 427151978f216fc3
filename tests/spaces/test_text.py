import operator
import random
from unicodedata import normalize

import mmh3
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import jaccard, shingles, text

import lshdb
from lshdb import Text
from lshdb.spaces import hashing, textual
from lshdb.spaces.textproc import tokenize

PIECES = [
    "cat",
    "Dog",
    "é",
    "e\u0301",
    "ß",
    "ＡＢ",
    "ﬁ",
    "кот",
    "中",
    "文",
    "か",
    "ไทย",
    "हिंदी",
    "7",
]
PIECES += [" ", " ", " ", "\n", "\t", "\u00a0", ",", "_", "!", "😀", "\0", "a" * 9, "b" * 17]


def compare(a, b, **options):
    with lshdb.open(":memory:", Text(**options)) as store:
        return store.compare(a, b)


def test_abcab_has_three_character_shingles():
    space = Text("char", 2)
    expected = set(space.features(["ab", "bc", "ca"]).values)
    assert set(space.features(["abcab"]).values) == expected
    assert len(expected) == 3


def test_the_textbook_sentences_share_ten_tokens_of_thirteen():
    a = "When nine hundred years old you reach, look as good you will not."
    b = "You will not look as good when nine hundred years old"
    assert compare(a, b, unit="token", size=1) == 10 / 13


@pytest.mark.parametrize("unit", ["word", "token", "char"])
@pytest.mark.parametrize(("size", "casefold"), [(1, True), (2, False), (3, True), (5, True)])
def test_scores_equal_those_of_the_plain_twin(unit, size, casefold):
    rng = random.Random(size)
    texts = ["".join(rng.choices(PIECES, k=rng.randrange(25))) for _ in range(60)]
    texts += [content + rng.choice(PIECES) for content in texts]
    space = Text(unit, size, casefold)
    features, sets = space.features(texts), [shingles(t, unit, size, casefold) for t in texts]
    assert features.sizes.tolist() == list(map(len, sets))
    expected = [[jaccard(a, b) for b in sets] for a in sets]
    assert space.cross(features, features).tolist() == expected
    assert features.digests() == [space.features([t]).digests()[0] for t in texts]


@pytest.mark.parametrize("unit", ["word", "token", "char"])
def test_a_long_text_read_in_pieces_has_the_same_features(unit, monkeypatch):
    texts = ["".join(random.Random(seed).choices(PIECES, k=300)) for seed in range(20)] + [""]
    whole = Text(unit).features(texts).digests()
    monkeypatch.setattr(textual, "PIECE", 16)
    assert Text(unit).features(texts).digests() == whole


def test_case_width_accents_and_punctuation_make_no_difference():
    assert compare("Ｃａｆé, STRAßE: ﬁn!", "cafe\u0301 strasse fin") == 1
    assert compare("One two three", "one two three", casefold=False) == 0


def test_chinese_sentences_one_character_apart_match(store):
    sentence = "".join(map(chr, range(0x4E00, 0x4E40)))
    store.add("a", sentence)
    assert [match.key for match in store.query(sentence.replace(sentence[30], "龙"))] == ["a"]


def test_texts_shorter_than_a_shingle_differ_unless_equal():
    with lshdb.open(":memory:", Text(size=5)) as store:
        verdicts = store.dedupe(enumerate(["cat", "dog", "cat", "!!!", "???", "!!!"]))
    assert [verdict.duplicate_of for verdict in verdicts] == [None, None, 0, None, None, 3]


@pytest.mark.parametrize("empty", ["", " \n"])
def test_empty_content_is_stored_and_matches_nothing(store, empty):
    assert [v.duplicate_of for v in store.dedupe([(1, empty), (2, empty)])] == [None, None]
    store.add(3, text(0))
    assert store.get(1).content == empty
    assert store.query(empty) == store.query(empty, exact=True) == store.similar_to(1) == []


@pytest.mark.parametrize("options", [{"unit": "line"}, {"size": 0}, {"size": 1.5}, {"casefold": 7}])
def test_bad_options_are_refused(options):
    with pytest.raises(lshdb.Error, match=next(iter(options))):
        Text(**options)


def plain_word_hash(word):
    data = word.encode().replace(b"\0", b"\xff")
    if len(data) > 32:
        return mmh3.mmh3_x64_128_utupledigest(data)[0]
    lanes = np.frombuffer(data.ljust(32, b"\0"), "<u8").copy()
    weights = [1, *(weight | 1 for weight in hashing.stream(0, "lane", 3).tolist())]
    return sum(map(operator.mul, hashing.mix(lanes).tolist(), weights)) % 2**64


def test_word_hashes_equal_those_of_the_plain_twin():
    rng = random.Random(0)
    plain = ["".join(rng.choices("abc9", k=length)) for length in range(1, 41)]
    tokens = [*plain, "a\0", "\0", *("é" * length for length in range(1, 20))]
    hashes, _ = tokenize.hash_words(
        [" ".join(tokens[:9]), " ".join(tokens[9:])], tokenize.Split.TOKENS
    )
    assert hashes.tolist() == list(map(plain_word_hash, tokens))
    assert len(set(hashes.tolist())) == len(tokens)
    few = tokenize.few_words(", ".join(plain).upper(), casefold=True)
    once = hashing.by_lane(np.ones(1, np.uint64))
    assert hashing.sum_short(few[:16], once).tolist() == hashes[:16].tolist()
    assert hashing.sum_short(few[:17], once) is None


AWKWARD = st.sampled_from([*"aB9_ \t\n\x1c\0,é\u0301\xa0\u3000，＜\u0338…Ｅ数", " word ", "x" * 15])


@settings(derandomize=True, deadline=None, database=None)
@given(st.lists(st.lists(AWKWARD, max_size=30).map("".join), min_size=2, max_size=5))
@pytest.mark.parametrize(
    "space",
    [Text(), Text(casefold=False), Text("token"), Text("char"), Text(size=1, weighted=True)],
)
@pytest.mark.mostly_slow(quick=1)
def test_a_text_has_the_same_features_alone_and_in_a_batch(space, texts):
    assert space.features(texts).digests() == [space.features([t]).digests()[0] for t in texts]
    assert [Text(casefold=False).normalise(t) for t in texts] == [
        normalize("NFKC", t) for t in texts
    ]


@pytest.mark.parametrize("size", [1, 3, 7])
@pytest.mark.mostly_slow(quick=1)
def test_a_brief_text_is_hashed_and_scored_alone_as_in_a_batch(size):
    rng = random.Random(size)
    vocabulary = ["a", "B", "c9", "x" * 8, "y" * 9, "z" * 16, "z" * 17, "é", "?"]
    texts = [" ".join(rng.choices(vocabulary[: rng.randint(1, 9)], k=n % 30)) for n in range(90)]
    for number in range(0, len(texts), 3):  # so few that each is scored by itself
        with lshdb.open(":memory:", Text(size=size), threshold=0.2, bands=61, rows=1) as store:
            store.add_many(enumerate(texts[number : number + 3]))
            for asked in texts[number : number + 3]:
                assert store.query(asked) == store.query(asked, exact=True)
