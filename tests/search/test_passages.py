"""`passages` against a dictionary of n-grams."""

import gzip
import json
import random
import re
from collections import Counter
from pathlib import Path

import pytest
from quoting import Dictionary, assert_spans, babble
from support import data, json_lines, reuters, sql, text

import lshdb
from lshdb import Span, Text
from lshdb.index import bucket_merge
from lshdb.spaces import textual
from lshdb.spaces.textproc import offsets

QUOTE = text("quote", 20)


def counts(overlaps):
    return [overlap[:4] for overlap in overlaps]


def test_a_question_inside_a_long_page_is_found_whole(path):
    page = f"{text(1, 500)} {QUOTE.upper()}. {text(2, 500)}"
    with lshdb.open(path, passages=13) as store:
        store.add_many([("q", QUOTE, {"set": "test"}), ("other", text(3))])
        assert store.query(page) == []
        start = page.index(QUOTE.upper())
        span = Span(start, start + len(QUOTE), 0, len(QUOTE))
        assert store.passages(page) == [("q", 20, 20 / 1_020, 1.0, [span], {"set": "test"})]
        assert store.passages(page, where={"set": "train"}) == []
        assert store.passages(page, min_words=21) == store.passages("") == []


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.mostly_slow(quick=1)
def test_with_a_tiny_vocabulary_edits_and_removals_it_equals_brute_force(path, seed, monkeypatch):
    monkeypatch.setattr(bucket_merge, "SMALL_STORE", [0, 150, 10**6][seed % 3])
    monkeypatch.setattr(bucket_merge, "STEP", 3)
    monkeypatch.setattr(offsets, "_CHUNK", 300)
    monkeypatch.setattr("lshdb.util.paging.PAGE_BYTES", 1)
    rng = random.Random(seed)
    vocabulary, n = [
        ("ab", 8),
        ("abc", 5),
        ("aaaaab", 13),
        ("a" * 30 + "b", 35),
        ("abcdef", 1),
        ("ab", 9),
    ][seed // 2]
    with lshdb.open(path, passages=n, threshold=0.95, durability="normal") as store:
        for _ in range(25):
            items = [
                (rng.randrange(30), babble(rng, vocabulary, 70)) for _ in range(rng.choice([1, 6]))
            ]
            match rng.choice(["add", "add", "dedupe", "new", "remove", "merge", "retune", "undo"]):
                case "add":
                    store.add_many(items)
                case "dedupe":
                    store.dedupe(items)
                case "new":
                    store.add_if_new(rng.random().hex(), items[0][1])
                case "remove":
                    store.remove_many(key for key, _ in items)
                case "merge":
                    with lshdb.open(":memory:", threshold=0.95) as other:
                        other.add_many(items)
                        store.merge(other, on_conflict="replace", dedupe=rng.random() < 0.5)
                case "retune":
                    store.retune(passages=(n := max(n + rng.choice([-1, 1]), 1)))
                case "undo":
                    with pytest.raises(KeyError), store.transaction():
                        store.add_many(items)
                        raise KeyError
            stored = {document.key: document.content for document in store.documents()}
            length = max(n + rng.choice([0, 0, 0, 3, -2]), 1)
            truth, asked = Dictionary(stored, length), babble(rng, vocabulary, 70)
            found = store.passages(asked, min_words=length)
            assert counts(found) == truth.ranked(asked)
            assert store.passages(asked, min_words=length, limit=2) == found[:2]
            for overlap in found:
                assert_spans(store, asked, overlap, length)
            for key in list(stored)[:1]:
                assert counts(store.passages_of(key, min_words=length)) == truth.ranked(
                    stored[key], key
                )
        assert store.check() == []
        store.remove_many(list(store))
    assert sql(path, "SELECT * FROM anchors") == []


@pytest.mark.slow
def test_a_limit_keeps_the_best_and_oldest_across_pages(store):
    words = QUOTE.split()
    sizes = [13 + n * n % 8 if n % 1_000 == 999 else 13 for n in range(9_000)]
    stored = {n: " ".join(words[:size]) for n, size in enumerate(sizes)} | {"late": QUOTE}
    store.retune(passages=13)
    store.add_many(stored)
    truth = Dictionary(stored, 13).ranked(QUOTE)
    for limit in (0, 1, 12, None):
        assert counts(store.passages(QUOTE, limit=limit)) == truth[:limit]


ODD_WORDS = [
    *("Straße", "STRASSE", "ﬁne", "İstanbul", "cafe\u0301", "café", "Ｗｉｄｅ", "so\xadft", "ΟΔΟΣ"),
    *("ǆ", "ｶﾞ", "ガ", "\u1112\u1161\u11ab", "한", "敏", "हिन्दी", "😀", "x²", "e\u200d\u0301"),
    *("\ufeffbom", "مـرحبًا", "ㄱㅏ", "l´eau", "12*4"),
]


@pytest.mark.parametrize(
    "space",
    [Text(), Text(casefold=False), Text(fold_accents=True, symbols=True), Text("char", 5)],
    ids=["plain", "cased", "options", "by-character"],
)
@pytest.mark.mostly_slow(quick=1)
def test_spans_are_offsets_into_the_originals_whatever_normalising_does(space, monkeypatch):
    monkeypatch.setattr(offsets, "_CHUNK", 150)
    monkeypatch.setattr(textual, "PIECE", 40)
    monkeypatch.setattr(offsets, "_MEASURED", 9)
    rng = random.Random(0)

    def noise(count):
        return "".join(
            w + rng.choice([" ", "\r\n", " … ", "\xa0", ", "])
            for w in rng.choices(ODD_WORDS, k=count)
        )

    for _ in range(60):
        quote = f"start {noise(12)}end"
        before, stored_before = f"{noise(rng.randrange(30))}a ", f"{noise(rng.randrange(30))}b "
        with lshdb.open(":memory:", space, passages=8) as store:
            store.add(1, f"{stored_before}{quote} c {noise(3)}")
            (found,) = store.passages(f"{before}{quote} d {noise(3)}")
        ends = [len(before), len(before + quote), len(stored_before), len(stored_before + quote)]
        assert found.spans == [Span(*ends)]


@pytest.mark.parametrize("unit", ["word", "token", "char"])
def test_symbols_count_whatever_the_unit(path, unit):
    with lshdb.open(path, Text(unit, symbols=True), passages=5) as store:
        store.add_many({1: "if ( !done ) go", 2: "the value is 2³ in all"})
        assert store.passages("if ( done ) go") == store.passages("the value is 23 in all") == []
        assert store.passages("the value is 2^3 in all")[0].share == 1


def test_a_span_that_begins_and_ends_in_changed_words_takes_them_whole(store):
    store.add(1, "ﬃ … ÉTE\u0301 in der STRAẞE, nein")
    asked = "Oui! e\u0301té\u200b in-der stra\xadsse ja"
    ((start, end, there, to),) = store.passages(asked, min_words=4)[0].spans
    assert asked[start:end] == "e\u0301té\u200b in-der stra\xadsse"
    assert store.get(1).content[there:to] == "ÉTE\u0301 in der STRAẞE"


def test_in_chinese_each_character_is_a_word(path):
    with lshdb.open(path, passages=8) as store:
        store.add(1, "天气预报：明天上午有雨，下午转晴，气温下降。")
        asked = "他说明天 上午有雨。下午转晴吧"
        (found,) = store.passages(asked)
    assert (found.words, found.spans) == (10, [(2, 14, 5, 16)])


def test_an_ignored_text_is_no_passage_and_does_not_break_one(path):
    footer, (head, tail) = text("footer", 30), (text(n, 8) for n in "ab")
    with lshdb.open(path, Text(ignore=[footer]), passages=13) as store:
        store.add_many({"x": f"{text(1)} {footer}", "y": f"{footer} {head} {footer} {tail}"})
        assert store.passages(f"{text(2)} {footer}") == []
        (found,) = store.passages(f"{head} {tail}")
        assert found[:4] == ("y", 16, 1.0, 1.0)
        assert found.spans[0][2:] == (len(footer) + 1, len(store.get("y").content))


def test_a_repetitive_text_gets_few_spans(path):
    long = "ha " * 200_000
    with lshdb.open(path, passages=13) as store:
        store.add_many({"long": long, "short": "ha " * 100, "refrain": f"{QUOTE} " * 5_000})
        assert sql(path, "SELECT count(*) FROM anchors")[0][0] < 20
        whole, short = store.passages(long)
        assert whole[:5] == ("long", 200_000, 1.0, 1.0, [(0, len(long) - 1) * 2])
        assert short.words == 200_000
        assert len(short.spans) <= 200_000 / 50
        assert store.passages(QUOTE)[0][:5] == ("refrain", 20, 1.0, 1.0, [(0, len(QUOTE)) * 2])


def test_a_passage_whose_opening_comes_twice_is_one_span(store):
    opening = text(1, 13)
    store.add(1, f"{opening} {text(2)} {opening} {QUOTE}")
    assert len(store.passages(f"{opening} {QUOTE}")[0].spans) == 1


def test_without_a_fitting_index_it_scans_and_says_so(store, path, caplog):
    store.add(1, QUOTE)
    assert store.passages(QUOTE)[0].words == 20
    assert "no index of passages" in caplog.text
    assert sql(path, "SELECT * FROM anchors") == []
    before = store.stats()
    store.retune(passages=30)
    assert store.stats()[:-1] == before[:-1]
    assert store.passages(QUOTE) == []
    assert store.passages(QUOTE, min_words=20)[0].words == 20
    assert "from 30 words on" in caplog.text


@pytest.mark.parametrize("settings", [{"space": lshdb.Sets()}, {"keep_content": False}])
def test_it_needs_text_that_is_kept(path, settings):
    with pytest.raises(lshdb.InvalidValue, match="text that keeps its content"):
        lshdb.open(path, passages=13, **settings)
    assert not path.exists()
    with lshdb.open(path, **settings) as store:
        for call in (store.passages, store.passages_of, lambda _: store.filter([], passages=13)):
            with pytest.raises(lshdb.InvalidValue, match="text that keeps its content"):
                call("a")


def test_bad_arguments(store):
    for bad in ({"min_words": 0}, {"min_words": 1.5}, {"limit": -1}, {"where": 3}):
        with pytest.raises(lshdb.Error, match=next(iter(bad))):
            store.passages("a", **bad)
    with pytest.raises(lshdb.InvalidType):
        store.passages(b"a")
    with pytest.raises(lshdb.KeyNotFound):
        store.passages_of("a")


def test_the_command_shows_the_passages_as_text(cli, path):
    quote = QUOTE.replace(" ", "\x1b ", 1)
    Path("essay.txt").write_text(f"Before. {quote}! After.")
    with lshdb.open(path, passages=13) as store:
        store.add_many([(7, QUOTE, {"n": 1}), ("b", f"{QUOTE} {text(1, 20)}")])
    shown = cli("passages", path, "--file", "essay.txt", "--where", "n:=1").stdout
    assert shown.startswith("7: 20 words, 91% of the text and 100% of the document")
    assert quote.replace("\x1b", "\\x1b") in " ".join(shown.split())
    (found,) = json_lines(cli("passages", path, "--key", 7, "--json").stdout)
    assert (found["key"], found["stored_share"], found["spans"][0]["text"]) == ("b", 0.5, QUOTE)
    assert "0 documents" in cli("passages", path, QUOTE, "--min-words", 21).stderr
    assert "--limit may hide" in cli("passages", path, QUOTE, "--limit", 1).stderr
    assert "--limit" not in cli("passages", path, QUOTE, "--limit", 3).stderr
    for command in ("passages", "query"):
        assert "give --file" in cli(command, path, "essay.txt").stderr
    cli("passages", path, code=2)
    cli("passages", path, "--file", "essay.txt", "--report", "essay.txt", code=1)


@pytest.mark.real_data
@pytest.mark.parametrize("n", [8, 13, 50])
def test_on_reuters_it_equals_a_dictionary(path, n):
    texts = reuters()
    truth = Dictionary(texts, n)
    stored, others = dict(list(texts.items())[::2]), list(texts.items())[1::2]
    with lshdb.open(path, passages=n) as store:
        store.add_many(texts)
        for key in list(texts)[:: 1 if n > 8 else 5]:
            found = store.passages_of(key)
            assert counts(found) == truth.ranked(texts[key], key)
            for overlap in found[:1]:
                assert_spans(store, texts[key], overlap, n)
        store.remove_many(key for key, _ in others)
        truth, whole = Dictionary(stored, n), store.filter(others)
        for (_, content), plain, verdict in zip(
            others, whole, store.filter(others, passages=n), strict=True
        ):
            assert verdict[1:3] == (truth.source(content) if plain.score is None else plain[1:3])


@pytest.mark.real_data
def test_fifty_planted_quotations_are_all_found(path):
    texts, rng = list(reuters().values()), random.Random(0)
    items = rng.sample([t for t in texts[:10_000] if 30 <= len(t.split()) <= 120], 50)
    hosts = rng.sample([t for t in texts[10_000:] if len(t.split()) > 300], 50)
    with lshdb.open(path, passages=13) as store:
        store.add_many(enumerate(items))
        pages = [
            f"{host[:800]} {item} {host[800:]}" for host, item in zip(hosts, items, strict=True)
        ]
        found = store.filter(enumerate(pages), passages=13)
        assert [verdict[1:3] for verdict in found] == [(n, 1.0) for n in range(50)]


@pytest.mark.real_data
@pytest.mark.parametrize(("n", "expected"), [(8, [17, 18, 16, 1]), (13, [17, 13, 9, 0])])
def test_clough_and_stevenson(path, n, expected):
    with gzip.open(data("clough-stevenson/clough.jsonl.gz"), "rt", encoding="utf-8") as lines:
        records = [json.loads(line) for line in lines]
    for reduce in (str, lambda content: " ".join(re.findall("[a-z0-9]+", content.lower()))):
        with lshdb.open(":memory:", passages=n) as store:
            store.add_many((r["id"], reduce(r["text"])) for r in records if r["label"] == "orig")
            found = Counter(r["label"] for r in records if store.passages(reduce(r["text"])))
        assert [found[label] for label in ("cut", "light", "heavy", "non")] == expected
