"""Folders, patterns and archives, and the outputs that they get."""

import gzip
import json
import os
import random
from pathlib import Path

import pandas
import pytest
from samples import (
    FIVE,
    SIX,
    arrow_stream,
    by_id,
    csv_of,
    feather,
    jsonl,
    parquet,
    save,
    stored,
    tarred,
    zipped,
    zstd,
)
from support import json_lines, text

import lshdb

SHARDS = {
    "jsonl.gz": lambda rows: gzip.compress(jsonl(rows)),
    "json.zst": lambda rows: zstd.compress(jsonl(rows)),
    "csv": csv_of,
    "parquet": parquet,
    "feather": feather,
    "arrow": arrow_stream,
}
ASIDE = {"README.md": "About", "data/_SUCCESS": "", ".git/config": "x", "state.json": "{}"}
ASIDE["dataset_info.json"] = "{}"
PACKERS = {"in.zip": zipped, "in.tar": tarred, "in.tgz": lambda files: tarred(files, "gz")}


def place(name, files):
    if name in PACKERS:
        return save(name, PACKERS[name](files))
    for inner, content in files.items():
        save(f"in/{inner}", content)
    return name


@pytest.mark.parametrize("name", ["in", "in/**", *PACKERS])
@pytest.mark.parametrize("suffix", SHARDS)
@pytest.mark.mostly_slow(quick=4)
def test_shards_are_read_as_their_records_in_name_order(cli, name, suffix):
    shards = {f"data/{n}.{suffix}": SHARDS[suffix](SIX[2 * n : 2 * n + 2]) for n in (2, 1, 0)}
    said = cli("dedupe", "s.db", place(name, shards | ASIDE), "-o", "kept/").stderr
    assert said.startswith("Read 6 records: kept 5, dropped 1 duplicate")
    assert list(stored().items()) == list(by_id(FIVE).items())
    assert sorted(path.name for path in Path("kept").rglob("*.*")) == [
        f"{n}.{suffix}" for n in range(3)
    ]
    cli("add", "again.db", "kept")
    assert stored("again.db") == by_id(FIVE)


@pytest.mark.parametrize("name", ["in", *PACKERS])
@pytest.mark.mostly_slow(quick=1)
def test_documents_come_in_one_order_however_they_were_packed(cli, name):
    files = {f"{n % 3}/{n:02}.txt": text(n, 3_000) for n in random.Random(0).sample(range(40), 40)}
    cli("add", "s.db", place(name, files))
    assert list(stored().items()) == [(f"{name}/{key}", files[key]) for key in sorted(files)]


def test_a_mixed_folder_is_read_as_documents_with_advice_that_works(cli):
    place("in", {"a.jsonl": jsonl(SIX), "notes.txt": "a note"})
    assert "--glob '*.jsonl*'" in cli("add", "s.db", "in").stderr
    assert list(stored()) == ["in/a.jsonl", "in/notes.txt"]
    cli("add", "records.db", "in", "--glob", "*.jsonl*")
    assert stored("records.db") == by_id(SIX)
    assert (
        "warning" not in cli("add", "raw.db", "in", "--glob", "*.jsonl", "--format", "text").stderr
    )
    assert stored("raw.db") == {"in/a.jsonl": jsonl(SIX).decode()}


def test_json_files_of_one_object_are_documents_until_a_flag_says_otherwise(cli):
    place("in", {f"{row['id']}.json": json.dumps(row) for row in SIX})
    assert "--format json" in cli("add", "s.db", "in").stderr
    cli("add", "records.db", "in", "--format", "json")
    assert stored("records.db") == by_id(SIX)


def test_a_folder_that_grows_keeps_its_keys_and_its_outputs(cli):
    days = {day: jsonl([{"text": text(day)}]) for day in ("mon", "tue")}
    for day, rows in days.items():
        save(f"in/{day}/part-0.jsonl", rows)
        cli("dedupe", "s.db", "in", "-o", "kept/")
    assert {day: Path(f"kept/{day}/part-0.jsonl").read_bytes() for day in days} == days


