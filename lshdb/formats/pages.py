"""The text of a web page."""

import re
from contextlib import suppress
from html.parser import HTMLParser
from typing import Any

from lshdb.formats.records import NeedsExtra, Options, library

LOOKS_LIKE_A_PAGE = re.compile(r"\ufeff?\s*(<\?xml[^>]*>\s*)?<(!doctype\s+html|html[\s>])", re.I)

_CHARSET = re.compile(rb"""<(?:meta[^>]{0,200}?charset|\?xml[^>]*?encoding)=["']?([\w-]+)""", re.I)
_NESTING = re.compile(r"<(/?)(?:div|span|section|blockquote|table|ul|ol|font|b|i)[\s>]", re.I)
_DEEPEST = 2_000  # elements, past which building the tree takes seconds, and grows as the square
_MENUS = ["nav", "footer", "aside", "[role=navigation]"]
_MENU_LINKS = 10
_LITTLE = 50  # characters of main text, under which the heuristics have missed it

_UNSEEN = ("script", "style", "template", "title", "noscript")
_INLINE = re.compile(
    "a|abbr|b|big|cite|code|del|em|font|i|ins|kbd|mark|q|s|small|span|strong|sub|sup|time|tt|u|wbr"
)


def claimed_encoding(data: bytes) -> str | None:
    found = _CHARSET.search(data[:8_192])
    return found[1].decode() if found else None


def page_text(html: str, options: Options) -> str:
    try:
        extractor = library("HTML well", "resiliparse.extract.html2text", "documents")
        parser = library("HTML well", "resiliparse.parse.html", "documents")
    except NeedsExtra as error:
        options.warn(f"the menus and footers of web pages are kept as text, since {error}")
        return _visible_text(html)
    if _is_too_deep(html):
        return _visible_text(html)
    how = {"list_bullets": False, "alt_texts": False}
    tree = parser.HTMLTree.parse(html)
    if tree.body is not None:
        _tell_lists_from_menus(tree)
    text: str = extractor.extract_plain_text(tree, main_content=True, **how)
    if len(text) < _LITTLE:
        text = extractor.extract_plain_text(html, skip_elements=_MENUS, **how)
    return text


def _is_too_deep(html: str) -> bool:
    depth = 0
    for closes in _NESTING.findall(html) if html.count("<") > _DEEPEST else ():
        if (depth := max(depth + (-1 if closes else 1), 0)) > _DEEPEST:
            return True
    return False


def _tell_lists_from_menus(tree: Any) -> None:
    """Resiliparse drops any list near the top of the tree, and keeps a plain block of links."""
    for node in reversed(list(tree.body.query_selector_all("ul, ol, div, p, table"))):
        links = node.query_selector_all("a")
        if node.tag != "ul" and len(links) < _MENU_LINKS:
            continue
        linked, size = sum(_letters(link.text) for link in links), _letters(node.text)
        if len(links) >= _MENU_LINKS and linked >= 0.95 * size and not node.query_selector("h1"):
            node.parent.remove_child(node)
        elif node.tag == "ul" and 2 * linked < size:
            block = tree.create_element("ol")
            for name in node.attrs:
                with suppress(ValueError):
                    block.setattr(name, node.getattr(name))
            for child in list(node.child_nodes):
                block.append_child(child)
            node.parent.replace_child(block, node)


def _letters(text: str) -> int:
    return sum(map(len, re.findall(r"\w+", text)))


class _Visible(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.pieces: list[str] = []
        self._inside: str | None = None

    def handle_starttag(self, tag: str, attrs: object) -> None:
        self._inside = self._inside or (tag if tag in _UNSEEN else None)
        self.pieces += "\n" * (not _INLINE.fullmatch(tag))

    def handle_endtag(self, tag: str) -> None:
        self._inside = None if tag == self._inside else self._inside
        self.pieces += "\n" * (not _INLINE.fullmatch(tag))

    def handle_data(self, data: str) -> None:
        if not self._inside:
            self.pieces.append(data.replace("\n", " "))


def _visible_text(html: str) -> str:
    parser = _Visible()
    parser.feed(html.replace("<![", "<!"))  # an unknown marked section fails an assertion
    parser.close()
    lines = (" ".join(line.split()) for line in "".join(parser.pieces).split("\n"))
    return "\n".join(filter(None, lines))
