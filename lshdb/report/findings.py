"""The data of a report, gathered from streams in bounded memory."""

import heapq
import math
from collections.abc import Callable, Iterable
from functools import partial
from itertools import count, islice
from typing import Any, NamedTuple

from lshdb.diagnostics.stats import stats
from lshdb.errors import InvalidValue, KeyNotFound
from lshdb.explain import characters, differences
from lshdb.explain.drops import Drop, Drops, difference_of
from lshdb.formats.writers.escaping import inert
from lshdb.index.store_handle import Handle
from lshdb.model.items import Item
from lshdb.model.meta import decode_meta
from lshdb.report import diff, near_misses
from lshdb.report.review import Review
from lshdb.report.score_ranges import Sample, Scale
from lshdb.results import Dropped, Key, Pair, Progress, Verdict
from lshdb.search import clusters, documents, dropped, pairs
from lshdb.spaces import Space
from lshdb.storage.spill.temp_tables import DropsByOriginal
from lshdb.storage.tables import verdicts

MOST_PAIRS = 1_000_000  # many near-copies make far more pairs than anyone would wait for
SHOWN = 100

_CLUSTERS = 10
_KEYS = 30
_REVIEWED_PER_PAIR = 10  # a row of the review is far shorter than a pair of texts


class Side(NamedTuple):
    key: Key
    text: str | None = None  # None if the content is not available
    meta: str = ""


class Comparison(NamedTuple):
    a: Key
    b: Key
    score: float | None
    left: list[diff.Run] | None
    right: list[diff.Run] | None
    metas: tuple[str, str] = "", ""
    is_drop: bool = False
    remark: str | None = None  # a fact that the marked words do not show


class Cluster(NamedTuple):
    size: int
    keys: list[Key]
    example: Comparison


class _Example(NamedTuple):
    pair: Pair
    drop: Comparison | None = None
    """For a drop, the comparison is built at once: `b` is not stored, and the run may edit `a`."""


