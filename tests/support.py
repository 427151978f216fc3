"""Slow, obvious twins of the kernels, and seeded data. Nothing here uses lshdb's internals."""

import gzip
import json
import math
import os
import random
import re
import sqlite3
import subprocess
import sys
import unicodedata
from collections import Counter, defaultdict
from contextlib import closing
from functools import cache, lru_cache
from pathlib import Path

import pytest

from lshdb import Verdict

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("LSHDB_DATA") or ROOT.parent / "shared" / "data").resolve()


def data(name):
    if not (DATA / name).exists():
        pytest.skip(f"the real data set {name} is not in {DATA}; set LSHDB_DATA")
    return DATA / name


@cache
def reuters():
    """id -> the text reduced to its lower-case ASCII words, as the published answers have it."""
    with gzip.open(data("reuters-21578/reuters.jsonl.gz"), "rt", encoding="utf-8") as lines:
        records = [json.loads(line) for line in lines]
    found = {r["id"]: re.findall("[a-z0-9]+", r["text"].lower()) for r in records}
    return {key: " ".join(words) for key, words in found.items() if len(words) >= 3}


def plain_words(text):
    words, word = [], ""
    for character in text + " ":
        inside = unicodedata.category(character)[0] in "LMN"
        unspaced = unicodedata.name(character, "").startswith(("CJK", "HIRAGANA", "KATAK", "THAI"))
        if inside and not unspaced:
            word += character
        else:
            words += [word] * bool(word) + [character] * inside
            word = ""
    return words or text.split()


def shingle_list(text, unit="word", size=3, casefold=True):
    text = unicodedata.normalize("NFKC", text)
    text = text.casefold() if casefold else text
    if unit == "char":
        units = " ".join(text.split())
    else:
        units = text.split() if unit == "token" else plain_words(text)
    count = max(len(units) - size + 1, 1) if units else 0
    return [tuple(units[start : start + size]) for start in range(count)]


@lru_cache(4_096)
def shingles(text, unit="word", size=3, casefold=True):
    return frozenset(shingle_list(text, unit, size, casefold))


def trigrams(text):
    """As `Records` reads a text whose accents Unicode can take apart."""
    bare = [c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c)]
    words = re.findall(r"[^\W_]+", "".join(bare).casefold())
    return frozenset(f" {word} "[n : n + 3] for word in words for n in range(len(word)))


def numbers_agree(a, b):
    ours, theirs = (
        {int(run) for run in re.findall(r"\d+", unicodedata.normalize("NFKC", t))} for t in (a, b)
    )
    return not (ours - theirs and theirs - ours)


def jaccard(a, b):
    return len(a & b) / len(a | b) if a and b else 0.0


def all_pairs(sets, threshold):
    """{(older, newer): score}, exactly: a match must share one of a set's rarest items."""
    frequency = Counter(item for items in sets.values() for item in items)
    rank = {item: place for place, item in enumerate(sorted(frequency, key=frequency.get))}
    holders, found = defaultdict(list), {}
    for key, items in sets.items():
        rarest = sorted(items, key=rank.get)[: len(items) - int(threshold * len(items) - 1e-9)]
        for other in {other for item in rarest for other in holders[item]}:
            shared = len(items & sets[other])
            score = shared / (len(items) + len(sets[other]) - shared)
            if score >= threshold:
                found[other, key] = score
        for item in rarest:
            holders[item].append(key)
    return found


@cache
def reuters_pairs():
    """At 0.5 and above."""
    sets = {key: shingles(text, "token") for key, text in reuters().items()}
    return all_pairs(sets, 0.5)


def components(keys, links):
    """Groups of two or more, each and all in the order of `keys`."""
    group = {key: {key} for key in keys}
    for a, b in links:
        if group[a] is not group[b]:
            group[a] |= group[b]
            group.update(dict.fromkeys(group[b], group[a]))
    ordered = defaultdict(list)
    for key in keys:
        ordered[id(group[key])].append(key)
    return [members for members in ordered.values() if len(members) > 1]


def plain_stars(keys, scores):
    stars = {}
    for key in keys:
        centres = [centre for centre in stars if (centre, key) in scores]
        best = max(centres, key=lambda centre: scores[centre, key], default=key)
        stars.setdefault(best, []).append(key)
    return [members for members in stars.values() if len(members) > 1]


def plain_dedupe(items, threshold=0.8):
    kept = {}
    for key, content in items:
        own = shingles(content)
        scores = {other: jaccard(own, theirs) for other, theirs in kept.items() if other != key}
        best = max(scores, key=scores.get, default=None)
        if best is not None and scores[best] >= threshold:
            yield Verdict(key, best, scores[best], False)
        else:
            kept[key] = own
            yield Verdict(key, None, None, False)


def text(seed, words=60):
    rng = random.Random(seed)
    return " ".join(f"w{rng.randrange(50_000)}" for _ in range(words))


def edit(original, seed, changes=1):
    rng, words = random.Random(f"edit {seed}"), original.split()
    for place in rng.sample(range(len(words)), changes):
        words[place] = f"x{rng.randrange(10**9)}"
    return " ".join(words)


def corpus(count, seed=0, words=60):
    """(key, text), of which about a third are copies or edits of earlier ones."""
    rng, texts = random.Random(seed), []
    for number in range(count):
        if texts and rng.random() < 0.35:
            texts.append(edit(rng.choice(texts), f"{seed} {number}", rng.choice([0, 1, 1, 2, 5])))
        else:
            texts.append(text(f"{seed} {number}", words))
    return [(f"d{number}", content) for number, content in enumerate(texts)]


def near(rate, expected, trials):
    """Within four standard errors, and one trial."""
    return abs(rate - expected) <= 4 * math.sqrt(expected * (1 - expected) / trials) + 1 / trials


def sql(path, statement, *values):
    """Through a plain client, as a user would."""
    with closing(sqlite3.connect(path)) as connection, connection:
        return connection.execute(statement, values).fetchall()


def to_format_2(path):
    """Leaves a store of plain texts as the release before format 3 would have written it."""
    for other in ("VIEW dropped", "VIEW members", "TRIGGER duplicates_delete"):
        sql(path, f"DROP {other}")
    of_drops = "drop_times", "saved_records", "group_ids", "kept_apart", "awaited", "unreported"
    for table in ("runs", "journal", "origins", *of_drops):
        sql(path, f"DROP TABLE {table}")
    sql(path, "DELETE FROM settings WHERE name IN ('scope_fields', 'keep_dropped')")
    sql(path, "UPDATE alembic_version SET version_num = '0002'")
    sql(path, "PRAGMA user_version = 2")


def row_counts(path):
    tables = ("documents", "signatures", "buckets", "duplicates", "superseded", "nodes")
    return {table: sql(path, f"SELECT count(*) FROM {table}")[0][0] for table in tables}


def python(*arguments, check=True, **options):
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, **options)
    assert done.returncode == 0 or not check, done.stderr
    return done


def as_nobody(function, *arguments):
    if os.getuid() == 0:  # to whom nothing is read-only
        os.setuid(65_534)
    return function(*arguments)


def write_jsonl(path, records):
    Path(path).write_text("".join(json.dumps(r) + "\n" for r in records), encoding="utf-8")
    return path


def json_lines(output):
    return [json.loads(line) for line in output.split("\n") if line]
