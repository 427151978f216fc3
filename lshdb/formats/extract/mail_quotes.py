"""Tell a mail's own lines from the mail that it quotes or forwards.

No standard marks a quote, so these rules are guesses. The caller counts whatever they take for a
quote by its digest. A wrong guess can therefore keep a near-copy, but cannot lose a difference.
"""

import html
import re
import unicodedata
from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

from lshdb.formats.extract.binary_parts import digest_of

FORWARD_MARK = re.compile(r"\s*(-{2,} ?Forwarded (message|by)\b|Begin forwarded message:)", re.I)

_ORIGINAL_MARK = re.compile(r"\s*-{2,} ?Original Message ?-{2,}\s*$", re.I)
_RULE = re.compile(r"\s*([_-]{5,}+|-{2,}+[^-]{1,60}-{2,}+)\s*$")
# Outlook repeats these headers above the quoted mail, in the language of the person who replies.
_FROM, _DATE, _SUBJECT = (
    re.compile(rf"\s*\*?({names})\s?[:：]", re.I)
    for names in (
        "From|Von|De|Da|Van|Från|Fra|Od|От|发件人|差出人",
        "Sent|Date|Gesendet|Datum|Envoyé|Enviad[oa](?: e[lm])?|Inviato|Verzonden|Skickat|Sendt"
        "|Wysłano|Отправлено|发送时间|送信日時",
        "Subject|Betreff|Objet|Asunto|Assunto|Oggetto|Onderwerp|Ämne|Emne|Temat|Тема|主题|件名",
    )
)
_HEADER_LINES = 12
_ATTRIBUTION = re.compile(
    r"(\b(wrote|writes|schrieb|écrit|escribió|escreveu|scritto|schreef|skrev|napisał|пишет|писал)"
    r"\b|写道|@).{0,200}[:：]\s*$"
)
_DATED = re.compile(r"(On|Am|Le|El|Em|Il|Op|Den) .*\d")
_LONGEST_ATTRIBUTION = 300  # characters

_BLOCK_TAG = re.compile(r"<(/?)(blockquote|div)\b([^<>]*)>", re.I)
_CITE = re.compile(r"""type=["']?cite|gmail_quote|protonmail_quote|yahoo_quoted""", re.I)
_TAG = re.compile(r"<[^<>]*>")


class Line(NamedTuple):
    text: str
    is_quoted: bool


def fixed_lines(text: str) -> list[Line]:
    """Split ordinary text into lines. `>From ` is a mailbox's escape, and is not a quote."""
    return [
        Line(line, line.lstrip().startswith(">") and not line.startswith(">From "))
        for line in text.split("\n")
    ]


def flowed_lines(text: str, delete_space: bool) -> list[Line]:
    """Join each paragraph of `format=flowed` text into one line, as RFC 3676 describes."""
    paragraphs: list[tuple[int, list[str]]] = []
    continues = False
    for line in text.split("\n"):
        content = line.lstrip(">")
        depth, content = len(line) - len(content), content.removeprefix(" ")
        is_separator = content == "-- "  # The line above a signature is never joined.
        if not continues or is_separator or depth != paragraphs[-1][0]:
            paragraphs.append((depth, []))
        continues = content.endswith(" ") and not is_separator
        paragraphs[-1][1].append(content[:-1] if continues and delete_space else content)
    return [
        Line(f"{'>' * depth} {''.join(pieces)}" if depth else "".join(pieces), depth > 0)
        for depth, pieces in paragraphs
    ]


def with_quotes_marked(markup: str, is_reply: bool) -> str:
    """Replace each quoted HTML element with one line of text that starts with `>`."""
    pieces, at = [], 0
    for start, end in _quoted_elements(markup, is_reply):
        words = html.unescape(_TAG.sub(" ", markup[start:end])).split()
        pieces += [markup[at:start], f"<p>&gt; {html.escape(' '.join(words))}</p>"]
        at = end
    return "".join([*pieces, markup[at:]])


def _quoted_elements(markup: str, is_reply: bool) -> Iterator[tuple[int, int]]:
    # Gmail's outer <div> also holds the answers that were typed between the quoted blocks.
    name = "blockquote" if "<blockquote" in markup.lower() else "div"
    start = depth = 0
    for tag in _BLOCK_TAG.finditer(markup):
        if tag[2].lower() != name:
            continue
        if depth:
            depth += -1 if tag[1] else 1
            if not depth:
                yield start, tag.end()
        elif not tag[1] and (_CITE.search(tag[3]) or (is_reply and name == "blockquote")):
            start, depth = tag.start(), 1
    if depth:
        yield start, len(markup)


def split(lines: list[Line]) -> tuple[str, list[str]]:
    """Return the writer's own text, and each run of quoted lines with its introduction."""
    # Blank lines are set aside, so that the rules need not step over them.
    numbers = [number for number, line in enumerate(lines) if line.text.strip()]
    filled = [lines[number] for number in numbers]
    quoted = [line.is_quoted for line in filled]
    for at, line in enumerate(filled):
        if line.is_quoted:
            continue
        introduces_marked_lines = at + 1 < len(filled) and filled[at + 1].is_quoted
        start = _attribution_start(filled, at)
        if start is not None and introduces_marked_lines:
            quoted[start : at + 1] = [True] * (at + 1 - start)
            continue
        if start is None or not _DATED.match(filled[start].text):
            start = _header_start(filled, at)
        if start is not None:  # Nothing marks the end of such a quote.
            quoted[start:] = [True] * (len(filled) - start)
            break
    own, quotes = [], []
    for is_quoted, group in groupby(range(len(filled)), quoted.__getitem__):
        run = list(group)
        text = "\n".join(line.text for line in lines[numbers[run[0]] : numbers[run[-1]] + 1])
        if is_quoted:
            quotes.append(text)
        else:
            own.append(text)
    return "\n\n".join(own), quotes


def _attribution_start(lines: list[Line], at: int) -> int | None:
    """Return the first line of an attribution that ends at line `at`, or None.

    An attribution introduces a quote, as in "On 1 May, Ann wrote:".
    """
    text = lines[at].text
    if len(text) > _LONGEST_ATTRIBUTION or not _ATTRIBUTION.search(text):
        return None
    is_wrapped = at and not _DATED.match(text) and _DATED.match(lines[at - 1].text)
    return at - 1 if is_wrapped and lines[at - 1].text.rstrip()[-1] not in ".!?" else at


def _header_start(lines: list[Line], at: int) -> int | None:
    """Return the first line of a quoted mail's header block, if line `at` opens such a block.

    This finds mail that is quoted without `>` marks.
    """
    text = lines[at].text
    if _ORIGINAL_MARK.match(text) or FORWARD_MARK.match(text):
        return at
    if not _FROM.match(text):
        return None
    block = [line.text for line in lines[at : at + _HEADER_LINES]]
    if not (any(map(_DATE.match, block)) and any(map(_SUBJECT.match, block))):
        return None
    return at - 1 if at and _RULE.match(lines[at - 1].text) else at


def digest_of_words(text: str) -> bytes:
    """Return a digest of a text that ignores case, white space and the depth of quoting."""
    bare = re.sub(r"(?m)^[> \t]+", "", unicodedata.normalize("NFKC", text)).casefold()
    return digest_of("".join(bare.split()).encode(errors="replace"))
