"""The text of mail: its subject and its body, without attachments."""

import email
import io
import re
from collections.abc import Iterator
from email.header import decode_header
from email.message import Message
from functools import partial
from itertools import chain, pairwise

from lshdb.formats.decoding import declared_encoding, decode
from lshdb.formats.pages import claimed_encoding, page_text
from lshdb.formats.records import BadFile, Options, check_size, damage
from lshdb.formats.streams import Bytes

# Its date and the header after it tell the line that starts a message from a sentence.
MAILBOX_START = re.compile(
    rb"From (.{0,300} )?(Mon|Tue|Wed|Thu|Fri|Sat|Sun),? .{0,40}\d:\d\d.*\n(>From |[!-9;-~]+:)"
    rb"|From \r?\nX-Mozilla"
)
DELIVERED = re.compile(rb"Return-Path: <|Delivered-To: \S+@|Received: (from|by) .*[.\[]")

_QUOTED_FROM = re.compile(rb">+From ")
# Blanks that a relay adds, after which the standard library would leave a body undecoded.
_PADDED = re.compile(rb"(=|^Content-Transfer-Encoding: *\S+)[ \t]+$", re.IGNORECASE | re.MULTILINE)
_STUB = 200  # characters, under which a plain part may only say that the mail is in HTML


def messages(name: str, stream: Bytes) -> Iterator[bytes]:
    """Those of a mailbox, one at a time; the standard library's reader needs a file on disk."""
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
        elif line.strip():
            raise BadFile(f"{name} is no mailbox: it does not start with a From line")
    if lines is not None:
        yield b"".join(lines)


def read_mail(name: str, data: bytes, options: Options) -> tuple[str, str]:
    """(its Message-ID, if it has one; its text)"""
    if declared_encoding(data):  # saved again by an editor
        data = decode(name, data, None, options).encode()
    data = _PADDED.sub(rb"\1", data.replace(b"\r\n", b"\n").replace(b"\r", b"\n"))
    with damage(f"{name} is not a readable mail"):
        message = email.message_from_bytes(data)
        parts = [_subject(name, message, options), *_bodies(name, message, options)]
        text = "\n\n".join(filter(None, (part.replace("\r\n", "\n").strip() for part in parts)))
        return str(message.get("Message-ID", "")).strip().strip("<>"), text


def _plainest(forms: Iterator[list[str]]) -> list[str]:
    """They come from the plainest to the richest."""
    best = next(forms, [])
    while (size := len("".join(best).strip())) < _STUB and (form := next(forms, None)) is not None:
        best = form if len("".join(form)) > 2 * size else best
    return best


def _subject(name: str, message: Message, options: Options) -> str:
    pieces = []
    for piece, charset in decode_header(message.get("Subject", "")):
        if isinstance(piece, bytes):
            known = charset not in (None, "unknown-8bit")
            piece = decode(
                name, piece, charset if known else message.get_content_charset(), options
            )
        pieces.append(piece)
    return " ".join("".join(pieces).split())


def _bodies(name: str, part: Message, options: Options) -> list[str]:
    if part.get_content_disposition() == "attachment":
        return []
    payload = part.get_payload()
    if isinstance(payload, list):
        inner = [child for child in payload if isinstance(child, Message)]
        forms = (_bodies(name, child, options) for child in inner)
        if part.get_content_subtype() == "alternative":
            return _plainest(forms)
        return [text for form in forms for text in form]
    data, kind = part.get_payload(decode=True), part.get_content_type()
    if not isinstance(data, bytes) or not kind.startswith(("text/plain", "text/html", "multipart")):
        return []
    if kind != "text/html":
        return [decode(name, data, part.get_content_charset(), options)]
    claimed = part.get_content_charset() or claimed_encoding(data)
    return [page_text(decode(name, data, claimed, options), options)]
