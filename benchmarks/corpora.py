"""The texts that the benchmarks use, and their exact matches, computed in plain Python."""

import gzip
import json
import os
import random
import re
import sys
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from pathlib import Path

import numpy as np

DATA = Path(os.environ.get("LSHDB_DATA") or Path(__file__).parents[2] / "shared" / "data")
THRESHOLD = 0.8
COPY_EVERY = 20

LATIN = "abcdefghijklmnopqrstuvwxyz"
_words = re.compile("[a-z0-9]+").findall

Shingler = Callable[[str], list[str]]
Truth = dict[tuple[int, int], float]
"""The score of each true match, by (position of the query, position of the matching text)."""


def data(name: str) -> Path:
    if not (DATA / name).exists():
        sys.exit(f"this part needs {name} in {DATA} (LSHDB_DATA); see docs/performance.md")
    return DATA / name


@cache
def reuters() -> list[str]:
    with gzip.open(data("reuters-21578/reuters.jsonl.gz"), "rt", encoding="utf-8") as lines:
        texts = [json.loads(line)["text"] for line in lines]
    return [text for text in texts if len(_words(text.lower())) >= 3]


def generated(count: int, words: int = 100, seed: int = 0, letters: str = LATIN) -> Iterator[str]:
    """Yield texts of random words that have 2 to 9 letters and follow Zipf's law.

    Every 20th text is an edited copy of the text before it.
    """
    rng = np.random.default_rng(0)
    alphabet = np.array(list(letters))
    vocabulary = np.array(
        [
            "".join(alphabet[rng.integers(len(letters), size=n)])
            for n in rng.integers(2, 10, 50_000)
        ],
        object,
    )
    shares = np.cumsum(1 / np.arange(10, len(vocabulary) + 10))
    rng = np.random.default_rng([1, seed])
    for start in range(0, count, 2_000):
        chosen = shares.searchsorted(rng.random((2_000, words)) * shares[-1])
        copies = np.arange(COPY_EVERY - 1, len(chosen), COPY_EVERY)
        edited = rng.random((len(copies), words)) < 0.025
        chosen[copies] = np.where(edited, chosen[copies], chosen[copies - 1])
        yield from map(" ".join, vocabulary[chosen[: count - start]].tolist())


def templated(count: int, templates: int = 1, words: int = 100) -> list[str]:
    """Four fifths of each text come from a template, so two texts of one template score 0.66.

    The rest comes from `generated`, so every 20th text is an edit or a copy of the text before it.
    """
    forms = list(generated(templates * COPY_EVERY, words * 4 // 5, seed=1))[::COPY_EVERY]
    chosen = np.random.default_rng(0).integers(templates, size=count)
    chosen[COPY_EVERY - 1 :: COPY_EVERY] = chosen[COPY_EVERY - 2 : -1 : COPY_EVERY]
    return [
        f"{forms[n]} {own}" for n, own in zip(chosen, generated(count, words // 5), strict=True)
    ]


def near_copies(count: int, originals: int = 1, words: int = 150) -> list[str]:
    """Return distinct copies of the originals, each with one to three words replaced."""
    texts = list(generated(originals * COPY_EVERY, words, seed=2))[::COPY_EVERY]
    rng, copies = random.Random(0), []
    for number in range(count):
        copy = rng.choice(texts).split()
        for place in rng.sample(range(words), rng.randint(1, 3)):
            copy[place] = f"edit{number}"
        copies.append(" ".join(copy))
    return copies


def bills(count: int, words: int = 150) -> list[str]:
    """Bills of one template, which score about 0.85 with each other and differ in their numbers.

    Each bill has its own invoice number, but accounts, dates and amounts repeat. Some bills also
    have a credit note. Every 20th bill is a copy of the bill before it, without the date.
    """
    (form,), rng, found = generated(1, words, seed=3), random.Random(0), []
    for number in range(count):
        if number % COPY_EVERY == COPY_EVERY - 1:
            found.append(re.sub(r" dated \S+", "", found[-1]))
            continue
        head = f"invoice {700_000 + number} dated 2025-{rng.randint(1, 12):02}"
        amount = f"{rng.randint(10, 200)}.{rng.randrange(100):02}"
        credit = f" {rng.randint(1, 50)}" * (rng.random() < 0.2)
        found.append(f"{head} {rng.randint(1_000, 9_999)} {amount}{credit} {form}")
    return found


def loghub() -> list[str]:
    with gzip.open(data("loghub/lines.txt.gz"), "rt", encoding="utf-8") as lines:
        return lines.read().splitlines()


def word_shingles(text: str) -> list[str]:
    words = _words(text.lower())
    return list(map(" ".join, zip(words, words[1:], words[2:], strict=False)))


def char_shingles(text: str) -> list[str]:
    text = " ".join(text.lower().split())
    return [text[start : start + 5] for start in range(len(text) - 4)]


def brute_force(queries: dict[int, str], texts: Iterable[str], shingler: Shingler) -> Truth:
    """Return all the true matches of the queries, with their exact scores.

    A match lacks at most 20% of a query's shingles. So it must contain at least one shingle from
    any larger subset, and it is enough to look up the rarest 20% of the shingles plus one more.
    """
    sets = {number: set(shingler(text)) for number, text in queries.items()}
    frequency = Counter(shingle for shingles in sets.values() for shingle in shingles)
    holders = defaultdict(list)
    for number, shingles in sets.items():
        spare = int(len(shingles) * (1 - THRESHOLD) + 1e-9)
        for shingle in sorted(shingles, key=frequency.get)[: spare + 1]:
            holders[shingle].append(number)
    truth = {}
    for other, text in enumerate(texts):
        theirs = set(shingler(text))
        for number in {n for shingle in holders.keys() & theirs for n in holders[shingle]}:
            sizes = sorted([len(sets[number]), len(theirs)])
            if number != other and sizes[0] >= THRESHOLD * sizes[1] - 1e-9:
                shared = len(sets[number] & theirs)
                if (score := shared / (sum(sizes) - shared)) >= THRESHOLD:
                    truth[number, other] = score
    return truth


def quality(answers: dict[int, Iterable[int]], truth: Truth) -> tuple[str, str]:
    """Return the recall and the precision. The recall leaves out identical pairs."""
    found = {(number, key) for number, keys in answers.items() for key in keys if key != number}
    unequal = {pair for pair, score in truth.items() if score < 1}
    return (
        f"{len(found & unequal) / len(unequal):.3f}",
        f"{len(found & set(truth)) / len(found):.3f}",
    )
