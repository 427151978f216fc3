"""What it costs to save dropped records, to judge them again, and to keep pairs apart.

The differences are smaller than the machine's noise. So the two sides of a comparison do the same
work in lockstep, in many short steps, and the result is the median ratio of those steps.
"""

import json
import logging
import os
import shutil
import statistics
import subprocess
import sys
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import lshdb
from benchmarks import corpora
from benchmarks.measure import alone, each_timed, fresh, scratch, table, timed
from benchmarks.release import trees

_BEFORE = "bc7d594"  # the last commit without these features
_PAIRS = 10_000
_CORPORA: dict[str, Callable[[], list[str]]] = {
    "Reuters": corpora.reuters,
    "Loghub": corpora.loghub,
    "20,000 templated texts": partial(corpora.templated, 20_000),
    "20,000 near-copies of one text": partial(corpora.near_copies, 20_000),
}

_CALLS_PER_STEP = 50

_Steps = Iterator[tuple[str, float]]
"""Does one step of work at a time, and yields the name and value of a figure after each."""


def _in_lockstep(base: Callable[[], _Steps], other: Callable[[], _Steps], rounds: int) -> list[Any]:
    """Return a row of (name, base, other, median ratio) for each figure."""
    figures = defaultdict(list)
    for first in range(rounds):
        sides = base(), other()
        for number in count(first):
            order = 1 if number % 2 else -1
            ours, theirs = [next(side, None) for side in sides[::order]][::order]
            if not (ours and theirs):
                break
            figures[ours[0]].append((ours[1], theirs[1]))
    median = statistics.median
    return [
        (name, *map(median, zip(*both, strict=True)), f"{median(b / a for a, b in both):.3f}×")
        for name, both in figures.items()
    ]


def _deduped(name: str, texts: Sequence[str], **settings: bool) -> _Steps:
    with scratch() as folder, lshdb.open(fresh(folder), **settings) as store:
        yield f"`dedupe` of {name}, s", timed(store.dedupe, enumerate(texts))[0]
        yield f"The store of {name}, MB", store.stats().file_bytes / 1e6


def _calls(name: str, function: Callable[[Any], Any], inputs: Sequence[Any]) -> _Steps:
    for start in range(0, len(inputs), _CALLS_PER_STEP):
        yield (
            f"`{name}`, µs",
            1e6 * each_timed(function, inputs[start : start + _CALLS_PER_STEP])[0],
        )


def _searches_and_additions(store: lshdb.Store, texts: Sequence[str], calls: int) -> _Steps:
    keys = range(0, len(texts), len(texts) // calls)
    new = [(f"new {n}", text) for n, text in enumerate(corpora.generated(calls, seed=4))]
    yield from _calls("query", store.query, [texts[key] for key in keys])
    yield from _calls("similar_to", store.similar_to, keys)
    yield from _calls("add_if_new", lambda item: store.add_if_new(*item), new)
    for _ in range(3):
        yield "`pairs`, s", timed(list, store.pairs())[0]


def _ordinary_work() -> _Steps:
    """Use none of the features, with the lshdb in this process's working folder."""
    assert Path(lshdb.__file__).is_relative_to(Path.cwd())
    for name, corpus in _CORPORA.items():
        texts = corpus()
        for _ in range(2):
            yield from _deduped(name, texts)
    texts = corpora.reuters()
    with scratch() as folder, lshdb.open(fresh(folder), durability="normal") as store:
        yield "`add_many` of Reuters, s", timed(store.add_many, enumerate(texts))[0]
        yield from _searches_and_additions(store, texts, 2_000)
        new = list(enumerate(corpora.generated(2_000), start=len(texts)))
        yield from _calls("add", lambda item: store.add(*item), new)
        yield from _calls("remove", store.remove, range(0, len(texts), 10))


def _ordinary_work_in(tree: Path) -> _Steps:
    """Run `_ordinary_work` in another process, which takes one step for each line that it reads."""
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[1])}
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(
        [sys.executable, "-m", __name__], cwd=tree, env=environment, **pipes
    ) as child:
        while True:
            print(file=child.stdin, flush=True)
            if not (line := child.stdout.readline()):
                return
            yield json.loads(line)


