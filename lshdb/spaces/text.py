"""Text, compared by the Jaccard similarity of its shingles."""

import copy
import re
from collections.abc import Collection, Iterable, Iterator, Sequence, Set
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import mmh3
import numpy as np

from lshdb.choices import Unit
from lshdb.errors import InvalidType, InvalidValue
from lshdb.spaces.families.base import Family
from lshdb.spaces.families.minhash import MinHash
from lshdb.spaces.families.weighted_minhash import WeightedSampling
from lshdb.spaces.features import Features
from lshdb.spaces.hashing import by_lane, mix, sum_short
from lshdb.spaces.jaccard import Jaccard
from lshdb.spaces.textproc import digest_lines, normalize
from lshdb.spaces.textproc.ignore import Ignored
from lshdb.spaces.textproc.shingles import POSITION_WEIGHTS, shingles
from lshdb.spaces.textproc.tokenize import Split, characters, few_words, hash_words
from lshdb.util import limits, validation
from lshdb.util.ragged import Array, count

_PIECE = 1 << 20  # a longer text is read in pieces, to keep the temporary arrays small
_BLANK = re.compile(r"[ \n]")
_BY_LANE = by_lane(POSITION_WEIGHTS)
_SPLITS = {
    ("word", False): Split.WORDS,
    ("word", True): Split.WORDS_AND_SYMBOLS,
    ("token", False): Split.TOKENS,
    ("token", True): Split.TOKENS_AND_SYMBOLS,
}
_NAMED_WHEN_SET = ("fold_accents", "symbols", "ignore")


