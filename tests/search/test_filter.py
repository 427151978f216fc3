"""`filter`: items against the store alone, with nothing written."""

import csv
import random
from pathlib import Path

import pytest
from models import MODELS
from quoting import Dictionary, babble
from support import corpus, edit, json_lines, text, write_jsonl

import lshdb
from lshdb import Verdict
from lshdb.search.candidates import bloom
from lshdb.search.passages import best_source

QUOTE = text("quote", 20)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.mostly_slow(quick=3)
def test_in_every_space_the_verdict_is_the_best_match_and_the_file_is_untouched(path, name):
    model = MODELS[name]
    items = model.items(200)
    with lshdb.open(path, model.space, threshold=model.threshold) as store:
        store.add_many(items[::2])
    before = path.read_bytes()
    asked = [(n // 2, content) for n, (_, content) in enumerate(items[1::2] + items[1:40])]
    with lshdb.open(path, readonly=True) as store:
        best = [store.query(content, limit=1) for _, content in asked]
        assert any(best)
        assert not all(best)
        for (key, _), verdict, found in zip(asked, store.filter(asked), best, strict=True):
            expected = (found[0].key, pytest.approx(found[0].score)) if found else (None, None)
            assert verdict == (key, *expected, False)
    assert path.read_bytes() == before


def test_other_thresholds_and_estimates(path, caplog):
    items = corpus(300)
    for keep_content, threshold in [(True, 0.5), (True, 0.95), (False, None)]:
        with lshdb.open(":memory:", keep_content=keep_content) as store:
            store.add_many(items[:150])
            best = store.query_many((c for _, c in items[150:]), threshold=threshold, limit=1)
            found = [v[1:3] for v in store.filter(items[150:], threshold=threshold)]
        assert found == [matches[0][:2] if matches else (None, None) for matches in best]


def test_the_input_is_never_compared_with_itself(store):
    assert [v.duplicate_of for v in store.filter([(1, QUOTE)] * 3, passages=13)] == [None] * 3
    assert len(store) == 0


def quoted(rng, sentences):
    """Common sentences among common and rare words, which is what makes sources hard to rank."""
    parts = [babble(rng, "abc", 4), *rng.sample(sentences, rng.randrange(3)), babble(rng, "abc", 4)]
    return " ".join([*parts, text(rng.random(), rng.randrange(2, 12))])


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.mostly_slow(quick=1)
def test_the_source_is_the_one_with_the_largest_share(seed, monkeypatch):
    monkeypatch.setattr(best_source, "_WORDS", [200, 10**6][seed % 2])
    monkeypatch.setattr(best_source, "_PAIRS", 50)
    monkeypatch.setattr(best_source, "_RUNS", [10**6, 400, 400][seed % 3])
    monkeypatch.setattr("lshdb.spaces.textproc.offsets._CHUNK", 500)
    monkeypatch.setattr("lshdb.search.passages.shared_ngrams._BLOCK", 100)
    monkeypatch.setattr(bloom, "_A_LOOKUP", [0, 10**9][seed // 2 % 2])
    rng, n = random.Random(seed), [5, 8, 20][seed % 3]
    sentences = [text(seed, n + extra) for seed, extra in enumerate([-1, 0, 2, 9])] + ["a " * 2 * n]
    vocabulary = "a" * (n // 4) + "b"
    texts = [
        quoted(rng, sentences) if seed < 6 else babble(rng, vocabulary, 3 * n) for _ in range(400)
    ]
    stored, asked = dict(enumerate(texts[:250])), list(enumerate(texts[250:]))
    with lshdb.open(":memory:", threshold=1, passages=[n, n, n - 2, 0][seed % 4]) as store:
        store.add_many(stored)
        truth, plain = Dictionary(stored, n), list(store.filter(asked))
        for share in (None, 0.5, 1):
            expected = [
                whole[1:3] if whole.score else truth.source(content, share or 0)
                for whole, (_, content) in zip(plain, asked, strict=True)
            ]
            assert [v[1:3] for v in store.filter(asked, passages=n, share=share)] == expected
            assert share == 1 or len(set(expected)) > 3


def test_among_excerpts_of_one_text_the_source_is_the_shortest_or_the_oldest(path):
    rng, licence = random.Random(0), text("licence", 8).split()

    def excerpts(seed):
        starts = rng.choices(range(3), k=rng.randint(1, 2))
        parts = [licence[start : start + rng.choice([5, 6])] for start in starts]
        glue = rng.choice([" ", f" own{seed} "])
        return f"{glue.join(map(' '.join, parts))} {text(seed, rng.randint(1, 20))}"

    stored, asked = {n: excerpts(n) for n in range(400)}, list(map(excerpts, range(400, 600)))
    with lshdb.open(path, threshold=1, passages=5) as store:
        store.add_many(stored)
        found = [verdict[1:3] for verdict in store.filter(enumerate(asked), passages=5)]
    assert found == list(map(Dictionary(stored, 5).source, asked))


def test_the_same_runs_cover_more_words_where_they_lie_apart(path):
    with lshdb.open(path, passages=5) as store:
        store.add_many({1: "a b c d e f x y z", 2: "a b c d e x b c d e f"})
        assert next(store.filter({0: f"a b c d e f {text(0)}"}, passages=5))[1:3] == (2, 10 / 11)


@pytest.mark.parametrize("kinds", [1, 2])
def test_shared_sentences_do_not_make_every_pair_a_candidate(path, monkeypatch, kinds):
    collisions, shared = [], best_source.NgramIndex.shared
    monkeypatch.setattr(
        best_source.NgramIndex,
        "shared",
        lambda *given: collisions.append(len(given[1])) or shared(*given),
    )
    quotes = [text(f"quote {n}", 20) for n in range(kinds)]
    held = [quotes[n % kinds] for n in range(1_000)] + [" and ".join(quotes)] * 1_000
    texts = [f"{text(n, 40)} {quote} {text(-n - 1, 40)}" for n, quote in enumerate(held)]
    with lshdb.open(path, passages=13) as store:
        store.add_many(enumerate(texts[:1_000]))
        assert all(v.score >= 0.2 for v in store.filter(enumerate(texts[1_000:]), passages=13))
    assert 1_000 <= sum(collisions) < 10_000 * kinds


def test_a_match_of_the_whole_goes_before_a_passage(path):
    with lshdb.open(path, passages=13) as store:
        store.add_many({"part": " ".join(text(1).split()[:20]), "whole": edit(text(1), 0)})
        assert next(store.filter({1: text(1)}, passages=13)).duplicate_of == "whole"
        page = {1: f"{text(1)} {text(2)}"}
        assert next(store.filter(page)).duplicate_of is None
        assert next(store.filter(page, share=1)) == Verdict(1, "part", 1.0, False)


@pytest.mark.parametrize("writer", ["same", "other", "rollback"])
def test_each_batch_sees_what_was_written_before_it(path, writer):
    items = [(n, text(n, 15)) for n in range(1_024)] + [("a", QUOTE), ("b", f"{QUOTE} {text(1)}")]
    with lshdb.open(path, passages=13) as store, lshdb.open(path) as other:
        stream = store.filter(items, passages=13)
        if writer == "rollback":
            store.add("q", QUOTE)
            with pytest.raises(KeyError), store.transaction():
                store.remove("q")
                next(stream)
                raise KeyError
        else:
            next(stream)
            (store if writer == "same" else other).add("q", QUOTE)
        assert [verdict.duplicate_of for verdict in stream][-2:] == ["q", "q"]


def test_bad_arguments_fail_at_once_and_a_bad_item_after_those_before_it(store):
    for bad in (
        {"passages": -1},
        {"passages": True},
        {"share": 2},
        {"share": 1, "passages": 0},
        {"threshold": 7},
    ):
        with pytest.raises(lshdb.Error, match=next(iter(bad))):
            store.filter([], **bad)
    steps = []
    stream = store.filter([(1, "a"), (2, None)], progress=lambda *step: steps.append(step))
    assert next(stream).key == 1
    with pytest.raises(lshdb.InvalidType, match="key 2"):
        next(stream)
    assert steps == [(1, 2)]


@pytest.fixture
def train(cli):
    """Both files are numbered from 0. Training rows 1 and 3 leak."""
    write_jsonl("test.jsonl", [{"id": 0, "text": QUOTE}, {"id": 1, "text": text("t")}])
    cli("add", "test.db", "test.jsonl", "--passages", 13)
    texts = [text(0), text("t"), text(0), f"{text(3)} {QUOTE}"]
    records = [{"id": n, "text": content, "more": [n]} for n, content in enumerate(texts)]
    write_jsonl("train.jsonl", records)
    return records


def test_the_command_drops_the_leaks_alone_and_leaves_the_store(cli, train):
    before = Path("test.db").read_bytes()
    run = ("filter", "test.db", "train.jsonl")
    done = cli(*run, "--passages", 13, "-o", "clean.jsonl", "--duplicates", "leaks.csv")
    assert "2 clean, 2 flagged (1 as a whole, 1 by a passage)" in done.stderr
    assert json_lines(Path("clean.jsonl").read_text()) == train[::2]
    leaks = csv.DictReader(Path("leaks.csv").read_text().splitlines())
    assert [(row["key"], row["duplicate_of"]) for row in leaks] == [("1", "1"), ("3", "0")]
    assert json_lines(cli(*run, "-o", "-", "--invert").stdout) == [train[1]]
    assert json_lines(cli(*run, "--share", 1, "-o", "-", "--invert").stdout) == train[1::2]
    assert len(json_lines((done := cli(*run, "--json")).stdout)) == 4
    assert "give --passages 13" in done.stderr
    assert "warning" not in cli(*run, "--passages", 0).stderr
    write_jsonl("wide.jsonl", [{"id": 1, "text": text(7) + " " + QUOTE.replace(" ", "-" * 9_000)}])
    assert 200 < len(cli("filter", "test.db", "wide.jsonl", "--passages", 13).stdout) < 1_000
    assert " ".join(QUOTE.split()[:13]) in cli(*run, "--passages", 13).stdout
    cli(*run, "-o", "clean/")
    assert len(json_lines(Path("clean/train.jsonl").read_text())) == 3
    assert Path("test.db").read_bytes() == before


def test_the_command_refuses_clearly_and_makes_nothing(cli, train):
    cli("filter", "missing.db", "train.jsonl", "-o", "out/", code=1)
    cli("filter", "test.db", "train.jsonl", "--invert", code=2)
    cli("filter", "test.db", "train.jsonl", "-o", "test.db", code=1)
    Path("bad.jsonl").write_text('{"text": "a"}\n{"text\n')
    assert "--skip-bad" in cli("filter", "test.db", "bad.jsonl", "-o", "out.jsonl", code=1).stderr
    assert not any(Path(name).exists() for name in ("missing.db", "out", "out.jsonl"))


def test_vectors_go_by_the_stores_columns_and_name_none(cli, path):
    Path("xy.csv").write_text("id,x,y\na,1,5\n")
    Path("yx.csv").write_text("id,y,x\nsame,5,1\nother,1,5\n")
    cli("add", "named.db", "xy.csv", "--space", "euclidean", "--threshold", 0.5)
    found = json_lines(cli("filter", "named.db", "yx.csv", "--json").stdout)
    assert [verdict["duplicate_of"] for verdict in found] == ["a", None]
    lshdb.open(path, lshdb.Euclidean(2), threshold=0.5).close()
    assert "2 clean" in cli("filter", path, "yx.csv").stderr
