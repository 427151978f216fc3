"""The text that a document's file holds, whatever its kind.

Each reader is imported when it is first needed, so that reading a table waits for none of them.
"""

import re
from collections.abc import Iterator
from typing import IO

from lshdb.formats.base import BadFile, damage, within_limit
from lshdb.formats.context import ReadContext
from lshdb.formats.extract.binary_parts import with_digests
from lshdb.formats.files import magic
from lshdb.formats.files.compression import Bytes, seekable
from lshdb.formats.files.encoding import is_binary, read_bytes, read_text
from lshdb.formats.writers.atomic import plain_suffix
from lshdb.util.messages import Message

_KINDS = dict.fromkeys((".txt", ".text", ".md", ".markdown", ".rst", ".tex"), "plain")
_KINDS |= dict.fromkeys((".html", ".htm", ".xhtml"), "html")
_KINDS |= {".pdf": "pdf", ".docx": "docx", ".eml": "mail", ".mbox": "mailbox"}
_SURROGATE = re.compile("[\ud800-\udfff]")


class Sealed(BadFile):
    """A document that its library cannot read."""


def kind_of(name: str, stream: Bytes, context: ReadContext) -> str | None:
    """Return the kind of document that a file's name or first bytes indicate, or else None."""
    if context.options.format == "text":
        return "plain"
    head, kind = stream.head(8), _KINDS.get(plain_suffix(name))
    if head.startswith(b"%PDF-"):
        return "pdf"
    if kind is None and name != "stdin":
        if magic.LOOKS_LIKE_A_PAGE.match(head[:1_024].decode(errors="ignore")):
            return "html"
        if magic.MAILBOX_START.match(head):
            return "mailbox"
        if magic.DELIVERED.match(head):
            return "mail"
    return kind


def is_readable(kind: str | None, stream: Bytes) -> bool:
    return kind in ("pdf", "docx", "mail", "mailbox") or not is_binary(stream.head(4_096))


def text_of(name: str, kind: str | None, stream: Bytes, context: ReadContext) -> str:
    if kind == "pdf" or kind == "docx":
        with seekable(stream) as file:
            return _extracted(name, kind, file, context)
    if kind == "mail":
        from lshdb.formats.extract import mail

        return mail.read_mail(name, read_bytes(name, stream), context)[1]
    if kind == "html" or context.options.html:
        from lshdb.formats.extract import html

        return html.file_text(name, read_bytes(name, stream), context)
    return read_text(name, stream, context)


def _extracted(name: str, kind: str, file: IO[bytes], context: ReadContext) -> str:
    from lshdb.formats.extract import docx, pdf

    document = pdf.Pdf(name, file, context) if kind == "pdf" else docx.WordFile(name, file)

    def guarded() -> Iterator[str]:
        try:
            with damage(f"{name} is not a readable {'PDF' if kind == 'pdf' else '.docx file'}"):
                yield from document.pieces()
        except BadFile as error:
            raise Sealed(Message(error)) from None

    text = _SURROGATE.sub("\ufffd", "".join(within_limit(name, guarded())).strip())
    return with_digests(text, "contents", document.digests)
