"""What changes as a store grows. Each step runs in a new process, to measure its peak memory."""

import statistics
import threading
import time
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import lshdb
from benchmarks import corpora
from benchmarks.measure import alone, each_timed, scratch, table, timed

_SMALL, _LARGE = 100_000, 1_000_000


def _write_texts(path: Path, count: int, words: int) -> int:
    with path.open("w") as file:
        return sum(file.write(f"{text}\n") - 1 for text in corpora.generated(count, words))


def _texts(path: Path, count: int) -> Iterator[str]:
    with path.open() as lines:
        yield from (line[:-1] for line in islice(lines, count))


def _load(path: Path, texts: Path, count: int, call: str = "add_many") -> float:
    with lshdb.open(path) as store:
        items = enumerate(_texts(texts, count))
        if call == "add_many":
            return timed(store.add_many, items)[0]
        return timed(sum, (verdict.seen for verdict in store.iter_dedupe(items)))[0]


def drain(path: Path, call: str) -> tuple[float, int]:
    with lshdb.open(path) as store:
        return timed(sum, (1 for _ in getattr(store, call)()))


def _check(path: Path) -> float:
    with lshdb.open(path) as store:
        seconds, problems = timed(store.check)
    assert problems == []
    return seconds


def _first_query(path: Path, text: str) -> float:
    start = time.perf_counter()
    with lshdb.open(path) as store:
        assert store.query(text)
        return time.perf_counter() - start


def _sample(texts: Path, count: int, size: int) -> dict[int, str]:
    step = count // size + 1  # not a multiple of 20, so copies come at their usual rate
    return dict(islice(enumerate(_texts(texts, count)), 0, None, step))


def _take_turns(paths: list[Path], asked: list[list[str]]) -> tuple[list[float], list[float]]:
    """Return each store's median query time, and its mean time to dedupe 1,000 new documents.

    The batches span a whole cycle of merges from the recent bucket table into the settled one, so
    that the mean includes the cost of merging.
    """
    stores = [lshdb.open(path) for path in paths]
    queries: list[list[float]] = [[] for _ in stores]
    dedupes: list[list[float]] = [[] for _ in stores]
    for start in range(0, len(asked[0]) - 200, 200):
        for store, texts, seconds in zip(stores, asked, queries, strict=True):
            seconds.append(each_timed(store.query, texts[start : start + 200])[0])
    for batch in range(1, 61):
        fresh = [
            (f"{batch} {n}", text) for n, text in enumerate(corpora.generated(1_000, seed=batch))
        ]
        for store, seconds in zip(stores, dedupes, strict=True):
            seconds.append(timed(store.dedupe, fresh)[0])
    for store in stores:
        store.close()
    return [*map(statistics.median, queries)], [*map(statistics.mean, dedupes)]


def _quality(path: Path, texts: Path, count: int) -> tuple[str, str]:
    step = count // 1_000
    queries = dict(islice(enumerate(_texts(texts, count)), corpora.COPY_EVERY - 1, None, step))
    truth = corpora.brute_force(queries, _texts(texts, count), corpora.word_shingles)
    with lshdb.open(path) as store:
        answers = {n: [match.key for match in store.query(text)] for n, text in queries.items()}
    return corpora.quality(answers, truth)


