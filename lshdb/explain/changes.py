"""The places where two texts differ as they are written, for the tables and pages of drops.

Unlike `words.py`, this keeps moved words, since it shows where texts differ and not what they lack.
"""

import re
from typing import NamedTuple

from lshdb.explain import alignment
from lshdb.spaces import Space
from lshdb.spaces.textual import Textual

_UNSPACED = "\u0e00-\u0eff\u3040-\u30ff\u3400-\u9fff"
_WORD = rf"[{_UNSPACED}]|[^\s{_UNSPACED}]+"
_BARE_WORD, _SPACED_WORD = re.compile(_WORD), re.compile(rf"(?:{_WORD})\s*")


class Changes(NamedTuple):
    """The words of two texts, and the gaps in their alignment."""

    a: list[str]
    b: list[str]
    gaps: list[alignment.Gap]


def changes(space: Space, a: str, b: str) -> Changes:
    """Align the words of two texts.

    Differences that normalising removes, such as case, count only if there are no others.
    """
    ours, theirs = _split(a), _split(b)
    found = list(alignment.gaps(_normalised(space, a, ours), _normalised(space, b, theirs)))
    return Changes(ours, theirs, found or list(alignment.gaps(ours, theirs)))


def with_spaces(text: str) -> list[str]:
    """Return the words that `changes` finds in a text, each with the white space after it."""
    return _SPACED_WORD.findall(text)


def _split(text: str) -> list[str]:
    return text.split() if text.isascii() else _BARE_WORD.findall(text)


def _normalised(space: Space, text: str, words: list[str]) -> list[str]:
    if not isinstance(space, Textual):
        return words
    if text.isascii():
        normal = space.normalise(text)
        return words if normal == text else normal.split()
    # Normalising the whole text could join or split words.
    forms = {word: space.normalise(word) for word in set(words)}
    return [forms[word] for word in words]
