"""Bytes to text: which encoding a file is read in, and what happens to bytes that do not fit."""

import codecs
import io
import re
from collections import deque
from collections.abc import Iterator
from contextlib import suppress

from lshdb.formats.base import BadFile, check_size, within_limit
from lshdb.formats.context import ReadContext
from lshdb.formats.files import charsets
from lshdb.formats.files.compression import Bytes
from lshdb.util.messages import Message, Option

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_ENCODING = Option("encoding")
_PIECE = 1 << 20
_EVIDENCE = 1 << 20  # characters read ahead before guessing a legacy encoding
_UNDECODED = re.compile("[\udc00-\udcff]")
# Signs that text in another code page was decoded as Windows-1252: a run of accented letters, or a
# symbol or a capital in the middle of a word.
_FOREIGN = re.compile("[À-ÿ]{4}|[a-z][‚ƒ„†‡ˆ‰‹˜›Ÿ¡-¬¯±-³¸¹¼-¿][a-z]|[a-z][ŠŒŽÀ-ÖØ-Þ]")
# Typographic punctuation and symbols. Most English text has no other non-ASCII characters, and
# these are too little evidence for a detector.
_TYPOGRAPHY = re.compile(
    r"(?<!\w)[‘“•€]|[’”…](?!\w)|’(?=(s|t|d|m|re|ve|ll)\b)|(?<![^\W\d])[–—\xa0°£©](?![^\W\d])"
)
_LONG_ASCII = re.compile(rb"([\0-\x7f]{80})[\0-\x7f]+([\0-\x7f]{80})")
# ISO-2022 uses only ASCII bytes. This matches the header of its Korean form, or byte pairs between
# the shift sequences of its Japanese form.
_SHIFTS = re.compile(r"\x1b\$\)C|\x1b\$\(?[@-Q](?:[!-~]{2})+\x1b[($]")


def _mark_undecoded(error: UnicodeError) -> tuple[str, int]:
    """Replace bad bytes with surrogates.

    Unlike surrogateescape, this handles any byte, as UTF-16 needs.
    """
    assert isinstance(error, UnicodeDecodeError)
    bad = error.object[error.start : error.end]
    return "".join(chr(0xDC00 + byte) for byte in bad), error.end


codecs.register_error("lshdb", _mark_undecoded)