def growth() -> None:
    sizes = _SMALL, _LARGE
    rows: list[tuple[str, Any, Any]] = []
    with scratch() as folder:
        texts, paths = folder / "texts", [folder / f"{count}.db" for count in sizes]
        both = list(zip(paths, sizes, strict=True))
        _write_texts(texts, _LARGE, 100)
        # The small store is timed before and after the large one, as the machine's speed drifts.
        before = [alone(_load, folder / f"early{n}.db", texts, _SMALL)[0] for n in range(2)]
        (large, large_peak), (small, small_peak) = (
            alone(_load, path, texts, count) for path, count in reversed(both)
        )
        small = statistics.median(
            [*before, small, alone(_load, folder / "late.db", texts, _SMALL)[0]]
        )
        rows.append(("`add_many`, µs a document", small / _SMALL * 1e6, large / _LARGE * 1e6))
        rows.append(("`add_many`, peak MB", small_peak, large_peak))
        spare = [(p.stat().st_size - sum(map(len, _texts(texts, n)))) / n for p, n in both]
        rows.append(("File beyond the content, bytes a document", *spare))
        first = next(_texts(texts, 1))
        opens = [
            statistics.median(alone(_first_query, p, first)[0] for _ in range(3)) for p in paths
        ]
        rows.append(("Open and first query, ms", *(1e3 * seconds for seconds in opens)))
        rows += _whole_store_rows(folder, texts, both)
        asked = [list(_sample(texts, count, 5_000).values()) for count in sizes]
        queries, dedupes = _take_turns(paths, asked)
        rows.append(("Query median, µs", *(1e6 * seconds for seconds in queries)))
        rows.append(("Deduping 1,000 new documents, ms", *(1e3 * seconds for seconds in dedupes)))
        table(
            "Generated texts of 100 words",
            ["", *(f"{count:,}" for count in sizes), "Ratio"],
            ([name, small, large, f"{large / small:.2f}×"] for name, small, large in rows),
        )
        print("\nRecall and precision in the larger:", *_quality(paths[1], texts, _LARGE))


def _whole_store_rows(folder: Path, texts: Path, both: list[tuple[Path, int]]) -> Iterator[Any]:
    runs = [alone(_load, folder / f"dedupe{n}.db", texts, n, "iter_dedupe") for _, n in both]
    yield "`iter_dedupe`, s", *(seconds for seconds, _ in runs)
    yield "`iter_dedupe`, peak MB", *(peak for _, peak in runs)
    for call in ("pairs", "clusters"):
        runs = [alone(drain, path, call) for path, _ in both]
        yield f"`{call}`, s", *(seconds for (seconds, _), _ in runs)
        yield f"`{call}`, peak MB", *(peak for _, peak in runs)
    runs = [alone(_check, path) for path, _ in both]
    yield "`check`, s", *(seconds for seconds, _ in runs)
    yield "`check`, peak MB", *(peak for _, peak in runs)


def _load_by_millions(path: Path, texts: Path, count: int) -> tuple[list[float], int]:
    """Return the seconds that each million took, and the peak size of the WAL file in bytes."""
    items, done, sizes = enumerate(_texts(texts, count)), threading.Event(), {0}

    def watch() -> None:
        while not done.wait(0.02):
            sizes.add(Path(f"{path}-wal").stat().st_size)

    with lshdb.open(path) as store:
        (watcher := threading.Thread(target=watch, daemon=True)).start()
        seconds = [timed(store.add_many, islice(items, 10**6))[0] for _ in range(count // 10**6)]
        done.set()
        watcher.join()
    return seconds, max(sizes)


def ten_million() -> None:
    count = 10_000_000
    with scratch() as folder:
        texts, path, small = folder / "texts", folder / "s.db", folder / "small.db"
        content = _write_texts(texts, count, 20)
        (millions, wal), peak = alone(_load_by_millions, path, texts, count)
        # Time the first million again right after the tenth, because the machine's speed drifts.
        ((again,), _), _ = alone(_load_by_millions, small, texts, _LARGE)
        spare = (path.stat().st_size - content) / count
        (pairs_seconds, pairs), pairs_peak = alone(drain, path, "pairs")
        asked = [list(_sample(texts, size, 5_000).values()) for size in (_LARGE, count)]
        queries, dedupes = _take_turns([small, path], asked)
    rows = [
        ["Loading the last million, s", millions[0], millions[-1]],
        ["The same, with the first loaded again right after", again, millions[-1]],
        ["Query median, µs", *(1e6 * seconds for seconds in queries)],
        ["Deduping 1,000 new documents, ms", *(1e3 * seconds for seconds in dedupes)],
    ]
    table(
        "Generated texts of 20 words",
        ["", "1,000,000", "10,000,000", "Ratio"],
        ([*row, f"{row[2] / row[1]:.2f}×"] for row in rows),
    )
    print("\nEach million in turn, s:", ", ".join(f"{seconds:.0f}" for seconds in millions))
    print(f"Peak {peak:.0f} MB; WAL {wal / 1e6:.0f} MB; {spare:.0f} bytes beyond a content")
    print(f"{pairs:,} pairs in {pairs_seconds:.0f} s and {pairs_peak:.0f} MB")
