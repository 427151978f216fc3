"""The best source of each of many texts: the stored text that shares the most with it.

A text's share is the fraction of its words that lie in shared runs, and the score of two texts is
the larger of their two shares. If many query texts and many stored texts contain one sentence,
scoring every pair would take quadratic time. But if a run is the rarest that two texts share, each
text's share is at most its `NgramIndex.reach` at that run. So the stored texts that contain a run
(its holders) are tried from the most promising down, until that upper bound shows that none can
win.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from lshdb.index.base import NO_BOUND, Index
from lshdb.scopes import Tag
from lshdb.search.candidates.bloom import LazyBloomFilter
from lshdb.search.passages import overlaps
from lshdb.search.passages.shared_ngrams import NgramIds, NgramIndex, Occurrences, layouts, words_in
from lshdb.spaces.textproc.offsets import in_chunks, words_of
from lshdb.spaces.textproc.winnowing import ANCHOR_BITS, run_hashes
from lshdb.storage.connections import Connection
from lshdb.storage.rows import CONTENTS, ValueRow
from lshdb.storage.tables import anchors, documents
from lshdb.util.ragged import Array, among, blocks, distinct, firsts, offsets_of, runs, spans

_RUNS = 1 << 19  # runs of query texts in a batch; the stored texts are read once per batch
_LAYOUTS = 1 << 17  # distinct layouts that are remembered
_WORDS = 1 << 19  # words in shared runs, summed over the stored texts compared at a time
_PAIRS = 1 << 18  # pairs scored at a time


class Sources:
    """The best source so far of each query text. The oldest source wins a tie.

    `places` holds the position in each query text of the first run that it shares with its source.
    """

    def __init__(self, count: int, least: float) -> None:
        self.scores, self.ids = np.full(count, least), np.full(count, NO_BOUND)
        self.places = np.zeros(count, np.int64)

    def beaten_by(self, texts: Array, scores: Array, ids: Array) -> Array:
        best = self.scores[texts]
        mask: Array = (scores > best) | ((scores == best) & (ids < self.ids[texts]))
        return mask

    def offer(self, texts: Array, scores: Array, ids: Array, places: Array) -> None:
        order = np.lexsort((ids, -scores, texts))
        best = order[firsts(texts[order])]
        best = best[self.beaten_by(texts[best], scores[best], ids[best])]
        at = texts[best]
        self.scores[at], self.ids[at], self.places[at] = scores[best], ids[best], places[best]


class SourceFinder:
    """A finder of the best sources of texts. One instance serves all the batches of a call."""

    def __init__(self, index: Index, length: int, share: float) -> None:
        self._index, self.length, self._share = index, length, share
        self._space = index.text_space("a search for passages")
        self._winnower = overlaps.winnower_for(index, length)
        self._stored = LazyBloomFilter(anchors.every_anchor, ANCHOR_BITS)

    def find(
        self, connection: Connection, texts: Sequence[str], tags: Sequence[Tag], committed: bool
    ) -> Sources:
        found, suspects, present = Sources(len(texts), self._share), np.arange(len(texts)), None
        if self._winnower:
            wanted, owners = self._look_up(connection, texts, tags, committed)
            suspects, present = distinct(owners), wanted[firsts(wanted)]
        for seen, lengths in self._runs_of(texts, tags, suspects, present):
            pages: Iterable[list[ValueRow]] = documents.scan(connection, CONTENTS)
            if self._winnower:
                theirs = distinct(wanted[(seen.texts[0] <= owners) & (owners <= seen.texts[-1])])
                ids = anchors.holders(connection, theirs.tolist())
                pages = documents.pages(connection, CONTENTS, ids)
            ngram_ids = NgramIds(seen.runs, self.length)
            ours = NgramIndex(ngram_ids.numbered(seen), lengths, self.length)
            for ids, ngrams in self._holders(pages, ngram_ids):
                _contest(ours, ngrams, ids, found)
        return found

    def _look_up(
        self, connection: Connection, texts: Sequence[str], tags: Sequence[Tag], committed: bool
    ) -> tuple[Array, Array]:
        """Return the sorted pairs (anchor, text) for the texts' anchors that the store has."""
        assert self._winnower
        wanted, owners = self._winnower.of_texts(texts, tags)
        if committed:
            passed = self._stored.may_hold(connection, wanted)
            wanted, owners = wanted[passed], owners[passed]
        is_stored = among(wanted, anchors.present(connection, wanted[firsts(wanted)].tolist()))
        return wanted[is_stored], owners[is_stored]

    def _runs_of(
        self, texts: Sequence[str], tags: Sequence[Tag], rows: Array, present: Array | None
    ) -> Iterator[tuple[Occurrences, Array]]:
        """Yield batches of (the runs in these rows of `texts`, the word count of each text).

        If `present` is given, only the runs whose anchors are in it are included.
        """
        parts: list[Occurrences] = []
        lengths, chosen = np.zeros(len(texts), np.int64), [texts[row] for row in rows.tolist()]
        for chunk in in_chunks(chosen):
            words = words_of(self._space, chosen[chunk])
            words = words.in_scopes([tags[row] for row in rows[chunk].tolist()])
            hashes = run_hashes(words.hashes, self.length)
            wanted = np.ones(len(hashes), bool)
            if self._winnower and present is not None:
                wanted = among(self._winnower.of_windows(words.hashes)[: len(hashes)], present)
            seen = Occurrences.of(words, self.length, wanted, hashes)
            parts.append(seen._replace(texts=rows[chunk][seen.texts]))
            lengths[rows[chunk]] = words.lengths
            count = sum(len(part.runs) for part in parts)
            if count >= _RUNS or (count and chunk.stop == len(chosen)):
                seen, parts = Occurrences.joined(parts), []
                yield seen, lengths

    def _holders(
        self, pages: Iterable[list[ValueRow]], ngram_ids: NgramIds
    ) -> Iterator[tuple[Array, NgramIndex]]:
        """Yield batches of (sorted ids, n-gram index) of stored texts that have any of the runs."""
        parts: list[_Part] = []
        for part in chain(self._parts(pages, ngram_ids), [None]):
            parts += [part] if part else []
            if parts and (part is None or sum(p.words for p in parts) >= _WORDS):
                before = offsets_of([len(p.ids) for p in parts])[:-1]
                seen = Occurrences.joined(
                    [
                        p.seen._replace(texts=p.seen.texts + n)
                        for p, n in zip(parts, before, strict=True)
                    ]
                )
                ids = np.concatenate([p.ids for p in parts])
                lengths = np.concatenate([p.lengths for p in parts])
                parts = []
                yield ids, NgramIndex(seen, lengths, self.length)

    def _parts(self, pages: Iterable[list[ValueRow]], ngram_ids: NgramIds) -> "Iterator[_Part]":
        same_layout = _SameLayout(self.length)
        for page in pages:
            texts = [self._index.as_text(row.value) for row in page]
            for chunk in in_chunks(texts):
                words = words_of(self._space, texts[chunk]).in_scopes(
                    self._index.tags_of(page[chunk])
                )
                seen = same_layout.keep_contenders(ngram_ids.seen_in(words), words.lengths)
                if len(seen.texts):
                    fresh = firsts(seen.texts)
                    rows, ids = seen.texts[fresh], np.array([row.id for row in page[chunk]])
                    seen = seen._replace(texts=fresh.cumsum() - 1)
                    yield _Part(ids[rows], words.lengths[rows], seen, words_in(seen, self.length))


