import json
from pathlib import Path

import pytest
from support import edit, text, write_jsonl

import lshdb
from lshdb.explain import drops
from lshdb.explain.excerpt import excerpt

PROMPT = text(1, 100)


def records(*texts):
    write_jsonl("in.jsonl", [{"id": n, "text": one} for n, one in enumerate(texts)])


def test_each_drop_shows_its_own_difference_whatever_the_page(cli, monkeypatch):
    monkeypatch.setattr(drops, "_PAGE_ROWS", 3)
    texts = [text(0), text(1), *(edit(text(n % 2), n) for n in range(10))]
    records(*texts)
    header, *rows = cli("dedupe", "s.db", "in.jsonl").stdout.splitlines()
    assert header.split() == ["key", "duplicate_of", "score", "difference"]
    for n, row in zip(range(2, 12), rows, strict=True):
        kept, dropped = set(texts[n % 2].split()), set(texts[n].split())
        assert f"[{(kept - dropped).pop()} → {(dropped - kept).pop()}]" in row


def test_results_for_programs_keep_their_columns(cli):
    records(PROMPT, f"{PROMPT} more")
    assert cli("dedupe", "a.db", "in.jsonl", "--csv").stdout.split()[0].endswith("score,seen")
    first = cli("dedupe", "b.db", "in.jsonl", "--json").stdout.splitlines()[0]
    assert tuple(json.loads(first)) == lshdb.Verdict._fields


@pytest.mark.parametrize(
    ("space", "kept", "dropped", "shown"),
    [
        (lshdb.Text(), PROMPT, PROMPT, "identical"),
        (lshdb.Text(), "a b", "a\n b", "only in spacing"),
        (lshdb.Text(), "a 5 mW laser", "a 5 MW laser", "a 5 [mW → MW] laser"),
        (lshdb.Text(), "Hi, you. a b c d", "HI YOU. a b c e", "…b c [d → e] (+1 more)"),
        (lshdb.Text(), "旧的", "新的", "[旧 → 新] 的"),
        (lshdb.Text(), "x" * 99 + "1", "x" * 99 + "2", "[…xxxxxx1 → …xxxxxx2]"),
        (lshdb.Text(ignore=["p q r"]), "p q r a b c", "a b d", "…a b [c → d] (+1 more)"),
        (lshdb.Exact(), "é", "e\u0301", "[é → e\u0301]"),
        (lshdb.Sets(), {1, 2}, {2, "x"}, "[1 → x]"),
        (lshdb.Bags(), {"a": 1}, {"a": 3}, "[ → a +2]"),
        (lshdb.Hamming(8), 0b1, 0b1000_0000, "2 bits, at 0 and 7"),
        (lshdb.Points(2), (1, 2), (1, 2.5), "most at position 1 (2.0 against 2.5)"),
    ],
)
def test_the_excerpt_prefers_a_difference_that_counts(space, kept, dropped, shown):
    assert excerpt(space, space.encode(kept), space.encode(dropped)) == shown


def test_a_kept_text_that_the_run_has_edited_is_not_shown_as_the_match(cli):
    write_jsonl("in.jsonl", [{"id": key, "text": text(n // 2)} for n, key in enumerate("aba")])
    assert "has changed" in cli("dedupe", "s.db", "in.jsonl", "--on-conflict", "replace").stdout


def test_a_repeated_record_is_identical_to_itself(cli):
    write_jsonl("in.jsonl", [{"id": "a", "text": PROMPT}] * 2)
    assert "identical" in cli("dedupe", "s.db", "in.jsonl").stdout
    assert "keeps no content" in cli("dedupe", "t.db", "in.jsonl", "--no-keep-content").stdout


def test_users_text_stays_text(cli):
    records(PROMPT, f"{PROMPT} <script>\x1b[2J")
    assert "<script>\\x1b[2J" in cli("dedupe", "s.db", "in.jsonl").stdout
    page = cli("dedupe", "t.db", "in.jsonl", "--report", "-").stdout
    assert page.count("<script>") == 1 and "\x1b" not in page
    assert "[ → &lt;script&gt;\\x1b[2J]" in page.partition("Most copied")[2]


@pytest.mark.mostly_slow(quick=1)
@pytest.mark.parametrize("space", ["text", "records", "exact"])
def test_the_report_says_that_texts_are_identical(cli, space):
    records(PROMPT, PROMPT, text(2))
    cli("dedupe", "s.db", "in.jsonl", "--space", space, "--report", "run.html")
    cli("add", "t.db", "in.jsonl", "--space", space)
    for page in (Path("run.html").read_text("utf-8"), cli("report", "t.db", "-o", "-").stdout):
        assert "The texts are identical." in page


def test_the_report_reaches_a_difference_behind_a_long_equal_beginning(cli):
    start = " ".join(word * 300 for word in text(1, 70).split())
    records(f"{start} old", f"{start} new")
    page = cli("dedupe", "s.db", "in.jsonl", "--report", "-").stdout
    assert "<mark>old</mark>" in page and "<mark>new</mark>" in page


def test_the_report_does_not_present_conflicting_numbers_as_a_match(cli, path):
    name = "Northfield Water Services Holdings"
    with lshdb.open(path, lshdb.Records()) as store:
        store.add_many({"a": f"{name} 241", "b": name, "c": f"{name} 242"})
    matches, _, clusters = cli("report", path, "-o", "-").stdout.partition("Largest clusters")
    assert matches.count('<div class="pair">') == 2
    assert "do not match each other, because the numbers differ (241 against 242)" in clusters
