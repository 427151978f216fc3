"""Writing: single documents, the wait of a second writer, and the steps of a bulk load."""

import multiprocessing
import sqlite3
import statistics
import time
import uuid
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing
from functools import partial
from itertools import count, islice
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

import lshdb
from benchmarks import corpora
from benchmarks.contenders import Gaoya, Lshdb
from benchmarks.measure import each_timed, fresh, scratch, table, timed
from lshdb.index.base import Index
from lshdb.storage.tables import buckets
from lshdb.write import add
from lshdb.write.pacing import PacedWriter


def single() -> None:
    stored, keys = corpora.reuters(), map("new {}".format, count())
    new, medians, means = list(corpora.generated(6_000)), defaultdict(list), Counter()
    with scratch() as folder, ExitStack() as stack:
        store = stack.enter_context(lshdb.open(fresh(folder), durability="normal"))
        store.add_many(enumerate(stored))
        bare = stack.enter_context(closing(sqlite3.connect(fresh(folder), isolation_level=None)))
        bare.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = normal; CREATE TABLE t (key, text)"
        )
        calls = {
            "`add_if_new` of a new text": (lambda t: store.add_if_new(next(keys), t), new),
            "`query` for a stored text": (store.query, stored),
            "`query` for a new text": (store.query, list(corpora.generated(len(new), seed=1))),
            "A bare SQLite insert": (
                lambda t: bare.execute("INSERT INTO t VALUES (?, ?)", (next(keys), t)),
                new,
            ),
        }
        for start in range(0, len(new), 200):
            for name, (call, texts) in calls.items():
                seconds, (median, _) = timed(each_timed, call, texts[start : start + 200])
                medians[name].append(1e6 * median)
                means[name] += 1e6 * seconds / len(new)
    typical = {name: statistics.median(values) for name, values in medians.items()}
    ours = next(iter(typical.values()))
    table(
        'Reuters, with `durability="normal"`',
        ["", "Median, µs", "Mean, µs", "First median ÷ this"],
        ([name, value, means[name], f"{ours / value:.1f}×"] for name, value in typical.items()),
    )


def fast_paths() -> None:
    """Compare each of the two fast paths with the general path that returns the same result."""
    stored, keys = corpora.reuters(), map("new {}".format, count())
    new = corpora.generated(12_000)
    with scratch() as folder, lshdb.open(fresh(folder), durability="normal") as store:
        store.add_many(enumerate(stored))
        calls: dict[str, tuple[Callable[[str], Any], Callable[[str], Any], Iterator[str]]] = {
            "`add_if_new`, beside `dedupe` of one item": (
                lambda text: store.add_if_new(next(keys), text),
                lambda text: store.dedupe([(next(keys), text)]),
                iter(new),
            ),
            "`query` in one statement, beside the same in a transaction": (
                store.query,
                partial(store.query, threshold=store.threshold),
                iter(stored),
            ),
        }
        rows = []
        for name, (*paths, texts) in calls.items():
            rounds = [[each_timed(p, islice(texts, 200))[0] for p in paths] for _ in range(30)]
            fast, general = (1e6 * statistics.median(side) for side in zip(*rounds, strict=True))
            rows.append((name, fast, general, f"{general / fast:.2f}×"))
    table("Fast paths on Reuters", ["", "Fast, µs", "General, µs", "Ratio"], rows)


def _keep_writing(path: Path, content: Any, ready: Any, stop: Any, longest: Any) -> None:
    with lshdb.open(path, timeout=600) as store:
        ready.set()
        while not stop.wait(0.05):
            asked = time.perf_counter()
            with store.transaction():
                longest.value = max(longest.value, time.perf_counter() - asked)
                store.add(str(uuid.uuid4()), content)


def _longest_wait(path: Path, content: Any, work: Callable[[], Any]) -> tuple[float, float]:
    """Return the seconds of `work`, and the longest that another process waited for the lock."""
    context = multiprocessing.get_context("spawn")
    ready, stop, longest = context.Event(), context.Event(), context.Value("d")
    other = context.Process(target=_keep_writing, args=(path, content, ready, stop, longest))
    other.start()
    try:
        assert ready.wait(60)
        seconds, _ = timed(work)
    finally:
        stop.set()
        other.join()
    assert other.exitcode == 0
    return seconds, longest.value


