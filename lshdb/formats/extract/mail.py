"""The text of a mail: its subject and its own lines, then a digest of attachments and quotes."""

import base64
import email
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from email.header import decode_header
from email.message import Message
from functools import partial
from itertools import chain, pairwise
from typing import NamedTuple

from lshdb.formats.base import BadFile, check_size, damage
from lshdb.formats.context import ReadContext
from lshdb.formats.extract import mail_quotes
from lshdb.formats.extract.binary_parts import FEW_WORDS, count_words, digest_of, with_digests
from lshdb.formats.extract.html import claimed_encoding, page_text
from lshdb.formats.files.compression import Bytes
from lshdb.formats.files.encoding import declared_encoding, decode
from lshdb.formats.files.magic import MAILBOX_START
from lshdb.spaces.textproc.digest_lines import blanked

_QUOTED_FROM = re.compile(rb">+From ")
# Blanks that a relay adds, after which the standard library would leave a body undecoded.
_PADDED = re.compile(rb"(=|^Content-Transfer-Encoding: *\S+)[ \t]+$", re.IGNORECASE | re.MULTILINE)
_STUB = 1_000  # a plain part with fewer characters may only say that the mail is in HTML
_REPLY = re.compile(r"(\[[^\]]*\] ?)*(re|aw|sv|antw|odp|res|回复|答复) ?[:：]", re.IGNORECASE)
_FORWARD = re.compile(r"(\[[^\]]*\] ?)*(fwd?|wg|tr|rv|enc|转发) ?[:：]", re.IGNORECASE)
_ADDRESS = re.compile(r"""\s(?:src|href|background)=["']?(?!cid:)([^"'\s<>]+)""", re.IGNORECASE)


class _Body(NamedTuple):
    """One part of a mail that is read as words."""

    text: str  # including quoted lines
    lines: list[mail_quotes.Line]
    addresses: list[str]  # the URLs of the pictures and links in an HTML part


def messages(name: str, stream: Bytes) -> Iterator[bytes]:
    """Yield a mailbox's messages from a stream. The standard library's reader needs a file."""
    pieces, size = iter(partial(io.BufferedReader(stream).readline, 1 << 20), b""), 0
    lines: list[bytes] | None = None
    for line, following in pairwise(chain(pieces, [b""])):
        if line.startswith(b"From ") and MAILBOX_START.match(line + following):
            if lines is not None:
                yield b"".join(lines)
            lines, size = [], 0
        elif lines is not None:
            lines.append(line[1:] if _QUOTED_FROM.match(line) else line)
            check_size(name, size := size + len(line))
        elif line.startswith(b"From ") and b"\r" in line.rstrip():
            raise BadFile(f"{name} has lines that end in CR alone; convert their ends to LF")
        elif line.strip():
            raise BadFile(f"{name} is not a mailbox: it does not start with a From line")
    if lines is not None:
        yield b"".join(lines)


def read_mail(name: str, data: bytes, context: ReadContext) -> tuple[str, str]:
    """Return the mail's Message-ID, which is empty if it has none, and its text."""
    if declared_encoding(data):  # saved again by an editor
        data = decode(name, data, None, context).encode()
    data = data.replace(b"\r\n", b"\n")
    if b"\r" in data.partition(b"\n\n")[0]:  # Further down, the byte may be part of an attachment.
        data = data.replace(b"\r", b"\n")
    with damage(f"{name} is not a readable mail"):
        message = email.message_from_bytes(_PADDED.sub(rb"\1", data))
        text = _Mail(name, message, context).text()
        return str(message.get("Message-ID", "")).strip().strip("<>"), text


