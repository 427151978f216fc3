"""The characters in which two texts differ, for the space `Exact`, and how to name them."""

import re
import unicodedata

from lshdb.explain import alignment
from lshdb.explain.phrases import quoted
from lshdb.spaces import Exact
from lshdb.spaces.textproc.normalize import without_invisible
from lshdb.util.ragged import Array, offsets_of

_RUNS = (120, 16, 3)  # single characters agree by chance too often to align them
_NAMED = 2  # maximum characters of a stretch whose Unicode names are shown


class _Compared:
    """A text as `Exact` compares it, with a map from its positions to those in the original."""

    def __init__(self, space: Exact, text: str) -> None:
        self.original, self.text = text, space.normalise(text)
        self._offsets: tuple[Array, Array] | None = None
        if not text.isascii() and self.text != text:
            # Normalising never reaches beyond a character and the marks that follow it.
            marks = "".join(filter(_joins_previous, set(text)))
            clusters = re.findall(f"(?s).[{marks}]*" if marks else "(?s).", text)
            forms = {cluster: space.normalise(cluster) for cluster in set(clusters)}
            parts = [forms[cluster] for cluster in clusters]
            self.text = "".join(parts)
            self._offsets = offsets_of(list(map(len, clusters))), offsets_of(list(map(len, parts)))

    def in_original(self, part: slice) -> slice:
        if self._offsets is None:
            return part
        given, compared = self._offsets
        start = int(given[compared.searchsorted(part.start, "right") - 1])
        is_empty = part.start == part.stop
        return slice(start, start if is_empty else int(given[compared.searchsorted(part.stop)]))


def _joins_previous(character: str) -> bool:
    is_hangul_vowel_or_final = "\u1160" <= character <= "\u11ff"
    return is_hangul_vowel_or_final or unicodedata.category(character)[0] == "M"


def differences(space: Exact, a: str, b: str) -> list[alignment.Gap]:
    """Return the parts of the two original texts that differ, in order."""
    ours, theirs = _Compared(space, a), _Compared(space, b)
    return [
        alignment.Gap(ours.in_original(gap.a), theirs.in_original(gap.b))
        for gap in alignment.gaps(ours.text, theirs.text, _RUNS)
    ]


def slight_difference(a: str, b: str) -> str | None:
    """Name an easily missed difference between two unequal texts, such as "case and spacing".

    Return None if the texts also differ in other ways.
    """
    a, b = (unicodedata.normalize("NFC", text) for text in (a, b))
    if a == b:
        return "Unicode form"
    removers = {
        "case": str.casefold,
        "spacing": lambda text: "".join(text.split()),
        "invisible characters": without_invisible,
    }

    def are_equal(without: list[str]) -> bool:
        ours, theirs = a, b
        for name in without:
            ours, theirs = removers[name](ours), removers[name](theirs)
        return ours == theirs

    if not are_equal(list(removers)):
        return None
    needed = [name for name in removers if not are_equal([n for n in removers if n != name])]
    return " and ".join(needed)


def named(stretch: str) -> str:
    """Quote a stretch of text, and name its characters that are invisible or have look-alikes."""
    if not stretch:
        return "nothing"
    odd = [c for c in dict.fromkeys(stretch[:100]) if not (c.isascii() and c.isprintable())]
    names = [
        f"U+{ord(c):04X} {unicodedata.name(c, '')}".rstrip()
        for c in odd
        if len(odd) <= _NAMED or not c.isprintable() or not without_invisible(c)
    ]
    return quoted(stretch) + (f" ({', '.join(names[:_NAMED])})" if names else "")
