"""The text of pages, PDFs, Word files and mail."""

import sys
from email.message import EmailMessage

import pytest
from samples import docx, jsonl, pdf, save, stored
from support import json_lines, text

WORDS = text(1, 20)
LINKS = [f'<a href="/{n}">{text(f"link {n}", 2)}</a> ' for n in range(100)]
MENUS = {
    "nav": f"<nav>{''.join(LINKS)}</nav>",
    "list": f"<ul><li>{'<li>'.join(LINKS)}</ul>",
    "block": f"<div>{''.join(LINKS)}</div>",
}


def page(body, menu=""):
    style = "".join(f".c{n} {{ color: red }}" for n in range(200))
    head = f"<head><title>Site</title><style>{style}</style><script>let a = 1</script></head>"
    return f"<!DOCTYPE html><html>{head}<body>{menu}{body}</body></html>"


def mail(body, encoding="8bit", charset="utf-8", subtype="plain"):
    message = EmailMessage()
    message["Subject"], message["From"] = "Café", "a@example.com"
    message.set_content(body, subtype, charset, encoding)
    return message


@pytest.fixture
def no_extra(monkeypatch):
    for module in ("pypdf", "resiliparse.extract.html2text"):
        monkeypatch.setitem(sys.modules, module, None)


@pytest.mark.parametrize("as_column", [False, True])
@pytest.mark.parametrize("menu", MENUS)
def test_two_articles_under_one_menu_are_kept_and_the_copy_is_dropped(cli, menu, as_column):
    first, second = f"<p>{WORDS}</p>", f"<p>{text(2, 20)}</p>"
    pages = {
        "in/a.html": page(first, MENUS[menu]),
        "in/b": page(second, MENUS[menu]),
        "in/c.htm": page(first),
    }
    for name, html in pages.items():
        save(name, html)
    save("in.jsonl", jsonl({"id": name, "text": html} for name, html in pages.items()))
    cli("dedupe", "s.db", *(["in.jsonl", "--html"] if as_column else ["in"]))
    assert stored() == {"in/a.html": WORDS, "in/b": text(2, 20)}
    assert json_lines(cli("query", "s.db", "--file", "in/c.htm", "--json").stdout)[0]["score"] == 1


@pytest.mark.parametrize(
    "body",
    [
        "<p>{}</p><ul><li>two<li>eggs</ul>",
        "<p>{} t<b>w</b>o</p><p>eggs",
        "<div>" * 30_000 + "{} two eggs",
    ],
    ids=["list", "inline", "deep"],
)
def test_no_word_of_the_main_text_is_lost_or_cut(cli, body):
    cli("add", "s.db", save("a.html", page(body.format(WORDS))))
    assert stored()["a.html"].split() == [*WORDS.split(), "two", "eggs"]


@pytest.mark.parametrize(
    ("link", "around", "size"),
    [
        ('<p><a name="p">{}</a></p>', "{}", 2),
        ('<a href="/">{}</a>, ', "<p>{}</p>", 2),
        ('<a href="/">{}</a> ', "<pre>{}</pre>", 1),
        ('<p><a href="/">{}</a></p>', "{}", 12),
    ],
)
def test_anchors_and_links_in_prose_or_code_are_no_menu(cli, link, around, size):
    texts = [text(n, size) for n in range(10, 22)]
    body = around.format("".join(map(link.format, texts)))
    cli("add", "s.db", save("a.html", page(f"<p>{WORDS}</p>{body}")))
    assert all(own in stored()["a.html"] for own in texts)


def test_markup_stays_with_format_text_and_in_a_column_gets_a_hint(cli):
    cli("add", "s.db", save("a.html", page("a")), "--format", "text")
    assert stored() == {"a.html": page("a")}
    assert "--html" in cli("add", "s.db", stdin=jsonl([{"text": page("a")}])).stderr