def unused_undo() -> None:
    with scratch() as folder:
        rows = _in_lockstep(*(partial(_ordinary_work_in, t) for t in trees(folder, _BEFORE)), 12)
    table("A store that saves nothing", ["", _BEFORE, "This checkout", "Median ratio"], rows)


def saving() -> None:
    sizes = _CORPORA | {"200,000 templated texts": partial(corpora.templated, 200_000)}
    rows = []
    for name, corpus in sizes.items():
        work = partial(_deduped, name, texts := corpus())
        rows += _in_lockstep(
            work, partial(work, keep_dropped=True), 16 if len(texts) < 50_000 else 2
        )
    table("Saving what is dropped", ["", "Without", "`keep_dropped`", "Median ratio"], rows)


def _remove_the_original(path: Path) -> tuple[float, int]:
    with lshdb.open(path) as store:
        return timed(store.remove, "original")[0], len(store)


def removing_copies() -> None:
    (original,) = corpora.generated(1, 150, seed=2)
    kinds = {
        "Identical": lambda size: [original] * size,
        "Near-copies": corpora.near_copies,
    }
    rows = []
    for name, copies in kinds.items():
        for size in (10_000, 100_000, 1_000_000):
            with scratch() as folder:
                with lshdb.open(fresh(folder), keep_dropped=True, durability="normal") as store:
                    store.add("original", original)
                    store.dedupe(enumerate(copies(size)))
                    assert len(store.group("original").keys) > 0.99 * size
                (seconds, stored), megabytes = alone(_remove_the_original, store.path)
            rows.append((name, size, seconds, 1e6 * seconds / size, megabytes, stored))
    columns = ["Copies", "Number", "Seconds", "µs per copy", "Peak MB", "Stored afterwards"]
    table("Removing a document whose copies are saved", columns, rows)


def _work_on_a_copy(source: Path, texts: Sequence[str], calls: int) -> _Steps:
    inputs: dict[str, Iterable[tuple[int, str]]] = {
        "the same texts again": enumerate(texts),
        "an edit of each text": [(key, f"{text} more") for key, text in enumerate(texts)],
        "new texts": list(enumerate(corpora.generated(len(texts), seed=5), start=len(texts))),
    }
    with scratch() as folder, lshdb.open(shutil.copy(source, folder), durability="normal") as store:
        yield from _searches_and_additions(store, texts, calls)
        for name, items in inputs.items():
            yield f"`dedupe` of {name}, s", timed(store.dedupe, items)[0]


def pairs_apart() -> None:
    """Keep neighbouring documents apart, so that nearly every key of the store is in a pair."""
    kinds = {"Reuters": (corpora.reuters(), 2_000), "Templated": (corpora.templated(21_000), 2)}
    for name, (texts, calls) in kinds.items():
        with scratch() as folder:
            with lshdb.open(folder / "without.db") as store:
                store.add_many(enumerate(texts))
                store.backup(folder / "with.db")
            with lshdb.open(folder / "with.db") as store, store.transaction():
                for key in range(0, 2 * _PAIRS, 2):
                    store.keep_apart(key, key + 1)
            without, with_pairs = (
                partial(_work_on_a_copy, folder / file, texts, calls)
                for file in ("without.db", "with.db")
            )
            rows = _in_lockstep(without, with_pairs, 12)
        table(f"{name}, with pairs kept apart", ["", "None", f"{_PAIRS:,}", "Median ratio"], rows)


if __name__ == "__main__":
    logging.getLogger("lshdb").addHandler(logging.NullHandler())
    for _, figure in zip(sys.stdin, _ordinary_work(), strict=False):
        print(json.dumps(figure), flush=True)
