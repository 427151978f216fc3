import random
from collections import Counter
from pathlib import Path

import pytest
from support import json_lines, text, write_jsonl

import lshdb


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