class _Mail:
    def __init__(self, name: str, message: Message, context: ReadContext) -> None:
        self._name, self._message, self._context = name, message, context
        self._subject = _subject(name, message, context)
        # Some programs give the body a file name, though that otherwise marks an attachment.
        first = next((part for part in message.walk() if not part.is_multipart()), message)
        self._main_part = first if first.get_content_disposition() == "inline" else message
        self._is_reply = "In-Reply-To" in message or bool(_REPLY.match(self._subject))

    def text(self) -> str:
        bodies = self._bodies(self._message)
        words, quoted = self._words_and_digests(bodies)
        attached = sorted(set(map(_digest_of_part, self._attachments(self._message))))
        # A short HTML mail may be only a picture, or a button that leads to the real content.
        linked = [
            digest_of(address.encode(errors="replace"))
            for body in bodies
            if body.addresses and count_words(body.text) < FEW_WORDS
            for address in body.addresses
        ]
        label = "attachments" if attached else "quote" if quoted else "links"
        text = "\n\n".join(filter(None, (part.strip() for part in (self._subject, *words))))
        return with_digests(text, label, [*attached, *quoted, *linked])

    def _words_and_digests(self, bodies: list[_Body]) -> tuple[list[str], list[bytes]]:
        """Return the texts that are compared as words, and the digests that tell replies apart."""
        whole = [body.text for body in bodies]
        halves = [mail_quotes.split(body.lines) for body in bodies]
        own = [text for text, _ in halves if text]
        quoted = [quote for _, found in halves for quote in found]
        if not quoted:
            return whole, []
        if _FORWARD.match(self._subject) or mail_quotes.FORWARD_MARK.match(quoted[0].lstrip("> ")):
            # The forwarded mail is the content, and it would outweigh a short note above it.
            return whole, list(map(mail_quotes.digest_of_words, own))
        if not own:
            # A reply's answers may have been typed into the quote, where nothing marks them.
            return whole, list(map(mail_quotes.digest_of_words, quoted if self._is_reply else []))
        if not self._is_reply and sum(map(count_words, quoted)) < sum(map(count_words, own)):
            return whole, []  # probably a citation, or a prompt in a code sample
        digests = list(map(mail_quotes.digest_of_words, quoted))
        if sum(map(count_words, own)) < FEW_WORDS:
            # A subject would outweigh "Yes" and "No", and "+1" has the same words as "-1".
            digests.append(digest_of("".join("".join(own).split()).encode(errors="replace")))
        return own, digests

    def _is_attachment(self, part: Message) -> bool:
        if part.get_content_disposition() == "attachment":
            return True
        if part.get_content_maintype() == "multipart":
            return False
        is_text = part.get_content_type().startswith(("text/plain", "text/html"))
        return not is_text or (part is not self._main_part and bool(part.get_filename()))

    def _attachments(self, part: Message) -> Iterator[Message]:
        if self._is_attachment(part):
            yield part
        else:
            for child in _children(part):
                yield from self._attachments(child)

    def _bodies(self, part: Message) -> list[_Body]:
        if self._is_attachment(part):
            return []
        if not part.is_multipart():
            return [self._body(part)]
        if part.get_content_subtype() == "alternative":
            return self._plainest(_children(part))
        return [body for child in _children(part) for body in self._bodies(child)]

    def _plainest(self, forms: list[Message]) -> list[_Body]:
        """Return the first alternative of the body, unless a later, richer one says much more.

        A later form that says something else is read too.
        """
        best: list[_Body] = []
        for form in forms:
            if (size := _size(best)) >= _STUB:
                break
            bodies = self._bodies(form)
            if _size(bodies) > 2 * size or (bodies and not size):
                best = bodies
            elif _says_something_else(bodies, best):
                best += bodies
        return best

    def _body(self, part: Message) -> _Body:
        data, charset = _bytes_of(part), part.get_content_charset()
        if part.get_content_type() == "text/html":
            markup = decode(self._name, data, charset or claimed_encoding(data), self._context)
            text = page_text(markup, self._context).replace("\r\n", "\n")
            marked = mail_quotes.with_quotes_marked(markup, self._is_reply)
            lines = mail_quotes.fixed_lines(
                text if marked == markup else page_text(marked, self._context)
            )
            return _Body(text, lines, _ADDRESS.findall(marked))
        text = re.sub("\r\n?", "\n", decode(self._name, data, charset, self._context))
        if str(part.get_param("format")).lower() != "flowed":
            return _Body(text, mail_quotes.fixed_lines(text), [])
        lines = mail_quotes.flowed_lines(text, str(part.get_param("delsp")).lower() == "yes")
        return _Body("\n".join(line.text for line in lines), lines, [])


def _size(bodies: list[_Body]) -> int:
    return sum(len(body.text.strip()) for body in bodies)


def _says_something_else(rich: list[_Body], plain: list[_Body]) -> bool:
    """Return whether the rich form has no words, or mostly words that the plain form lacks."""
    theirs, ours = (
        set(re.findall(r"\w+", blanked(" ".join(body.text for body in form)).casefold()))
        for form in (rich, plain)
    )
    return 2 * len(theirs - ours) > len(theirs) or (bool(rich) and not theirs)


def _subject(name: str, message: Message, context: ReadContext) -> str:
    pieces = []
    for piece, charset in decode_header(message.get("Subject", "")):
        if isinstance(piece, bytes):
            known = charset not in (None, "unknown-8bit")
            piece = decode(
                name, piece, charset if known else message.get_content_charset(), context
            )
        pieces.append(piece)
    return " ".join("".join(pieces).split())


def _children(part: Message) -> list[Message]:
    """Return a part's children, except a cryptographic signature, which differs at each sending."""
    payload = part.get_payload() if part.is_multipart() else []
    children = [child for child in payload if isinstance(child, Message)]
    if part.get_content_type() == "multipart/signed":
        return [child for child in children if not child.get_content_type().endswith("-signature")]
    return children


def _bytes_of(part: Message) -> bytes:
    data = part.get_payload(decode=True)
    return data if isinstance(data, bytes) else b""


def _digest_of_part(part: Message) -> bytes:
    """Return a digest that does not depend on the part's file name or transfer encoding."""
    if not part.is_multipart():
        # Only base64 preserves line ends, so they must not count.
        return digest_of(_bytes_of(part).replace(b"\r\n", b"\n"))
    children = _children(part)
    if part.get_content_maintype() == "multipart":
        return digest_of(b"".join(map(_digest_of_part, children)))
    if str(part.get("Content-Transfer-Encoding")).lower() == "base64":
        # The standard forbids this for an attached message, so the parser has not decoded it.
        with suppress(ValueError):
            data = base64.b64decode(b"".join(map(_bytes_of, children)))
            children = [email.message_from_bytes(data)] if data else children
    return digest_of(b"".join(_headers(child) + _digest_of_part(child) for child in children))


def _headers(message: Message) -> bytes:
    """Return the headers of an attached message, except those that only describe its encoding."""
    headers = [
        (name.lower(), value.split())
        for name, value in message.raw_items()
        if not name.lower().startswith(("content-", "mime-"))
    ]
    return ascii(headers).encode()