def declared_encoding(head: bytes) -> str | None:
    """Return the encoding shown by a byte-order mark, or by the zero bytes of unmarked UTF-16."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    sample = head[:4096]
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 8 and min(even, odd) <= max(even, odd) / 16:
        encoding = "utf-16-le" if odd > even else "utf-16-be"
        if not re.search("[\0-\x02\x04-\x08]", sample.decode(encoding, "ignore")):
            return encoding
    return None


def is_binary(head: bytes) -> bool:
    sample = head[:4096]
    controls = len(re.findall(rb"[\x01-\x08\x0e-\x1a]", sample))
    odd = sample.count(0) > 2 or controls > 2 + len(sample) / 25 or sample.startswith(b"%PDF-")
    return odd and not declared_encoding(head)


def undecoded(text: str) -> str | None:
    """Return an error message if the text contains bytes that could not be decoded."""
    if text.isascii() or not (found := _UNDECODED.search(text)):
        return None
    return Message(
        f"byte 0x{ord(found[0]) - 0xDC00:02X} does not fit the encoding of the rest of the file; "
        "name the right one with ",
        _ENCODING,
    )


class Lines:
    """An iterator over the decoded lines of a file, with their line endings.

    Bytes that do not decode become surrogates, which `undecoded` finds. A file is read as UTF-8
    unless it declares another encoding or its first non-ASCII line is not valid UTF-8.
    """

    def __init__(self, name: str, stream: Bytes, context: ReadContext) -> None:
        self._name, self._warn = name, context.warn
        head = stream.head(4)
        self.marked = _has_mark(head)
        encoding = _certain_codec(name, head, context)
        self._text = io.TextIOWrapper(
            io.BufferedReader(stream), encoding or "utf-8", "lshdb", newline=""
        )
        self._undecided, self._legacy, self._first = encoding is None, False, True
        self.encoding = encoding or "utf-8"
        self._unread: deque[str] = deque()  # not yet transcoded
        self._returned: deque[str] = deque()
        self.number = 0

    def piece(self) -> str:
        """Return the next line, or the next part of a very long line. Return "" at the end."""
        if self._returned:
            return self._returned.popleft()
        text = self._unread.popleft() if self._unread else self._text.readline(_PIECE)
        if self._first:
            text, self._first = text.removeprefix("\ufeff"), False
        if self._undecided and "\x1b" in text and _SHIFTS.search(text):
            guess = "iso2022_kr" if "\x1b$)C" in text else "iso2022_jp"
            raise BadFile(
                Message(f"{self._name} is not UTF-8; give ", _ENCODING, f" (perhaps {guess})")
            )
        if text.isascii():
            return text
        if self._undecided:
            self._decide(text)
        return _from_windows(text) if self._legacy else text

    def __iter__(self) -> Iterator[str]:
        return self

    def __next__(self) -> str:
        line = self.piece()
        if not line:
            raise StopIteration
        self.number += 1
        if line[-1] == "\n":
            return line
        parts, size = [line], len(line)
        while parts[-1][-1] not in "\r\n" and (more := self.piece()):
            parts.append(more)
            size += len(more)
            check_size(f"{self._name}, line {self.number}", size)
        return "".join(parts)

    def give_back(self, lines: list[str]) -> None:
        self._returned.extendleft(reversed(lines))
        self.number -= len(lines)

    def peek(self, count: int) -> list[str]:
        """Peek at up to `count` non-blank pieces, and the blank pieces between them."""
        pieces: list[str] = []
        size = 0
        while count and size < _PIECE and (piece := self.piece()):
            pieces.append(piece)
            size += len(piece)
            count -= not piece.isspace()
        self._returned.extendleft(reversed(pieces))
        return pieces

    def _decide(self, first: str) -> None:
        self._undecided = False
        if not _UNDECODED.search(first):
            return
        size = 0
        while size < _EVIDENCE and (text := self._text.readline(_PIECE)):
            self._unread.append(text)
            size += len(text)
        evidence = [text for text in (first, *self._unread) if not text.isascii()]
        sample = "".join(evidence)
        bad = len(_UNDECODED.findall(sample))
        if len(re.findall("[^\0-\x7f]", sample)) - bad >= bad:
            return  # UTF-8 with some broken bytes, each of which spoils only its record
        _insist_on_western(self._name, sample.encode("utf-8", "surrogateescape"))
        self._legacy, self.encoding = True, "Windows-1252"
        self._warn(_guess_notice(self._name, "Windows-1252"))


def read_text(name: str, stream: Bytes, context: ReadContext) -> str:
    text = "".join(within_limit(name, iter(Lines(name, stream, context).piece, "")))
    if problem := undecoded(text):
        raise BadFile(Message(name, ": ", problem))
    return text


def read_bytes(name: str, stream: Bytes) -> bytes:
    return b"".join(within_limit(name, iter(lambda: stream.read(1 << 16) or b"", b"")))


def decode(name: str, data: bytes, claimed: str | None, context: ReadContext) -> str:
    """Decode bytes that may come with an encoding label, such as a part of a mail.

    Under a known label, bytes that do not decode become U+FFFD, with a warning. Text without a
    known label is read as a plain file is, and so may be refused.
    """
    if not claimed or not charsets.codec_of(claimed):
        return read_text(name, Bytes(name, io.BytesIO(data)), context)
    text, lost = decode_leniently(name, data, claimed, context)
    if lost:
        context.warn(loss_notice(name, lost))
    return text


def decode_leniently(
    name: str, data: bytes, claimed: str | None, context: ReadContext
) -> tuple[str, int]:
    """Decode any bytes, and return the text and the number of U+FFFD replacements in it."""
    codec = _certain_codec(name, data, context)
    if codec is None:
        codec = charsets.codec_of(claimed) if claimed else None
        # Labels are often out of date, so valid UTF-8 overrides them. ISO-2022 is the exception,
        # because its bytes are always valid UTF-8.
        is_shifted = b"\x1b" in data and data.isascii()
        # Chinese text can contain valid UTF-8 by chance, so overriding a label needs more evidence.
        ratio = 2 if codec in (None, "utf-8") else 10
        if not is_shifted and charsets.is_mostly_utf_8(data, ratio):
            codec = "utf-8"
        elif codec in (None, "utf-8"):
            with suppress(BadFile):  # `read_text` refuses legacy text that may not be Windows-1252.
                return read_text(name, Bytes(name, io.BytesIO(data)), context), 0
    if codec is None:
        sample = data if data.isascii() else _LONG_ASCII.sub(rb"\1 \2", data)
        codec = charsets.guessed_codec(sample)
        context.warn(_guess_notice(name, codec))
    text, lost = charsets.decode_as(data, codec)
    return text.removeprefix("\ufeff"), lost


def loss_notice(name: str, lost: int) -> Message:
    places = "1 place" if lost == 1 else f"{lost:,} places"
    return Message(
        f"{name} has bytes that do not fit its encoding in {places}; reading them as U+FFFD (see ",
        _ENCODING,
        ")",
    )


def _guess_notice(name: str, encoding: str) -> Message:
    return Message(f"{name} is not UTF-8; reading it as {encoding} (see ", _ENCODING, ")")


def _has_mark(head: bytes) -> bool:
    return any(head.startswith(mark) for mark, _ in _MARKS)


def _certain_codec(name: str, data: bytes, context: ReadContext) -> str | None:
    """Return the encoding that overrides any label, if there is one.

    A byte-order mark comes first, then the user's choice, and then detected UTF-16.
    """
    declared = declared_encoding(data)
    if _has_mark(data):
        return declared
    if declared and not context.options.encoding:
        context.warn(f"{name} has no byte-order mark; reading it as {declared}")
    return context.options.encoding or declared


def _from_windows(text: str) -> str:
    data = text.encode("utf-8", "surrogateescape")
    # A line of valid UTF-8 in a legacy file is a mix of encodings: leave it undecoded.
    return data.decode("cp1252" if _UNDECODED.search(text) else "ascii", "lshdb")


def _insist_on_western(name: str, sample: bytes) -> None:
    """Raise `BadFile` unless the sample is very likely to be Windows-1252.

    Code pages cannot be told apart reliably, so only the most common one is ever assumed. Unless
    the sample has only common typography, both a detector and the look of the text must agree.
    """
    text = sample.decode("cp1252", "lshdb")
    if _TYPOGRAPHY.sub("", text).isascii():
        return
    import chardet

    # Shorten long runs of ASCII, which would outweigh the bytes that the detector needs.
    near = _LONG_ASCII.sub(rb"\1 \2", sample)
    best = chardet.detect(near)["encoding"] or "cp1252"
    odd = len(_FOREIGN.findall(text)) + len(_UNDECODED.findall(text))
    with suppress(LookupError):
        agrees = near.decode(best, "replace") == near.decode("cp1252", "replace")
        if agrees and odd <= len(re.findall("[^\0-\x7f]", text)) / 20:
            return
    guesses = " or ".join(dict.fromkeys([best.lower().replace("windows-", "cp"), "cp1252"]))
    raise BadFile(
        Message(
            f"{name} is not UTF-8, and may not be Windows-1252; name its encoding with ",
            _ENCODING,
            f" (perhaps {guesses})",
        )
    )
