"""How well each detector recognises Windows-1252, on the system's translated messages."""

import gettext
import io
import random
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

import cchardet
import chardet
import chardetng_py
import charset_normalizer

from benchmarks.measure import table
from lshdb.formats.base import BadFile
from lshdb.formats.context import ReadContext
from lshdb.formats.files.compression import Bytes
from lshdb.formats.files.encoding import read_text

_LANGUAGES = {
    "cp1252": "fr de es pt it nl sv da fi nb ca is ga eu gl pt_BR et",
    "cp1250": "cs pl hu sk sl hr ro",
    "iso8859-2": "cs pl hu sk sl hr",
    "cp1254": "tr",
    "cp1257": "lt lv",
    "cp1251": "ru uk bg sr",
    "koi8-r": "ru",
    "cp866": "ru",
    "cp1253": "el",
    "cp1255": "he",
    "cp1256": "ar",
    "cp874": "th",
    "gbk": "zh_CN",
    "big5": "zh_TW",
    "cp932": "ja",
    "euc-jp": "ja",
    "cp949": "ko",
    "mac-roman": "fr de es",
    "cp850": "fr de es",
}
_LINES = 1, 5, 50


def _messages(language: str, encoding: str) -> Iterator[str]:
    for path in sorted(Path("/usr/share/locale", language).glob("LC_MESSAGES/*.mo")):
        with suppress(OSError, ValueError, IndexError), path.open("rb") as file:
            catalogue = {} if "iso_" in path.name else gettext.GNUTranslations(file)._catalog
            for original, message in catalogue.items():
                fits = message.encode(encoding, "ignore").decode(encoding) == message
                if original and fits and not message.isascii() and 25 < len(message) < 300:
                    yield message


def _decoded(data: bytes, encoding: str | None) -> str | None:
    with suppress(LookupError, UnicodeError):
        return data.decode(encoding or "ascii")
    return None


def _by(detect: Callable[[bytes], str | None]) -> Callable[[bytes], str | None]:
    """Build a reader that returns the text if the detected encoding agrees with Windows-1252.

    Otherwise the reader returns None, which means that the run would stop.
    """

    def read(data: bytes) -> str | None:
        text = _decoded(data, detect(data))
        return text if text == _decoded(data, "cp1252") else None

    return read


def _lshdb(data: bytes) -> str | None:
    with suppress(BadFile):
        return read_text("", Bytes("", io.BytesIO(data)), ReadContext())
    return None


def encodings() -> None:
    rng = random.Random(1)
    samples: dict[int, list[tuple[bytes, str]]] = {lines: [] for lines in _LINES}
    for encoding, languages in _LANGUAGES.items():
        for language in languages.split():
            messages = list(_messages(language, encoding))
            for lines in _LINES * 10 * (len(messages) >= 60):
                text = "\n".join(rng.sample(messages, lines))
                samples[lines].append((text.encode(encoding), text))
    readers = {
        "lshdb": _lshdb,
        "chardet": _by(lambda data: chardet.detect(data)["encoding"]),
        "cchardet": _by(lambda data: cchardet.detect(data)["encoding"]),
        "chardetng": _by(chardetng_py.detect),
        "charset-normalizer": _by(
            lambda data: getattr(charset_normalizer.from_bytes(data).best(), "encoding", None)
        ),
    }

    def faults(read: Callable[[bytes], str | None], lines: int) -> list[str]:
        found = [
            (read(data), text, _decoded(data, "cp1252") == text) for data, text in samples[lines]
        ]
        garbled = [got not in (None, text) for got, text, western in found if not western]
        stopped = [got is None for got, _, western in found if western]
        return [f"{sum(flags)} of {len(flags)}" for flags in (garbled, stopped)]

    table(
        "Other code pages that are garbled, and Windows-1252 that is stopped",
        ["", *(f"{what}, {lines} lines" for lines in _LINES for what in ("Garbled", "Stopped"))],
        (
            [name, *(cell for n in _LINES for cell in faults(read, n))]
            for name, read in readers.items()
        ),
    )
