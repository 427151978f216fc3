"""Whether this checkout and the last release give the same answers on real data."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import lshdb
from benchmarks import corpora
from benchmarks.measure import fresh, scratch, table
from benchmarks.release import RELEASE, python_in, trees


def _wiki() -> list[set[str]]:
    categories = defaultdict(set)
    for line in corpora.data("wiki-100000/wiki-100000.txt").read_text("utf-8").splitlines():
        article, category = line.split(maxsplit=1)
        categories[article].add(category)
    return list(categories.values())


def _results(
    folder: Path, contents: list[Any], **settings: Any
) -> Iterator[tuple[str, Iterable[Any]]]:
    with (
        lshdb.open(fresh(folder), **settings) as kept,
        lshdb.open(fresh(folder), **settings) as store,
    ):
        yield "`dedupe`", kept.dedupe(enumerate(contents))
        store.add_many(enumerate(contents))
        yield "`pairs`", sorted(store.pairs())
        yield "`clusters`", store.clusters()
        yield "star `clusters`", store.clusters(linkage="star")
        yield "`join`", sorted(store.join(kept))
        yield "`query_many`", store.query_many(contents[::10])
        yield "`query`", map(store.query, contents[::50])


def _digests() -> dict[str, tuple[int, str]]:
    """Count and hash each call's results, using the lshdb in this process's working folder."""
    assert Path(lshdb.__file__).is_relative_to(Path.cwd())
    data = {
        "Reuters": (corpora.reuters(), {}),
        "Reuters, weighted, at 0.5": (
            corpora.reuters(),
            {"space": lshdb.Text(size=2, weighted=True), "threshold": 0.5},
        ),
        "Wikipedia at 0.4": (_wiki(), {"space": lshdb.Sets(), "threshold": 0.4}),
        "Loghub by character": (corpora.loghub(), {"space": lshdb.Text("char", 5)}),
    }
    found = {}
    with scratch() as folder:
        for name, (contents, settings) in data.items():
            for call, results in _results(folder, contents, **settings):
                rows = list(results)
                digest = hashlib.sha256(json.dumps(rows).encode()).hexdigest()
                found[f"{name}: {call}"] = len(rows), digest
    return found


def answers() -> None:
    with scratch() as folder:
        old, new = (json.loads(python_in(tree, "-m", __name__)) for tree in trees(folder))
    rows = ([name, old[name][0], new[name][0], str(old[name] == new[name])] for name in old)
    table("Answers, with their scores", ["", RELEASE, "This checkout", "Equal"], rows)
    if old != new:
        raise SystemExit("the answers differ")


if __name__ == "__main__":
    print(json.dumps(_digests()))