def _lock_rows(folder: Path) -> Iterator[list[Any]]:
    plane = {"space": lshdb.Points(2), "threshold": 1e-3}
    line = np.arange(2**20).repeat(2).reshape(-1, 2) / 100
    rng = np.random.default_rng(0)
    drift = rng.random((400_000, 64)) + line[:400_000, :1]
    # The first points are cheap to insert, which lets the batches grow. The later points are
    # scattered, so that every leaf of the full kd-tree receives a point.
    scattered = np.vstack([line[:130_048] + line[-1] + 1, rng.permutation(line)[:100_000] + 0.005])
    templated = corpora.templated(1_010_000)
    plain, other = (list(corpora.generated(300_000, 20, seed)) for seed in (0, 1))
    long = (f"{n} {'x' * 1_000_000}" for n in range(1_024))
    runs, books = {"passages": 13}, [" ".join(plain[n::200] + other[n::100]) for n in range(200)]
    chinese = list(corpora.generated(30_000, letters="".join(map(chr, range(0x4E00, 0x5600)))))
    # Each case is (stored contents, whether the new contents replace them, new contents, settings).
    cases: dict[str, tuple[Iterable[Any], bool, Any, dict[str, Any]]] = {
        "5,120 templated texts of 300 words": ((), False, corpora.templated(5_120, words=300), {}),
        "100,000 templated texts": ((), False, corpora.templated(100_000), {}),
        "20,000 texts near the threshold": ((), False, corpora.near_copies(20_000, words=100), {}),
        "Loghub by character": ((), False, corpora.loghub(), {"space": lshdb.Text("char", 5)}),
        "300,000 short texts that replace others": (other, True, plain, {}),
        "1,024 that replace texts of 1 MB": (list(long), True, plain[:1_024], {}),
        "5,000 with 1,024 bands": ((), False, plain[:5_000], {"bands": 1_024, "rows": 2}),
        "10,000 templated texts into a million": (
            templated[10_000:],
            False,
            templated[:10_000],
            {},
        ),
        "Passages: 300,000 texts": ((), False, list(corpora.generated(300_000)), runs),
        "Passages: 100 of 500 kB that replace others": (books[100:], True, books[:100], runs),
        "Passages of 5: 30,000 in Chinese": ((), False, chinese, {"passages": 5}),
        "Passages: 10 MB that replace as many": (
            [" ".join(other[:80_000])],
            True,
            [" ".join(plain[:80_000])],
            runs,
        ),
        "A million points in sorted order": ((), False, line[:1_000_000], plane),
        "230,000 more, ending all over them": (line, False, scattered, plane),
        "400,000 sorted in 64 dimensions": ((), False, drift, plane | {"space": lshdb.Points(64)}),
    }
    for name, (before, replaces, contents, settings) in cases.items():
        row: list[Any] = [name]
        for call in ("add_many", "dedupe"):
            with lshdb.open(fresh(folder), **settings) as store:
                store.add_many(enumerate(before, 0 if replaces else len(contents)))
                work = partial(getattr(store, call), enumerate(contents))
                row += _longest_wait(store.path, contents[0][:2_000], work)
            store.path.unlink()
        yield row


def lock() -> None:
    with scratch() as folder:
        columns = ["", "`add_many`, s", "Longest wait", "`dedupe`, s", "Longest wait"]
        table("Beside a process that writes every 50 ms", columns, _lock_rows(folder))


def _clocked(owner: Any, name: str, seconds: Counter[str]) -> Any:
    function = getattr(owner, name)

    def clocked(*arguments: Any) -> Any:
        start = time.perf_counter()
        result = function(*arguments)
        seconds[name] += time.perf_counter() - start
        return result

    return patch.object(owner, name, clocked)


def _steps(folder: Path, texts: list[str], workers: int) -> dict[str, float]:
    seconds: Counter[str] = Counter()
    steps = (
        (Index, "hash_chunk"),
        (buckets, "settle"),
        (add, "put"),  # `add` imports it by name, so a patch of `document_rows` would miss it
        (PacedWriter, "_commit"),
    )
    with ExitStack() as stack:
        for owner, name in steps:
            stack.enter_context(_clocked(owner, name, seconds))
        whole, _ = timed(Lshdb(folder, workers=workers).load, texts)
    return {
        "Shingling and hashing": seconds["hash_chunk"],
        "Inserting bucket rows": seconds["settle"],
        "Inserting documents and signatures": seconds["put"] - seconds["settle"],
        "Committing": seconds["_commit"] - seconds["put"],
        "The whole load": whole,
        "gaoya's whole load": timed(Gaoya().load, texts)[0],
    }


def loading() -> None:
    with scratch() as folder:
        rounds = [[_steps(folder, corpora.reuters(), n) for n in (1, 2)] for _ in range(7)]
    table(
        "Loading Reuters, s",
        ["", "One worker", "Two"],
        (
            [step, *(statistics.median(run[n][step] for run in rounds) for n in (0, 1))]
            for step in rounds[0][0]
        ),
    )
