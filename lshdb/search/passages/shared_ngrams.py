"""An in-memory index of word n-grams (runs), which counts the words that two texts share."""

from typing import NamedTuple

import numpy as np

from lshdb.search.candidates.bloom import BloomFilter
from lshdb.spaces.hashing import mix
from lshdb.spaces.textproc.offsets import Words
from lshdb.spaces.textproc.winnowing import run_hashes
from lshdb.util.ragged import Array, blocks, distinct, offsets_of, runs, sliding, spans

_BLOCK = 1 << 19  # array elements expanded at a time
_LOW = 0xFFFF_FFFF


class Occurrences(NamedTuple):
    """Occurrences of runs in parallel arrays, sorted by text and then by place.

    Run `runs[n]` starts at word `places[n]` of text `texts[n]`.
    """

    texts: Array
    places: Array
    runs: Array

    @classmethod
    def of(cls, words: Words, length: int, chosen: Array, hashes: Array) -> "Occurrences":
        """Collect the `chosen` windows that lie within one text.

        `chosen` is a mask over all the windows of the concatenated texts, and `hashes` holds their
        `run_hashes`. Both have the shape (windows,).
        """
        starts = chosen.nonzero()[0]
        texts = words.offsets.searchsorted(starts, "right") - 1
        whole = starts + length <= words.offsets[texts + 1]
        starts, texts = starts[whole], texts[whole]
        return cls(texts, starts - words.offsets[texts], hashes[starts])

    @classmethod
    def joined(cls, parts: "list[Occurrences]") -> "Occurrences":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def only(self, part: Array | slice) -> "Occurrences":
        return Occurrences(self.texts[part], self.places[part], self.runs[part])

    def of_text(self, text: int) -> "Occurrences":
        return self.only(slice(self.texts.searchsorted(text), self.texts.searchsorted(text + 1)))

    def by_place(self) -> dict[int, int]:
        return dict(zip(self.places.tolist(), self.runs.tolist(), strict=True))


class NgramIds:
    """A numbering of a set of runs, which can also find those runs in other texts."""

    def __init__(self, hashes: Array, length: int) -> None:
        self._hashes, self._length = distinct(hashes), length
        self._filter = BloomFilter(len(self._hashes), 64)
        self._filter.add(self._hashes)

    def numbered(self, seen: Occurrences) -> Occurrences:
        """Return the occurrences of the known runs, with their numbers in place of their hashes."""
        order = seen.runs.argsort()  # searching in sorted order makes good use of the CPU's cache
        numbers = np.empty(len(order), np.int64)
        numbers[order] = self._hashes.searchsorted(seen.runs[order])
        known = self._hashes.take(numbers, mode="clip") == seen.runs if len(order) else slice(0)
        return seen._replace(runs=numbers).only(known)

    def seen_in(self, words: Words) -> Occurrences:
        hashes = run_hashes(words.hashes, self._length)
        return self.numbered(
            Occurrences.of(words, self._length, self._filter.passes(hashes), hashes)
        )


