"""A page keeps its article and every character, and what is not text still tells pages apart."""

import sys
from html import unescape

import pytest
from samples import jsonl, save, stored
from support import text

import lshdb
from lshdb.formats.context import ReadContext
from lshdb.formats.extract.html import file_text, page_text


def paragraphs(seed, count):
    return "".join(f"<p>{text(f'{seed} {number}', 25)}</p>" for number in range(count))


def page(body):
    menu = '<nav><a href="/">Home</a> <img src="logo.png"></nav>'
    footer = f"<footer>{paragraphs('footer', 2)}</footer>"
    return f"<html><body>{menu}<div><div><div>{body}</div></div></div>{footer}</body></html>"


def read(html):
    return page_text(html, ReadContext())


def score(a, b):
    return lshdb.open(":memory:").compare(read(a), read(b))


HEADING = "<h1>Bridge closes for six weeks from the first of March, says council</h1>"
ARTICLE = paragraphs("article", 3)
GUESSED = [
    '<div class="entry themeform share">{}</div>',
    '<div class="sponsored">{}</div>',
    '<section id="print-area">{}</section>',
    '<section id="how-we-ask-for-consent">{}</section>',
    '<form class="search">{}</form>',
    '<header class="site-header">{}</header>',
    '<div class="x" role="presentation">{}</div>',
    '<div aria-expanded="false">{}</div>',
    '<span class="email">{}</span>',
    "<div data-ad>{}</div>",
]
MARKED = [
    "<aside>{}</aside>",
    "<div hidden>{}</div>",
    '<div aria-hidden="true">{}</div>',
    '<div class="x" style="display:none">{}</div>',
    '<div class="modal">{}</div>',
    '<div class="sidebar">{}</div>',
    "<noscript>{}</noscript>",
    '<template shadowrootmode="open">{}</template>',
]
BESIDE = {
    "nothing": "",
    "comments": f'<div id="comments">{paragraphs("comment", 40)}</div>',
    "unnamed comments": f"<div>{paragraphs('comment', 40)}</div>",
    "sidebar": f'<div class="sidebar">{paragraphs("sidebar", 40)}</div>',
}


@pytest.fixture(params=["with Resiliparse", "without it"])
def either_extractor(request, monkeypatch):
    if request.param == "without it":
        monkeypatch.setitem(sys.modules, "resiliparse.extract.html2text", None)


@pytest.mark.usefixtures("either_extractor")
@pytest.mark.parametrize(
    "short", ["不", "の", "한", "≠", "€", "où", "\ue000", "&minus;", "&#x4e0d;"]
)
def test_a_character_alone_in_an_element_or_between_two_is_kept(short):
    html = f"{short}<p>{text(1, 20)}</p><p>大桥<b>{short}</b><a href=a>北京</a> {short}\n<i>海</i>"
    assert read(html).count(unescape(short)) == 3


def test_a_page_with_lone_han_characters_is_stored_whole(cli):
    body = '大桥三月<b>不</b>会关闭。<a href="/a">北京</a>和<a href="/b">上海</a>'
    cli("add", "s.db", save("a.html", f"<p>{text(1, 20)}</p><p>{body}</p>"))
    assert stored() == {"a.html": f"{text(1, 20)}\n\n大桥三月不会关闭。北京和上海"}


@pytest.mark.parametrize("beside", BESIDE)
@pytest.mark.parametrize("wrapper", GUESSED)
def test_an_article_reads_the_same_in_a_wrapper_that_looks_like_boilerplate(wrapper, beside):
    wrapped, plain = (
        page(HEADING + a + BESIDE[beside]) for a in (wrapper.format(ARTICLE), ARTICLE)
    )
    assert read(wrapped) == read(plain)
    assert text("article 2", 25) in read(wrapped)


@pytest.mark.parametrize("wrapper", [*GUESSED, *MARKED, "<nav>{}</nav>", "<footer>{}</footer>"])
def test_no_wrapper_around_the_heading_drops_the_article(wrapper):
    found = read(page(wrapper.format(HEADING + ARTICLE) + BESIDE["comments"]))
    assert all(text(f"article {number}", 25) in found for number in range(3))


@pytest.mark.parametrize("beside", ["nothing", "comments", "sidebar"])
@pytest.mark.parametrize("wrapper", MARKED)
def test_hidden_or_secondary_prose_is_read_when_the_page_has_no_other(wrapper, beside):
    assert text("article 2", 25) in read(page(HEADING + wrapper.format(ARTICLE) + BESIDE[beside]))


