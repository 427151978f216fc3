"""A page's lines of text and its elements, and the part of the page that each belongs to."""

import re
from collections import Counter
from dataclasses import dataclass
from enum import IntEnum
from html import unescape

from lshdb.formats.extract.html_tags import TOKEN, Span, attributes_of


class Part(IntEnum):
    """A region of a page. A nested element belongs to the higher of its own and its parent's."""

    BODY = 0
    HIDDEN = 1
    SIDE = 2
    COMMENTS = 3
    MENU = 4


_PARTS = dict.fromkeys(("nav", "footer", "select", "navigation", "contentinfo"), Part.MENU)
_PARTS |= dict.fromkeys(("aside", "dialog", "complementary", "banner"), Part.SIDE)
_PARTS |= dict.fromkeys(("noscript", "template", "button", "label", "object"), Part.HIDDEN)
_PARTS |= dict.fromkeys(("video", "audio", "noframes"), Part.HIDDEN)
_NAMES = re.compile(
    r"(?<![a-z])(?:(?P<COMMENTS>comments?|commentlist|replies)"
    r"|(?P<MENU>footer|nav|navbar|navigation|menu|breadcrumbs?)"
    r"|(?P<SIDE>side-?bar|related|recommended|newsletter|cookies?|consent|modal|popup|logo"
    r"|copyright|legal|legalnotice))"
    r"(?![a-z])"
)
_SLUG_HYPHENS = 3  # An id with this many hyphens is a heading's slug, and names no page region.
_HIDING_STYLE = re.compile(r"display\s*:\s*none|visibility\s*:\s*hidden", re.IGNORECASE)
_TELLING = re.compile("class|id|role|hidden|style", re.IGNORECASE)
_CJK = re.compile("[\u2e80-\ud7ff]+")

_HEADINGS = frozenset(("h1", "h2", "h3", "h4", "h5", "h6"))
_BLOCKS = _HEADINGS | {
    *("address", "article", "aside", "blockquote", "br", "center", "dd", "details", "div", "dl"),
    *("dt", "fieldset", "figcaption", "figure", "footer", "form", "header", "hgroup", "hr", "li"),
    *("main", "nav", "ol", "p", "pre", "section", "table", "tr", "ul"),
}
_VOID = {"area", "base", "br", "col", "embed", "frame", "hr", "img", "input", "link", "meta"}
_VOID |= {"param", "source", "track", "wbr"}
_CLOSED_BY_THE_NEXT = {"a", "dd", "dt", "li", "option", "td", "th", "tr"}


@dataclass(slots=True, eq=False)
class Element:
    tag: str
    attributes: str  # as they stand in the source
    parent: "Element | None"
    start_tag: Span
    end_tag: Span | None = None
    content: str = ""  # the source inside a script, or another element without page text
    own_part: Part = Part.BODY  # by its own tag and attributes
    part: Part = Part.BODY
    in_main: bool = False
    in_link: bool = False
    in_heading: bool = False


@dataclass(slots=True)
class Line:
    """The text between two block boundaries."""

    text: str
    holder: Element  # the element that contains the line's longest piece of text
    position: int
    prose: int
    """The length of its text outside links, or 0 for a heading or a line that is mostly links."""


