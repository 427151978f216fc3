"""Hot buckets, which thousands of documents share: templated texts, log lines and near-copies."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import dask.bag
import numpy as np

import lshdb
from benchmarks import corpora
from benchmarks.growth import drain
from benchmarks.measure import alone, each_timed, fresh, in_turns, scratch, table, timed
from lshdb import distributed


def _count(values: Iterator[Any]) -> int:
    return sum(1 for _ in values)


class Collection:
    """A collection that is loaded into a store, with the calls that are timed on it."""

    def __init__(self, folder: Path, contents: Sequence[Any], **settings: Any) -> None:
        self._folder, self._contents, self._settings = folder, contents, settings
        self.path = self._written("add_many")

    def _written(self, call: str) -> Path:
        with lshdb.open(fresh(self._folder), **self._settings) as store:
            getattr(store, call)(enumerate(self._contents))
        return store.path

    def add_many(self) -> None:
        self._written("add_many").unlink()

    def dedupe(self) -> None:
        self._written("dedupe").unlink()

    def pairs(self) -> None:
        with lshdb.open(self.path) as store:
            _count(store.pairs())

    def clusters(self, linkage: str = "connected") -> None:
        with lshdb.open(self.path) as store:
            _count(store.clusters(linkage=linkage))

    def stars(self) -> None:
        self.clusters("star")

    def queries(self) -> tuple[float, float]:
        """Return the seconds of one `query`, and the seconds per text of a `query_many`."""
        asked = [f"{text} end" for text in self._contents[:1_000]]
        with lshdb.open(self.path) as store:
            return each_timed(store.query, asked[:5])[0], timed(store.query_many, asked)[0] / 1_000


CALLS: dict[str, Callable[[Collection], None]] = {
    "`dedupe`": Collection.dedupe,
    "`pairs`": Collection.pairs,
    "`clusters`": Collection.clusters,
    "star `clusters`": Collection.stars,
}


def _in_turns(call: Callable[[Any], Any], *subjects: Any) -> list[float]:
    return in_turns(*(partial(call, subject) for subject in subjects))


def _templated_rows(folder: Path) -> Iterator[list[Any]]:
    plain = Collection(folder, list(corpora.generated(40_000)))
    for count in (1, 10):
        sizes = [Collection(folder, corpora.templated(n, count)) for n in (4_000, 40_000)]
        for name, call in CALLS.items():
            small, large, other = _in_turns(call, *sizes, plain)
            yield [count, name, small, large, f"{large / small:.1f}×", f"{large / other:.1f}×"]


def templates() -> None:
    with scratch() as folder:
        columns = ["Templates", "", "4,000, s", "40,000, s", "Ratio", "÷ 40,000 unrelated"]
        table("Templated texts", columns, _templated_rows(folder))
        sizes = [Collection(folder, corpora.templated(n)) for n in (40_000, 400_000)]
        seconds = {
            f"{name}, s": [timed(call, size)[0] for size in sizes] for name, call in CALLS.items()
        }
        single, batched = (1e3 * np.array([size.queries() for size in sizes]).T).tolist()
        seconds |= {"One `query`, ms": single, "One of 1,000 in `query_many`, ms": batched}
        seconds["`clusters`, peak MB"] = [alone(drain, size.path, "clusters")[1] for size in sizes]
    rows = (
        [name, small, large, f"{large / small:.1f}×"] for name, (small, large) in seconds.items()
    )
    table("One template", ["", "40,000", "400,000", "Ratio"], rows)


def logs() -> None:
    with scratch() as folder:
        lines = Collection(folder, corpora.loghub(), space=lshdb.Text("char", 5))
        calls = {"`add_many`": Collection.add_many} | CALLS
        seconds = in_turns(*(partial(call, lines) for call in calls.values()), rounds=7)
    rows = ([name, s, f"{s / seconds[0]:.1f}×"] for name, s in zip(calls, seconds, strict=True))
    table("Loghub, character 5-shingles", ["", "Seconds", "÷ `add_many`"], rows)


def _shards(folder: Path, texts: list[str]) -> Path:
    shards = fresh(folder).with_suffix("")
    distributed.build(dask.bag.from_sequence(enumerate(texts), npartitions=4), shards)
    return shards


def _near_copy_rows(folder: Path) -> Iterator[list[Any]]:
    rng, counts = np.random.default_rng(0), (20_000, 200_000)
    plane = {"space": lshdb.Points(2), "threshold": 1.0}
    kinds = {
        "Of one text": (corpora.near_copies, {}),
        "Of five": (partial(corpora.near_copies, originals=5), {}),
        "`Points`": (lambda count: rng.normal(0, 0.3, (count, 2)), plane),
    }
    for kind, (make, settings) in kinds.items():
        sizes = [Collection(folder, make(count), **settings) for count in counts]
        for name, call in CALLS.items():
            if call is not Collection.pairs:  # there would be about n² pairs
                yield [kind, name, *_in_turns(call, *sizes)]
    sharded = [_shards(folder, corpora.near_copies(count)) for count in counts]
    seconds = _in_turns(lambda shards: _count(distributed.clusters(shards)), *sharded)
    yield ["Of one text, in four shards", "`distributed.clusters`", *seconds]


def near_copies() -> None:
    with scratch() as folder:
        rows = ([*row, f"{row[3] / row[2]:.1f}×"] for row in _near_copy_rows(folder))
        table("Near-copies", ["", "", "20,000, s", "200,000, s", "Ratio"], rows)
