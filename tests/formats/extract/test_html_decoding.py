"""A page is decoded as a browser decodes it."""

import random

import pytest
import webencodings
from samples import save, stored
from support import text

from lshdb.formats.context import ReadContext, ReadOptions
from lshdb.formats.extract.html import file_text
from lshdb.formats.files.encoding import decode

RUSSIAN = "Старый разводной мост в гавани закроют для движения на шесть недель с первого марта."
JAPANESE = "港の古い旋回橋は三月から六週間にわたって通行止めになります。ご注意ください。"


def read(data, **options):
    """The text of a page, and the warnings."""
    said = []
    return file_text("a.html", data, ReadContext(ReadOptions(**options), warn=said.append)), said


@pytest.mark.parametrize(
    "head",
    [
        "<META CHARSET = ' KOI8-R '>",
        "<meta/charset=koi8-r>",
        '<meta content="text/html; charset = koi8-r" http-equiv=Content-Type>',
        '<!-- <meta charset="cp1251"> --><meta charset="koi8-r">',
        "<script>'<meta charset=cp1251>'</script><meta charset=koi8-r>",
        '<link title="<meta charset=cp1251>"><meta charset=koi8-r>',
        '<meta name="description" content="On charset=cp1251"><meta charset=koi8-r>',
        "<meta charset=nonsense><meta charset=koi8><meta charset=cp1251>",
        f"<style>{' ' * 20_000}</style><meta charset=koi8-r>",
        '<?xml version="1.0" encoding="koi8-r"?>',
    ],
    ids=range(10),
)
def test_the_declaration_is_found_where_a_browser_finds_it(head):
    words = f"Привет {text(1, 20)}"
    assert read(f"{head}<p>{words}".encode("koi8-r")) == (words, [])


@pytest.mark.parametrize(
    ("label", "data", "expected"),
    [
        ("Windows-31J", "橋は①".encode("cp932"), "橋は①"),
        ("x-gbk", "大桥".encode("gbk") + b"\x80", "大桥€"),
        ("x-euc-jp", b"\xad\xa1\xfc\xe2" + "橋".encode("euc_jp"), "①髙橋"),
        ("big5", "橋€".encode("cp950"), "橋€"),
        ("tis-620", "สะพาน…".encode("cp874"), "สะพาน…"),
        ("iso-8859-8-i", "גשר".encode("iso8859-8"), "גשר"),
        ("latin1", b"\x93a\x81b\x94", "“a\x81b”"),
        ("x-user-defined", b"caf\xe9", "café"),
        ("utf-16", "café".encode(), "café"),
        ("iso-2022-jp", "橋は".encode("iso2022_jp"), "橋は"),
        ("iso-2022-kr", "다리".encode("iso2022_kr"), "다리"),
    ],
)
def test_pages_and_mail_know_the_labels_and_characters_of_browsers(label, data, expected):
    assert read(f'<meta charset="{label}"><p>'.encode() + data) == (expected, [])
    assert decode("a.eml", data, label, ReadContext()) == expected


def test_no_label_and_no_bytes_stop_the_run():
    noise = random.Random(1)
    for label in [*webencodings.LABELS, "hex", "idna", "unicode_escape", "undefined", "\0", "é"]:
        read(f"<meta charset={label}><p>".encode() + noise.randbytes(40))


def test_a_stray_byte_in_a_script_goes_unnoticed(cli):
    html = f'<meta charset="utf-8"><script>/* M\udce4 */</script><p>{text(1, 20)} Grüße'
    said = cli("add", "s.db", save("a.html", html.encode(errors="surrogateescape"))).stderr
    assert stored() == {"a.html": f"{text(1, 20)} Grüße"}
    assert "warning" not in said


@pytest.mark.parametrize(("label", "bad"), [("utf-8", b"\xe4"), ("euc-jp", b"\xa9\xa1")])
def test_a_bad_byte_in_the_text_spoils_only_its_own_character(label, bad):
    half = JAPANESE.encode(label)
    found, [warning] = read(f"<meta charset={label}><p>".encode() + half + bad + half)
    assert found == f"{JAPANESE}\ufffd{JAPANESE}"
    assert "U+FFFD" in warning


def test_pages_that_differ_only_in_lost_bytes_are_both_kept(cli):
    for name, word in ("a", "закроют"), ("b", "откроют"):
        save(f"in/{name}.html", f"<p>{text(1, 20)} {word}".encode("koi8-r"))
    said = cli("dedupe", "s.db", "in", "--encoding", "utf-8").stderr
    assert len(stored()) == 2
    assert "(see --encoding)" in said


@pytest.mark.parametrize(
    ("words", "encoding"),
    [(RUSSIAN, "cp1251"), (RUSSIAN, "koi8-r")]
    + [(JAPANESE, encoding) for encoding in ("cp932", "euc_jp", "iso2022_jp")],
    ids=range(5),
)
def test_an_undeclared_encoding_is_guessed_with_a_warning(words, encoding):
    found, [warning] = read(f"<html><p>{words}".encode(encoding))
    assert found == words
    assert f"reading it as {encoding}" in warning


def test_a_byte_order_mark_beats_the_option_which_beats_the_label():
    html = "<meta charset=koi8-r><p>Привет"
    assert read(html.encode("cp1251"), encoding="cp1251") == ("Привет", [])
    assert read(html.encode("utf-16"), encoding="cp1251") == ("Привет", [])
