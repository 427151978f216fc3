"""The notices after a dedupe: each names a setting that mends the result, and none cries wolf."""

import json
import random
import re
from pathlib import Path

import pytest
from models import company, mistyped

import lshdb
from lshdb.diagnostics import run_sample

FLAGS = ["--match-numbers", "--ignore-common", "--space exact", "--space records"]


def words(seed, count):
    rng = random.Random(seed)
    return " ".join("".join(rng.choices("abcdefghijklmnop", k=6)) for _ in range(count))


def edited(text, seed, changes):
    rng, found = random.Random(seed), text.split()
    for place in rng.sample(range(len(found)), changes):
        found[place] = words(f"{seed} {place}", 1)
    return " ".join(found)


def bills(count):
    return [f"Invoice {7_000 + n} for {words(n, 1)} {words('form', 90)}" for n in range(count)]


def chats(count, prompts=1):
    return [f"{words(f'prompt {n % prompts}', 150)} {words(n, 9)}" for n in range(count)]


def companies(count):
    rng = random.Random(0)
    firsts = [company(rng) for _ in range(count)]
    return firsts + [name.replace(name[:3], name[:2], 1) for name in firsts]


CASES = {
    "--match-numbers": (bills(12) + bills(1), [], 12),
    "--ignore-common": (chats(10) + chats(1), [], 10),
    "--space exact": (["in C++?", "in C#?", "-250", "250", "250"], ["--threshold", 1], 4),
    "--space records": (companies(10), [], 10),
}


def write(texts):
    Path("in.jsonl").write_text("".join(json.dumps({"text": text}) + "\n" for text in texts))


def notices(caplog, texts, *settings, path=":memory:", **more):
    caplog.clear()
    with lshdb.open(path, *settings, **more) as store:
        store.dedupe(enumerate(texts))
    return caplog.messages


@pytest.mark.parametrize("flag", CASES)
def test_the_command_names_one_flag_and_its_advice_works(cli, flag):
    texts, settings, right = CASES[flag]
    write(texts)
    said = cli("dedupe", "s.db", "in.jsonl", *settings).stderr
    assert [name for name in FLAGS if name in said] == [flag]
    assert len(lshdb.open("s.db")) != right
    assert lshdb.open("s.db").space == lshdb.Text()
    if f"`lshdb retune STORE {flag}`" in said:
        cli("retune", path := "s.db", *flag.split())
    else:
        assert "start a new store" in said
        path = "new.db"
    assert "warning" not in cli("dedupe", path, "in.jsonl", *flag.split()).stderr
    assert len(lshdb.open(path)) == right


@pytest.mark.parametrize("flag", CASES)
def test_python_is_told_a_space_that_works(caplog, flag):
    texts, settings, right = CASES[flag]
    (notice,) = notices(caplog, texts, threshold=1 if settings else None)
    assert "--" not in notice
    space = eval(re.search(r"give space=(.*\))\.", notice)[1], {"lshdb": lshdb, "texts": texts})
    assert len(lshdb.drop_duplicates(texts, space=space)) == right


def test_a_notice_gives_a_count_and_an_example(caplog):
    (notice,) = notices(caplog, bills(3) + bills(1))
    assert "in 2 of 3 drops" in notice
    assert re.search(r"(\d) has 700\1, and was dropped for 0, which has 7000\.", notice)


def test_a_large_run_is_sampled_and_its_count_is_an_estimate(caplog, monkeypatch):
    read, with_kept_texts = [], run_sample.with_kept_texts
    monkeypatch.setattr(
        "lshdb.diagnostics.notices.with_kept_texts",
        lambda *given: read.append(len(given[2])) or with_kept_texts(*given),
    )
    (notice,) = notices(caplog, bills(1) * 1_000 + bills(1_000))
    estimate = re.search(r"in about ([\d,]+) of 1,999 drops", notice)[1]
    assert 600 < int(estimate.replace(",", "")) < 1_400
    assert 20 < sum(read) <= 100


@pytest.mark.parametrize(
    "texts",
    [
        chats(200, prompts=8),
        chats(30) + [words(-n, 120) for n in range(170)],
        [
            f"{words(0, 150)} weather in {words(n, 1)} today is sunny in {words(n, 1)}"
            for n in range(20)
        ],
    ],
    ids=["eight prompts", "among other texts", "one word differs"],
)
def test_shared_text_is_noticed(caplog, texts):
    (notice,) = notices(caplog, texts)
    assert "common_passages" in notice


@pytest.mark.slow
def test_copies_that_lie_far_apart_in_a_large_table_are_noticed(caplog):
    rng = random.Random(0)
    texts = [company(rng) for _ in range(20_000)]
    texts += [mistyped(rng, text) for text in texts[:1_000]]
    rng.shuffle(texts)
    (notice,) = notices(caplog, texts)
    assert "Records()" in notice


@pytest.mark.parametrize("keep", ["first", "last", "longest"])
def test_a_frame_gets_the_notice_once(caplog, keep):
    lshdb.drop_duplicates(bills(5), keep=keep)
    (notice,) = caplog.messages
    assert "match_numbers=True" in notice
    assert "store" not in notice


def test_right_results_get_no_notice(caplog):
    prose = [words(n, 100) for n in range(40)]
    templated = [f"{words('form', 80)} {words(n, 20)}" for n in range(40)]
    rng = random.Random(0)
    quiet = [
        prose + [edited(text, n, 2) for n, text in enumerate(prose)],
        prose + [f"{text} page 3" for text in prose],
        [edited(words(0, 150), n, 1 + n % 3) for n in range(100)],
        [edited(words(n % 5, 150), n, 1 + n % 3) for n in range(100)],
        templated + [f"{text} {words(n, 2)}" for n, text in enumerate(templated)],
        [company(rng) for _ in range(200)] * 2,
    ]
    for texts in quiet:
        assert notices(caplog, texts) == []
    assert notices(caplog, ["café au lait", "cafe\u0301 au lait"], threshold=1) == []
    assert notices(caplog, bills(5), lshdb.Records(match_numbers=False)) == []
    assert notices(caplog, [mistyped(rng, company(rng)) for _ in range(9)], lshdb.Exact()) == []
    assert notices(caplog, bills(5), lshdb.Text("char", 5), threshold=0.3) == []
    assert notices(caplog, bills(5), keep_content=False) == []


def test_short_functions_are_not_taken_for_records(caplog):
    names = [words(n, 3).replace(" ", "_") for n in range(40)]
    code = [
        f"def {verb}_{name}(x):\n    return x.{name}" for name in names for verb in ("is", "as")
    ]
    assert notices(caplog, code) == []
    assert len(notices(caplog, [" ".join(text.split()) for text in code])) == 1


def test_a_drop_whose_kept_text_has_changed_since_is_no_example(caplog):
    first = f"{words(0, 90)} 1"
    with lshdb.open(":memory:") as store:
        store.dedupe([("a", first), ("b", first), ("a", f"{words(0, 90)} 2")])
    assert caplog.messages == []


def test_users_text_stays_text_in_a_notice(cli):
    write(["\x1b[2J %s a+", "\x1b[2J %s a-"])
    said = cli("dedupe", "s.db", "in.jsonl", "--threshold", 1).stderr
    assert "%s a-" in said
    assert "\x1b" not in said


def test_passages_with_dedupe_are_said_to_change_no_verdict(cli):
    write([words(0, 60), words(0, 20)])
    said = cli("dedupe", "s.db", "in.jsonl", "--passages", 8).stderr
    assert "changes no verdict" in said
    assert "lshdb filter" in said
    assert "verdict" not in cli("dedupe", "s.db", "in.jsonl").stderr
