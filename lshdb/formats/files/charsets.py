"""The encodings that pages and mail name, as the WHATWG standards define them for browsers."""

import codecs
import re
from collections.abc import Iterator
from contextlib import suppress

from lshdb.formats.extract.html_tags import TOKEN, attributes_of, repaired

# Browsers decode these labels with a superset, because the named codec lacks some characters.
_SUPERSETS = {
    "ascii": "cp1252",
    "iso8859-1": "cp1252",
    "iso8859-9": "cp1254",
    "gb2312": "gb18030",
    "gbk": "gb18030",
    "euc_kr": "cp949",
    "shift_jis": "cp932",
    "iso2022_jp": "iso2022_jp_ext",
}
_TWO_BYTE_CODECS = ("big5hkscs", "cp932", "cp949", "euc_jp", "gb18030")
_GUESSES = (
    *("big5hkscs", "cp932", "cp949", "euc_jis_2004", "gb18030"),
    *(f"cp{number}" for number in (866, 874, *range(1250, 1259))),
    *(f"iso8859-{number}" for number in (2, 5, 6, 7)),
    *("koi8-r", "koi8-u"),
)
_CHARSET = re.compile(rb"charset", re.IGNORECASE)
_CONTENT_CHARSET = re.compile(r"""charset\s*=\s*["']?([^\s;"']+)""", re.IGNORECASE)
_XML_ENCODING = re.compile(r"""\s*<\?xml[^>]*?encoding\s*=\s*["']?([^\s"'?>]+)""", re.IGNORECASE)


def codec_of(label: str) -> str | None:
    """Return python's codec for a label, or None if the label is unknown.

    A label that browsers do not know or refuse to decode, such as `cp850` or `iso-2022-kr`, is
    looked up among Python's names.
    """
    import webencodings

    with suppress(LookupError, ValueError):
        known = webencodings.lookup(label)
        if known and known.name == "x-user-defined":
            return "cp1252"
        if known and known.name != "replacement":
            label = known.codec_info.name
        codec = codecs.lookup(label).name
        if codec.startswith(("utf-16", "utf-32")):
            return "utf-8"  # The label itself was read as ASCII, so it cannot be true.
        if b"<a>\\n\xff".decode(codec, "replace").startswith("<a>\\n"):
            return _SUPERSETS.get(codec, codec)
    return None


def claimed_encoding(data: bytes) -> str | None:
    """Return the first known encoding label that a page declares."""
    return next(filter(codec_of, _labels(data)), None)


def _labels(data: bytes) -> Iterator[str]:
    """Yield the page's encoding labels, the most trusted first.

    A browser prescans only 1,024 bytes, but starts again if its parser meets a later declaration.
    """
    html = repaired(data.decode("latin-1"))
    without_pragma = []
    for token in TOKEN.finditer(html) if _CHARSET.search(data) else ():
        if token["slash"] or (token["tag"] or "").lower() != "meta":
            continue
        attributes = attributes_of(token["attributes"])
        if "charset" in attributes:
            yield attributes["charset"].rstrip("/;\"'")
        elif found := _CONTENT_CHARSET.search(attributes.get("content", "")):
            if attributes.get("http-equiv", "").lower() == "content-type":
                yield found[1]
            else:
                without_pragma.append(found[1])
    if found := _XML_ENCODING.match(html):
        yield found[1]
    yield from without_pragma  # A browser ignores these, but they are better than a guess.


def decode_as(data: bytes, codec: str) -> tuple[str, int]:
    """Return the text, with U+FFFD for bytes that do not decode, and the replacement count."""
    with suppress(UnicodeDecodeError):
        return data.decode(codec), 0
    codec = codecs.lookup(codec).name
    is_windows = codec.startswith(("cp125", "cp874"))
    text = data.decode(codec, "lshdb-windows" if is_windows else "lshdb-browser")
    # A U+FFFD that is in the original text does not count as a replacement.
    return text, text.count("\ufffd") - data.decode(codec, "ignore").count("\ufffd")


def _replace_in_windows(error: UnicodeError) -> tuple[str, int]:
    """Replace an undefined byte of a Windows code page.

    Bytes below 0xA0 become control characters, as they do in browsers.
    """
    assert isinstance(error, UnicodeDecodeError)
    byte = error.object[error.start]
    return chr(byte) if byte < 0xA0 else "\ufffd", error.end


def _replace(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    if error.encoding not in _TWO_BYTE_CODECS:
        return "\ufffd", error.end
    pair = error.object[error.start : error.start + 2]
    if error.encoding == "gb18030" and pair[0] == 0x80:
        return "€", error.start + 1
    # Python skips only the first byte of a bad pair, which garbles all the pairs after it.
    if len(pair) == 2 and 0x80 < pair[0] < 0xFF and pair[1] >= 0x80:
        return _vendor_character(error.encoding, pair), error.start + 2
    return "\ufffd", error.start + 1


def _vendor_character(codec: str, pair: bytes) -> str:
    """Decode a byte pair as one of Microsoft's extra characters, or else return U+FFFD.

    Browsers accept these characters, such as ① and 髙, in EUC-JP and Big5.
    """
    with suppress(UnicodeDecodeError):
        if codec == "big5hkscs":
            return pair.decode("cp950")
        if codec == "euc_jp" and min(pair) >= 0xA1 and max(pair) < 0xFF:
            # Shift_JIS has the same table in rows of 188 instead of 94.
            row, cell = divmod((pair[0] - 0xA1) * 94 + pair[1] - 0xA1, 188)
            lead, trail = row + (0x81 if row < 31 else 0xC1), cell + (0x40 if cell < 63 else 0x41)
            return bytes([lead, trail]).decode("cp932")
    return "\ufffd"


codecs.register_error("lshdb-windows", _replace_in_windows)
codecs.register_error("lshdb-browser", _replace)


def is_mostly_utf_8(data: bytes, ratio: int) -> bool:
    """Return whether there are at least `ratio` valid non-ASCII characters per bad sequence."""
    text, bad = decode_as(data, "utf-8")
    good = len(text) - len(text.encode("ascii", "ignore")) - bad
    return good >= ratio * bad


def guessed_codec(data: bytes) -> str:
    """Return the likeliest of the legacy encodings that are common on the web."""
    if data.isascii():  # ASCII bytes need a guess only if they contain ISO-2022 escapes.
        return "iso2022_kr" if b"\x1b$)C" in data else "iso2022_jp_ext"
    import chardet

    best = chardet.detect(data, include_encodings=_GUESSES, compat_names=False)["encoding"]
    return "euc_jp" if best == "euc_jis_2004" else codec_of(best or "") or "cp1252"
