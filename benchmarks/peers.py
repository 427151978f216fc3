"""lshdb compared with datasketch, rensa and gaoya, all starting from raw text."""

import shutil
import statistics
from collections import defaultdict
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from benchmarks import corpora
from benchmarks.contenders import Datasketch, Gaoya, Lshdb, Rensa, RensaDeduplicator, local_redis
from benchmarks.corpora import Shingler, brute_force, char_shingles, quality, word_shingles
from benchmarks.measure import each_timed, scratch, table, timed

PLOT = Path(__file__).parents[1] / "build" / "performance.png"

_ROUNDS = 3

Makers = dict[str, Callable[[], Any]]


class Result(NamedTuple):
    rate: float
    same: float
    edited: float
    recall: str
    precision: str


def _load(makers: Makers, texts: list[str]) -> tuple[dict[str, Any], dict[str, float]]:
    """Return the loaded indexes and their load rates in documents per second.

    The libraries alternate, so that a slow period of the machine affects all of them.
    """
    loaded, seconds = {}, defaultdict(list)
    for _ in range(_ROUNDS):
        for name, make in makers.items():
            loaded[name] = make()
            seconds[name].append(timed(loaded[name].load, texts)[0])
    return loaded, {name: len(texts) / statistics.median(seconds[name]) for name in makers}


def _ask(loaded: dict[str, Any], texts: list[str]) -> tuple[dict[str, float], dict[str, list[Any]]]:
    """Query the libraries in alternation, and return their median µs and their answers."""
    medians, answers = defaultdict(list), defaultdict(list)
    for start in range(0, len(texts), 100):
        for name, contender in loaded.items():
            median, found = each_timed(contender.query, texts[start : start + 100])
            medians[name].append(1e6 * median)
            answers[name] += found
    return {name: statistics.median(medians[name]) for name in loaded}, answers


def _race(
    title: str, makers: Makers, texts: list[str], asked: range, shingler: Shingler
) -> dict[str, Result]:
    queries = {number: texts[number] for number in asked}
    truth = brute_force(queries, texts, shingler)
    loaded, rates = _load(makers, texts)
    same, answers = _ask(loaded, list(queries.values()))
    edited, _ = _ask(loaded, [f"{text} end" for text in queries.values()])
    results = {
        name: Result(
            rates[name],
            same[name],
            edited[name],
            *quality(dict(zip(queries, answers[name], strict=True)), truth),
        )
        for name in makers
    }
    ours = next(iter(rates.values()))
    columns = ["Load, documents/s", "First row ÷ this", "Query, µs", "Edited, µs", "Recall"]
    table(
        f"{title}: {len(texts):,} documents, {len(queries):,} queries",
        ["", *columns, "Precision"],
        ([name, r.rate, f"{ours / r.rate:.2f}×", *r[1:]] for name, r in results.items()),
    )
    return results


def words() -> None:
    texts = corpora.reuters()
    with scratch() as folder, ExitStack() as stack:
        makers: Makers = {"lshdb": lambda: Lshdb(folder), "datasketch": Datasketch}
        if shutil.which("redis-server"):
            port = stack.enter_context(local_redis(folder))
            makers["datasketch on Redis"] = lambda: Datasketch(port)
        else:
            print("redis-server is not installed, so its row is left out")
        makers |= {"rensa": Rensa, "gaoya": Gaoya}
        results = _race("Reuters, word 3-shingles", makers, texts, range(len(texts)), word_shingles)
    _plot(results)


def _plot(results: dict[str, Result]) -> None:
    names = [f"{name}\nrecall {r.recall}, precision {r.precision}" for name, r in results.items()]
    colours = ["#1b6ca8" if name == "lshdb" else "#a9b4bd" for name in results]
    figure = Figure((9, 3.2), dpi=110, layout="constrained")
    panels = {"Load, documents/s (more is better)": 0, "Query median, µs (less is better)": 1}
    for axes, (title, field) in zip(
        figure.subplots(1, 2, sharey=True), panels.items(), strict=True
    ):
        bars = axes.barh(names, [result[field] for result in results.values()], color=colours)
        axes.bar_label(bars, fmt="{:,.0f}", padding=3)
        axes.set(title=title, xticks=[], ylim=(len(names) - 0.5, -0.5))
        axes.margins(x=0.2)
        axes.spines[["top", "right", "bottom"]].set_visible(False)
    PLOT.parent.mkdir(exist_ok=True)
    figure.savefig(PLOT)
    print(f"\nThe plot is in {PLOT.parent.name}/{PLOT.name}.")


def characters() -> None:
    texts = corpora.reuters()
    with scratch() as folder:
        makers = {
            "lshdb": lambda: Lshdb(folder, "char"),
            "lshdb, 2 workers": lambda: Lshdb(folder, "char", workers=2),
            "rensa": lambda: Rensa("char"),
            "gaoya": lambda: Gaoya("char"),
        }
        _race(
            "Reuters, character 5-shingles", makers, texts, range(0, len(texts), 8), char_shingles
        )


def workers() -> None:
    texts = list(corpora.generated(200_000))
    copies = range(corpora.COPY_EVERY - 1, len(texts), 5 * corpora.COPY_EVERY)
    with scratch() as folder:
        makers = {
            "lshdb, 2 workers": lambda: Lshdb(folder, workers=2),
            "lshdb": lambda: Lshdb(folder),
            "rensa": Rensa,
            "gaoya": Gaoya,
        }
        _race("Generated texts of 100 words", makers, texts, copies, word_shingles)


def _dedupe_race(title: str, texts: list[str]) -> None:
    """Time each library's dedupe. A drop is correct if any earlier text matches the dropped one."""
    truth = brute_force(dict(enumerate(texts)), texts, word_shingles)
    repeats = {later for later, earlier in truth if earlier < later}
    with scratch() as folder:
        makers = {"lshdb": lambda: Lshdb(folder), "datasketch": Datasketch, "rensa": Rensa}
        makers["rensa's deduplicator"] = RensaDeduplicator
        rounds = [[timed(make().dedupe, texts) for make in makers.values()] for _ in range(_ROUNDS)]
    rows = []
    for name, runs in zip(makers, zip(*rounds, strict=True), strict=True):
        seconds, dropped = statistics.median(run[0] for run in runs), runs[0][1]
        left = {a for a, b in truth if b < a and a not in dropped and b not in dropped}
        precision = f"{len(dropped & repeats) / len(dropped):.3f}"
        rows.append([name, len(texts) / seconds, len(dropped), precision, len(left)])
    table(
        title,
        ["", "Documents/s", "First row ÷ this", "Dropped", "Precision", "Duplicates left in"],
        ([name, rate, f"{rows[0][1] / rate:.2f}×", *rest] for name, rate, *rest in rows),
    )


def dedupe() -> None:
    _dedupe_race("Reuters, dedupe", corpora.reuters())


def templates_beside() -> None:
    _dedupe_race("20,000 texts of one template, dedupe", corpora.templated(20_000))
