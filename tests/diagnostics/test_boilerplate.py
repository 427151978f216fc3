import random
from collections import Counter
from pathlib import Path

import pytest
from support import json_lines, text, write_jsonl

import lshdb
from lshdb.spaces.textproc import common_runs


@pytest.mark.parametrize("share", [0, 0.07, 0.3, 1])
def test_the_lines_and_their_counts_equal_brute_force(store, share):
    rng, common = random.Random(0), [text(n, 4) for n in range(40)]
    lines = [[text(f"own {n}"), *rng.choices(common, range(40, 0, -1), k=8)] for n in range(100)]
    store.add_many(enumerate(map("\r\n\n".join, lines)))
    counts = Counter(line for own in lines for line in set(own))
    found = store.boilerplate(share)
    assert dict(found) == {t: n for t, n in counts.items() if n >= max(round(100 * share), 2)}
    assert [line.documents for line in found] == sorted(dict(found).values(), reverse=True)


def test_case_and_spacing_do_not_split_a_line_and_copies_are_no_boilerplate(store):
    store.add_many({1: "a\n  Best  Regards\n---", 2: "b\nBEST REGARDS\n---", 3: "c\nd", 4: "c\nd"})
    assert store.boilerplate() == [("Best  Regards", 2)]


@pytest.mark.parametrize("settings", [{"space": lshdb.Sets()}, {"keep_content": False}])
def test_it_needs_stored_text(settings):
    with pytest.raises(lshdb.InvalidValue, match="text that keeps its content"):
        lshdb.open(":memory:", **settings).boilerplate()


def test_following_evaluates_advice_parts_the_unrelated_and_joins_the_copies(cli):
    menu = "\n".join(text(f"link {n}", 2) for n in range(200))
    pages = [{"id": n, "text": f"{menu}\n{text(n, 25)}"} for n in range(300)]
    write_jsonl("in.jsonl", [*pages, {"id": "elsewhere", "text": text(0, 25)}])
    cli("add", "s.db", "in.jsonl")
    assert len(json_lines(cli("query", "s.db", "--key", "0", "--json").stdout)) > 290
    advice = " ".join(cli("evaluate", "s.db", "--sample", 5).stdout.split())
    for command in ("boilerplate STORE -o common.txt", "retune STORE --ignore common.txt"):
        assert f"lshdb {command}" in advice
        cli(*command.replace("STORE", "s.db").split())
    assert Path("common.txt").read_text() == menu + "\n"
    assert json_lines(cli("pairs", "s.db", "--json").stdout) == [
        {"a": "0", "b": "elsewhere", "score": 1}
    ]
    cli("dedupe", "new.db", "in.jsonl", "--ignore", "common.txt")
    assert list(lshdb.open("new.db")) == list(map(str, range(300)))


@pytest.mark.parametrize("sampled", [40, 1_000])
def test_passages_are_counted_over_the_whole_store(store, monkeypatch, sampled):
    monkeypatch.setattr(common_runs, "SAMPLE_TEXTS", sampled)
    early, late, rare = text("early", 20), text("late", 20), text("rare", 20)
    prompts = [early] * 110 + [rare] * 19 + [f"{late} again{n} {late}" for n in range(71)]
    store.add_many((n, f"own{n} {prompt} end{n}") for n, prompt in enumerate(prompts))
    assert store.boilerplate(0.1) == [(early, 110), (late, 71)]


def test_a_passage_must_add_to_the_lines_and_passages_that_are_listed(store):
    prompt, footer = text("prompt", 20), [text("first", 9), text("second", 9), "Home"]
    for n in range(12):
        store.add(n, "\n".join([f"{prompt} ask{n % 3} {text(n, 9)} end{n % 2}", *footer]))
    assert store.boilerplate() == [(shared, 12) for shared in [*footer, prompt]]


def test_a_passage_across_lines_is_written_as_one_line_for_ignore(cli):
    prompt = f"{text('first', 6)},\r\n{text('second', 6)}"
    write_jsonl("in.jsonl", [{"id": n, "text": f"a{n} {prompt} b{n}"} for n in range(4)])
    cli("add", "s.db", "in.jsonl", "--threshold", 0.5)
    cli("boilerplate", "s.db", "-o", "common.txt")
    assert Path("common.txt").read_text() == " ".join(prompt.split()) + "\n"
    assert cli("pairs", "s.db", "--json").stdout
    cli("retune", "s.db", "--ignore", "common.txt", "--strict-ignore")
    assert not cli("pairs", "s.db", "--json").stdout
