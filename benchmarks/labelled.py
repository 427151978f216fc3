"""Labelled collections, in which the true duplicates are known."""

import ast
import csv
import random
import re
import sys
import sysconfig
import textwrap
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

from benchmarks import corpora

TABLES = ("restaurants", "cora", "chicago", "cddb", "respiratory", "haematology", "digital-work")
_IEEE = Path("/usr/share/ieee-data")
_COPIED = 5  # every fifth text gets a copy


class Labelled(NamedTuple):
    texts: list[str]
    truth: set[tuple[int, int]]  # the positions of each true pair, the lower first

    def f1(self, groups: Iterable[Iterable[int]]) -> float:
        """The pairwise F1 of groups of positions."""
        found = pairs_in(groups)
        return 2 * len(found & self.truth) / (len(found) + len(self.truth))


def pairs_in(groups: Iterable[Iterable[int]]) -> set[tuple[int, int]]:
    return {pair for group in groups for pair in combinations(sorted(group), 2)}


def groups_of(labels: Iterable[Hashable]) -> Iterable[list[int]]:
    groups = defaultdict(list)
    for position, label in enumerate(labels):
        groups[label].append(position)
    return groups.values()


def rows(name: str, delimiter: str = ",") -> list[dict[str, str]]:
    with corpora.data(name).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file, delimiter=delimiter))


def _by_cluster(name: str) -> Labelled:
    table = rows(name)
    labels = [row.pop("cluster") for row in table]
    return Labelled([" ".join(row.values()) for row in table], pairs_in(groups_of(labels)))


def table(name: str) -> Labelled:
    """A table with published labels. Each text is all the other columns of a row."""
    if name != "cora":
        return _by_cluster(f"records/{name}.csv")
    citations = rows("cora/cora.csv", "|")
    places = {row.pop("Entity Id"): place for place, row in enumerate(citations)}
    links = corpora.data("cora/cora_gt.csv").read_text().split()
    truth = pairs_in(map(places.get, link.split("|")) for link in links)
    return Labelled([" ".join(row.values()) for row in citations], truth)


def ocr() -> Labelled:
    return _by_cluster("overproof/articles.csv")


def _with_copies(texts: list[str], copy: Callable[[random.Random, str], str]) -> Labelled:
    rng, chosen = random.Random(0), range(0, len(texts), _COPIED)
    truth = {(place, len(texts) + number) for number, place in enumerate(chosen)}
    return Labelled(texts + [copy(rng, texts[place]) for place in chosen], truth)


def _articles(count: int) -> list[str]:
    """Reuters items of 100 words or more, far enough apart to be on different stories."""
    long = [text for text in corpora.reuters() if len(text.split()) >= 100]
    return long[:: len(long) // count][:count]


def _edited(rng: random.Random, text: str) -> str:
    words = text.split()
    for place in rng.sample(range(len(words)), len(words) // 100):
        words[place] = rng.choice(words)
    return " ".join(["UPDATE:", *words])


def prose() -> Labelled:
    """News articles. Each copy has a new first word, and one word in a hundred replaced."""
    return _with_copies(_articles(1_000), _edited)


def bills() -> Labelled:
    """Bills of one template. Each copy lacks the date of its original."""
    texts, step = corpora.bills(2_000), corpora.COPY_EVERY
    return Labelled(texts, {(place - 1, place) for place in range(step - 1, len(texts), step)})


def chats() -> Labelled:
    """Chats with a shared prompt of 400 words and 30 words of news. Each copy adds one word."""
    first, *others = _articles(1_001)
    prompt = " ".join((" ".join(corpora.generated(4)) + first).split()[:400])
    texts = [f"{prompt}\n{' '.join(text.split()[20:50])}" for text in others]
    return _with_copies(texts, lambda rng, text: f"{text} Thanks!")


def _respaced(rng: random.Random, code: str) -> str:
    lines = [re.sub(r"(?<=\S) *([=,+*/<>:-]) *", r"\1", line) for line in code.splitlines()]
    return "\n".join(["# copied", *lines])


def code() -> Labelled:
    """The functions of five lines or more in the top modules of Python's standard library.

    A copy has a comment added, and the spaces around its operators and commas removed.
    """
    found = {}
    for path in sorted(Path(sysconfig.get_path("stdlib")).glob("*.py")):
        lines = (source := path.read_text("utf-8")).split("\n")
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.FunctionDef) and node.end_lineno - node.lineno >= 4:
                found[textwrap.dedent("\n".join(lines[node.lineno - 1 : node.end_lineno]))] = None
    return _with_copies(list(found), _respaced)


def equal_titles() -> Labelled:
    """The first lines of the Reuters items, which count as duplicates only if they are equal."""
    texts = [text.strip().partition("\n")[0] for text in corpora.reuters()]
    return Labelled(texts, pairs_in(groups_of(texts)))


def companies() -> list[str]:
    """The distinct names with addresses in Debian's `ieee-data`, shuffled."""
    if not _IEEE.exists():
        sys.exit("this part needs Debian's package ieee-data")
    found = set()
    for path in _IEEE.glob("*.csv"):
        with path.open(encoding="utf-8", newline="") as file:
            found |= {" ".join(row[2:4]) for row in list(csv.reader(file))[1:]}
    return random.Random(0).sample(sorted(found), len(found))