class _SameLayout:
    """A filter that removes stored texts which cannot beat an older text with the same layout.

    Texts with the same layout of runs share equally many words with any query text. So a later text
    with that layout can win only if it is shorter than all the earlier ones.
    """

    def __init__(self, length: int) -> None:
        self._length = length
        self._shortest: dict[int, int] = {}

    def keep_contenders(self, seen: Occurrences, lengths: Array) -> Occurrences:
        if not len(seen.texts):
            return seen
        if len(self._shortest) > _LAYOUTS:
            self._shortest.clear()
        bounds, shortest, kept = runs(seen.texts), self._shortest, []
        names = layouts(seen, bounds, self._length).tolist()
        for name, words in zip(names, lengths[seen.texts[bounds[:-1]]].tolist(), strict=True):
            kept.append(words < shortest.get(name, words + 1))
            if kept[-1]:
                shortest[name] = words
        return seen.only(np.repeat(kept, np.diff(bounds)))


class _Part(NamedTuple):
    ids: Array
    lengths: Array
    seen: Occurrences
    words: int


def _contest(ours: NgramIndex, theirs: NgramIndex, ids: Array, found: Sources) -> None:
    """Update `found` with the best sources in `theirs`, skipping the pairs that cannot win."""
    our_runs, their_runs, queries, holders = ours.runs, theirs.runs, ours.texts, theirs.texts
    counts = np.bincount(their_runs, minlength=our_runs.max() + 1)
    ranks, starts = np.empty(len(counts), np.int64), offsets_of(counts)
    ranks[counts.argsort(kind="stable")] = np.arange(len(counts))
    our_reach, their_reach = ours.reach(ranks), theirs.reach(ranks)
    # Each run's holders are tried in two orders. A stored text's share is bounded by its own reach,
    # so one order is by descending reach. The query text's share has the same bound for every
    # holder, so the other order is oldest first.
    lines = np.lexsort((-their_reach, their_runs)), their_runs.argsort(kind="stable")
    waiting, tried = [np.flatnonzero(counts[our_runs])] * 2, 0
    while any(map(len, waiting)):
        step = max(tried, 1)
        for by_age, line in enumerate(lines):
            cells = waiting[by_age]
            cells = cells[counts[our_runs[cells]] > tried]
            first = line[starts[our_runs[cells]] + tried]
            promise = our_reach[cells] if by_age else their_reach[first]
            cells = waiting[by_age] = cells[
                found.beaten_by(queries[cells], promise, ids[holders[first]])
            ]
            sizes = np.minimum(counts[our_runs[cells]] - tried, step)
            for block in blocks(sizes, _PAIRS):
                contenders = holders[
                    line[spans(starts[our_runs[cells[block]]] + tried, sizes[block])]
                ]
                pairs = distinct(queries[cells[block]].repeat(sizes[block]) << 32 | contenders)
                i, j = pairs >> 32, pairs & 0xFFFF_FFFF
                words, their_words, places = ours.shared(i, theirs, j)
                scores = np.maximum(words / ours.lengths[i], their_words / theirs.lengths[j])
                found.offer(i, scores, ids[j], places)
        tried += step
