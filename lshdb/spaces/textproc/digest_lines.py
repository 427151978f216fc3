"""Digest lines, which stand in a text for parts that have no words, such as attachments.

A line such as `[attachments digest:kbfo…]` is not split into words. Instead, each shingle of the
text counts twice: once as it is, and once mixed with the digest. So equal digests leave the score
of two texts as it was, and different digests bring it down to a third at most, however long the
texts are. The form of the line and this mixing are part of the file format.
"""

import re
from collections.abc import Callable, Sequence

import mmh3
import numpy as np

from lshdb.spaces.features import Features
from lshdb.spaces.hashing import mix

MARK = " digest:"
"""Every digest line contains this, and it is quicker to search for than the whole line."""

_LINE = re.compile(rf"\[[a-z]{{1,20}}{MARK}([a-p]{{32}})\]")
_LETTERS = str.maketrans("0123456789abcdef", "abcdefghijklmnop")


def line(label: str, digest: bytes) -> str:
    """Format a 16-byte digest as a line. It is spelled in letters, so it contains no numbers."""
    return f"[{label}{MARK}{digest.hex().translate(_LETTERS)}]"


def blanked(text: str) -> str:
    """Replace the digest lines with spaces, so that every word keeps its position."""
    return _LINE.sub(lambda found: " " * len(found[0]), text) if MARK in text else text


def removed(text: str) -> str:
    """Return the text without its digest lines."""
    return _LINE.sub("", text) if MARK in text else text


def digests(text: str) -> list[str]:
    """Return the digests in a text's digest lines, in order."""
    return _LINE.findall(text) if MARK in text else []


def around(text: str) -> list[str]:
    """Return the parts of the text before, between and after its digest lines."""
    return _LINE.split(text)[::2] if MARK in text else [text]


def features(texts: Sequence[str], of_words: Callable[[Sequence[str]], Features]) -> Features:
    """Return the features of texts that may have digest lines, using `of_words` for the words."""
    for text in texts:
        if "]" in text and MARK in text:  # searching for one character first is much faster
            return _with_digests(texts, of_words)
    return of_words(texts)


def _with_digests(texts: Sequence[str], of_words: Callable[[Sequence[str]], Features]) -> Features:
    plain = of_words(list(map(blanked, texts)))
    found = ((row, _LINE.findall(text)) for row, text in enumerate(texts) if MARK in text)
    mixed = {row: _mixed(plain.row(row), digests) for row, digests in found if digests}
    order = np.arange(len(texts))
    order[list(mixed)] = len(texts) + np.arange(len(mixed))
    return Features.concatenate([plain, *mixed.values()]).take(order)


def _mixed(one: Features, digests: list[str]) -> Features:
    salt = np.array([mmh3.hash64("".join(digests), signed=False)[0]], np.uint64)
    # A text with no words, such as a scan, has its digest as its only feature.
    values = np.concatenate([one.values, mix(one.values ^ salt)]) if len(one.values) else salt
    values, first = np.unique(values, return_index=True)
    weights = None if one.weights is None else np.append(np.tile(one.weights, 2), 1.0)[first]
    return Features(values, np.array([0, len(values)]), weights)
