"""How time grows with the number of equal shards, with one worker process and with two."""

import logging
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import dask.bag
from distributed import Client

import lshdb
from benchmarks import corpora
from benchmarks.measure import scratch, table, timed
from lshdb import distributed

_SHARD = 25_000
_COUNTS = (4, 8, 16, 32)


def _items(path: Path) -> list[tuple[str, str]]:
    return [(f"{path.name}:{n}", text) for n, text in enumerate(path.read_text().splitlines())]


def _write_inputs(folder: Path, count: int) -> list[Path]:
    """Write the texts round-robin, so that every pair of near-duplicates spans two shards."""
    paths = [folder / f"{count}-{n}" for n in range(count)]
    texts = corpora.generated(count * _SHARD)
    while hand := list(islice(texts, 1_000 * count)):
        for n, path in enumerate(paths):
            with path.open("a") as file:
                file.writelines(f"{text}\n" for text in hand[n::count])
    return paths


def _run(inputs: list[Path], folder: Path) -> list[Any]:
    items = dask.bag.from_sequence(inputs, partition_size=1).map(_items).flatten()
    build, paths = timed(distributed.build, items, folder)
    pairs, count = timed(lambda: sum(1 for _ in distributed.pairs(folder)))
    text, total = _items(inputs[0])[0][1], len(inputs) * _SHARD
    query = min(timed(distributed.query, folder, text)[0] for _ in range(3))
    size = sum(path.stat().st_size for path in paths)
    return [
        build,
        1e6 * build / total,
        pairs,
        1e6 * pairs / total,
        count,
        1e3 * query,
        size / total,
    ]


def _rows(folder: Path) -> Iterator[list[Any]]:
    inputs = {count: _write_inputs(folder, count) for count in _COUNTS}
    quiet = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.ERROR}
    for workers in (1, 2):
        with Client(n_workers=workers, threads_per_worker=1, **quiet):
            _run(inputs[_COUNTS[0]], folder / f"warm-{workers}")  # warm up the workers' imports
            for count, paths in inputs.items():
                yield [workers, count, *_run(paths, folder / f"shards-{workers}-{count}")]


def _merge(folder: Path) -> tuple[float, float, int]:
    with lshdb.open(folder / "merged.db") as store:
        seconds = 0.0
        for path in sorted(folder.glob(f"shards-2-{_COUNTS[-1]}/*.db")):
            with lshdb.open(path, readonly=True) as shard:
                seconds += timed(store.merge, shard)[0]
        return seconds, *timed(sum, (1 for _ in store.pairs()))


def shards() -> None:
    columns = ["`build`, s", "µs a document", "`pairs`, s", "µs a document", "Pairs", "`query`, ms"]
    with scratch() as folder:
        table(
            f"Shards of {_SHARD:,} generated texts of 100 words",
            ["Workers", "Shards", *columns, "Bytes a document"],
            _rows(folder),
        )
        table("The most shards, merged", ["`merge`, s", "`pairs`, s", "Pairs"], [_merge(folder)])