@pytest.mark.parametrize(
    "files",
    [
        {
            "a.txz": tarred({"a.jsonl": jsonl(SIX[:3])}, "xz"),
            "b.zip": zipped({"b.csv": csv_of(SIX[3:])}),
        },
        {"part-00000": jsonl(SIX[:3]), "part-00001": jsonl(SIX[3:]), "_SUCCESS": ""},
        {"a.jsonl": jsonl(SIX[:3]), "b.json": json.dumps({"data": SIX[3:]})},
        {"city.json": json.dumps(SIX[:3]), "state.json": json.dumps(SIX[3:])},
        {"a.jsonl": jsonl(SIX), "metadata.json": json.dumps({"content": "About it"})},
    ],
)
def test_data_files_are_told_from_what_lies_beside_them(cli, files):
    said = cli("add", "s.db", place("in", files)).stderr
    assert (stored(), "metadata.json" in said) == (by_id(SIX), "metadata.json" in files)


def test_a_link_that_is_not_followed_is_named(cli):
    place("in", {"a.jsonl": jsonl(SIX)})
    Path("in/more").symlink_to(Path.cwd())
    assert "in/more is a link" in cli("add", "s.db", "in").stderr


def test_a_zips_names_may_be_utf_8_without_saying_so(cli):
    cli("add", "s.db", save("a.zip", zipped({"@@.txt": "a"}).replace(b"@@", "é".encode())))
    assert list(stored()) == ["a.zip/é.txt"]


@pytest.mark.parametrize("output", ["k.parquet", "k/"])
def test_partitions_are_columns(cli, output):
    frame = pandas.DataFrame(SIX).assign(lang=["de"] * 3 + ["en gb"] * 3)
    frame.to_parquet("in", partition_cols=["lang"])
    cli("dedupe", "s.db", "in", "--meta", "lang", "-o", output)
    assert pandas.read_parquet(output).to_dict("records") == frame.drop(2).to_dict("records")
    assert lshdb.open("s.db").get("a5").meta == {"lang": "en gb"}


def test_pandas_reads_an_output_whose_partitions_were_numbers(cli):
    frame = pandas.DataFrame(SIX).assign(year=pandas.array([2020] * 6, "Int64"))
    frame.to_parquet("in", partition_cols=["year"])
    cli("dedupe", "s.db", "in", "-o", "k.parquet")
    assert list(pandas.read_parquet("k.parquet")["year"]) == ["2020"] * 5


def test_two_inputs_never_share_a_name_in_the_output_folder(cli):
    names = save("n.txt", "a"), save("n.txt.jsonl", jsonl(SIX))
    assert "two inputs" in cli("dedupe", "s.db", *names, "-o", "out/", code=1).stderr


@pytest.mark.parametrize(
    "arguments", ["pictures", "shards --glob *.csv", "lone.csv", "bad.jsonl --skip-bad"]
)
def test_a_run_that_reads_nothing_from_something_fails_and_leaves_no_file(cli, arguments):
    save("pictures/a.png", b"\x89PNG\0\0\0\0")
    save("shards/a.jsonl", jsonl(SIX))
    save("lone.csv", "1,some words\n")
    save("bad.jsonl", "{bad\n")
    before = os.listdir()
    said = cli("dedupe", "s.db", *arguments.split(), "-o", "kept.jsonl", code=1).stderr
    assert ("no record could be read" in said, os.listdir()) == (True, before)


@pytest.mark.parametrize(
    ("name", "content"), [("a.jsonl", ""), ("a.json", "[]\n"), ("a.csv", "id,text\n")]
)
def test_an_export_with_no_rows_is_no_fault(cli, name, content):
    cli("dedupe", "s.db", save(name, content), "-o", f"kept-{name}")
    assert Path(f"kept-{name}").read_text() == content


