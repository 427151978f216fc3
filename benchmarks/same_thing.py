"""Accuracy on labelled data, and the cost of the number rule and of the notices."""

import random
import statistics
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from importlib.util import find_spec
from itertools import chain
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import lshdb
from benchmarks import corpora, labelled
from benchmarks.hot_buckets import CALLS, Collection
from benchmarks.labelled import Labelled, groups_of
from benchmarks.measure import each_timed, fresh, in_turns, scratch, table, timed
from lshdb import Exact, Records, Text
from lshdb.diagnostics import notices as notices_module
from lshdb.diagnostics.run_sample import RunSample

_GROWTH_COLUMNS = ["", "Texts", "", "A tenth, s", "All, s", "Ratio"]


def _f1(data: Labelled, space: lshdb.Space, threshold: float | None = None) -> float:
    return data.f1(groups_of(lshdb.cluster_ids(data.texts, space=space, threshold=threshold)))


def _tf_idf(data: Labelled) -> float:
    from scipy.sparse.csgraph import connected_components
    from sklearn.feature_extraction.text import TfidfVectorizer

    vectors = TfidfVectorizer(analyzer="char_wb", ngram_range=(3, 3)).fit_transform(data.texts)
    return data.f1(groups_of(connected_components(vectors @ vectors.T >= 0.8)[1]))


def _string_grouper(data: Labelled) -> float:
    import pandas as pd
    from string_grouper import group_similar_strings

    return data.f1(groups_of(group_similar_strings(pd.Series(data.texts)).iloc[:, 0]))


def _shops() -> list[str]:
    """Precision, recall and F1 of the one-to-one join of Abt and Buy."""
    products, sides = labelled.rows("records/abt-buy.csv"), []
    for side in "01":
        sides.append(lshdb.open(":memory:", Records(), threshold=0.2))
        sides[-1].add_many(enumerate(row["name"] for row in products if row["side"] == side))
    found = {pair[:2] for pair in sides[0].join(sides[1], one_to_one=True)}
    truth = {tuple(map(int, row.values())) for row in labelled.rows("records/abt-buy-truth.csv")}
    right = len(found & truth)
    shares = right / len(found), right / len(truth), 2 * right / (len(found) + len(truth))
    return [f"{share:.3f}" for share in shares]


def records() -> None:
    methods: dict[str, Callable[[Labelled], float]] = {
        "`Text()`": partial(_f1, space=Text()),
        '`Text("char", 3)` at 0.5': partial(_f1, space=Text("char", 3), threshold=0.5),
        "TF-IDF cosine at 0.8": _tf_idf,
        "string_grouper": _string_grouper,
        "`Records(match_numbers=False)`": partial(_f1, space=Records(match_numbers=False)),
        "`Records()`": partial(_f1, space=Records()),
    }
    if not find_spec("string_grouper"):
        del methods["string_grouper"]
    *sets, febrl = map(labelled.table, [*labelled.TABLES, "febrl"])

    def row(name: str) -> list[str]:
        scores = list(map(methods[name], sets))
        mean = f"**{statistics.mean(scores):.3f}**"
        return [name, *(f"{s:.2f}" for s in scores), mean, f"{methods[name](febrl):.2f}"]

    table("Pairwise F1", ["", *labelled.TABLES, "Mean", "febrl"], map(row, methods))
    table("Abt × Buy, one to one at 0.2", ["Precision", "Recall", "F1"], [_shops()])


def kinds() -> None:
    prose, chats, code = labelled.prose(), labelled.chats(), labelled.code()
    ocr, titles = labelled.ocr(), labelled.equal_titles()
    without_prompt = Text(ignore=lshdb.common_passages(chats.texts), strict_ignore=True)
    tried: list[tuple[str, Labelled, str, lshdb.Space, float | None]] = [
        ("Prose", prose, "`Text()`", Text(), None),
        ("Bills", labelled.bills(), "`match_numbers=True`", Text(match_numbers=True), None),
        ("Chats", chats, "`--ignore-common`", without_prompt, None),
        ("OCR", ocr, '`Text("char", 5)` at 0.3', Text("char", 5), 0.3),
        ("OCR", ocr, "The same with the number rule", Text("char", 5, match_numbers=True), 0.3),
        ("Code", code, "`symbols=True`", Text(symbols=True), None),
        ("Code", code, '`unit="token"`', Text("token"), None),
        ("Equal titles", titles, "`Exact()`", Exact(), None),
        ("Equal titles", titles, "`Text()` at 1", Text(), 1),
    ]
    rows = (
        [kind, len(data.texts), name, f"{_f1(data, *how):.3f}", f"{_f1(data, Text()):.3f}"]
        for kind, data, name, *how in tried
    )
    table("Kinds of data", ["", "Texts", "Setting", "Pairwise F1", "With `Text()`"], rows)


