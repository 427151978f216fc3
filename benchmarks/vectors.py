"""The vector spaces: the cosine index compared with a scan, and the kd-tree as it grows."""

import statistics
from functools import partial

import numpy as np

import lshdb
from benchmarks import corpora
from benchmarks.measure import each_timed, fresh, scratch, table, timed


def glove() -> None:
    vectors = np.load(corpora.data("glove-50d/vectors.npy"))
    asked = vectors[np.random.default_rng(0).choice(len(vectors), 200, replace=False)]
    with scratch() as folder, lshdb.open(fresh(folder), lshdb.Cosine(50)) as store:
        loading, _ = timed(store.add_many, enumerate(vectors))
        fast, _ = each_timed(store.query, asked)
        slow, _ = each_timed(partial(store.query, exact=True), asked)
        measured = store.evaluate(2_000)
    verified = f"{measured.candidates_per_query / len(vectors):.2%}"
    table(
        "GloVe, 50,000 vectors at cosine 0.9",
        ["Load, s", "Query, ms", "`exact=True`, ms", "Ratio", "Verified", "Recall"],
        [
            [
                loading,
                1e3 * fast,
                1e3 * slow,
                f"{slow / fast:.1f}×",
                verified,
                f"{measured.recall:.4f}",
            ]
        ],
    )


def points() -> None:
    rng, counts = np.random.default_rng(0), (100_000, 1_000_000)
    with scratch() as folder:
        # The radius shrinks so that a query has five matches at either size.
        stores = [
            lshdb.open(fresh(folder), lshdb.Points(2), threshold=(5 / np.pi / count) ** 0.5)
            for count in counts
        ]
        loads = [
            timed(store.add_many, enumerate(rng.random((count, 2))))[0]
            for store, count in zip(stores, counts, strict=True)
        ]
        rows = [["Load, s", *loads]]
        for call in ("query", "nearest"):
            rounds = [
                [each_timed(getattr(store, call), rng.random((200, 2)))[0] for store in stores]
                for _ in range(10)
            ]
            rows.append(
                [f"`{call}`, µs", *(1e6 * statistics.median(t) for t in zip(*rounds, strict=True))]
            )
        for store in stores:
            store.close()
    table(
        "Uniform points in a square",
        ["", *(f"{count:,}" for count in counts), "Ratio"],
        ([*row, f"{row[2] / row[1]:.2f}×"] for row in rows),
    )