def test_each_input_gets_an_output_even_if_nothing_of_it_is_kept(cli):
    names = [save(f"{day}/a.csv", csv_of(SIX[:1])) for day in ("mon", "tue")]
    save("docs/a.txt", "a note")
    cli("dedupe", "s.db", *names, "docs", "-o", "out/", "--id-prefix", "{path}:")
    assert {path.as_posix(): path.read_bytes() for path in Path("out").rglob("*.*")} == {
        "out/mon/a.csv": csv_of(SIX[:1]),
        "out/tue/a.csv": csv_of([]),
        "out/docs.jsonl": jsonl([{"id": "docs/a.txt", "content": "a note"}]),
    }


@pytest.mark.parametrize(
    "arguments", ["in -o in", "in -o in/kept/", "in -o in/a.jsonl", "in/*.jsonl -o in"]
)
def test_no_output_replaces_a_shard_or_becomes_one(cli, arguments):
    rows = jsonl([{"id": "a", "content": "as the kept documents of a folder are written"}])
    place("in", {"a.jsonl": rows, "b.jsonl": rows})
    assert "choose a" in cli("dedupe", "s.db", *arguments.split(), code=1).stderr
    assert [path.read_bytes() for path in Path("in").iterdir()] == [rows, rows]


def test_a_members_name_cannot_lead_out_of_the_output_folder(cli):
    save("in.zip", zipped({"../../up.jsonl": jsonl(SIX[:1]), "/root.jsonl": jsonl(SIX[1:2])}))
    cli("dedupe", "s.db", "in.zip", "-o", "a/b/")
    assert sorted(map(str, Path().rglob("*.jsonl"))) == ["a/b/root.jsonl", "a/b/up.jsonl"]


READERS = {
    "k.jsonl": lambda name: json_lines(Path(name).read_text()),
    "k.jsonl.zst": lambda name: json_lines(zstd.decompress(Path(name).read_bytes()).decode()),
    "k.json": lambda name: json.loads(Path(name).read_text()),
    "k.csv": lambda name: pandas.read_csv(name).to_dict("records"),
    "k.tsv": lambda name: pandas.read_csv(name, sep="\t").to_dict("records"),
    "k.parquet": lambda name: pandas.read_parquet(name).to_dict("records"),
    "k.feather": lambda name: pandas.read_feather(name).to_dict("records"),
    "k.zip": None,
    "k.db": None,
    "k.xlsx": None,
}


@pytest.mark.parametrize("output", READERS)
@pytest.mark.parametrize("suffix", ["jsonl.gz", "csv", "parquet", "arrow"])
@pytest.mark.mostly_slow(quick=4)
def test_an_output_is_what_its_name_says_or_is_refused_at_the_start(cli, suffix, output):
    name = save(f"in.{suffix}", SHARDS[suffix](SIX))
    needs_types = output in ("k.parquet", "k.feather") and suffix not in ("parquet", "arrow")
    if needs_types or not READERS[output]:
        assert output in cli("dedupe", "s.db", name, "-o", output, code=1).stderr
        assert os.listdir() == [name]
    else:
        cli("dedupe", "s.db", name, "-o", output)
        assert READERS[output](output) == FIVE


@pytest.mark.parametrize(
    "second", [("b.csv", csv_of(SIX[3:], ("text", "id"))), ("b.jsonl", jsonl(SIX[3:]))]
)
def test_inputs_of_other_layouts_share_one_output(cli, second):
    cli(
        "dedupe",
        "s.db",
        save("0.jsonl", ""),
        save("a.csv", csv_of(SIX[:3])),
        save(*second),
        "-o",
        "k.csv",
    )
    assert READERS["k.csv"]("k.csv") == FIVE


def test_a_lone_text_file_of_many_lines_gets_a_hint(cli):
    save("a.txt", "one\ntwo\n")
    assert "--lines" in cli("add", "s.db", "a.txt").stderr
    assert "--lines" not in cli("add", "s.db", "a.txt", save("b.txt", "three\nfour")).stderr
