"""Pairs, joins and clusters: their cost, and their accuracy against published labels."""

import csv
import json
import subprocess
import sys
from functools import partial
from itertools import combinations
from pathlib import Path

import lshdb
from benchmarks import corpora
from benchmarks.measure import fresh, in_turns, scratch, table, timed


def _lshdb(*arguments: object) -> list[dict]:
    command = [sys.executable, "-m", "lshdb", *map(str, arguments), "--json"]
    output = subprocess.run(command, check=True, capture_output=True).stdout
    return list(map(json.loads, output.splitlines()))


def _fill(path: Path, texts: list[str]) -> Path:
    with lshdb.open(path) as store:
        store.add_many(enumerate(texts))
    return path


def _pairs(path: Path) -> None:
    with lshdb.open(path) as store:
        list(store.pairs())


def costs() -> None:
    with scratch() as folder:
        texts = corpora.reuters()
        pairs = partial(_pairs, _fill(fresh(folder), texts))
        rows = {
            "Reuters: `pairs`, against `add_many`": in_turns(
                pairs, lambda: _fill(fresh(folder), texts)
            ),
        }
        wiki, source = fresh(folder), corpora.data("wiki-100000/wiki-100000.txt")
        adding, _ = timed(_lshdb, "add", wiki, source, "--space", "sets", "--threshold", 0.4)
        pairing, found = timed(_lshdb, "pairs", wiki)
        rows[f"Wikipedia: `lshdb pairs` ({len(found):,}), against `lshdb add`"] = [pairing, adding]
    table(
        "Whole collections",
        ["", "Seconds", "Against", "Ratio"],
        ([name, a, b, f"{a / b:.2f}×"] for name, (a, b) in rows.items()),
    )


def _scores(found: set, truth: set) -> list[str]:
    right = len(found & truth)
    shares = right / len(found), right / len(truth), 2 * right / (len(found) + len(truth))
    return [f"{share:.3f}" for share in shares]


def _labels(name: str, delimiter: str) -> list[list[str]]:
    return list(csv.reader(corpora.data(name).read_text().splitlines(), delimiter=delimiter))


def linkage() -> None:
    rows = []
    with scratch() as folder:
        flags = ["--text", "title", "--unit", "char", "--threshold", 0.5]
        dblp, acm, cora = (folder / name for name in ("dblp", "acm", "cora"))
        for path, name in ((dblp, "DBLP2"), (acm, "ACM")):
            source = corpora.data(f"dblp-acm/{name}.csv")
            _lshdb("add", path, source, *flags, "--text", "authors", "--text", "year")
        found = {(pair["a"], pair["b"]) for pair in _lshdb("join", dblp, acm, "--one-to-one")}
        truth = set(map(tuple, _labels("dblp-acm/DBLP-ACM_perfectMapping.csv", ",")[1:]))
        rows.append(["DBLP × ACM, one to one", *_scores(found, truth)])
        source = corpora.data("cora/cora.csv")
        _lshdb("add", cora, source, *flags, "--text", "author", "--id", "Entity Id")
        truth = set(map(frozenset, _labels("cora/cora_gt.csv", "|")))
        for kind in ("connected", "star"):
            groups = [group["keys"] for group in _lshdb("clusters", cora, "--linkage", kind)]
            found = {frozenset(pair) for keys in groups for pair in combinations(keys, 2)}
            rows.append([f"Cora, {kind} clusters", *_scores(found, truth)])
    table("Character 3-shingles at 0.5", ["", "Precision", "Recall", "Pairwise F1"], rows)
