"""What it costs to save dropped records, to judge them again, and to keep pairs apart."""

import json
import logging
import shutil
import statistics
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import lshdb
from benchmarks import corpora
from benchmarks.measure import alone, each_timed, fresh, scratch, table, timed
from benchmarks.release import python_in, trees

_BEFORE = "bc7d594"  # the last commit without these features
_PAIRS = 10_000
_CORPORA: dict[str, Callable[[], list[str]]] = {
    "Reuters": corpora.reuters,
    "Loghub": corpora.loghub,
    "20,000 templated texts": partial(corpora.templated, 20_000),
    "20,000 near-copies of one text": partial(corpora.near_copies, 20_000),
}

_Figures = dict[str, float]


def _ratios(
    base: Callable[[], _Figures], other: Callable[[], _Figures], rounds: int
) -> list[tuple[str, float, float, str]]:
    """Return (name, base, other, median ratio) for each figure, from alternating runs."""
    runs = [[run() for run in (base, other)[::step]][::step] for step in (1, -1) * (rounds // 2)]
    return [
        (
            name,
            *(
                statistics.median(figures[name] for figures in side)
                for side in zip(*runs, strict=True)
            ),
            f"{statistics.median(b[name] / a[name] for a, b in runs):.3f}×",
        )
        for name in runs[0][0]
    ]


def _deduped(name: str, texts: Sequence[str], **settings: bool) -> _Figures:
    with scratch() as folder, lshdb.open(fresh(folder), **settings) as store:
        seconds = timed(store.dedupe, enumerate(texts))[0]
        return {f"`dedupe` of {name}, s": seconds, f"{name}, MB": store.stats().file_bytes / 1e6}


def _ordinary_calls() -> _Figures:
    """Time calls that use none of the features, with the lshdb in this process's working folder."""
    assert Path(lshdb.__file__).is_relative_to(Path.cwd())
    found: _Figures = {}
    for name, corpus in _CORPORA.items():
        found |= _deduped(name, corpus())
    texts, new = corpora.reuters(), list(corpora.generated(4_000))
    with scratch() as folder, lshdb.open(fresh(folder), durability="normal") as store:
        found["`add_many` of Reuters, s"] = timed(store.add_many, enumerate(texts))[0]
        found["`pairs`, s"] = timed(list, store.pairs())[0]
        calls = {
            "query": (store.query, texts[::10]),
            "similar_to": (store.similar_to, range(0, len(texts), 10)),
            "add_if_new": (lambda n: store.add_if_new(f"new {n}", new[n]), range(2_000)),
            "add": (lambda n: store.add(f"new {n}", new[n]), range(2_000, 4_000)),
            "remove": (store.remove, range(0, len(texts), 10)),
        }
        return found | {f"`{name}`, µs": 1e6 * each_timed(*c)[0] for name, c in calls.items()}


def unused_undo() -> None:
    with scratch() as folder:
        old, new = (
            lambda tree=tree: json.loads(python_in(tree, "-m", __name__))
            for tree in trees(folder, _BEFORE)
        )
        rows = _ratios(old, new, 12)
    table("A store that saves nothing", ["", _BEFORE, "This checkout", "Median ratio"], rows)


def saving() -> None:
    sizes = _CORPORA | {"200,000 templated texts": partial(corpora.templated, 200_000)}
    rows = []
    for name, corpus in sizes.items():
        run = partial(_deduped, name, texts := corpus())
        rows += _ratios(run, partial(run, keep_dropped=True), 12 if len(texts) < 50_000 else 2)
    table("Saving what is dropped", ["", "Without", "`keep_dropped`", "Median ratio"], rows)


def _remove_the_original(path: Path) -> tuple[float, int]:
    with lshdb.open(path) as store:
        return timed(store.remove, "original")[0], len(store)


def removing_copies() -> None:
    (original,) = corpora.generated(1, 150, seed=2)
    kinds = {
        "Identical": lambda count: [original] * count,
        "Near-copies": corpora.near_copies,
    }
    rows = []
    for name, copies in kinds.items():
        for count in (10_000, 100_000, 1_000_000):
            with scratch() as folder:
                with lshdb.open(fresh(folder), keep_dropped=True, durability="normal") as store:
                    store.add("original", original)
                    store.dedupe(enumerate(copies(count)))
                    assert len(store.group("original").keys) > 0.99 * count
                (seconds, stored), megabytes = alone(_remove_the_original, store.path)
            rows.append((name, count, seconds, 1e6 * seconds / count, megabytes, stored))
    columns = ["Copies", "Number", "Seconds", "µs per copy", "Peak MB", "Stored afterwards"]
    table("Removing a document whose copies are saved", columns, rows)


def _calls_on_a_copy(source: Path, texts: Sequence[str], rounds: int) -> _Figures:
    edits = [(key, f"{text} more") for key, text in enumerate(texts)]
    new = list(enumerate(corpora.generated(len(texts), seed=5), start=len(texts)))
    with scratch() as folder, lshdb.open(shutil.copy(source, folder), durability="normal") as store:
        keys = range(0, len(texts), len(texts) // rounds)
        return {
            "`query`, µs": 1e6 * each_timed(store.query, [texts[key] for key in keys])[0],
            "`similar_to`, µs": 1e6 * each_timed(store.similar_to, keys)[0],
            "`add_if_new`, µs": 1e6 * each_timed(lambda i: store.add_if_new(*i), new[:rounds])[0],
            "`pairs`, s": timed(list, store.pairs())[0],
            "`dedupe` of the same again, s": timed(store.dedupe, enumerate(texts))[0],
            "`dedupe` of an edit of each, s": timed(store.dedupe, edits)[0],
            "`dedupe` of new texts, s": timed(store.dedupe, new[rounds:])[0],
        }


def pairs_apart() -> None:
    """Keep neighbouring documents apart, so that nearly every key of the store is in a pair."""
    kinds = {"Reuters": (corpora.reuters(), 2_000), "Templated": (corpora.templated(21_000), 4)}
    for name, (texts, rounds) in kinds.items():
        with scratch() as folder:
            with lshdb.open(folder / "without.db") as store:
                store.add_many(enumerate(texts))
                store.backup(folder / "with.db")
            with lshdb.open(folder / "with.db") as store, store.transaction():
                for key in range(0, 2 * _PAIRS, 2):
                    store.keep_apart(key, key + 1)
            without, with_pairs = (
                partial(_calls_on_a_copy, folder / file, texts, rounds)
                for file in ("without.db", "with.db")
            )
            rows = _ratios(without, with_pairs, 8)
        table(f"{name}, with pairs kept apart", ["", "None", f"{_PAIRS:,}", "Median ratio"], rows)


if __name__ == "__main__":
    logging.getLogger("lshdb").addHandler(logging.NullHandler())
    print(json.dumps(_ordinary_calls()))
