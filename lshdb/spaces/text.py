"""Text, compared by the Jaccard similarity of its shingles."""

import copy
from collections.abc import Collection, Iterable, Sequence, Set
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import mmh3
import numpy as np

from lshdb.choices import Unit
from lshdb.errors import InvalidType, InvalidValue
from lshdb.spaces import textual
from lshdb.spaces.families.base import Family
from lshdb.spaces.families.minhash import MinHash
from lshdb.spaces.families.weighted_minhash import WeightedSampling
from lshdb.spaces.features import Features
from lshdb.spaces.hashing import by_lane, mix, sum_short
from lshdb.spaces.jaccard import Jaccard
from lshdb.spaces.textproc import digest_lines, normalize, strict_ignore
from lshdb.spaces.textproc.ignore import Ignored
from lshdb.spaces.textproc.shingles import POSITION_WEIGHTS, shingles
from lshdb.spaces.textproc.tokenize import Split, characters, few_words, hash_words
from lshdb.spaces.textual import Textual, check_text, pieces
from lshdb.util import limits, validation
from lshdb.util.ragged import Array, count

_BY_LANE = by_lane(POSITION_WEIGHTS)
_SPLITS = {
    ("word", False): Split.WORDS,
    ("word", True): Split.WORDS_AND_SYMBOLS,
    ("token", False): Split.TOKENS,
    ("token", True): Split.TOKENS_AND_SYMBOLS,
}
_NAMED_WHEN_SET = ("fold_accents", "symbols", "ignore", "strict_ignore", "match_numbers")


