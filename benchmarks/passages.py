"""Shared passages: `filter` against a set of n-grams, the index's cost, and difficult inputs."""

import re
import statistics
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import lshdb
from benchmarks import corpora
from benchmarks.measure import alone, each_timed, fresh, in_turns, scratch, table, timed

N = 13
_words = re.compile(r"\w+").findall


def _grams(text: str) -> Iterator[tuple[str, ...]]:
    words = _words(text.lower())
    return zip(*(words[start:] for start in range(N)), strict=False)


def _load(path: Path, texts: Iterable[str], passages: int = N) -> float:
    with lshdb.open(path, passages=passages) as store:
        return timed(store.add_many, enumerate(texts))[0]


def _flagged(path: Path, texts: Iterable[str]) -> int:
    with lshdb.open(path, readonly=True) as store:
        return sum(v.duplicate_of is not None for v in store.filter(enumerate(texts), passages=N))


def _quoting(count: int) -> Iterator[str]:
    """Yield texts, of which every 100th quotes 20 words from the first 2,000 generated texts."""
    quoted = list(corpora.generated(2_000))
    for number, text in enumerate(corpora.generated(count, seed=1)):
        quote = " ".join(quoted[number // 100 % 2_000].split()[40:60]) * (number % 100 == 0)
        yield f"{text} {quote}"


def _written(path: Path, texts: Iterable[str]) -> Path:
    with path.open("w") as file:
        file.writelines(f"{text}\n" for text in texts)
    return path


def _lines(path: Path, count: int | None = None) -> Iterator[str]:
    with path.open() as lines:
        yield from (line[:-1] for line in islice(lines, count))


def _set_rate(reference: Iterable[str], texts: Path) -> float:
    known = {gram for text in reference for gram in _grams(text)}
    seconds, found = timed(list, (known.isdisjoint(_grams(text)) for text in _lines(texts)))
    return len(found) / seconds


def _race(folder: Path, reference: list[str], texts: list[str]) -> list[Any]:
    _load(path := fresh(folder), reference)
    known = {gram for text in reference for gram in _grams(text)}
    ours, theirs = in_turns(
        partial(_flagged, path, texts), lambda: sum(not known.isdisjoint(_grams(t)) for t in texts)
    )
    return [_flagged(path, texts), len(texts) / ours, len(texts) / theirs, f"{theirs / ours:.2f}×"]


def filtering() -> None:
    reuters, quoting = corpora.reuters(), list(_quoting(100_000))
    cases = {
        "Reuters, against 500 of its items": (reuters[::43][:500], reuters),
        "Half of Reuters, against the other half": (reuters[::2], reuters[1::2]),
        "100,000 generated, against 2,000": (list(corpora.generated(2_000)), quoting),
        "100,000 generated, against 100,000": (list(corpora.generated(100_000)), quoting),
    }
    with scratch() as folder:
        table(
            "`filter`, beside a set of 13-grams that is already in memory",
            ["", "Flagged", "`filter`, texts/s", "The set", "Ratio"],
            ([name, *_race(folder, *case)] for name, case in cases.items()),
        )


def _load_file(path: Path, texts: Path, count: int, passages: int) -> float:
    return _load(path, _lines(texts, count), passages)


def _filter_file(path: Path, texts: Path) -> float:
    return timed(_flagged, path, _lines(texts))[0]


def _call_medians(paths: list[Path], texts: list[str]) -> list[float]:
    stores = [lshdb.open(path) for path in paths]
    rounds = [
        [each_timed(store.passages, texts[start : start + 100])[0] for store in stores]
        for start in range(0, len(texts), 100)
    ]
    return [1e6 * statistics.median(seconds) for seconds in zip(*rounds, strict=True)]


def passages() -> None:
    sizes, asked = (100_000, 1_000_000), 500_000
    with scratch() as folder:
        corpus = {"Reuters": corpora.reuters(), "40,000 templated": corpora.templated(40_000)}
        rows = []
        for name, texts in corpus.items():
            paths = [fresh(folder), fresh(folder)]
            for path, length in zip(paths, (0, N), strict=True):
                _load(path, texts, length)
            loads = (lambda n=n, texts=texts: _load(fresh(folder), texts, n) for n in (0, N))
            rows.append(_cost(name, in_turns(*loads, rounds=5), paths, len(texts)))
        stored = _written(folder / "stored.txt", corpora.generated(sizes[1]))
        indexed, peaks = [], []
        for size in sizes:
            paths = [fresh(folder), fresh(folder)]
            runs = [
                alone(_load_file, path, stored, size, n)
                for path, n in zip(paths, (0, N), strict=True)
            ]
            rows.append(_cost(f"{size:,} generated", [seconds for seconds, _ in runs], paths, size))
            paths[0].unlink()
            indexed.append(paths[1])
            peaks.append(runs[1][1])
        table(
            "Loading", ["", "Without, s", "With the index", "Ratio", "Its bytes a document"], rows
        )
        inputs = _written(folder / "asked.txt", _quoting(asked))
        filters = [alone(_filter_file, path, inputs) for path in indexed]
        quoting = list(_lines(inputs, 200_000))
        figures = {
            "`passages` with one source, µs": _call_medians(indexed, quoting[::100]),
            "`passages` with none, µs": _call_medians(indexed, quoting[1::100]),
            f"`filter` of {asked:,}, texts/s": [asked / seconds for seconds, _ in filters],
            "The set of the first 100,000, texts/s": [
                _set_rate(_lines(stored, sizes[0]), inputs) for _ in sizes
            ],
            "`filter`, peak MB": [peak for _, peak in filters],
            "`add_many`, peak MB": peaks,
        }
        table(
            "As the reference grows",
            ["", *(f"{size:,}" for size in sizes), "Ratio"],
            ([name, *both, f"{both[1] / both[0]:.2f}×"] for name, both in figures.items()),
        )


def _cost(name: str, seconds: list[float], paths: list[Path], count: int) -> list[Any]:
    plain, indexed = (path.stat().st_size for path in paths)
    return [name, *seconds, f"{seconds[1] / seconds[0]:.2f}×", (indexed - plain) // count]


def _sharing(count: int, words: int, seed: int) -> list[str]:
    """Return texts that all contain the same sentence, with 40 words of their own on each side."""
    sentence = next(corpora.generated(1, words, seed=9))
    halves = (corpora.generated(count, 40, seed + half) for half in (0, 1))
    return [f"{before} {sentence} {after}" for before, after in zip(*halves, strict=True)]


def _hard_rows(folder: Path) -> Iterator[list[Any]]:
    cases: dict[str, Callable[[int, int], list[str]]] = {
        "A sentence of 20 words in each text": lambda count, seed: _sharing(count, 20, seed),
        "One of 10 words, too short to count": lambda count, seed: _sharing(count, 10, seed),
        "Texts of one template": lambda count, seed: corpora.templated(2 * count)[
            seed % 4 // 2 * count :
        ][:count],
        "One text of 10 words for each": lambda count, seed: [
            " ".join(corpora.generated(count // 10))
            + f" {' '.join(corpora.generated(count // 10, seed=seed + 1))}"
        ],
        "One word, 10 times for each": lambda count, seed: [
            "ha " * 10 * count + f"{seed} {seed} {seed}"
        ],
    }
    for name, make in cases.items():
        times = []
        for count in (10_000, 100_000):
            path, asked = fresh(folder), make(count, 2)
            load = _load(path, make(count, 0))
            with lshdb.open(path) as store:
                times.append(
                    [load, timed(store.passages, asked[0])[0], timed(_flagged, path, asked)[0]]
                )
        yield [
            name,
            *(f"{large:.2f} ({large / small:.0f}×)" for small, large in zip(*times, strict=True)),
        ]


def hard_passages() -> None:
    with scratch() as folder:
        columns = ["", "Loading", "One `passages`", "`filter` of as many"]
        table("Seconds for 100,000 (÷ those for 10,000)", columns, _hard_rows(folder))