class Findings:
    """The counts and examples that a report shows.

    Stored pairs and dedupe's drops are counted together, since both are matches at the threshold.
    `limit` bounds the total number of pairs that the page shows.
    """

    def __init__(self, handle: Handle, limit: int = SHOWN, *, of_a_run: bool = False) -> None:
        settings = handle.index().settings
        self.handle, self._space, threshold = handle, settings.space, settings.threshold
        if threshold is None:
            raise InvalidValue("a report needs a store with a threshold; set one with retune")
        self._shown_clusters, missed = min(limit // 8, _CLUSTERS), limit // 5
        scale = Scale(self._space, threshold, self._space.best)
        self.matches: Sample[_Example] = Sample(scale, limit - self._shown_clusters - missed)
        below = Scale(self._space, _looser(self._space, threshold), threshold)
        self._misses: Sample[_Example] = Sample(below, missed)
        self._drops, self._waiting = DropsByOriginal(), Drops()
        self.review = Review(handle, _REVIEWED_PER_PAIR * limit)
        self.read = self.dropped = self.pairs = self.clusters = self.clustered = 0
        self.is_of_a_run = of_a_run

    def note(self, verdict: Verdict, item: Item) -> None:
        """Record one verdict of a run. `item` supplies the dropped text, which is not stored."""
        self.read += 1
        key, original, score, _ = verdict
        if original is not None and score is not None:
            self._drop(
                Pair(original, key, score),
                lambda: (self._space.decode(item.content), decode_meta(item.meta)),
            )
            self._waiting.note(self.handle, verdict, item)
            self._list(self._waiting.full_page())

    def _list(self, drops: list[Drop]) -> None:
        for drop in drops:
            self._drops.add(drop.duplicate_of, drop.key, inert(drop.difference))
            self.review.offer(*drop[:3], partial(inert, drop.difference))

    def _note_recorded(self, drop: Dropped) -> None:
        """Record one drop that the store has on record, with its content if that was saved."""

        def difference() -> str | None:
            found = difference_of(self.handle, drop)
            return found and inert(found)

        self._drop(Pair(drop.duplicate_of, drop.key, drop.score), lambda: (drop.content, drop.meta))
        self._drops.add(drop.duplicate_of, drop.key)
        self.review.offer(*drop[:3], difference)

    def _drop(self, pair: Pair, content_and_meta: Callable[[], tuple[Any, Any]]) -> None:
        def compared(kept: Side, copy: Side) -> _Example:
            found = comparison(self._space, kept, copy, pair.score)
            return _Example(pair, found._replace(is_drop=True))

        def example() -> _Example:
            content, meta = content_and_meta()
            if content is None:
                return compared(self._side(pair.a), Side(pair.b))
            kept = content_of(self.handle, pair.a)
            copy = Side(pair.b, diff.as_text(content), diff.brief(meta))
            is_edited = kept is not None and not math.isclose(
                self._space.score_contents(kept, content), pair.score, abs_tol=1e-9
            )
            return compared(Side(pair.a) if is_edited else self._side(pair.a), copy)

        self.dropped += 1
        self.matches.add(pair.score, pair, example)

    def gather(self, progress: Progress | None) -> None:
        handle, index = self.handle, self.handle.index()
        self._list(self._waiting.rest())
        self.stats = stats(handle)
        found = pairs.weighed_pairs(handle, index, progress)
        for pair, weight in islice(found, MOST_PAIRS):
            self.pairs += weight
            self.matches.add(pair.score, pair, partial(_Example, pair), weight)
        self.all_pairs = next(found, None) is None
        groups = clusters.clusters(handle, index, index.threshold(None), "connected", progress)
        self.largest = self._largest(groups if self.pairs else [])
        for drop in () if self.is_of_a_run else dropped.every_drop(handle, None, None):
            self._note_recorded(drop)
        with handle.database.reading() as connection:
            loosest = self._misses.scale.stops[0]
            for pair in near_misses.near_misses(connection, handle.index_in(connection), loosest):
                self._misses.add(pair.score, pair, partial(_Example, pair))
        self.originals = self._drops.count()
        self.most_copied = [
            (size, self._original(key, [copy for copy, _ in copies]), copies)
            for key, size, copies in self._drops.largest(self._shown_clusters, _KEYS)
        ]
        self.bands = self._compared(self.matches)
        self.missed = self._misses.total
        self.misses = [pair for band in self._compared(self._misses) for pair in band]

    def _compared(self, sample: Sample[_Example]) -> list[list[Comparison]]:
        """Return the comparisons for each score band's examples, the weakest match first."""

        def compare(example: _Example) -> Comparison:
            (a, b, score), drop = example
            return drop or comparison(self._space, self._side(a), self._side(b), score)

        return [
            list(map(compare, sorted(sample.of(n), key=lambda e: -self._space.cost(e.pair.score))))
            for n in range(len(sample.counts))
        ]

    def _largest(self, groups: Iterable[list[Key]]) -> list[Cluster]:
        best: list[tuple[int, int, list[Key], Key]] = []
        for place, keys in zip(count(0, -1), groups, strict=False):
            self.clusters += 1
            self.clustered += len(keys)
            entry = len(keys), place, keys[:_KEYS], keys[-1]
            best = heapq.nlargest(self._shown_clusters, [*best, entry])
        return [Cluster(size, keys, self._ends(keys[0], last)) for size, _, keys, last in best]

    def _ends(self, oldest: Key, newest: Key) -> Comparison:
        contents = [content_of(self.handle, key) for key in (oldest, newest)]
        score = None if any(c is None for c in contents) else self._space.score_contents(*contents)
        return comparison(self._space, self._side(oldest), self._side(newest), score)

    def _original(self, key: Key, copies: list[Key]) -> Side:
        """Return a kept document, without its text if the run has edited it since the drops.

        An edit deletes the verdicts that name the document, which is how it is detected here.
        """
        with self.handle.database.reading() as connection:
            stands = key in copies or verdicts.any_for(connection, key)
        return self._side(key) if stands else Side(key)

    def _side(self, key: Key) -> Side:
        try:
            _, content, meta, _ = documents.get(self.handle, key)
        except KeyNotFound:  # removed since the report began
            return Side(key)
        return Side(key, None if content is None else diff.as_text(content), diff.brief(meta))


def _looser(space: Space, threshold: float) -> float:
    """Return the loosest score of a near miss.

    It is about as far from the threshold as the best possible score is, but on the other side.
    """
    if space.is_distance:
        return min(max(2 * threshold, 4 * (space.kind == "hamming")), space.farthest)
    return max(threshold - max(1 - threshold, 0.1), threshold / 2)


def content_of(handle: Handle, key: Key) -> Any:
    try:
        return documents.get(handle, key).content
    except KeyNotFound:
        return None


def comparison(space: Space, a: Side, b: Side, score: float | None) -> Comparison:
    metas = a.meta, b.meta
    if a.text is not None and b.text is not None:
        marked, remark = diff.side_by_side(space, a.text, b.text), _remark(space, a.text, b.text)
        return Comparison(a.key, b.key, score, *marked, metas, remark=remark)
    left, right = (None if side.text is None else diff.alone(side.text) for side in (a, b))
    return Comparison(a.key, b.key, score, left, right, metas)


def _remark(space: Space, a: str, b: str) -> str | None:
    if space.content_kind() != "text":
        return "The contents are identical." if a == b else None
    if a == b:
        return "The texts are identical."
    # Two documents of one cluster can conflict, even if a chain of matches connects them.
    if space.match_numbers and (conflict := differences.number_conflict(space, a, b)):
        return f"These two do not match each other, because {conflict}."
    if differences.media_differ(a, b):
        return f"{differences.MEDIA_DIFFER.capitalize()}."
    slight = characters.slight_difference(a, b)
    return slight and f"The texts differ only in {slight}."
