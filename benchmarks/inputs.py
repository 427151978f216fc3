"""Inputs that could be slow or large: other scripts, gigabyte files, one huge document."""

import io
import json
from contextlib import redirect_stderr
from functools import partial
from itertools import islice
from pathlib import Path

import lshdb
from benchmarks import corpora
from benchmarks.measure import alone, fresh, in_turns, scratch, table, timed


def _load(folder: Path, texts: list[str]) -> None:
    with lshdb.open(fresh(folder)) as store:
        store.add_many(enumerate(texts))


def scripts() -> None:
    han = "".join(map(chr, range(0x4E00, 0x4E00 + 3_000)))
    samples = {
        "ASCII": list(corpora.generated(20_000)),
        "Russian": list(corpora.generated(20_000, letters="абвгдеёжзийклмнопрстуфхцчшщыьэюя")),
        # Full-width commas, which normalisation must rewrite.
        "Chinese": [text.replace(" ", "，") for text in corpora.generated(20_000, letters=han)],
    }
    with scratch() as folder:
        seconds = in_turns(*(partial(_load, folder, texts) for texts in samples.values()))
    costs = [1e9 * s / sum(map(len, t)) for s, t in zip(seconds, samples.values(), strict=True)]
    table(
        "Loading generated texts of 650 characters",
        ["", "ns a character", "÷ ASCII"],
        (
            [name, cost, f"{cost / costs[0]:.2f}×"]
            for name, cost in zip(samples, costs, strict=True)
        ),
    )


def _command(*arguments: object) -> float:
    from lshdb.cli import main

    def run() -> None:
        try:
            with redirect_stderr(io.StringIO()):
                main(list(map(str, arguments)))
        except SystemExit as stop:
            assert not stop.code

    return timed(run)[0]


def _add_one(path: Path, file: Path, unit: str) -> float:
    with lshdb.open(path, lshdb.Text(unit, 3 if unit == "word" else 5)) as store:
        return timed(store.add, "huge", file.read_text())[0]


def shard_files() -> None:
    """Time `add` and `dedupe` on a folder of 16 files, which take about a gigabyte in all."""
    import pandas  # imported here, so that the measured processes do not load these libraries
    import pyarrow

    rows = []
    with scratch() as folder:
        for name in ("zstd", "parquet"):
            (folder / name).mkdir()
        texts = enumerate(corpora.generated(1_280_000, 300))
        for shard in range(16):
            records = [{"id": n, "text": text} for n, text in islice(texts, 80_000)]
            with pyarrow.output_stream(folder / f"zstd/{shard:02}.jsonl.zst") as file:
                file.write("".join(json.dumps(record) + "\n" for record in records).encode())
            pandas.DataFrame(records).to_parquet(
                folder / f"parquet/{shard:02}.parquet", compression="zstd"
            )
        for name in ("zstd", "parquet"):
            size = sum(file.stat().st_size for file in (folder / name).iterdir()) / 1e6
            for verb, *flags in (["add"], ["dedupe", "-o", f"{folder}/kept-{name}/"]):
                store = fresh(folder)
                rows.append(
                    [
                        f"`{verb}`, {name}",
                        size,
                        *alone(_command, verb, store, folder / name, *flags),
                    ]
                )
                store.unlink()
    table("Shards", ["", "MB on disk", "Seconds", "Peak MB"], rows)


def large() -> None:
    rows = []
    with scratch() as folder:
        shapes = {
            "a.jsonl": ("", lambda n, text: json.dumps({"id": n, "text": text}) + "\n"),
            "a.csv": ("id,text\n", '{},"{}"\n'.format),
        }
        for name, (header, line) in shapes.items():
            with (folder / name).open("w") as file:
                file.write(header)
                file.writelines(map(line, range(520_000), corpora.generated(520_000, 300)))
            seconds, peak = alone(_command, "add", fresh(folder), folder / name)
            rows.append(
                [f"`lshdb add {name}`", (folder / name).stat().st_size / 1e6, seconds, peak]
            )
        for megabytes, unit in ((5, "word"), (50, "word"), (50, "char")):
            file = folder / "huge.txt"
            file.write_text(" ".join(corpora.generated(80_000))[: megabytes * 10**6])
            seconds, peak = alone(_add_one, fresh(folder), file, unit)
            rows.append([f"One document, by {unit}", megabytes, seconds, peak])
    table("Large inputs", ["", "MB", "Seconds", "Peak MB"], rows)
