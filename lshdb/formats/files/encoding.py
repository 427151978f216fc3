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
# What other code pages look like through Windows-1252: whole words of accents, or a sign or
# a stray capital in mid-word.
_FOREIGN = re.compile("[À-ÿ]{4}|[a-z][‚ƒ„†‡ˆ‰‹˜›Ÿ¡-¬¯±-³¸¹¼-¿][a-z]|[a-z][ŠŒŽÀ-ÖØ-Þ]")
# All that most English text has beyond ASCII, and too little for a detector to go by.
_TYPOGRAPHY = re.compile(
    r"(?<!\w)[‘“•€]|[’”…](?!\w)|’(?=(s|t|d|m|re|ve|ll)\b)|(?<![^\W\d])[–—\xa0°£©](?![^\W\d])"
)
_LONG_ASCII = re.compile(rb"([\0-\x7f]{80})[\0-\x7f]+([\0-\x7f]{80})")
# ISO-2022, whose bytes are all ASCII: Korean's header, or pairs of bytes between Japanese's shifts.
_SHIFTS = re.compile(r"\x1b\$\)C|\x1b\$\(?[@-Q](?:[!-~]{2})+\x1b[($]")


def _mark_undecoded(error: UnicodeError) -> tuple[str, int]:
    """Like surrogateescape, but for any byte, as UTF-16 needs."""
    assert isinstance(error, UnicodeDecodeError)
    bad = error.object[error.start : error.end]
    return "".join(chr(0xDC00 + byte) for byte in bad), error.end


codecs.register_error("lshdb", _mark_undecoded)


def declared_encoding(head: bytes) -> str | None:
    """What a byte-order mark says, or the zero bytes of UTF-16 without one."""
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
    """Why the text cannot be trusted, if any of its bytes could not be decoded."""
    if text.isascii() or not (found := _UNDECODED.search(text)):
        return None
    return Message(
        f"byte 0x{ord(found[0]) - 0xDC00:02X} does not fit the encoding of the rest of the file; "
        "name the right one with ",
        _ENCODING,
    )


class Lines:
    """Decoded lines with their ends. Bytes that do not decode are left for `undecoded` to find.

    A file is UTF-8 unless it says otherwise, or its first non-ASCII line is not.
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
        """The next line, or part of a very long one; empty at the end."""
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
        """The next few non-blank pieces, with the blank ones between them."""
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
    """Text that may name its encoding, such as a part of a mail.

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
    """The text of any bytes, and the number of places where U+FFFD stands for bad ones."""
    codec = _certain_codec(name, data, context)
    if codec is None:
        codec = charsets.codec_of(claimed) if claimed else None
        # Labels go stale, so UTF-8 is believed first. The bytes of ISO-2022 are valid UTF-8 too.
        is_shifted = b"\x1b" in data and data.isascii()
        # A few words of Chinese can form some valid UTF-8 by chance, so a label asks for more.
        ratio = 2 if codec in (None, "utf-8") else 10
        if not is_shifted and charsets.is_mostly_utf_8(data, ratio):
            codec = "utf-8"
        elif codec in (None, "utf-8"):
            with suppress(BadFile):  # It accepts only what is plainly Windows-1252.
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
    """The encoding that overrides any label: that of a byte-order mark, or else the user's."""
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
    """Code pages cannot be told apart for sure, so only the commonest is ever assumed, and only
    where both the look of the text and a detector speak for it."""
    text = sample.decode("cp1252", "lshdb")
    if _TYPOGRAPHY.sub("", text).isascii():
        return
    import chardet

    # The ASCII of a long line would drown the bytes that matter.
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
