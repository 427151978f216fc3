"""The report as the way to choose a threshold, driven in Chromium."""

import re
import shlex

import pytest
from models import MODELS
from support import all_pairs, edit, shingles, text, write_jsonl

import lshdb

pytestmark = pytest.mark.slow

ATTACK = "</script><script>document.title='ran'</script><img/src=x/onerror=alert(1)>"


def scores(page, place):
    return list(map(float, page.locator(f"{place} .score:visible").all_text_contents()))


def graded():
    """Pairs at every score from 0.6 on, and many exact copies."""
    items = {f"copy{n}": text("copy") for n in range(40)}
    for n in range(160):
        items |= {f"a{n}": text(n, 300), f"b{n}": edit(text(n, 300), n, n % 20 + 1)}
    return items


def test_the_slider_counts_shows_both_sides_and_gives_the_command(cli, visit):
    items, path = graded(), "it's a store.db"
    with lshdb.open(path, recall=0.999999) as store:
        store.add_many((key, content, {"desk": f"desk-{key}"}) for key, content in items.items())
    truth = all_pairs({key: shingles(content) for key, content in items.items()}, 0.8).values()
    cli("report", path)
    page = visit()
    assert max(scores(page, "#outside")) < 0.8 <= min(scores(page, "#inside"))
    assert {int(score * 25) for score in scores(page, "#examples")} >= set(range(18, 26))
    page.focus("#threshold")
    for step in range(1, 21):
        page.keyboard.press("ArrowRight")
        threshold = round(0.8 + step / 100, 2)
        assert page.inner_text("#kept") == str(sum(score >= threshold for score in truth))
        assert max(scores(page, "#outside")) <= threshold <= min(scores(page, "#inside"))
    page.fill("#threshold", "0.9")
    cli(*shlex.split(page.inner_text("#command"))[1:])
    assert len(list(lshdb.open(path).pairs())) == int(page.inner_text("#kept"))
    meta = page.locator("#inside .meta").first.inner_text()
    page.fill("#filter", f"{meta.upper()} ")
    shown = page.locator("#examples .pair:visible").all_inner_texts()
    assert shown and all(meta in pair for pair in shown)
    page.fill("#filter", "older")
    assert page.locator("#examples .pair:visible").count() == 0
    heights = [float(bar.get_attribute("height")) for bar in page.locator("#scores rect").all()]
    assert heights[-1] == 100 and min(filter(None, heights)) > 8


def test_an_odd_threshold_is_followed_by_round_ones(cli, visit, path):
    lshdb.open(path, threshold=2 / 3).close()
    cli("report", path)
    page = visit()
    assert page.inner_text("#value") == "0.666666666667"
    for value in ("0.68", "0.9", "1"):
        page.fill("#threshold", value)
        assert page.inner_text("#value") == value


@pytest.mark.parametrize("name", ["euclidean", "hamming", "points"])
def test_for_a_distance_stricter_is_smaller(cli, visit, path, name):
    model = MODELS[name]
    with model.open(path) as store:
        store.add_many(model.items(200))
        cli("report", path)
        page = visit()
        assert min(scores(page, "#outside")) > model.threshold
        page.focus("#threshold")
        page.keyboard.press("ArrowRight"), page.keyboard.press("ArrowRight")
        threshold = float(page.inner_text("#value"))
        assert threshold < model.threshold
        assert int(page.inner_text("#kept")) == len(list(store.pairs(threshold=threshold)))


def test_without_scripts_it_has_the_counts_and_the_examples(cli, visit, store, path):
    store.add_many(graded())
    cli("report", path, "--limit", 30)
    page = visit(scripts=False)
    assert not page.is_visible("#threshold")
    assert page.locator(".pair:visible").count() == 30
    row = page.locator("#stops tbody tr").nth(10).inner_text().split("\t")
    assert row[:2] == ["0.9", str(len(list(store.pairs(threshold=0.9))))]
    assert "a sample" in page.inner_text("body")


def test_a_dedupes_report_counts_its_drops_and_users_text_stays_text(cli, visit):
    records = [
        {"id": f"{ATTACK}{n}", "text": f"{edit(text(1, 300), n)} {ATTACK}"} for n in range(4)
    ]
    write_jsonl("in.jsonl", [record | {"meta": {ATTACK: ATTACK}} for record in records])
    name = "<img src=x onerror=alert(1)>.db"
    cli("dedupe", name, "in.jsonl", "--report", "report.html")
    page = visit()
    counts = " ".join(page.locator(".count").all_text_contents())
    assert re.findall(r"\d+ \w+", counts) == ["4 read", "1 documents", "3 dropped", "1 kept"]
    assert (page.inner_text("#kept"), page.title()) == ("3", f"{name}: lshdb report")
    assert page.locator("#inside .meta").all_inner_texts() == [f"{ATTACK}: {ATTACK}"] * 4
    assert name in page.inner_text("#command")
    assert (page.locator("script").count(), page.locator("img").count()) == (1, 0)
