"""The cost of the calls on data frames, and of choosing which copy to keep."""

import json
from functools import partial
from pathlib import Path

import pandas
import polars
import pyarrow

import lshdb
from benchmarks import corpora
from benchmarks.measure import alone, fresh, in_turns, scratch, table, timed


def frames() -> None:
    collections = {
        "Reuters": corpora.reuters(),
        "215,000 generated": list(corpora.generated(215_000)),
        "20,000 of one template": corpora.templated(20_000),
        "200,000 of one template": corpora.templated(200_000),
    }
    rows = []
    with scratch() as folder:
        for name, texts in collections.items():

            def dedupe(texts: list[str] = texts) -> None:
                with lshdb.open(fresh(folder)) as store:
                    store.dedupe(enumerate(texts))

            frame = pandas.DataFrame({"text": texts})
            kinds = frame, polars.DataFrame({"text": texts}), pyarrow.table({"text": texts}), texts
            calls = [partial(lshdb.drop_duplicates, data) for data in kinds]
            calls += (
                partial(lshdb.drop_duplicates, frame, keep="longest"),
                partial(lshdb.cluster_ids, frame),
            )
            base, *others = in_turns(dedupe, *calls, rounds=9 if name == "Reuters" else 1)
            rows.append((name, base, *(f"{seconds / base:.2f}×" for seconds in others)))
    names = ["pandas", "Polars", "Arrow", "A list", 'pandas, `keep="longest"`', "`cluster_ids`"]
    table("Data frames", ["", "`dedupe`, s", *names], rows)


def _command(*arguments: object) -> float:
    from lshdb.cli import main

    def run() -> None:
        try:
            main(list(map(str, arguments)))
        except SystemExit as stop:
            assert not stop.code

    return timed(run)[0]


def keeping() -> None:
    rows = []
    with scratch() as folder:
        for count in (100_000, 1_000_000):
            with Path(source := folder / "in.jsonl").open("w") as file:
                for n, text in enumerate(corpora.generated(count)):
                    print(json.dumps({"id": n, "text": text}), file=file)
            cells = []
            for flags in ([], ["--keep", "longest", "--mark"]):
                path = fresh(folder)
                cells += alone(_command, "dedupe", path, source, "-o", folder / "out.jsonl", *flags)
                path.unlink()
            rows.append((count, *cells))
    table(
        "The copy to keep",
        ["Records", "`dedupe -o`, s", "MB", "With `--keep longest --mark`, s", "MB"],
        rows,
    )