@pytest.mark.parametrize("encoding", ["koi8-r", "utf-8"])
def test_a_pages_own_encoding_is_believed_unless_it_is_valid_utf_8(cli, encoding):
    cli("add", "s.db", save("a.html", '<meta charset="koi8-r"><p>Привет'.encode(encoding)))
    assert stored() == {"a.html": "Привет"}


def test_each_kind_of_document_gives_its_text_and_those_without_are_named(cli):
    runs = "<w:r><w:t>Ca</w:t></w:r><w:del><w:r><w:delText>x</w:delText></w:r></w:del>"
    runs += "<w:r><w:t>fé</w:t></w:r>"
    cell = f"<w:tbl><w:tr><w:tc><w:p><w:r><w:t>{WORDS}</w:t></w:r></w:p></w:tc></w:tr></w:tbl>"
    save("in/a.docx", docx(f"<w:p>{runs}</w:p>{cell}"))
    save("in/b.pdf", pdf(WORDS))
    empty = {"in/scan.pdf": pdf(""), "in/cut.pdf": pdf("a")[:60], "in/shell.html": page("")}
    for name, content in empty.items():
        save(name, content)
    said = cli("add", "s.db", "in").stderr
    assert stored() == {"in/a.docx": f"Café\n{WORDS}", "in/b.pdf": WORDS} | dict.fromkeys(empty, "")
    assert all(f"{name} has no text" in said for name in empty)
    assert "3 records had no text" in said
    assert "not a readable PDF" in cli("add", "s.db", "in/cut.pdf", code=1).stderr


def test_a_mail_is_its_subject_and_body_however_it_was_sent(cli):
    body = f"Grüße {WORDS}"
    both = mail(body)
    both.add_alternative(f"<p><b>{body}</b> in a fancier form", "html")
    forms = [
        both,
        mail(body, "base64"),
        mail(body, "quoted-printable", "latin-1"),
        mail(page(body), subtype="html"),
    ]
    for number, message in enumerate(forms):
        save(f"in/{number}.eml", bytes(message))
    stub = mail("See the HTML")
    stub.add_alternative(page(body), "html")
    padded = bytes(forms[2]).replace(b"=\n", b"= \n").replace(b"printable\n", b"printable \n")
    save("in/padded.eml", padded)
    save("in/stub.eml", bytes(stub))
    save("in/cur/1700.M1.host,S=9", b"Return-Path: <a@example.com>\n" + bytes(both))
    save("in/wide.eml", bytes(forms[2]).decode().replace("\n", "\r").encode("utf-16"))
    cli("add", "s.db", "in")
    assert list(stored().values()) == [f"Café\n\n{body}"] * 8


def test_prose_is_not_taken_for_a_mailbox(cli):
    prose = "From version 2.0 on, the job runs at 12:30 daily\nNote: it is slow\n\nmore"
    cli("add", "s.db", save("in/changes.log", prose)[:2])
    assert stored() == {"in/changes.log": prose}


def test_a_mailbox_gives_a_document_for_each_message(cli):
    first = mail(">From here\nFrom there")
    first["Message-ID"] = "<one@example.com>"
    start = b"From a at example.com  Mon Jan  1 10:00:00 2024\n"
    cli(
        "add", "s.db", save("Inbox", b"".join(start + bytes(m) + b"\n" for m in (first, mail("b"))))
    )
    assert stored() == {
        "Inbox#one@example.com": "Café\n\nFrom here\nFrom there",
        "Inbox#2": "Café\n\nb",
    }


def test_without_the_extra_what_is_lost_is_said(cli, no_extra):
    save("in/a.html", page(f"<p>{WORDS}</p><![odd]>", "<nav>Ho<b>me</b></nav>"))
    save("in/b.pdf", pdf(WORDS))
    menus, skipped, _ = cli("add", "s.db", "in").stderr.splitlines()
    assert all("lshdb[documents]" in line for line in (menus, skipped))
    assert ("menus" in menus, "in/b.pdf" in skipped) == (True, True)
    assert stored() == {"in/a.html": f"Home\n{WORDS}"}
    assert "lshdb[documents]" in cli("add", "s.db", "in/b.pdf", code=1).stderr