@dataclass(frozen=True, repr=False)
class Text(Textual, Jaccard, kind="text"):
    """Text, compared by the Jaccard similarity of its shingles.

    This is the default space, and it suits paragraphs and longer texts. The content is a `str`.
    A shingle is a run of consecutive words, tokens or characters: by default, three words. The
    score is the number of shingles that both texts have, divided by the number that either text
    has. The default threshold is 0.8.

    Texts are compared after Unicode normalisation (NFKC), and are stored unchanged. A text of fewer
    than `size` units is one shingle. An empty text is stored, but matches nothing.

    Args:
        unit: What a shingle is made of. A "word" is a run of letters and digits, so punctuation is
            left out. Each Chinese character is a word, and a text that has no word is compared by
            its other characters. A "token" is whatever stands between white space. A "char" is one
            character.
        size: The number of units in a shingle, from 1 to 256.
        casefold: Whether upper and lower case count as equal.
        weighted: Whether a shingle counts as often as it occurs, instead of only once.
        fold_accents: Whether to remove the accents that writers often leave out, so that "é"
            equals "e".
        symbols: Whether each operator, symbol and emoji counts as a word. Without this option,
            "12 * 4" equals "12 / 4".
        ignore: Texts, such as a disclaimer, to cut out of every document before it is compared.
            Together they can have up to 10 million characters.
        strict_ignore: If true, and more than a quarter of a document is ignored, the document
            matches only documents from which the same words were cut. Two different form letters
            to one customer then stay apart, although both their bodies are ignored. With this
            option, the number rule also sees the numbers in ignored text.
        match_numbers: Whether to apply the number rule: two texts do not match if each has a
            number that the other lacks. The rule only removes matches, and changes no score.

    Raises:
        InvalidType: `size` is not an integer, a flag is not a bool, or `ignore` does not consist
            of strings.
        InvalidValue: `unit` is unknown, `size` is out of range, or `ignore` is too long.

    Example:
        >>> store = lshdb.open(":memory:", lshdb.Text())
        >>> store.compare("The bridge closes in March.", "the bridge closes in March")
        1.0
        >>> store.compare("The bridge closes in March", "The bridge closes in April")
        0.5
    """

    unit: Unit = "word"
    size: int = 3
    casefold: bool = True
    weighted: bool = False
    fold_accents: bool = field(default=False, kw_only=True)
    symbols: bool = field(default=False, kw_only=True)
    ignore: Collection[str] = field(default=(), kw_only=True)
    strict_ignore: bool = field(default=False, kw_only=True)
    match_numbers: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        self._set(
            unit=validation.choice("unit", self.unit, Unit),
            size=validation.integer("size", self.size, 1, limits.SHINGLE),
            casefold=validation.flag("casefold", self.casefold),
            weighted=validation.flag("weighted", self.weighted),
            fold_accents=validation.flag("fold_accents", self.fold_accents),
            symbols=validation.flag("symbols", self.symbols),
            ignore=_checked_texts(self.ignore),
            strict_ignore=validation.flag("strict_ignore", self.strict_ignore),
            match_numbers=validation.flag("match_numbers", self.match_numbers),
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

    def _features(self, texts: Sequence[str]) -> Features:
        is_strict = self.strict_ignore and self.ignore
        return digest_lines.features(texts, self._strictly if is_strict else self._of_words)

    def _strictly(self, texts: Sequence[str]) -> Features:
        ignored = self.ignored_words if self.unit == "word" else self._ignored_signs
        spelled = self._spelled_for(texts, self.unit)
        return strict_ignore.features(self._of_words(texts), ignored, spelled)

    def _as_compared(self, texts: Sequence[str]) -> list[str]:
        # `strict_ignore` is meant for a list that nobody has reviewed. That list can hold a date or
        # a price which tells two bills apart, so the number rule reads the ignored text too.
        spell = self._spelled_for if self.strict_ignore else self._without_ignored
        return spell(list(map(digest_lines.blanked, texts)), self.unit)

    def _of_words(self, stored: Sequence[str]) -> Features:
        if len(stored) == 1 and (hashes := self._few_shingles(stored[0])) is not None:
            return Features.of_one(hashes, counted=self.weighted)
        if max(map(len, stored), default=0) <= textual.PIECE:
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
        """Return the same hashes as `roll`, faster, for a short plain text. Otherwise None."""
        if self.unit != "word" or self.symbols or self.ignore:
            return None
        if not (words := few_words(text, self.casefold)):
            return None
        sums = sum_short(words, _BY_LANE[: 2 * self.size])
        return None if sums is None else mix(sums)

    def _units(self, texts: Sequence[str], unit: Unit) -> tuple[Array, Array]:
        """Return a non-zero number for each unit of the texts, and each text's offset in them."""
        texts = self._without_ignored(texts, unit)
        if unit != "char":
            return hash_words(texts, _SPLITS[unit, self.symbols])
        codes, offsets = characters(texts)
        return codes + 1, offsets

    def _without_ignored(self, texts: Sequence[str], unit: Unit) -> list[str]:
        """Return the normalised texts, with the ignored texts cut out of them."""
        spelled = self._spelled_for(texts, unit)
        if not self.ignore:
            return spelled
        return (self.ignored_words if unit == "word" else self._ignored_signs).cut_from(spelled)

    def as_meant(self, texts: Iterable[str]) -> list[str]:
        """Normalise the texts for splitting into words, even if the unit is not the word."""
        return self._spelled_for(texts, "word")

    def _spelled_for(self, texts: Iterable[str], unit: Unit) -> list[str]:
        how = self.casefold, self.scheme, self.fold_accents
        if self.symbols and unit != "char":
            meant = normalize.normalise_all(map(normalize.with_powers, texts), *how)
            return list(map(normalize.with_operators, meant))
        return normalize.normalise_all(texts, *how)

    @property
    def word_split(self) -> Split:
        return _SPLITS["word", self.symbols]

    def __getstate__(self) -> dict[str, Any]:
        """Omit the cached matchers, so that a pickle does not name lshdb's internal modules."""
        cached = "ignored_words", "_ignored_signs"
        return {name: value for name, value in vars(self).items() if name not in cached}

    @cached_property
    def ignored_words(self) -> Ignored:
        return Ignored(self.as_meant(self.ignore), self.word_split)

    @cached_property
    def _ignored_signs(self) -> Ignored:
        """The matcher of ignored texts for the units "token" and "char".

        Punctuation counts in those shingles, so it must match as well, and is cut out too.
        """
        return Ignored(self._spelled_for(self.ignore, self.unit), Split.WORDS_AND_ALL_SIGNS)

    def _of_long(self, text: str) -> Features:
        parts: list[Array] = []
        # An ignored text could straddle two pieces, so the text stays whole if any are ignored.
        for piece in [text] if self.ignore else pieces(text):
            units, _ = self._units([piece], self.unit)
            if self.unit == "char" and parts and len(units):
                parts.append(np.array([ord(" ") + 1], np.uint8))
            if len(units):
                parts.append(units)
        units = np.concatenate(parts) if parts else np.zeros(0, np.uint64)
        parts.clear()
        return self._shingle(units, np.array([0, len(units)]))

    def _with_tokens_for_the_wordless(self, features: Features, texts: Sequence[str]) -> Features:
        """Use shingles of tokens for the texts that have no words, such as a line of emoji."""
        wordless = np.flatnonzero(features.sizes == 0)
        if self.ignore:  # a text whose words are all ignored stays empty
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
