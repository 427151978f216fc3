"""Finding the passages that many texts share.

A *window* is a run of `RUN` consecutive words, and it is *common* if enough texts contain it.
Common windows that nearly always follow each other are joined into one passage. Every common
window lies within an occurrence of a passage, so ignoring the passages removes all common windows.
"""

import dataclasses
import logging
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from lshdb.spaces.text import Text
from lshdb.spaces.textproc import digest_lines
from lshdb.spaces.textproc.ignore import Runs
from lshdb.spaces.textproc.offsets import Words, in_original, words_of
from lshdb.spaces.textproc.shingles import roll
from lshdb.util import limits
from lshdb.util.messages import counted
from lshdb.util.ragged import Array, among, blocks, distinct, runs, spans

RUN = 8  # length in words of the shortest passage
MIN_SHARE = 0.05

# The bounds of a sample, for callers whose input can have any size.
SAMPLE_TEXTS = 4_000
SAMPLE_CHARACTERS = 8_000_000
SAMPLE_CLIP = SAMPLE_CHARACTERS // 16  # limit per text, so that a few cannot fill a sample

_USUALLY = 0.75  # above a half, so that a window has at most one usual successor
_TRIED = 1 << 18  # runs of words hashed at a time

log = logging.getLogger("lshdb")


class Passage(NamedTuple):
    """A common passage, and where it occurs in the `Corpus` in which it was found."""

    spellings: list[str]
    """Its text. Token and character shingles need a spelling for each way it is punctuated."""

    words: Array
    starts: Array
    """The index in the corpus's words of its first occurrence in each text that contains it."""


def passages_to_ignore(
    space: Text, texts: Iterable[str], min_share: float = MIN_SHARE
) -> list[str]:
    """Return the texts' common passages, commonest first, ready to add to `space.ignore`.

    Passages that the space already ignores are left out, and so are any that would exceed the size
    limit of `ignore`.
    """
    found = [text for passage in Corpus(space, texts).find(min_share) for text in passage.spellings]
    if space.ignore:
        new = words_of(space, found).lengths > 0
        found = [text for text, is_new in zip(found, new.tolist(), strict=True) if is_new]
    fitting, room = [], limits.IGNORE - sum(len(text) + 1 for text in space.ignore)
    for text in found:
        if len(text) < room:
            fitting.append(text)
            room -= len(text) + 1
    if len(fitting) < len(found):
        log.warning(
            f"left out {counted(len(found) - len(fitting), 'common passage')}, because a space "
            f"can ignore at most {limits.IGNORE:,} characters"
        )
    return fitting


def least_count(min_share: float, total: int) -> int:
    """Return how many of `total` texts must contain something for it to be common."""
    return max(math.ceil(min_share * total - 1e-9), 2)


