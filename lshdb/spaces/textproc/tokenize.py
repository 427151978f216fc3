"""Finding and hashing the words of many texts at once, without a Python string per word."""

import unicodedata
from collections.abc import Sequence
from enum import Enum, auto

import numpy as np

from lshdb.spaces.hashing import hash_spans
from lshdb.util.ragged import Array, distinct, offsets_of

# Classes of character. A SOLO character is a word by itself.
_UNKNOWN, SPACE, OTHER, SYMBOL, LETTER, SOLO = range(6)

_UNSPACED = (
    (0x0E00, 0x0EFF),  # Thai, Lao
    (0x1000, 0x109F),  # Myanmar
    (0x1780, 0x17FF),  # Khmer
    (0x1950, 0x19DF),  # Tai Le, New Tai Lue
    (0x1A20, 0x1AAF),  # Tai Tham
    (0x1B00, 0x1B7F),  # Balinese
    (0x2E80, 0x312F),  # radicals, iteration marks, kana, Bopomofo
    (0x31A0, 0x31FF),  # Bopomofo and katakana extensions
    (0x3400, 0xA48F),  # Han, Yi
    (0xA980, 0xA9FF),  # Javanese, Myanmar extended B
    (0xAA60, 0xAADF),  # Myanmar extended A, Tai Viet
    (0xF900, 0xFAFF),  # Han compatibility
    (0x17000, 0x18D7F),  # Tangut, Khitan
    (0x1AFF0, 0x1B2FF),  # kana supplements, Nüshu
    (0x20000, 0x3FFFF),  # Han extensions
)
_NOT_WORDS = (
    (0x2190, 0x2BFF),  # arrows and symbols
    (0xFE00, 0xFE0F),  # variation selectors: marks, but they would make all emoji one word
    (0x1F000, 0x1FBFF),  # emoji
    (0xE0000, 0xE0FFF),  # tags, more variation selectors
)
_OPERATORS = "#%&()*-/@[\\]{}‰′"  # symbols that Unicode classifies as punctuation
_PADDING = " " * 8
# For a text of up to this many characters, one Python object per word is cheaper than NumPy calls.
_BRIEF = 3_000

_classes = np.zeros(0x110000, np.uint8)  # filled as new characters are seen


class Split(Enum):
    """The kind of pieces into which a text is split."""

    WORDS = auto()
    WORDS_AND_SYMBOLS = auto()
    TOKENS = auto()
    TOKENS_AND_SYMBOLS = auto()
    WORDS_AND_ALL_SIGNS = auto()


# For each split, the highest character class that is discarded. The default is SPACE.
_LEFT_OUT = {Split.WORDS: SYMBOL, Split.WORDS_AND_SYMBOLS: OTHER}


def classify(code: int) -> int:
    """Return the character class of a code point.

    An unassigned code point gets the class expected for its block, so that a Python with a newer
    version of Unicode agrees.
    """
    character = chr(code)
    if character.isspace():
        return SPACE
    category = unicodedata.category(character)
    if _within(code, _NOT_WORDS) or character in _OPERATORS:
        return SYMBOL
    if category[0] not in "LMN" and category != "Cn":
        return SYMBOL if category[0] == "S" and character != "`" else OTHER
    return SOLO if _within(code, _UNSPACED) else LETTER


def _within(code: int, ranges: Sequence[tuple[int, int]]) -> bool:
    return any(low <= code <= high for low, high in ranges)


_ASCII_CLASSES = bytes(map(classify, range(128))).ljust(256, b"\0")
_ASCII_BLANKED = bytes(c if _ASCII_CLASSES[c] == LETTER else 32 for c in range(256))
_ASCII_FOLDED = _ASCII_BLANKED.lower()


def _code_points(text: str) -> Array:
    if text.isascii():
        return np.frombuffer(text.encode(), np.uint8)
    return np.frombuffer(text.encode("utf-32-le"), "<u4")


def _classes_of(text: str) -> Array:
    if text.isascii():
        return np.frombuffer(text.encode().translate(_ASCII_CLASSES), np.uint8)
    codes = _code_points(text)
    classes: Array = _classes.take(codes)
    if not classes.all():
        new = distinct(codes[classes == _UNKNOWN])
        _classes[new] = list(map(classify, new.tolist()))
        classes = _classes.take(codes)
    return classes


