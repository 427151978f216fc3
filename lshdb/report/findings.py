"""What goes on the page, gathered from streams into bounded space."""

import heapq
from collections.abc import Callable, Iterable
from itertools import count, islice
from typing import Any, NamedTuple

from lshdb.errors import KeyNotFound
from lshdb.report import diff
from lshdb.results import Key, Progress, Verdict
from lshdb.storage import verdicts
from lshdb.store import Store, handle_of

MOST_PAIRS = 1_000_000  # a crowd of copies has far more than anyone would wait for

_MATCHES = 20
_CLUSTERS = 10
_KEYS = 30


class Comparison(NamedTuple):
    """A side is None where the text is not at hand."""

    a: Key
    b: Key
    score: float | None
    left: list[diff.Run] | None
    right: list[diff.Run] | None


class Cluster(NamedTuple):
    size: int
    keys: list[Key]
    example: Comparison


class Weak(NamedTuple):
    rank: tuple[float, int]
    a: Key
    b: Key
    score: float
    text: str | None  # of `b`, where the store does not have it


class Scores:
    """Counts a stream of matches, and holds on to the weakest few."""

    def __init__(self, store: Store) -> None:
        self.total = 0
        self.tally: dict[float, int] = {}
        self._sign = -1 if store.space.is_distance else 1
        self._weakest: list[Weak] = []

    def add(self, a: Key, b: Key, score: float, text: Callable[[], str] | None = None) -> None:
        self.total += 1
        rounded = float(f"{score:.4g}")
        self.tally[rounded] = self.tally.get(rounded, 0) + 1
        rank = -self._sign * score, -self.total
        if len(self._weakest) < _MATCHES:
            heapq.heappush(self._weakest, Weak(rank, a, b, score, text() if text else None))
        elif rank > self._weakest[0].rank:
            heapq.heapreplace(self._weakest, Weak(rank, a, b, score, text() if text else None))

    def weakest(self) -> list[Weak]:
        return sorted(self._weakest, reverse=True)


class Dropped(Scores):
    """One dedupe run's verdicts, with the dropped texts, which the store does not keep."""

    def __init__(self, store: Store) -> None:
        super().__init__(store)
        self.read = 0
        self._space = store.space

    def note(self, verdict: Verdict, stored: Any) -> None:
        self.read += 1
        key, original, score, _ = verdict
        if original is not None and score is not None:
            self.add(original, key, score, lambda: diff.as_text(self._space.decode(stored)))


class Findings:
    def __init__(self, store: Store, run: Dropped | None, progress: Progress | None) -> None:
        self._store, self.stats, self.run = store, store.stats(), run
        self.pairs = Scores(store)
        for pair in islice(store.pairs(progress=progress), MOST_PAIRS):
            self.pairs.add(*pair)
        self.all_pairs = self.pairs.total < MOST_PAIRS
        self.weakest = [self._compare(w.a, w.b, w.score) for w in self.pairs.weakest()]
        self.clusters = self.clustered = 0
        self.largest = self._largest(store.clusters(progress=progress) if self.pairs.total else [])
        self.dropped = run or self._on_record()
        self.closest_calls = [
            comparison(w.a, w.b, w.score, self._text(w.a), w.text) for w in self.dropped.weakest()
        ]

    def _on_record(self) -> Scores:
        dropped = Scores(self._store)
        with handle_of(self._store).database.reading() as connection:
            for verdict in verdicts.every_drop(connection):
                dropped.add(*verdict)
        return dropped

    def _largest(self, clusters: Iterable[list[Key]]) -> list[Cluster]:
        best: list[tuple[int, int, list[Key], Key]] = []
        for place, keys in zip(count(0, -1), clusters, strict=False):
            self.clusters += 1
            self.clustered += len(keys)
            best = heapq.nlargest(_CLUSTERS, [*best, (len(keys), place, keys[:_KEYS], keys[-1])])
        return [
            Cluster(size, keys, self._compare(keys[0], last, None)) for size, _, keys, last in best
        ]

    def _text(self, key: Key) -> str | None:
        content = content_of(self._store, key)
        return None if content is None else diff.as_text(content)

    def _compare(self, a: Key, b: Key, score: float | None) -> Comparison:
        first, second = content_of(self._store, a), content_of(self._store, b)
        if first is None or second is None:
            return Comparison(a, b, score, None, None)
        score = self._store.compare(first, second)
        return comparison(a, b, score, diff.as_text(first), diff.as_text(second))


def content_of(store: Store, key: Key) -> Any:
    try:
        return store.get(key).content
    except KeyNotFound:  # removed while we worked
        return None


def comparison(a: Key, b: Key, score: float, left: str | None, right: str | None) -> Comparison:
    if left is not None and right is not None:
        return Comparison(a, b, score, *diff.side_by_side(left, right))
    return Comparison(a, b, score, *(None if t is None else diff.alone(t) for t in (left, right)))
