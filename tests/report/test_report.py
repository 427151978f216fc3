import os
import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path

import pytest
from support import edit, text, write_jsonl

import lshdb
from lshdb.report import diff, findings

ATTACK = "</p><script>document.title='ran'</script><img/src=x/onerror=alert(1)>{{7*7}}"


class Page(HTMLParser):
    """The tags, and the text that stands directly inside each kind."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self.texts = [], set(), {}
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes.update(name for name, _ in attributes)
        self._inside = tag

    def handle_endtag(self, tag):
        self._inside = None

    def handle_data(self, content):
        self.texts.setdefault(getattr(self, "_inside", None), []).append(content)


def in_chromium(name):
    if not shutil.which("chromium"):
        pytest.skip("Chromium is not installed")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync --dump-dom"
    flags += " --disable-background-networking --disable-component-update"
    flags += " --no-sandbox" * (os.geteuid() == 0)
    command = ["chromium", *flags.split(), f"--user-data-dir={Path.cwd() / 'profile'}"]
    done = subprocess.run(
        [*command, Path(name).resolve().as_uri()], capture_output=True, timeout=120
    )
    return Page(done.stdout.decode())


@pytest.mark.slow
def test_in_a_browser_the_page_is_self_contained_and_users_text_is_text(cli, store, path):
    store.add_many({ATTACK: f"{text(1)} {ATTACK}", "plain": text(1)})
    store.retune(threshold=0.7)
    cli("report", path, "-o", "report.html")
    page = in_chromium("report.html")
    assert page.texts["title"][0] == "store.db: lshdb report"
    assert ATTACK in page.texts["mark"]
    assert ATTACK in page.texts["bdi"]
    assert page.tags.count("script") == 1
    assert not {"img", "link", "iframe"} & set(page.tags)
    assert not {"src", "href", "onerror"} & page.attributes
    assert {"rect", "polyline", "line"} <= set(page.tags)


def test_dedupe_reports_the_texts_that_it_dropped(cli):
    changed = edit(text(1), 0)
    write_jsonl("in.jsonl", [{"id": "a", "text": text(1)}, {"id": "b", "text": changed}])
    cli("dedupe", "s.db", "in.jsonl", "--report", "run.html")
    marked = Page(Path("run.html").read_text("utf-8")).texts["mark"]
    assert set(marked) == set(text(1).split()) ^ set(changed.split())
    cli("report", "s.db")
    assert "does not hold this content" in Path("report.html").read_text("utf-8")


@pytest.mark.slow
def test_the_size_is_bounded_and_the_page_says_what_it_left_out(cli, store, path, monkeypatch):
    monkeypatch.setattr(findings, "MOST_PAIRS", 100)
    store.add_many((f"{n:0>500}", edit(text(n % 12, 3_000), n, 30)) for n in range(100))
    cli("report", path, "--limit", 40)
    html = Path("report.html").read_text("utf-8")
    assert len(html) < 300_000
    for words in ("the other 73 are left out", "the other 7 are", "Only the first", "the rest is"):
        assert words in html


@pytest.mark.slow
def test_a_hot_bucket_of_copies_is_counted_whole_and_hides_no_other_band(cli, store, path):
    store.add_many(
        {n: text(1) for n in range(1_500)} | {"a": edit(text(1), 0), "b": edit(text(1), 0)}
    )
    store.add_many({"c": text(2), "d": edit(text(2), 0)})
    page = Page(cli("report", path, "-o", "-").stdout)
    assert f"{1_502 * 1_501 // 2 + 1:,}" in page.texts["b"]
    assert {"c", "d"} <= set(page.texts["bdi"])


def test_a_score_is_not_rounded_onto_a_threshold_that_it_misses(cli, path):
    with lshdb.open(path, lshdb.Cosine(2)) as store:
        store.add_many({1: (1, 0), 2: (1, 0.005)})
    assert "0.99999" in Page(cli("report", path, "-o", "-").stdout).texts["b"]


def test_a_kept_text_that_the_run_has_edited_is_not_shown_as_the_match(cli):
    write_jsonl("in.jsonl", [{"id": key, "text": text(n // 2)} for n, key in enumerate("aba")])
    html = cli("dedupe", "s.db", "in.jsonl", "--on-conflict", "replace", "--report", "-").stdout
    assert all("does not hold this content" in part for part in html.split("Most copied"))
    assert "Most copied" in html


def test_an_empty_store_has_a_report(cli, store, path):
    assert "No two stored documents match" in cli("report", path, "-o", "-").stdout


def test_a_difference_deep_in_a_long_text_is_shown():
    common = text(1, 5_000)
    left, right = diff.side_by_side(lshdb.Text(), f"{common} 旧的", f"{common} 新的")
    assert [run.text for run in left + right if run.kind == "differs"] == ["旧", "新"]


@pytest.mark.slow
def test_in_a_browser_passages_are_marked_beside_their_sources(cli, path):
    quote = f"{text(1, 10)} {ATTACK} {text(2, 10)}"
    with lshdb.open(path, passages=13) as store:
        store.add_many({ATTACK: f"{text(3, 900)} {quote} {text(4)}", "whole": text(5)})
    page = f"{text(6)} {quote} {text(7, 900)}"
    write_jsonl("in.jsonl", [{"text": t} for t in (page, text(8), edit(text(5), 0))])
    cli("passages", path, page, "--report", "one.html")
    cli("filter", path, "in.jsonl", "--passages", 13, "--report", "many.html")
    one, many = in_chromium("one.html"), in_chromium("many.html")
    assert one.texts["mark"][1:] == [quote] * 3
    assert many.texts["mark"][1:3] == [quote] * 2
    assert set(many.texts["mark"][3:]) == set(text(5).split()) ^ set(edit(text(5), 0).split())
    for shown in (one, many):
        assert ATTACK in shown.texts["bdi"]
        assert not {"script", "img", "link", "iframe"} & set(shown.tags)


def test_a_page_of_passages_is_bounded(cli, store, path):
    store.add_many(
        {n: f"{text(0, 5_000)} {n}" for n in range(3)} | {-n: text(0, 13) for n in range(1, 300)}
    )
    cli("passages", path, text(0, 5_000), "--report", "one.html")
    html = Path("one.html").read_text("utf-8")
    assert "Showing 200 of 302" in html
    assert len(html) < 400_000
