"""The words of texts as a space reads them, and the position of each in the original text."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np

from lshdb.spaces.hashing import mix
from lshdb.spaces.text import Text
from lshdb.spaces.textproc.digest_lines import blanked
from lshdb.spaces.textproc.normalize import normalise
from lshdb.spaces.textproc.tokenize import located_words
from lshdb.spaces.textual import pieces
from lshdb.util.ragged import Array, blocks, offsets_of, spans

_CHUNK = 1 << 17  # characters at a time: the temporaries stay in the CPU's cache
_MEASURED = 1 << 12  # size in characters of the pieces that `in_original` measures
_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_BETWEEN_BLANKS = re.compile(r"[^ \n]+|[ \n]")


class Words(NamedTuple):
    """The hashed words of some texts. Text `i` has `hashes[offsets[i]:offsets[i + 1]]`."""

    hashes: Array
    offsets: Array
    places: Array
    """(words, 2): each word's start and end in the normalised text. Empty without `located`."""

    @property
    def lengths(self) -> Array:
        return np.diff(self.offsets)

    def in_scopes(self, tags: Sequence[int]) -> "Words":
        """Mix each text's scope tag into its word hashes, so that no two scopes share a run."""
        if not any(tags):
            return self
        salts = np.array(tags, np.int64).view(np.uint64).repeat(self.lengths)
        return self._replace(hashes=mix(self.hashes ^ salts))

    def take(self, rows: Array) -> "Words":
        """Return the words of the texts `rows`. This requires `places` to be filled."""
        lengths = self.lengths[rows]
        chosen = spans(self.offsets[rows], lengths)
        return Words(self.hashes[chosen], offsets_of(lengths), self.places[chosen])

    def places_in(self, row: int) -> Array:
        return self.places[self.offsets[row] : self.offsets[row + 1]]


def in_chunks(texts: Sequence[str]) -> Iterator[slice]:
    return blocks(np.fromiter(map(len, texts), np.int64, len(texts)) + 1, _CHUNK)


def words_of(space: Text, texts: Sequence[str], *, located: bool = False) -> Words:
    """Return the words that the space does not ignore, even if its unit is not the word."""
    texts = list(map(blanked, texts))
    parts = [
        _of_long(space, texts[chunk.start], located)
        if len(texts[chunk.start]) > _CHUNK and not space.ignore  # a cut could split a passage
        else _of_meant(space, space.as_meant(texts[chunk]), located)
        for chunk in in_chunks(texts)
    ]
    return _joined(parts) if parts else _of_meant(space, [], located)


def _joined(parts: list[Words]) -> Words:
    if len(parts) == 1:
        return parts[0]
    hashes, _, places = zip(*parts, strict=True)
    lengths = np.concatenate([part.lengths for part in parts])
    return Words(np.concatenate(hashes), offsets_of(lengths), np.concatenate(places))


def _of_long(space: Text, text: str, located: bool) -> Words:
    parts, at = [], 0
    for piece in pieces(text):
        meant = space.as_meant([piece])
        words = _of_meant(space, meant, located)
        parts.append(words._replace(places=words.places + at))
        at += len(meant[0])
    whole = _joined(parts)
    return whole._replace(offsets=whole.offsets[[0, -1]])


def _of_meant(space: Text, texts: list[str], located: bool) -> Words:
    hashes, starts, ends, offsets = located_words(texts, space.word_split)
    if space.ignore:
        kept = ~space.ignored_words.covered(texts, hashes, starts, offsets)
        hashes, starts, ends = hashes[kept], starts[kept], ends[kept]
        offsets = offsets_of(kept)[offsets]
    if not located:
        return Words(hashes, offsets, np.zeros((0, 2), np.int64))
    origins = offsets_of([len(text) + 1 for text in texts])[:-1] + 1
    places = np.column_stack([starts, ends]) - origins.repeat(np.diff(offsets))[:, None]
    return Words(hashes, offsets, places)


def in_original(space: Text, text: str, places: Array) -> Array:
    """Convert (n, 2) starts and ends from positions in the normalised text to those in `text`."""
    if text.isascii():
        return places
    parts = list(pieces(text, _MEASURED))
    lengths = list(map(len, space.as_meant(parts)))
    # To save time, only pieces in which a place starts or ends are measured by the character.
    wanted = set(offsets_of(lengths)[1:].searchsorted(places - (0, 1), "right").flat)
    sizes = np.concatenate(
        [
            _sizes(space, part) if number in wanted else np.array([[len(part), lengths[number]]])
            for number, part in enumerate(parts)
        ]
    )
    given, meant = offsets_of(sizes[:, 0]), offsets_of(sizes[:, 1])
    starts = given[meant.searchsorted(places[:, 0], "right") - 1]
    return np.column_stack([starts, given[meant.searchsorted(places[:, 1])]])


def _sizes(space: Text, text: str) -> Array:
    """Return (clusters, 2): the length of each cluster before and after normalising.

    A cluster is a character together with the following characters that normalising may join to it.
    """
    how = space.casefold, space.scheme, space.fold_accents, space.symbols
    joiners = "".join(sorted(c for c in set(text) if not c.isascii() and _joins(how, c)))
    clusters = re.findall(f"(?s).[{joiners}]*", text) if joiners else list(text)
    whole = len(space.as_meant([text])[0])
    sizes = _measured(space, clusters)
    # A later version of Unicode may join other characters, but never across a space or line break.
    return sizes if sizes[:, 1].sum() == whole else _measured(space, _BETWEEN_BLANKS.findall(text))


def _measured(space: Text, parts: list[str]) -> Array:
    kinds = list(set(parts))
    sizes = {
        kind: (len(kind), len(meant))
        for kind, meant in zip(kinds, space.as_meant(kinds), strict=True)
    }
    return np.fromiter(chain.from_iterable(map(sizes.__getitem__, parts)), np.int32).reshape(-1, 2)


@lru_cache(1 << 14)
def _joins(how: tuple[bool, int, bool, bool], character: str) -> bool:
    casefold, scheme, fold_accents, symbols = how
    first = unicodedata.normalize("NFKD", character)[0]
    return (
        unicodedata.category(first)[0] == "M"
        or "\u1160" <= first <= "\u11ff"  # Hangul's vowels and finals
        or (symbols and character in _SUPERSCRIPTS)
        or not normalise(character, casefold, scheme, fold_accents)
    )