class Corpus:
    """The words of some texts. Texts that have the same words count as one text.

    Attributes:
        space: The given space without its `ignore`, since a passage must not skip any words.
        parts: The distinct texts, cut at their digest lines so that no passage crosses one.
        words: The words of `parts`, with their places.
        size: The number of distinct texts.
    """

    def __init__(self, space: Text, texts: Iterable[str]) -> None:
        self.space = dataclasses.replace(space, ignore=()).under(space.scheme)
        cut = [digest_lines.around(text) for text in dict.fromkeys(texts)]
        parts = [part for of_one_text in cut for part in of_one_text]
        words, counts = words_of(self.space, parts, located=True), list(map(len, cut))
        bounds = words.offsets[np.cumsum([0, *counts])].tolist()
        first: dict[bytes, int] = {}
        for number in range(len(cut)):
            first.setdefault(words.hashes[bounds[number] : bounds[number + 1]].tobytes(), number)
        owners = np.arange(len(cut)).repeat(np.array(counts, np.int64))
        rows = np.flatnonzero(among(owners, np.array(list(first.values()), np.int64)))
        self.parts = [parts[row] for row in rows.tolist()]
        self.words = words if len(rows) == len(parts) else words.take(rows)
        self.size, self._owners = len(first), owners[rows]

    def find(self, min_share: float) -> list[Passage]:
        """Return the common passages, commonest first. Ties are in order of first occurrence."""
        starts, lengths = self._common_stretches(least_count(min_share, self.size))
        if not len(starts):
            return []
        words = [self.words.hashes[at : at + n] for at, n in zip(starts, lengths, strict=True)]
        numbers, places = Locator(words).first_in_each(self.words, self._owners)
        occurrences = np.split(places, runs(numbers)[1:-1])
        found = map(Passage, self._spellings(words, occurrences), words, occurrences)
        return sorted(found, key=lambda p: (-len(p.starts), p.starts[0], -len(p.words)))

    def _rows_at(self, places: Array) -> Array:
        rows: Array = self.words.offsets.searchsorted(places, "right") - 1
        return rows

    def _common_stretches(self, least: int) -> tuple[Array, Array]:
        """Return (starts, lengths), in words, of one occurrence of each passage."""
        places, windows = self._common_windows(least)
        if not len(places):
            return places, places
        # steadiness[n]: how often window n + 1 follows window n, over the count of the commoner.
        totals = np.bincount(windows)
        steps = np.flatnonzero(np.diff(places) == 1)
        before, after = windows[steps], windows[steps + 1]
        _, pairs, together = np.unique(
            before * len(totals) + after, return_inverse=True, return_counts=True
        )
        steadiness = np.zeros(len(places) - 1)
        steadiness[steps] = together[pairs] / np.maximum(totals[before], totals[after])

        # A prompt stays in one piece even if a few texts alter it or quote a part of it.
        firsts, sizes = _chains(steadiness >= _USUALLY)
        chains = np.unique(windows[firsts] * (len(places) + 1) + sizes, return_inverse=True)[1]
        is_common = self._texts_with(chains, places[firsts])[chains] >= least
        # The chains of those few texts are not common. Split them into shorter chains whose windows
        # never occur apart, and which are therefore common.
        short_firsts, short_sizes = _chains(steadiness == 1)
        needed = ~is_common.repeat(sizes)[short_firsts]
        firsts = np.concatenate([firsts[is_common], short_firsts[needed]])
        sizes = np.concatenate([sizes[is_common], short_sizes[needed]])
        # A chain's first window and its size determine all its words.
        chosen = np.unique(windows[firsts] * (len(places) + 1) + sizes, return_index=True)[1]
        return places[firsts[chosen]], sizes[chosen] + RUN - 1

    def _common_windows(self, least: int) -> tuple[Array, Array]:
        """Return (ascending places, window numbers) of the windows that `least` texts contain."""
        places, hashes = _windows(self.words)
        # One sort cheaply rules out most windows: those with too few occurrences, even counting
        # repeats within a text.
        ordered = np.sort(hashes)
        ahead = ordered[least - 1 :]
        frequent = distinct(ahead[ahead == ordered[: len(ahead)]])
        is_frequent = among(hashes, frequent)
        places, windows = places[is_frequent], frequent.searchsorted(hashes[is_frequent])
        is_common = self._texts_with(windows, places)[windows] >= least
        return places[is_common], windows[is_common]

    def _texts_with(self, labels: Array, places: Array) -> Array:
        """Count the texts that have each label from 0 up. `labels[n]` occurs at `places[n]`."""
        width = int(self._owners.max(initial=0)) + 1
        return np.bincount(distinct(labels * width + self._owners[self._rows_at(places)]) // width)

    def _spellings(self, words: list[Array], occurrences: list[Array]) -> list[list[str]]:
        meant = self.space.as_meant(self.parts)
        wanted: dict[int, list[tuple[int, int, int, int]]] = defaultdict(list)
        found: list[list[str]] = []
        for number, starts in enumerate(occurrences):
            starts = starts[:1] if self.space.unit == "word" else starts
            lows = self.words.places[starts, 0].tolist()
            highs = self.words.places[starts + len(words[number]) - 1, 1].tolist()
            stretches = list(zip(self._rows_at(starts).tolist(), lows, highs, strict=True))
            forms = [" ".join(meant[row][low:high].split()) for row, low, high in stretches]
            first = dict(zip(reversed(forms), reversed(stretches), strict=True))
            ranked = Counter(forms).most_common()
            usual = [form for form, count in ranked if count > 1] or [ranked[0][0]]
            found.append(usual)
            for rank, form in enumerate(usual):
                row, low, high = first[form]
                wanted[row].append((number, rank, low, high))
        originals = []
        for row, requests in wanted.items():
            bounds = in_original(self.space, self.parts[row], np.array(requests)[:, 2:]).tolist()
            originals += [
                (number, rank, self.parts[row][low:high])
                for (number, rank, *_), (low, high) in zip(requests, bounds, strict=True)
            ]
        # One character can hold two words, as ½ does. A passage that ends between them has no
        # spelling in the original, and keeps its normalised one.
        read = words_of(self.space, [text for *_, text in originals])
        for (number, rank, text), length in zip(originals, read.lengths.tolist(), strict=True):
            if length == len(words[number]):
                found[number][rank] = text
        return found


class Locator:
    """A finder of the occurrences of distinct passages, each given as the hashes of its words."""

    def __init__(self, passages: Sequence[Array]) -> None:
        words, lengths = np.concatenate(passages), np.array(list(map(len, passages)))
        starts = lengths.cumsum() - lengths
        hashes = Runs(words).of(starts, lengths)
        self._numbers = hashes.argsort()
        self._hashes = hashes[self._numbers]
        # A run is hashed only where a passage's first window occurs, and only at the lengths of the
        # passages that start with that window.
        shapes = np.column_stack([roll(words, RUN)[starts].view(np.int64), lengths])
        self._firsts, self._lengths = np.unique(shapes, axis=0).T.copy()

    def first_in_each(self, words: Words, owners: Array) -> tuple[Array, Array]:
        """Return (passage numbers, word indexes) of each passage's first occurrence per owner.

        `owners` holds an ascending number for each text of `words`, and several texts can have the
        same owner. The result is sorted by passage and then by owner.
        """
        places, windows = _windows(words)
        opens = among(windows.view(np.int64), self._firsts)
        places, windows = places[opens], windows[opens].view(np.int64)
        low = self._firsts.searchsorted(windows)
        counts = self._firsts.searchsorted(windows, "right") - low
        hashes, width = Runs(words.hashes), int(owners.max(initial=0)) + 1
        found = [np.zeros((0, 2), np.int64)]
        for block in blocks(counts, _TRIED):
            starts = places[block].repeat(counts[block])
            lengths = self._lengths[spans(low[block], counts[block])]
            rows = words.offsets.searchsorted(starts, "right") - 1
            fits = starts + lengths <= words.offsets[rows + 1]
            starts, rows, tried = starts[fits], rows[fits], hashes.of(starts[fits], lengths[fits])
            hit = among(tried, self._hashes)
            cells = self._numbers[self._hashes.searchsorted(tried[hit])] * width + owners[rows[hit]]
            cells, first = np.unique(cells, return_index=True)
            found.append(np.column_stack([cells, starts[hit][first]]))
        table = np.concatenate(found)
        cells, first = np.unique(table[:, 0], return_index=True)
        return cells // width, table[first, 1]


def _windows(words: Words) -> tuple[Array, Array]:
    """Return (places, hashes) of the windows that lie within one text."""
    places = spans(words.offsets[:-1], np.maximum(words.lengths - RUN + 1, 0))
    return places, roll(words.hashes, RUN)[places]


def _chains(joined: Array) -> tuple[Array, Array]:
    """Return (first windows, lengths) of the chains. `joined[n]` links windows n and n + 1."""
    firsts = np.flatnonzero(np.append(True, ~joined))
    return firsts, np.diff(firsts, append=len(joined) + 1)