def _bounds(text: str, split: Split) -> tuple[Array, Array]:
    """Return (starts, ends) of the words, in characters. `text` must start and end with a space."""
    classes = _classes_of(text)
    inside = classes > _LEFT_OUT.get(split, SPACE)
    if split is Split.TOKENS or (split is Split.WORDS and text.isascii()):
        edges = (inside[1:] != inside[:-1]).nonzero()[0]
        edges += 1
        return edges[::2], edges[1::2]
    loose = (
        (classes == SYMBOL) | ~inside if split is Split.TOKENS_AND_SYMBOLS else classes != LETTER
    )
    cut = loose[1:] | loose[:-1]
    return (cut & inside[1:]).nonzero()[0] + 1, (cut & inside[:-1]).nonzero()[0] + 1


def _find(texts: Sequence[str], split: Split) -> tuple[str, Array, Array, Array]:
    joined = " ".join(["", *texts, _PADDING])
    starts, ends = _bounds(joined, split)
    if len(texts) == 1:
        return joined, starts, ends, np.array([0, len(starts)])
    return joined, starts, ends, starts.searchsorted(offsets_of([len(t) + 1 for t in texts]))


def hash_words(texts: Sequence[str], split: Split) -> tuple[Array, Array]:
    """Return (the hash of each word's UTF-8, each text's offset) for normalised texts."""
    hashes, _, _, offsets = located_words(texts, split)
    return hashes, offsets


def located_words(texts: Sequence[str], split: Split) -> tuple[Array, Array, Array, Array]:
    """Return the words' hashes, starts and ends, each (words,), and (texts + 1,) offsets.

    Starts and ends are positions in the concatenation of the texts, with a space before each text.
    """
    joined, starts, ends, offsets = _find(texts, split)
    data = joined.encode().replace(b"\0", b"\xff")  # a byte that UTF-8 never uses
    if len(data) == len(joined):
        return hash_spans(data, starts, ends), starts, ends, offsets
    byte_of = (np.frombuffer(data, np.int8) >= -64).nonzero()[0]  # skips continuation bytes
    return hash_spans(data, byte_of[starts], byte_of[ends]), starts, ends, offsets


def characters(texts: Sequence[str]) -> tuple[Array, Array]:
    """Return (the code points of each `" ".join(text.split())`, each text's offset)."""
    if len(texts) <= 1:
        collapsed = [" ".join(text.split()) for text in texts]
        return _code_points("".join(collapsed)), offsets_of(list(map(len, collapsed)))
    joined = " ".join([*texts, ""])
    starts = offsets_of([len(text) + 1 for text in texts])
    inside = _classes_of(joined) != SPACE
    kept = inside.copy()
    kept[1:] |= inside[:-1]  # the first blank after each word
    places = kept.nonzero()[0]
    offsets = places.searchsorted(starts)
    non_empty = offsets[1:] > offsets[:-1]
    kept[places[offsets[1:][non_empty] - 1]] = False  # but not after a text's last word
    codes = _code_points(joined)
    return (codes * inside + ~inside * np.uint8(ord(" ")))[kept], offsets - offsets_of(non_empty)


def letters(texts: Sequence[str]) -> tuple[Array, Array]:
    """Return (code points, each text's offset), with spaces for all but letters and digits.

    There is a space before and after each text.
    """
    joined = " ".join(["", *texts, ""])
    codes = np.where(_classes_of(joined) >= LETTER, _code_points(joined), ord(" "))
    return codes, offsets_of([len(text) + 1 for text in texts]) + 1


def few_words(text: str, casefold: bool) -> list[bytes]:
    """Return the words of a short ASCII text, such as most queries, or [] for any other text."""
    if len(text) > _BRIEF or not text.isascii():
        return []
    return text.encode().translate(_ASCII_FOLDED if casefold else _ASCII_BLANKED).split()


def split_words(text: str) -> list[str]:
    """Return the words of one normalised text as strings, for callers that must show them."""
    if text.isascii():
        return text.encode().translate(_ASCII_BLANKED).decode().split()
    joined, starts, ends, _ = _find([text], Split.WORDS)
    return [joined[start:end] for start, end in zip(starts.tolist(), ends.tolist(), strict=True)]