class NgramIndex:
    """An index of the runs in some texts.

    A cell is a pair of a text and one of its distinct runs. Cells are sorted by text and then by
    run, and `texts` and `runs` have the shape (cells,).
    """

    def __init__(self, seen: Occurrences, lengths: Array, length: int) -> None:
        """Index `seen`. `lengths` has each text's word count, and each run has `length` words."""
        self.lengths, self._length, self.seen = lengths, length, seen
        cells = seen.texts << 32 | seen.runs
        order = cells.argsort(kind="stable")
        self._places, self._bounds = seen.places[order], runs(cells[order])
        self._cells = cells[order[self._bounds[:-1]]]
        self.texts, self.runs = self._cells >> 32, self._cells & _LOW
        self._offsets = self._cells.searchsorted(np.arange(len(lengths) + 1) << 32)

    def places_of(self, runs: Array) -> dict[int, int]:
        """Map each place of these runs to its run. The index must be of one text that has all."""
        cells = self._cells.searchsorted(runs := distinct(runs))
        counts = self._bounds[cells + 1] - self._bounds[cells]
        places = self._places[spans(self._bounds[cells], counts)]
        return dict(zip(places.tolist(), runs.repeat(counts).tolist(), strict=True))

    def reach(self, ranks: Array) -> Array:
        """Return (cells,) upper bounds on each text's share, if the cell's run is the rarest.

        `ranks` orders the runs from the rarest up. A cell's bound is the share of its text's words
        that lie in runs whose rank is at least that of the cell's run.
        """
        seen, length = self.seen, self._length
        # Positions count only the words that lie in some run.
        starts = offsets_of(_steps(seen.texts << 32 | seen.places, length))
        opening = np.zeros(starts[-1] + length - 1, np.int32)
        opening[starts[:-1] + length - 1] = ranks[seen.runs]
        words = seen.texts.repeat(np.diff(starts)) << 32 | sliding(np.maximum, opening, length)
        words.sort()
        texts = self.texts
        counts = words.searchsorted(texts + 1 << 32) - words.searchsorted(
            texts << 32 | ranks[self.runs]
        )
        shares: Array = counts / self.lengths[texts]
        return shares

    def shared(self, i: Array, other: "NgramIndex", j: Array) -> tuple[Array, Array, Array]:
        """Count the shared words of our text `i[n]` and the other's text `j[n]`, for each n.

        Each pair must share a run. Return three (pairs,) arrays: the number of our words in shared
        runs, the number of theirs, and the place in our text of the first shared run.
        """
        ours, theirs = np.diff(self._offsets)[i], np.diff(other._offsets)[j]
        found = np.empty((3, len(i)), np.int64)
        for here in (True, False):  # the side with fewer runs looks for them in the other
            pairs = np.flatnonzero((ours <= theirs) == here)
            for block in blocks(np.minimum(ours, theirs)[pairs], _BLOCK):
                a, b = i[pairs[block]], j[pairs[block]]
                if here:
                    offsets, our_cells, their_cells = self._shared_cells(a, other, b)
                else:
                    offsets, their_cells, our_cells = other._shared_cells(b, self, a)
                found[:, pairs[block]] = (
                    self._covered(our_cells, offsets),
                    other._covered(their_cells, offsets),
                    np.minimum.reduceat(self._places[self._bounds[our_cells]], offsets[:-1]),
                )
        return found[0], found[1], found[2]

    def _shared_cells(self, i: Array, other: "NgramIndex", j: Array) -> tuple[Array, Array, Array]:
        """Return (each pair's offset, our cells, their cells) for the runs that the pairs share."""
        sizes = self._offsets[i + 1] - self._offsets[i]
        ours = spans(self._offsets[i], sizes)
        wanted = j.repeat(sizes) << 32 | self.runs[ours]
        theirs = other._cells.searchsorted(wanted)
        shared = other._cells.take(theirs, mode="clip") == wanted
        return offsets_of(shared)[offsets_of(sizes)], ours[shared], theirs[shared]

    def _covered(self, cells: Array, offsets: Array) -> Array:
        """Count the words that each group of cells covers. A group's cells are of one text.

        Equal groups are computed only once, since a repetitive text has a run at very many places.
        """
        names = np.add.reduceat(mix(cells.view(np.uint64) + np.uint64(1)), offsets[:-1])
        _, chosen, inverse = np.unique(names, return_index=True, return_inverse=True)
        sizes = np.diff(offsets)[chosen]
        cells, offsets = cells[spans(offsets[chosen], sizes)], offsets_of(sizes)
        starts = self._bounds[cells]
        counts = self._bounds[cells + 1] - starts
        totals, words = np.add.reduceat(counts, offsets[:-1]), np.empty(len(chosen), np.int64)
        for block in blocks(totals, _BLOCK):
            part, sizes = slice(offsets[block.start], offsets[block.stop]), totals[block]
            places = self._places[spans(starts[part], counts[part])]
            steps = _steps(
                np.sort(np.arange(len(sizes)).repeat(sizes) << 32 | places), self._length
            )
            words[block] = np.add.reduceat(steps, offsets_of(sizes)[:-1])
        covered: Array = words[inverse]
        return covered


def _steps(starts: Array, length: int) -> Array:
    """Return the number of words in each run before the next run starts. `starts` is sorted."""
    steps: Array = np.minimum(np.diff(starts, append=starts[-1:] + length), length)
    return steps


def words_in(seen: Occurrences, length: int) -> int:
    """Count the words that lie in at least one of the runs."""
    return int(_steps(seen.texts << 32 | seen.places, length).sum())


def layouts(seen: Occurrences, bounds: Array, length: int) -> Array:
    """Return a hash for each text of the sequence of its runs and of how much they overlap."""
    starts = offsets_of(_steps(seen.texts << 32 | seen.places, length))[:-1]
    starts -= starts[bounds[:-1]].repeat(np.diff(bounds))
    cells = (starts << 32 | seen.runs) + 1
    names: Array = np.add.reduceat(mix(cells.view(np.uint64)), bounds[:-1])
    return names
