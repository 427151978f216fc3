"""The text of a web page."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from lshdb.formats.base import NeedsExtra, library
from lshdb.formats.context import ReadContext
from lshdb.formats.extract import html_media
from lshdb.formats.extract.binary_parts import FEW_WORDS, count_words, digest_of, with_digests
from lshdb.formats.extract.html_lost_text import Losses, with_lines_kept
from lshdb.formats.extract.html_outline import Outline, Part
from lshdb.formats.extract.html_tags import repaired
from lshdb.formats.extract.html_to_text import (
    is_too_deep,
    main_text,
    text_without_menus,
    visible_text,
)
from lshdb.formats.files.charsets import claimed_encoding
from lshdb.formats.files.encoding import decode_leniently, loss_notice
from lshdb.util.messages import Message

__all__ = ["claimed_encoding", "file_text", "page_text"]

_LITTLE = 50  # a main text with fewer characters means that the heuristics missed the content
_PLACEHOLDER = 15  # a text with fewer words may be a placeholder that a script replaces
_SAMPLE = 4_000  # characters are enough to tell whether a text has few words
_MUCH_LOST = 0.02  # if a larger share of the text is undecodable, the file's bytes count too


class _Reading(NamedTuple):
    text: str
    unread: list[str]  # content outside the text, which may be all that tells two pages apart


def file_text(name: str, data: bytes, context: ReadContext) -> str:
    """Return the text of a whole HTML file. Bytes that do not decode never cause an error."""
    html, lost = decode_leniently(name, data, claimed_encoding(data), context)
    text, unread = _read(html, context)
    if not text.strip():
        return ""  # The caller reports it, and an empty document matches nothing.
    digests = _digests(unread)
    if lost := min(lost, text.count("\ufffd")):  # Bad bytes in scripts and menus do no harm.
        context.warn(loss_notice(name, lost))
        if lost > _MUCH_LOST * len(text):
            digests.append(digest_of(data))
    return with_digests(text, "page", digests)


def page_text(html: str, context: ReadContext) -> str:
    """Return the text of HTML that is already decoded, such as a cell or the body of a mail."""
    text, unread = _read(html, context)
    return with_digests(text, "page", _digests(unread))


def _digests(parts: Iterable[str]) -> list[bytes]:
    """Return a digest of each part, ignoring white space so that line endings do not matter."""
    squeezed = ("".join(part.split()) for part in parts)
    return [digest_of(part.encode(errors="surrogatepass")) for part in squeezed if part]


def _read(html: str, context: ReadContext) -> _Reading:
    html = repaired(html)
    try:
        extractor = library("HTML well", "resiliparse.extract.html2text", "documents")
    except NeedsExtra as error:
        context.warn(Message("the menus and footers of web pages are kept as text, since ", error))
        return _read_all(html)
    return _read_all(html) if is_too_deep(html) else _read_main(extractor, html)


def _read_all(html: str) -> _Reading:
    outline = Outline(html)
    return _Reading(visible_text(html), _references(outline, _own_words(outline)))


def _read_main(extractor: Any, html: str) -> _Reading:
    outline, text = Outline(html), main_text(extractor, html)
    words = _words(text)
    if len(text) < _LITTLE:
        text, words = text_without_menus(extractor, html), _own_words(outline)
    losses = Losses(outline, text)
    if article := losses.article():
        text = max(text, main_text(extractor, with_lines_kept(html, article)), key=len)
        losses, words = Losses(outline, text), _words(text)
    elif prose := losses.only_prose():
        # This may be a sidebar that other pages share, which must not outweigh the page's own text.
        unread = [text, *_references(outline, words)]
        return _Reading(main_text(extractor, with_lines_kept(html, prose)), unread)
    unread = [*_references(outline, words), losses.set_aside()]
    if words < FEW_WORDS and len(lost := losses.under_the_heading()) > len(text):
        unread.append(lost)
    return _Reading(text, unread)


def _own_words(outline: Outline) -> int:
    """Count the words in the page's body, outside links.

    This replaces a count of the extracted text when that text includes menus or sidebars.
    """
    own = (line for line in outline.lines if line.holder.part == Part.BODY)
    return _words(" ".join(line.text for line in own if not line.holder.in_link))


def _words(text: str) -> int:
    return count_words(text[:_SAMPLE])


def _references(outline: Outline, words: int) -> list[str]:
    found = list(html_media.media(outline)) if words < FEW_WORDS else []
    return found + (html_media.programs(outline) if words < _PLACEHOLDER else [])
