"""The features that an application uses: tenants, `sync` and `refresh`."""

import json
import sqlite3
import statistics
import subprocess
import sys
from contextlib import closing, suppress
from functools import partial

import numpy as np

import lshdb
from benchmarks import corpora
from benchmarks.measure import alone, each_timed, fresh, in_turns, scratch, table, timed


def tenants() -> None:
    """Time one tenant's search when only it holds the document, and when all 10,000 tenants do."""
    texts, points = corpora.reuters()[:10_000], np.random.default_rng(0).random((10_000, 3))
    cases = {
        "`query`": (texts, {}, lambda store: store.query),
        "`nearest`, which scans": (texts, {}, lambda store: store.nearest),
        "`passages`": (texts, {"passages": 13}, lambda store: store.passages),
        "`query` of `Points`": (
            points,
            {"space": lshdb.Points(3), "threshold": 0.01},
            lambda store: store.query,
        ),
    }
    rows = []
    with scratch() as folder:
        for name, (contents, options, call) in cases.items():
            calls = []
            for stored in (contents, [contents[0]] * len(contents)):
                store = lshdb.open(fresh(folder), scope="tenant", **options)
                store.add_many((n, content, {"tenant": n}) for n, content in enumerate(stored))
                calls.append(partial(call(store), where={"tenant": 0}))
            runs = [[each_timed(ask, [contents[0]] * 200)[0] for ask in calls] for _ in range(9)]
            one, all_of_them = map(statistics.median, zip(*runs, strict=True))
            rows.append((name, one * 1e6, all_of_them * 1e6, all_of_them / one))
    table("Tenants", ["", "One holds it, µs", "10,000 do, µs", "Ratio"], rows)


def _command(*arguments: object) -> None:
    command = [sys.executable, "-m", "lshdb", *map(str, arguments)]
    subprocess.run(command, check=True, capture_output=True)


def _sync(path: object, count: int) -> None:
    with lshdb.open(path) as store:
        store.sync(enumerate(corpora.generated(count)))


def syncing() -> None:
    texts, rows = corpora.reuters(), []
    with scratch() as folder:
        lists = {"Reuters": texts, "200,000 templated": corpora.templated(200_000)}
        cases = [(f"{name}, from a list", items, {}) for name, items in lists.items()]
        for name, items, options in [
            *cases,
            ("Reuters, `keep_content=False`", texts, {"keep_content": False}),
        ]:

            def call(verb: str, path: object = None, items=items, options=options) -> None:
                with lshdb.open(path or fresh(folder), **options) as store:
                    getattr(store, verb)(enumerate(items))

            call("sync", done := fresh(folder))
            calls = partial(call, "add_many"), partial(call, "sync"), partial(call, "sync", done)
            rows.append((name, *in_turns(*calls, rounds=9 if items is texts else 3)))
        (folder / "notes").mkdir()
        for n, text in enumerate(texts):
            (folder / "notes" / f"{n}.txt").write_text(text, "utf-8")
        lines = (json.dumps({"id": n, "text": text}) + "\n" for n, text in enumerate(texts))
        (folder / "posts.jsonl").write_text("".join(lines))
        with closing(sqlite3.connect(folder / "app.db")) as app, app:
            app.execute("CREATE TABLE posts (id INTEGER PRIMARY KEY, body)")
            app.executemany("INSERT INTO posts VALUES (?, ?)", enumerate(texts))
        for name, source in {
            "a table": "app.db",
            "JSON Lines": "posts.jsonl",
            "a file each": "notes",
        }.items():

            def run(verb: str, path: object = None, source: str = source) -> None:
                _command(verb, path or fresh(folder), folder / source)

            run("sync", done := fresh(folder))
            calls = partial(run, "add"), partial(run, "sync"), partial(run, "sync", done)
            rows.append((f"Reuters, the command, {name}", *in_turns(*calls, rounds=9)))
        columns = ["", "Load, s", "First sync, s", "Nothing changed, s", "Of a load"]
        table("Sync", columns, [(*row, row[3] / row[1]) for row in rows])
        peaks = []
        for count in (100_000, 1_000_000):
            path = fresh(folder)
            peaks.append((count, *(alone(_sync, path, count)[1] for _ in range(2))))
        table("Its memory", ["Documents", "First sync, MB", "Nothing changed, MB"], peaks)


def refreshing() -> None:
    collections = {
        "Reuters": corpora.reuters(),
        "200,000 generated": list(corpora.generated(200_000)),
        "20,000 of one template": corpora.templated(20_000),
        "200,000 of one template": corpora.templated(200_000),
    }
    rows = []
    with scratch() as folder:
        for name, texts in collections.items():
            runs, cut = [], len(texts) * 100 // 101
            for _ in range(5 if len(texts) < 50_000 else 1):
                with lshdb.open(fresh(folder)) as store:
                    store.add_many(enumerate(texts[:cut]))
                    first, _ = timed(store.refresh)
                    store.add_many(enumerate(texts[cut:], cut))
                    runs.append((first, timed(store.refresh)[0]))
                    ((pairs,),) = store.sql("SELECT count(*) FROM pairs")
            first, again = map(statistics.median, zip(*runs, strict=True))
            rows.append((name, pairs, first, again, again / first))
        table("Refresh", ["", "Pairs", "First, s", "After 1% more, s", "Ratio"], rows)
        rows = []
        for count in (20_000, 200_000):
            for name, texts in {
                "identical": corpora.near_copies(1) * count,
                "near-copies": corpora.near_copies(count),
            }.items():
                with lshdb.open(fresh(folder)) as store:
                    store.add_many(enumerate(texts))
                    rows.append(
                        (
                            f"{count:,} {name}",
                            timed(_refused, store)[0],
                            timed(store.refresh, pairs=False)[0],
                        )
                    )
        table("Too many pairs", ["", "Refused after, s", "The clusters alone, s"], rows)


def _refused(store: lshdb.Store) -> None:
    with suppress(lshdb.InvalidValue):
        store.refresh()
        sys.exit("it was not refused")