def _growth(
    kind: str,
    texts: list[str],
    space: lshdb.Space,
    calls: Sequence[str] = ("`dedupe`", "`pairs`", "`clusters`"),
    rounds: int = 3,
) -> Iterator[list[Any]]:
    """Yield a row for each call, with its time on a tenth of the texts and on all of them."""
    with scratch() as folder:
        sizes = [Collection(folder, texts[: len(texts) // n], space=space) for n in (10, 1)]
        for name in calls:
            small, large = in_turns(*(partial(CALLS[name], size) for size in sizes), rounds=rounds)
            yield [kind, len(texts), name, small, large, f"{large / small:.1f}×"]


def numbers() -> None:
    bills = corpora.bills(100_000)
    rows = chain(
        _growth("Bills", bills[:20_000], Text(match_numbers=True)),
        _growth("Bills", bills, Text(match_numbers=True)),
        _growth("Companies", labelled.companies(), Records()),
        _growth("Bills, with `Exact`", bills, Exact()),
    )
    table("The number rule, Records and Exact", _GROWTH_COLUMNS, rows)


def number_limits() -> None:
    bills, rng = corpora.bills(400_000), random.Random(0)
    blank = " ".join(word for word in bills[0].split() if not any(map(str.isdigit, word)))
    (form,) = corpora.generated(1, 300)
    drawn = (rng.sample(range(1, 41), rng.randint(11, 14)) for _ in range(30_000))
    without_rare = [f"{' '.join(map(str, numbers))} {form}" for numbers in drawn]
    with_blanks = [blank if n % 10 == 9 else bill for n, bill in enumerate(bills[:30_000])]
    growth = partial(_growth, space=Text(match_numbers=True), rounds=1)
    rows = chain(
        growth("Many bills", bills),
        growth("No rare number", without_rare),
        # These forms have 80 million matching pairs, which is too many to list.
        growth("One blank form in ten", with_blanks, calls=["`dedupe`"]),
    )
    table("Limits of the lookup by numbers", _GROWTH_COLUMNS, rows)


def _share_of_notices(folder: Path, texts: Sequence[str]) -> tuple[float, float]:
    """Return the seconds of a dedupe, and the share of that time that the notices took."""
    spent = []

    def clocked(function: Callable[..., None]) -> Callable[..., None]:
        return lambda *given: spent.append(each_timed(lambda _: function(*given), [None])[0])

    with (
        mock.patch.object(RunSample, "note", clocked(RunSample.note)),
        mock.patch.object(notices_module, "log_notices", clocked(notices_module.log_notices)),
        lshdb.open(fresh(folder)) as store,
    ):
        seconds, _ = timed(store.dedupe, enumerate(texts))
    return seconds, sum(spent) / seconds


def notices() -> None:
    inputs = {
        "Reuters": corpora.reuters(),
        "Loghub": corpora.loghub(),
        "Companies": labelled.companies(),
        "Bills": corpora.bills(10_000),
        "Templated texts": corpora.templated(10_000),
        "Chats": labelled.chats().texts,
        "febrl": labelled.table("febrl").texts,
    }
    rows = []
    with scratch() as folder:
        for name, texts in inputs.items():
            runs = [_share_of_notices(folder, texts) for _ in range(7)]
            seconds, share = np.median(runs, axis=0).tolist()
            rows.append([name, len(texts), seconds, 1e3 * seconds * share, f"{share:.1%}"])
    table("Notices", ["", "Texts", "`dedupe`, s", "Notices, ms", "Share"], rows)
