"""This checkout's speed against the last release, and the start-up time of a command."""

import compileall
import json
import os
import shutil
import statistics
import subprocess
import sys
import tarfile
from functools import partial
from itertools import count, permutations
from pathlib import Path

import lshdb
from benchmarks import corpora
from benchmarks.measure import each_timed, fresh, scratch, table, timed

RELEASE = "4f5bfa0"
_ROOT = Path(__file__).parents[1]
_ROUNDS = 16


def trees(folder: Path, commit: str = RELEASE) -> list[Path]:
    """Copy a commit and this checkout, and compile both to bytecode as an installer would."""
    old, new, packed = folder / "old", folder / "new", folder / "old.tar"
    names = ["lshdb", "migrations"]
    subprocess.run(["git", "archive", "-o", packed, commit, *names], cwd=_ROOT, check=True)
    with tarfile.open(packed) as archive:
        archive.extractall(old, filter="data")
    for name in names:
        shutil.copytree(_ROOT / name, new / name)
    compileall.compile_dir(folder, quiet=1)
    return [old, new]


def python_in(tree: Path, *arguments: object) -> str:
    """Run Python with `tree` as its working folder, so that it imports the lshdb in `tree`."""
    command = [sys.executable, *map(str, arguments)]
    environment = os.environ | {"PYTHONPATH": str(_ROOT)}
    done = subprocess.run(
        command, cwd=tree, env=environment, check=True, capture_output=True, text=True
    )
    return done.stdout


def _calls() -> dict[str, float]:
    """Time each call, using the lshdb in this process's working folder."""
    assert Path(lshdb.__file__).is_relative_to(Path.cwd())
    texts = corpora.reuters()
    asked, found = texts[::10], {}
    with scratch() as folder:
        with lshdb.open(fresh(folder)) as store:
            found["`dedupe`, s"] = timed(store.dedupe, enumerate(texts))[0]
        with lshdb.open(fresh(folder)) as store:
            found["`add_many`, s"] = timed(store.add_many, enumerate(texts))[0]
            found["`query`, µs"] = 1e6 * each_timed(store.query, asked)[0]
            edited = [f"{text} more" for text in asked]
            found["`query`, edited, µs"] = 1e6 * each_timed(store.query, edited)[0]
        with lshdb.open(store.path, durability="normal") as store:
            new = enumerate(corpora.generated(1_000), start=len(texts))
            found["`add_if_new`, µs"] = 1e6 * each_timed(lambda i: store.add_if_new(*i), new)[0]
            new = enumerate(corpora.generated(1_000, seed=1), start=-1_000)
            found["`add`, µs"] = 1e6 * each_timed(lambda i: store.add(*i), new)[0]
            changes = zip(count(0, 10), edited)
            found["`add` of an edit, µs"] = 1e6 * each_timed(lambda i: store.add(*i), changes)[0]
            edits = [(key, f"{text} again") for key, text in enumerate(texts)]
            found["`add_many` of edits, s"] = timed(store.add_many, edits)[0]
            found["`add_many` of the same again, s"] = timed(store.add_many, edits)[0]
        with lshdb.open(fresh(folder)) as store:
            templated = enumerate(corpora.templated(20_000))
            found["`dedupe` of 20,000 templated texts, s"] = timed(store.dedupe, templated)[0]
    return found


def _round(tree: Path, folder: Path) -> dict[str, float]:
    found: dict[str, float] = json.loads(python_in(tree, "-m", __name__))
    source = corpora.data("reuters-21578/reuters.jsonl.gz").resolve()
    for verb in ("add", "dedupe"):
        arguments = "-m", "lshdb", verb, fresh(folder), source
        found[f"`lshdb {verb}`, s"] = timed(python_in, tree, *arguments)[0]
    return found


def release() -> None:
    with scratch() as folder:
        both = trees(folder)
        # The release and the checkout alternate in going first.
        rounds = [
            [_round(tree, folder) for tree in both[::step]][::step]
            for step in (1, -1) * (_ROUNDS // 2)
        ]
    rows = []
    for name in rounds[0][0]:
        old, new = (
            statistics.median(run[name] for run in runs) for runs in zip(*rounds, strict=True)
        )
        ratio = statistics.median(after[name] / before[name] for before, after in rounds)
        rows.append((name, old, new, f"{ratio:.2f}×"))
    table("Reuters", ["", RELEASE, "This checkout", "Median ratio"], rows)


def start() -> None:
    text = next(corpora.generated(1))
    with scratch() as folder:
        old, new = trees(folder)
        query = "-m", "lshdb", "query", folder / "s.db", text
        (folder / "texts.txt").write_text("\n".join(corpora.generated(1_000)))
        python_in(old, "-m", "lshdb", "add", folder / "s.db", folder / "texts.txt", "--lines")
        runs = {
            '`python -c "import numpy"`': partial(python_in, new, "-c", "import numpy"),
            f"`lshdb query`, {RELEASE}": partial(python_in, old, *query),
            "`lshdb query`": partial(python_in, new, *query),
        }
        # The commands run equally often in every order, and ratios are taken within each round.
        orders = list(permutations(runs)) * 15
        rounds = [{name: timed(runs[name])[0] for name in order} for order in orders]
    numpy, before, _ = runs
    rows = (
        (
            name,
            1e3 * statistics.median(run[name] for run in rounds),
            *(
                f"{statistics.median(run[name] / run[b] for run in rounds):.2f}×"
                for b in (numpy, before)
            ),
        )
        for name in runs
    )
    table("A whole command", ["", "ms", "÷ NumPy", f"÷ {RELEASE}"], rows)


if __name__ == "__main__":
    print(json.dumps(_calls()))