class Outline:
    """An approximate parse, which is only used to judge and to supplement the extracted text."""

    def __init__(self, html: str) -> None:
        self._top = Element("body", "", None, (0, 0))
        self.elements = [self._top]
        self.lines: list[Line] = []
        self._open: Counter[str] = Counter()
        self._pieces: list[tuple[str, Element]] = []
        self._meanings: dict[str, tuple[Part, bool]] = {}  # Most attributes recur many times.
        self._parse(html)
        self._has_main = any(line.holder.in_main for line in self.lines)
        self.heading = self._main_heading()
        self._assign_parts()
        self._start = self.heading.start_tag[0] if self.heading else 0

    def may_be_article(self, line: Line) -> bool:
        """Return whether a line is inside `<main>` and after the heading, if the page has them."""
        return line.position > self._start and (line.holder.in_main or not self._has_main)

    @property
    def marks_its_article(self) -> bool:
        return self._has_main or self.heading is not None

    def _parse(self, html: str) -> None:
        at = 0
        for token in TOKEN.finditer(html):
            start, end = span = token.span()
            if start > at:
                self._add_text(html[at:start], at)
            at = end
            raw, raw_attributes, content, slash, tag, attributes = token.groups()
            if raw:
                self._add(raw.lower(), raw_attributes, span).content = content
            elif tag:
                tag = tag.lower()
                if self._pieces and tag in _BLOCKS:
                    self._end_line(start)
                if slash:
                    self._close(tag, span)
                elif tag not in ("html", "head", "body"):
                    self._start_element(tag, attributes, span)
        self._add_text(html[at:], at)
        self._end_line(len(html))

    def _start_element(self, tag: str, attributes: str, span: Span) -> None:
        above = self._top.tag
        if (above == "p" and tag in _BLOCKS and tag != "br") or (
            above == tag and tag in _CLOSED_BY_THE_NEXT
        ):
            self._close(above, None)
        element = self._add(tag, attributes, span)
        if tag not in _VOID:
            self._top = element
            self._open[tag] += 1

    def _add(self, tag: str, attributes: str, span: Span) -> Element:
        parent = self._top
        element = Element(tag, attributes, parent, span)
        element.own_part = _PARTS.get(tag, Part.BODY)
        element.in_main = parent.in_main or tag == "main"
        element.in_link = parent.in_link or (tag == "a" and "href" in attributes.lower())
        element.in_heading = parent.in_heading or tag in _HEADINGS
        if attributes:
            if attributes not in self._meanings:
                self._meanings[attributes] = _meaning_of(attributes)
            part, is_main = self._meanings[attributes]
            element.own_part = max(element.own_part, part)
            element.in_main |= is_main
        element.part = max(parent.part, element.own_part)
        self.elements.append(element)
        return element

    def _close(self, tag: str, span: Span | None) -> None:
        """Close an element, and any elements that were left open inside it."""
        while self._open[tag] and self._top.parent:
            element, self._top = self._top, self._top.parent
            self._open[element.tag] -= 1
            if element.tag == tag:
                element.end_tag = span
                return

    def _add_text(self, source: str, position: int) -> None:
        if self._open["pre"]:
            *whole_lines, source = source.split("\n")
            for text in whole_lines:
                self._pieces.append((unescape(text), self._top))
                self._end_line(position)
        if source and (self._pieces or not source.isspace()):
            self._pieces.append((unescape(source), self._top))

    def _end_line(self, position: int) -> None:
        pieces, self._pieces = self._pieces, []
        text = " ".join("".join([piece for piece, _ in pieces]).split())
        if not text:
            return
        holder = max(pieces, key=lambda piece: len(piece[0].strip()))[1]
        plain = " ".join("".join([piece for piece, within in pieces if not within.in_link]).split())
        is_prose = 2 * len(plain) > len(text) and not holder.in_heading
        size = _length(plain) if is_prose else 0
        self.lines.append(Line(text, holder, position, size))

    def _main_heading(self) -> Element | None:
        """Return the first `<h1>` in the lowest `Part`, as sites also put their name in one."""
        headings = [
            element
            for element in self.elements
            if element.tag == "h1" and (element.in_main or not self._has_main)
        ]
        return min(headings, key=lambda heading: heading.part, default=None)

    def _assign_parts(self) -> None:
        """Set the final part of each element.

        An element around the heading or `<main>` is a wrapper, and counts as body whatever it is
        called.
        """
        main = next((element for element in self.elements if element.in_main), None)
        for element in (self.heading, main):
            while element:
                element.own_part, element = Part.BODY, element.parent
        for element in self.elements:
            if element.parent:
                element.part = max(element.parent.part, element.own_part)


def _length(text: str) -> int:
    """Return the length of a text. A Chinese, Japanese or Korean character counts as three."""
    return len(text) + (0 if text.isascii() else 2 * sum(map(len, _CJK.findall(text))))


def _meaning_of(source: str) -> tuple[Part, bool]:
    """Return the part that these attributes indicate, and whether they mark the main content."""
    attributes = attributes_of(source) if _TELLING.search(source) else {}
    role = attributes.get("role", "")
    if not attributes or role == "main" or attributes.get("itemprop") == "articleBody":
        return Part.BODY, role == "main"
    names = attributes.get("class", "")
    if attributes.get("id", "").count("-") < _SLUG_HYPHENS:
        names += " " + attributes.get("id", "")
    parts = [Part[name.lastgroup or ""] for name in _NAMES.finditer(names.lower())]
    if (
        "hidden" in attributes
        or attributes.get("aria-hidden") == "true"
        or _HIDING_STYLE.search(attributes.get("style", ""))
    ):
        parts.append(Part.HIDDEN)
    return max([_PARTS.get(role, Part.BODY), *parts]), False
