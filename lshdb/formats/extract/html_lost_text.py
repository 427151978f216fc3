"""What extraction left out of a page, and whether the article is among it."""

from collections.abc import Iterable

from lshdb.formats.extract.html_outline import Element, Line, Outline, Part
from lshdb.formats.extract.html_tags import Span, edited

# These two are lengths of prose, in characters.
_PHRASE = 30
_PARAGRAPH = 200
_LINE_START = 40  # characters that identify a line, whose end may be a link that was left out
# Resiliparse drops these for their tags or their links, and never drops a bare section or ol.
_NEUTRAL_TAGS = {"ul": "ol", "time": "span", "label": "span", "button": "span"}
_NEUTRAL_TAGS |= dict.fromkeys(("article", "aside", "div", "footer", "nav"), "section")
_NEUTRAL_TAGS |= dict.fromkeys(("noscript", "object", "template"), "section")


class Losses:
    """Compares a page's outline with the text that was extracted from it."""

    def __init__(self, outline: Outline, text: str) -> None:
        self._outline = outline
        kept = set(map(_start_of, text.split("\n")))
        self._lines = [(line, _start_of(line.text) in kept) for line in outline.lines]

    def article(self) -> list[Line]:
        """Return the lost lines of the article, if the heuristics dropped most of it.

        Comments follow an article and may be far longer. So the lost prose is not compared with all
        the kept prose, but with the kept prose that comes before it.
        """
        prose = [
            (line, is_kept)
            for line, is_kept in self._lines
            if line.prose
            and self._outline.may_be_article(line)
            and (line.holder.part != Part.COMMENTS if is_kept else line.holder.part == Part.BODY)
        ]
        total = sum(line.prose for line, _ in prose)
        least = max(min(_PARAGRAPH, total / 2), _PHRASE)
        kept = lost = end = 0
        for number, (line, is_kept) in enumerate(prose, start=1):
            if is_kept:
                kept += line.prose
            elif (lost := lost + line.prose) > kept and lost >= least:
                end = number
        return [line for line, is_kept in prose[:end] if not is_kept]

    def only_prose(self) -> list[Line]:
        """Return the lost lines of prose outside menus, if almost no other prose was kept."""
        kept = sum(
            line.prose
            for line, is_kept in self._lines
            if is_kept and line.holder.part != Part.COMMENTS
        )
        lost = [
            line
            for line, is_kept in self._lines
            if line.prose and not is_kept and line.holder.part != Part.MENU
        ]
        is_all = kept < _PHRASE and sum(line.prose for line in lost) >= _PARAGRAPH
        return lost if is_all else []

    def set_aside(self) -> str:
        """Return the lost text that is hidden or secondary, if it includes the page's heading.

        A script may be about to show it, as with an article that a server streams.
        """
        lost = [
            line
            for line, is_kept in self._lines
            if not is_kept and line.holder.part in (Part.HIDDEN, Part.SIDE)
        ]
        is_article = sum(line.prose for line in lost) >= _PARAGRAPH and not self._keeps_heading()
        has_heading = any(line.holder.tag == "h1" for line in lost)
        return "\n".join(line.text for line in lost) if is_article and has_heading else ""

    def _keeps_heading(self) -> bool:
        return any(is_kept and line.holder.tag == "h1" for line, is_kept in self._lines)

    def under_the_heading(self) -> str:
        """Return the lost text, including links, in the page's `<main>` and below its heading."""
        if not self._outline.marks_its_article:
            return ""
        return "\n".join(
            line.text
            for line, is_kept in self._lines
            if not is_kept
            and line.holder.part <= Part.HIDDEN
            and self._outline.may_be_article(line)
        )


def _start_of(line: str) -> str:
    return "".join(line[: 8 * _LINE_START].split())[:_LINE_START]


def with_lines_kept(html: str, lines: Iterable[Line]) -> str:
    """Return the page without the tags and attributes that make the heuristics drop these lines."""
    seen: set[Element] = set()
    edits: list[tuple[Span, str]] = []
    for line in lines:
        element = line.holder
        while element.parent and element not in seen:
            seen.add(element)
            tag = _NEUTRAL_TAGS.get(element.tag, element.tag)
            edits.append((element.start_tag, f"<{tag}>"))
            if element.end_tag:
                edits.append((element.end_tag, f"</{tag}>"))
            element = element.parent
    return edited(html, sorted(edits))
