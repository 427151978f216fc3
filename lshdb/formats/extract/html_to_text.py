"""Markup to plain text, with Resiliparse or without it."""

import re
from html import unescape
from html.parser import HTMLParser
from typing import Any

from lshdb.formats.extract.html_tags import edited

_NESTING = re.compile(r"<(/?)(?:div|span|section|blockquote|table|ul|ol|font|b|i)[\s>]", re.I)
# Building the tree takes time quadratic in the nesting depth, and seconds beyond this depth.
_DEEPEST = 2_000
_MENUS = ["nav", "footer", "aside", "[role=navigation]"]
_MENU_LINKS = 10  # this many links with no word between them are a menu
_LINK = re.compile(r"<a\s(?=[^<>]*href)[^<>]*>((?:[^<]++|<(?!/?a[\s>])[^<>]*>){0,20}+)</a>", re.I)
_LIST = re.compile(r"<(/?)(ul)[\s>]", re.I)
_HEADING = re.compile(r"<h[1-6]", re.I)
_CODE = re.compile(r"<(/?)(?:pre|code)[\s>]", re.I)
_MARKUP = re.compile(r"<[^<>]*>?|&#?\w+;")
_PROSE = re.compile(r"[\w,;.、，。；]")
_ENTRY = 40  # a link in a menu has at most this many letters
_TASTE = 4_000  # characters of a list are examined to tell whether it is a menu
# One or two characters or entities between two tags, of which at least one may be beyond ASCII.
_SHORT_TEXT = re.compile(
    r">\s*+(?=[^<]?[&\x80-\U0010ffff])((?:&#?\w++;?|[^<>\s]){1,2})(?=\s*+(?:<|\Z))", re.ASCII
)
# Real text never has this character, and one byte barely changes Resiliparse's link ratios.
_PADDING = "\x01"
_INVISIBLE = "\u200b\u200e\u200f\u2060\ufeff"

_UNSEEN = ("script", "style", "template", "title", "noscript")
_INLINE = re.compile(
    "a|abbr|b|big|cite|code|del|em|font|i|ins|kbd|mark|q|s|small|span|strong|sub|sup|time|tt|u|wbr"
)


def main_text(extractor: Any, html: str) -> str:
    """Return the text that the heuristics take for the main content.

    `extractor` is Resiliparse's module.
    """
    marked = _with_short_texts_padded(_with_lists_kept(_without_link_runs(html)))
    text: str = extractor.extract_plain_text(
        marked, main_content=True, list_bullets=False, alt_texts=False
    )
    return text.replace(_PADDING, "")


def text_without_menus(extractor: Any, html: str) -> str:
    text: str = extractor.extract_plain_text(
        html, skip_elements=_MENUS, list_bullets=False, alt_texts=False
    )
    return text


def is_too_deep(html: str) -> bool:
    depth = 0
    for closes in _NESTING.findall(html) if html.count("<") > _DEEPEST else ():
        if (depth := max(depth + (-1 if closes else 1), 0)) > _DEEPEST:
            return True
    return False


def _without_link_runs(html: str) -> str:
    """Remove long runs of links, since Resiliparse keeps a menu that is only a block of links."""
    runs: list[list[re.Match[str]]] = [[]]
    at, in_code = 0, False
    for link in _LINK.finditer(html):
        gap, at = html[at : link.start()], link.end()
        for closes in _CODE.findall(gap):
            in_code = not closes
        is_entry = not in_code and _letters(link[1]) <= _ENTRY and not _HEADING.search(link[0])
        if runs[-1] and (
            not is_entry or _HEADING.search(gap) or _PROSE.search(_MARKUP.sub("", gap))
        ):
            runs.append([])
        if is_entry:
            runs[-1].append(link)
    return edited(
        html, ((link.span(), "") for run in runs if len(run) >= _MENU_LINKS for link in run)
    )


def _with_lists_kept(html: str) -> str:
    """Rename each `ul` that is mostly not links to `ol`.

    Resiliparse drops any `ul` near the top of the tree.
    """
    opened, renamed = [], []
    for tag in _LIST.finditer(html):
        if not tag[1]:
            opened.append(tag)
        elif opened:
            start = opened.pop()
            inner = html[start.start() : min(tag.start(), start.start() + _TASTE)]
            if 2 * sum(map(_letters, _LINK.findall(inner))) < _letters(inner):
                renamed += [start.span(2), tag.span(2)]
    return edited(html, ((span, "ol") for span in sorted(renamed)))


def _with_short_texts_padded(html: str) -> str:
    """Pad each text of three bytes, such as 不, ≠ or où, which Resiliparse drops as an icon."""

    def padded(found: re.Match[str]) -> str:
        text = unescape(found[1])
        if text.isascii() or text in _INVISIBLE or len(text.encode(errors="replace")) != 3:
            return found[0]
        return found[0] + _PADDING

    return _SHORT_TEXT.sub(padded, f">{html}")[1:]  # A fragment may start with text.


def _letters(html: str) -> int:
    return len(re.sub(r"\W+", "", _MARKUP.sub("", html)))


class _Visible(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.pieces: list[str] = []
        self._inside: str | None = None

    def handle_starttag(self, tag: str, attrs: object) -> None:
        self._inside = self._inside or (tag if tag in _UNSEEN else None)
        self.pieces.append("" if _INLINE.fullmatch(tag) else "\n")

    def handle_endtag(self, tag: str) -> None:
        self._inside = None if tag == self._inside else self._inside
        self.pieces.append("" if _INLINE.fullmatch(tag) else "\n")

    def handle_data(self, data: str) -> None:
        if not self._inside:
            self.pieces.append(data.replace("\n", " "))


def visible_text(html: str) -> str:
    parser = _Visible()
    parser.feed(html.replace("<![", "<!"))  # an unknown marked section fails an assertion
    parser.close()
    lines = (" ".join(line.split()) for line in "".join(parser.pieces).split("\n"))
    return "\n".join(filter(None, lines))