@pytest.mark.parametrize("wrapper", MARKED)
def test_long_boilerplate_stays_out_of_an_article(wrapper):
    extra = wrapper.format(paragraphs("extra", 40))
    assert read(page(extra + HEADING + ARTICLE + extra)) == read(page(HEADING + ARTICLE))


def test_a_shared_sidebar_does_not_outweigh_a_page_that_is_only_a_heading():
    aside = f"<aside>{paragraphs('sidebar', 40)}</aside>"
    assert score(*(page(f"<h1>{text(seed, 12)}</h1>{aside}") for seed in (1, 2))) < 0.6


@pytest.mark.usefixtures("either_extractor")
@pytest.mark.parametrize("tag", ['<script src="a.js"/>', "<title/>", "<iframe />"])
def test_a_self_closed_xhtml_tag_does_not_swallow_the_article(tag):
    assert read(f"<html><head>{tag}</head><body>{ARTICLE}</body></html>") == read(ARTICLE)


CAPTION = f"<p>{text('caption', 12)}</p>"
DIFFERENCES = [
    CAPTION + '<img src="comic-{}.png">',
    CAPTION + '<img src="blank.gif" data-src="/image.php?id={}">',
    CAPTION + '<div style="background: url({}.jpg)"></div>',
    CAPTION + '<video><source src="{}.mp4"></video>',
    CAPTION + '<iframe src="/embed/{}"></iframe>',
    CAPTION + '<svg><path d="' + "L1 1 " * 200 + 'L{} 0"/></svg>',
    CAPTION + '<input name="amount" value="{}">',
    '<div>Loading…</div><script src="app.js"></script><script>show({})</script>',
    '<div>Loading…</div><script src="app-{}.js"></script>',
    '<div data-page="{}">Loading…</div><script src="app.js"></script>',
    '<meta http-equiv="refresh" content="0; url=/{}">You are being redirected.',
    HEADING + "<ul>" + '<li><a href="/">Report {0} of the year 202{0}</a>' * 12 + "</ul>",
]


@pytest.mark.usefixtures("either_extractor")
@pytest.mark.parametrize("body", DIFFERENCES, ids=range(len(DIFFERENCES)))
def test_short_pages_that_differ_only_in_what_is_not_prose_do_not_score_1(body):
    first, second = page(body.format(1)), page(body.format(2))
    assert score(first, second) < 0.9
    assert score(first, first.replace("><", ">\r\n<")) == 1


@pytest.mark.parametrize("as_column", [False, True])
def test_dedupe_keeps_each_comic_and_drops_the_copy(cli, as_column):
    pages = {
        f"in/{name}.html": page(DIFFERENCES[0].format(n))
        for n, name in zip("121", "abc", strict=True)
    }
    for name, html in pages.items():
        save(name, html)
    save("in.jsonl", jsonl({"id": name, "text": html} for name, html in pages.items()))
    cli("dedupe", "s.db", *(["in.jsonl", "--html"] if as_column else ["in"]))
    assert list(stored()) == ["in/a.html", "in/b.html"]


@pytest.mark.usefixtures("either_extractor")
def test_an_articles_pictures_and_a_short_mails_tracking_pixels_do_not_count():
    assert read(f'{ARTICLE}<img src="a.jpg"><script>a()</script>') == read(ARTICLE)
    for size in ('width="1" height="1"', 'style="width:1px"', 'style="display:none"'):
        assert read(f'{CAPTION}<img src="/open?user=7" {size}>') == read(CAPTION)


def test_a_file_with_no_text_stays_empty_so_that_it_is_kept_and_reported():
    assert file_text("a.html", b'<img src="picture.png">', ReadContext()) == ""


def test_a_store_that_holds_the_earlier_text_loses_nothing_when_the_pages_come_again(cli):
    earlier = [{"id": f"in/{name}.html", "text": text("caption", 12)} for name in "ab"]
    cli("dedupe", "s.db", save("earlier.jsonl", jsonl(earlier)))
    assert len(stored()) == 1
    for name in "ab":
        save(f"in/{name}.html", page(DIFFERENCES[0].format(name)))
    cli("dedupe", "s.db", "in")
    assert sorted(stored()) == ["in/a.html", "in/b.html"]


@pytest.mark.usefixtures("either_extractor")
def test_a_character_reference_beyond_unicode_is_a_replacement_character():
    assert read(f"<p>a&#{'1' * 5_000};b") == "a\ufffdb"
