"""Unicode normalisation, case folding and accent folding. They are part of the hash scheme."""

import re
import unicodedata
from collections.abc import Iterable
from itertools import islice

import numpy as np

_GROUP = 12  # texts that are scanned at a time: few enough to stay in the CPU's cache
_TO_CLEAN, _TO_COMPOSE, _UNKNOWN = 1, 2, 4
_COMPATIBLE = re.compile("[\xa0…№\u3000！-～]")  # the commonest characters that NFKC rewrites
# Unicode's Default_Ignorable_Code_Point property, including its reserved ranges.
_IGNORABLE = (
    "\xad\u034f\u061c\u115f\u1160\u17b4\u17b5\u180b-\u180f\u200b-\u200f\u202a-\u202e\u2060-\u206f"
    "\u3164\ufe00-\ufe0f\ufeff\uffa0\ufff0-\ufff8"
    "\U0001bca0-\U0001bca3\U0001d173-\U0001d17a\U000e0000-\U000e0fff"
)
# NFKC turns most of these into a space and a combining mark, which would join the next word.
_APOSTROPHES = "\xb4\u02ca\u02cb\u0384\u1fbd\u1fbf\u1ffd\u1ffe"
_MISLEADING = re.compile(f"[{_IGNORABLE}{_APOSTROPHES}]")
_MISLEADING_SURROGATES = "\ud82f\ud834\udb40\udb41\udb42\udb43"
_POWER = re.compile("[⁰¹²³⁴-⁹]+")
_MARK_OR_OPERATOR = re.compile(
    r"(?:(?<=[a-zA-Z]{2})|(?<=[^\0-\x7f])|(?<=[^\0-\x7f][a-zA-Z]))[!?]++(?!=)|(!|·|(?<!\w)–(?=\d))"
)
_AS_SYMBOL = {"!": "¬", "·": "⋅", "–": "-"}

_OPTIONAL_MARKS = re.compile(
    "[\u0300-\u036f\u1ab0-\u1aff\u1dc0-\u1dff\ufe20-\ufe2f"  # Latin, Greek, Cyrillic
    "\u0591-\u05bd\u05bf\u05c1\u05c2\u05c4\u05c5\u05c7"  # Hebrew points and cantillation
    "\u0610-\u061a\u0640\u064b-\u065f\u0670\u06d6-\u06dc\u06df-\u06e4\u06e7\u06e8\u06ea-\u06ed"
    "\u08d3-\u08e1\u08e3-\u08ff]"  # Arabic vowels, hamza and Koranic signs, and the tatweel
)
# NFD does not decompose letters with a stroke, such as ø. Most Cyrillic marks form a separate
# letter, as in й, so only the Cyrillic letters listed here are folded.
_BY_HAND = str.maketrans("øØłŁđĐħĦŧŦёЁѐЀѝЍٱ", "oOlLdDhHtTеЕеЕиИا")
_CYRILLIC = range(0x400, 0x530)


class _Unaccented(dict[int, str]):
    """A table for `str.translate`, filled as new characters are seen."""

    def __missing__(self, code: int) -> str:
        bare = character = chr(code).translate(_BY_HAND)
        if code not in _CYRILLIC and unicodedata.category(character)[0] in "LM":
            parts = unicodedata.normalize("NFD", character)
            bare = _OPTIONAL_MARKS.sub("", parts) if _OPTIONAL_MARKS.search(parts) else character
        self[code] = bare.translate(_BY_HAND)
        return self[code]


_unaccented = _Unaccented()
_needs_of = np.full(0x10000, _UNKNOWN, np.uint8)  # indexed by UTF-16 code unit, filled lazily


def normalise(text: str, casefold: bool, scheme: int = 1, fold_accents: bool = False) -> str:
    return _normalise(text, casefold, scheme, fold_accents, _TO_CLEAN | _TO_COMPOSE)


def normalise_all(
    texts: Iterable[str], casefold: bool, scheme: int, fold_accents: bool
) -> list[str]:
    """Normalise many texts. One scan of each group of texts finds the steps that all can skip."""
    source, found = iter(texts), []
    while group := list(islice(source, _GROUP)):
        wide = [text for text in group if not text.isascii()]
        needs = _needs("".join(wide)) if len(wide) > 1 else _TO_CLEAN | _TO_COMPOSE
        found += [_normalise(text, casefold, scheme, fold_accents, needs) for text in group]
    return found


def _needs(text: str) -> int:
    units = np.frombuffer(text.encode("utf-16-le"), "<u2")
    while (needs := int(np.bitwise_or.reduce(_needs_of.take(units)))) & _UNKNOWN:
        for unit in set(units[_needs_of.take(units) == _UNKNOWN].tolist()):
            _needs_of[unit] = _needs_of_unit(chr(unit))
    return needs


def _needs_of_unit(unit: str) -> int:
    if _MISLEADING.match(unit) or unit in _MISLEADING_SURROGATES:
        return _TO_CLEAN | _TO_COMPOSE
    # Only combining marks and Hangul jamo compose with the character before them.
    joins = unicodedata.category(unit) in ("Mn", "Mc", "Me", "Cs") or "\u1100" <= unit <= "\u11ff"
    return _TO_COMPOSE if joins or not unicodedata.is_normalized("NFKC", unit) else 0


def _normalise(text: str, casefold: bool, scheme: int, fold_accents: bool, needs: int) -> str:
    if text.isascii():
        return text.lower() if casefold else text
    if scheme > 1 and needs & _TO_CLEAN:
        for character in set(_MISLEADING.findall(text)):
            text = text.replace(character, "'" if character in _APOSTROPHES else "")
    if needs & _TO_COMPOSE and not unicodedata.is_normalized("NFKC", text):
        # A single one of these characters would send the whole text down Python's slow path for
        # NFKC, so they are replaced first.
        for character in set(_COMPATIBLE.findall(text)):
            text = text.replace(character, unicodedata.normalize("NFKC", character))
        text = unicodedata.normalize("NFKC", text)
    if fold_accents:
        text = text.translate(_unaccented)
    if not casefold:
        return text
    text = text.casefold()
    if scheme > 1 and ("ı" in text or "\u0307" in text):
        return text.replace("ı", "i").replace("i\u0307", "i")  # the second is a case-folded İ
    return text


def without_invisible(text: str) -> str:
    """Remove the invisible characters, such as the soft hyphen."""
    return re.sub(f"[{_IGNORABLE}]", "", text)


def with_powers(text: str) -> str:
    """Insert ^ before superscript digits, so that NFKC turns 2³ into 2^3 and not into 23."""
    return text if text.isascii() else _POWER.sub(r"^\g<0>", text)


def with_operators(text: str) -> str:
    """Replace punctuation that acts as an operator with a symbol. A ! that ends a word stays."""
    if "!" not in text and text.isascii():
        return text
    return _MARK_OR_OPERATOR.sub(lambda found: _AS_SYMBOL.get(found[1], found[0]), text)
