"""The common part of the spaces whose content is a string."""

import re
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any

from lshdb.errors import InvalidType, InvalidValue
from lshdb.spaces.base import Space
from lshdb.spaces.features import Features
from lshdb.spaces.textproc import numbers
from lshdb.util import limits

PIECE = 1 << 20  # a longer text is read in pieces, to keep the temporary arrays small
_BLANK = re.compile(r"[ \n]")


class Textual(Space):
    """The base of `Text`, `Records` and `Exact`, which store a string unchanged."""

    @classmethod
    def content_kind(cls) -> str:
        return "text"

    def encode(self, content: Any) -> str:
        if not isinstance(content, str):
            raise InvalidType(f"content must be a str, not {type(content).__name__}")
        return check_text("content", content, limits.CONTENT)

    def decode(self, stored: Any) -> Any:
        return stored

    def features(self, stored: Sequence[str]) -> Features:
        features = self._features(stored)
        if self.match_numbers:
            features.numbers = numbers.hashed(self._as_compared(stored))
        return features

    def numbers_in(self, text: str) -> set[str]:
        """Return the numbers that the number rule would see in a text, even if the rule is off."""
        return numbers.found_in(self._as_compared([text])[0])

    @abstractmethod
    def normalise(self, text: str) -> str:
        """Return the text with the differences that this space overlooks, such as case, removed."""

    def _as_compared(self, texts: Sequence[str]) -> list[str]:
        """Return the normalised texts, without any part that does not count in a comparison."""
        return list(map(self.normalise, texts))

    @abstractmethod
    def _features(self, texts: Sequence[str]) -> Features:
        """Return the features that are scored. `features` adds the numbers for the number rule."""


def check_text(name: str, text: str, limit: int) -> str:
    """Refuse a string that is too long, or that SQLite cannot store as UTF-8."""
    if len(text) > limit:
        raise InvalidValue(f"{name} has {len(text):,} characters; the limit is {limit:,}")
    if not text.isascii():
        try:
            text.encode()
        except UnicodeEncodeError as error:
            code = ord(text[error.start])
            raise InvalidValue(f"{name} holds a lone surrogate, U+{code:04X}") from None
    return text if type(text) is str else str.__str__(text)


def pieces(text: str, least: int | None = None) -> Iterator[str]:
    """Split a long text into pieces of at least `least` characters, apart from the last piece.

    The cuts are at spaces and newlines, where they change neither the words nor the normalisation.
    """
    start = 0
    while start < len(text):
        blank = _BLANK.search(text, start + (least or PIECE))
        stop = blank.start() if blank else len(text)
        yield text[start:stop]
        start = stop
