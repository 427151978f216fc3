"""Further ways in which the part that tells two records apart could be left out."""

from email.message import EmailMessage
from pathlib import Path

import pyarrow
import pyarrow.parquet
import pytest
from samples import save
from support import json_lines, text

import lshdb


def kept(suffix, *files):
    for number, content in enumerate(files):
        save(f"in/{number}{suffix}", content)
    verdicts = lshdb.open(":memory:").dedupe(lshdb.read("in"))
    return [verdict.duplicate_of is None for verdict in verdicts]


def mail(plain, html=None, subject="Your statement"):
    message = EmailMessage()
    message["Subject"] = subject
    message.set_content(plain)
    if html:
        message.add_alternative(html, subtype="html")
    return message.as_bytes()


@pytest.mark.parametrize(
    "bodies",
    [
        ["<p>The payment was received.</p>", "<p>The account is overdrawn.</p>"],
        ['<img src="https://example.org/a.png">', '<img src="https://example.org/b.png">'],
    ],
)
def test_a_plain_stub_does_not_hide_the_html_of_a_mail(bodies):
    stub = "Your mail program cannot show HTML. Please open this message in a browser."
    assert kept(".eml", *(mail(stub, body) for body in bodies * 2)) == [True, True, False, False]


def test_html_that_says_the_same_as_the_plain_body_changes_nothing():
    assert kept(".eml", mail(text(1)), mail(text(1), f"<p>{text(1)}</p>")) == [True, False]


def test_a_long_subject_does_not_outweigh_a_short_reply():
    quote = f"\n\nAnn wrote:\n> {text(1)}"
    replies = (
        mail(own + quote, subject=f"Re: {text(2, 30)}") for own in ("Yes", "No", "+1", "-1", "No")
    )
    assert kept(".eml", *replies) == [True, True, True, True, False]


@pytest.mark.parametrize("holder", ["<div hidden>{}</div>", "<aside>{}</aside>"])
def test_an_article_that_is_set_aside_tells_pages_apart(holder):
    articles = (holder.format(f"<h1>News</h1><p>{text(seed, 100)}</p>") for seed in (1, 2, 1))
    pages = (f"<html><body><main><p>{text(0)}</p></main>{a}</body></html>" for a in articles)
    assert kept(".html", *pages) == [True, True, False]


def test_a_maps_repeated_key_and_a_durations_unit_reach_the_output(cli):
    pairs = pyarrow.array([[("a", 1), ("a", 2)]], pyarrow.map_(pyarrow.string(), pyarrow.int8()))
    wait = pyarrow.array([1], pyarrow.duration("ns"))
    pyarrow.parquet.write_table(pyarrow.table({"text": ["x"], "m": pairs, "d": wait}), "in.parquet")
    cli("dedupe", "s.db", "in.parquet", "-o", "k.jsonl")
    assert json_lines(Path("k.jsonl").read_text()) == [
        {"text": "x", "m": [["a", 1], ["a", 2]], "d": "1 ns"}
    ]