@dataclass(frozen=True, repr=False)
class Text(Jaccard, kind="text"):
    """Shingles of `size` words, whitespace-separated tokens or characters.

    With `weighted`, a shingle counts as often as it occurs. `fold_accents` drops the marks that
    writers leave out, `symbols` makes a word of each operator and emoji, and the texts in `ignore`
    do not count where a document holds them.
    """

    unit: Unit = "word"
    size: int = 3
    casefold: bool = True
    weighted: bool = False
    fold_accents: bool = field(default=False, kw_only=True)
    symbols: bool = field(default=False, kw_only=True)
    ignore: Collection[str] = field(default=(), kw_only=True)

    def __post_init__(self) -> None:
        self._set(
            unit=validation.choice("unit", self.unit, Unit),
            size=validation.integer("size", self.size, 1, limits.SHINGLE),
            casefold=validation.flag("casefold", self.casefold),
            weighted=validation.flag("weighted", self.weighted),
            fold_accents=validation.flag("fold_accents", self.fold_accents),
            symbols=validation.flag("symbols", self.symbols),
            ignore=_checked_texts(self.ignore),
        )

    def __repr__(self) -> str:
        shown = {name: repr(value) for name, value in self.describe().items() if name != "kind"}
        if len(whole := shown.get("ignore", "")) > 200:
            digest = mmh3.hash_bytes(whole.encode())[:3].hex()
            shown["ignore"] = f"<texts: {len(self.ignore):,}, digest: {digest}>"
        return f"Text({', '.join(f'{name}={value}' for name, value in shown.items())})"

    def describe(self) -> dict[str, Any]:
        options = super().describe().items()
        return {name: value for name, value in options if value or name not in _NAMED_WHEN_SET}

    def under(self, scheme: int) -> Self:
        bound = copy.copy(self)
        bound._set(scheme=scheme)
        return bound

    def normalise(self, text: str) -> str:
        return normalize.normalise(text, self.casefold, self.scheme, self.fold_accents)

    def family(self, hashes: int, seed: int, threshold: float) -> Family:
        return (WeightedSampling if self.weighted else MinHash)(hashes, seed)

    def encode(self, content: Any) -> str:
        if not isinstance(content, str):
            raise InvalidType(f"content must be a str, not {type(content).__name__}")
        return check_text("content", content, limits.CONTENT)

    def decode(self, stored: Any) -> Any:
        return stored

    def features(self, stored: Sequence[str]) -> Features:
        for text in stored:
            if "]" in text and digest_lines.MARK in text:  # one character is found much faster
                return digest_lines.features(stored, self._of_words)
        return self._of_words(stored)

    def _of_words(self, stored: Sequence[str]) -> Features:
        if len(stored) == 1 and (hashes := self._few_shingles(stored[0])) is not None:
            return Features.of_one(hashes, counted=self.weighted)
        if max(map(len, stored), default=0) <= _PIECE:
            features = self._shingle(*self._units(stored, self.unit))
        else:
            features = Features.concatenate([self._of_long(text) for text in stored])
        if self.unit == "word" and not features.sizes.all():
            return self._with_tokens_for_the_wordless(features, stored)
        return features

    def shortcut(self, one: Features, stored: Any) -> float | None:
        if (
            self.weighted
            or type(stored) is not str
            or ("]" in stored and digest_lines.MARK in stored)
        ):
            return None
        if (theirs := self._few_shingles(stored)) is None:
            return None
        theirs.sort()
        ours, size = one.values, 1 + count(theirs[1:] != theirs[:-1])
        shared = count(theirs[theirs[:-1].searchsorted(ours)] == ours)
        return shared / (len(ours) + size - shared)

    def _few_shingles(self, text: str) -> Array | None:
        """What `roll` gives for the words of a brief, plain text; None for any other."""
        if self.unit != "word" or self.symbols or self.ignore:
            return None
        if not (words := few_words(text, self.casefold)):
            return None
        sums = sum_short(words, _BY_LANE[: 2 * self.size])
        return None if sums is None else mix(sums)

    def _units(self, texts: Sequence[str], unit: Unit) -> tuple[Array, Array]:
        """Texts -> (a non-zero number for each word or character, each text's offset)."""
        texts = self._spelled_for(unit, texts)
        if self.ignore:
            texts = (self.ignored_words if unit == "word" else self._ignored_signs).cut_from(texts)
        if unit != "char":
            return hash_words(texts, _SPLITS[unit, self.symbols])
        codes, offsets = characters(texts)
        return codes + 1, offsets

    def as_meant(self, texts: Iterable[str]) -> list[str]:
        """Ready to be split into words, whatever the space's unit is."""
        return self._spelled_for("word", texts)

    def _spelled_for(self, unit: Unit, texts: Iterable[str]) -> list[str]:
        how = self.casefold, self.scheme, self.fold_accents
        if self.symbols and unit != "char":
            meant = normalize.normalise_all(map(normalize.with_powers, texts), *how)
            return list(map(normalize.with_operators, meant))
        return normalize.normalise_all(texts, *how)

    @property
    def word_split(self) -> Split:
        return _SPLITS["word", self.symbols]

    def __getstate__(self) -> dict[str, Any]:
        """Without what is cached, whose classes a pickle would otherwise tie to their modules."""
        cached = "ignored_words", "_ignored_signs"
        return {name: value for name, value in vars(self).items() if name not in cached}

    @cached_property
    def ignored_words(self) -> Ignored:
        return Ignored(self.as_meant(self.ignore), self.word_split)

    @cached_property
    def _ignored_signs(self) -> Ignored:
        """Where punctuation counts in a shingle, it must fit too, and is cut out as well."""
        return Ignored(self._spelled_for(self.unit, self.ignore), Split.WORDS_AND_ALL_SIGNS)

    def _of_long(self, text: str) -> Features:
        parts: list[Array] = []
        for piece in [text] if self.ignore else pieces(text):  # a cut could hide an ignored text
            units, _ = self._units([piece], self.unit)
            if self.unit == "char" and parts and len(units):
                parts.append(np.array([ord(" ") + 1], np.uint8))
            if len(units):
                parts.append(units)
        units = np.concatenate(parts) if parts else np.zeros(0, np.uint64)
        parts.clear()
        return self._shingle(units, np.array([0, len(units)]))

    def _with_tokens_for_the_wordless(self, features: Features, texts: Sequence[str]) -> Features:
        wordless = np.flatnonzero(features.sizes == 0)
        if self.ignore:  # one whose words are all ignored stays empty
            meant = self.as_meant(texts[row] for row in wordless.tolist())
            wordless = wordless[np.diff(hash_words(meant, Split.WORDS)[1]) == 0]
        tokens = self._shingle(*self._units([texts[row] for row in wordless.tolist()], "token"))
        if not len(tokens.values):
            return features
        order = np.arange(len(features))
        order[wordless] = len(features) + np.arange(len(wordless))
        return Features.concatenate([features, tokens]).take(order)

    def _shingle(self, units: Array, offsets: Array) -> Features:
        return Features.of_hashes(*shingles(units, offsets, self.size), counted=self.weighted)


def _checked_texts(given: Any) -> tuple[str, ...]:
    if not isinstance(given, Iterable):
        raise InvalidType(f"ignore must be a list of texts, not {type(given).__name__}")
    texts, room = [], limits.IGNORE
    for text in [given] if isinstance(given, str) else given:
        if not isinstance(text, str):
            raise InvalidType(f"ignore must hold only str, not {type(text).__name__}")
        if (room := room - len(text) - 1) < 0:
            raise InvalidValue(f"ignore has more characters than the limit of {limits.IGNORE:,}")
        texts += [check_text("ignore", text, limits.IGNORE)] * bool(text.strip())
    return tuple(sorted(texts) if isinstance(given, Set) else texts)  # a set's order varies by run


def check_text(name: str, text: str, limit: int) -> str:
    """Refuse a string that is too long, or that UTF-8, and so SQLite, cannot hold."""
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
    """Cut at blanks, across which neither words nor normalisation reach."""
    start = 0
    while start < len(text):
        blank = _BLANK.search(text, start + (least or _PIECE))
        stop = blank.start() if blank else len(text)
        yield text[start:stop]
        start = stop
