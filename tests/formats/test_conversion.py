"""`-o` to another format keeps each value or names it in a warning, and text stays text."""

import csv
import io
import json
import random
import sqlite3
from contextlib import closing
from decimal import Decimal
from pathlib import Path

import nasty
import numpy as np
import openpyxl
import pyarrow as pa
import pytest
from samples import jsonl, parquet, save
from test_outputs import on_a_terminal

NUMBERS = ["12345678901234567.89", "1e400", "-1e-400", "0.1", "-5", "-0.5", str(-(10**30))]
GUARDED = "with a leading apostrophe"


def exactly(text):
    def refuse(word):
        raise AssertionError(f"{word} is not JSON")

    return json.loads(text, parse_float=Decimal, parse_constant=refuse)


def records_in(name):
    text = Path(name).read_bytes().decode()
    if name.endswith(".json"):
        return exactly(text)
    if name.endswith(".jsonl"):
        return [exactly(line) for line in text.split("\n") if line]
    dialect = "excel-tab" if name.endswith(".tsv") else "excel"
    return list(csv.DictReader(io.StringIO(text, newline=""), dialect=dialect))


def json_text(rng, depth=2):
    kind = rng.randrange(5 if depth else 3)
    if kind < 3:
        text = json.dumps(nasty.cell(rng) + "\ud800" * (depth < 2 and rng.random() < 0.2))
        return [text, rng.choice(NUMBERS), rng.choice(["true", "null"])][kind]
    inner = [json_text(rng, depth - 1) for _ in range(rng.randrange(3))]
    members = ",\t".join(f'"m{n}": {text}' for n, text in enumerate(inner))
    return f"[{','.join(inner)}]" if kind == 3 else f"{{{members}}}"


def json_objects(rng):
    for n in range(150):
        names = rng.sample(["a", "A", "a ", "b", "B", "two\nlines", ""], rng.randrange(5))
        members = "".join(f", {json.dumps(name)}: {json_text(rng)}" for name in names)
        yield f'{{"id": "k{n}", "text": "t{n}"{members}}}'


CONTAINERS = {
    "lines.jsonl": "\n".join,
    "array.json": lambda objects: f"[{','.join(objects)}]",
    "wrapped.json": lambda objects: f'{{"data": [{",".join(objects)}]}}',
}


@pytest.mark.parametrize("output", ["k.jsonl", "k.json", "k.csv", "k.tsv"])
@pytest.mark.parametrize("name", CONTAINERS)
@pytest.mark.mostly_slow(quick=4)
def test_json_values_are_kept_in_every_output(cli, name, output):
    objects = list(json_objects(random.Random(name + output)))
    said = cli("dedupe", "s.db", save(name, CONTAINERS[name](objects)), "-o", output).stderr
    given, kept = list(map(exactly, objects)), records_in(output)
    if "json" in output:
        assert kept in (given, {"data": given})
        assert "warning" not in said
        return
    assert said.count("warning") == said.count(GUARDED) == 1
    for record, row in zip(given, kept, strict=True):
        assert record.keys() <= row.keys()
        for column, cell in row.items():
            value = record.get(column)
            if isinstance(value, str):
                assert cell in (value, f"'{value}")
                assert not cell.lstrip().startswith(("=", "@"))
            else:
                assert exactly(cell or "null") == value


@pytest.mark.parametrize("output", ["k.jsonl", "k.tsv"])
def test_the_cells_of_any_csv_file_are_kept_as_they_came(cli, output):
    cli("add", "s.db", stdin='{"text": "unrelated"}')
    for seed in range(20):
        header, rows = nasty.table(random.Random(seed))
        save("in.csv", nasty.written([header, *rows]))
        assert GUARDED not in cli("filter", "s.db", "in.csv", "-o", output).stderr
        assert [list(record.values()) for record in records_in(output)] == rows, seed


TYPED = {
    "big": (pa.array([2**64 - 1], pa.uint64()), 2**64 - 1),
    "price": (pa.array([Decimal("-12345678901234567.89")]), "-12345678901234567.89"),
    "nested": (pa.array([{"a": [1, None]}]), {"a": [1, None]}),
    "moment": (pa.array([1_000_000_001], pa.timestamp("ns")), "1970-01-01 00:00:01.000000001"),
    "time": (pa.array([1], pa.time64("ns")), "00:00:00.000000001"),
    "bytes": (pa.array(["é".encode()]), "é"),
}


@pytest.mark.parametrize("output", ["k.jsonl", "k.csv"])
def test_typed_values_are_kept_without_a_warning(cli, output):
    table = pa.table({"text": ["a"]} | {name: column for name, (column, _) in TYPED.items()})
    table = table.append_column("big", pa.array([-5]))
    said = cli("dedupe", "s.db", save("in.parquet", parquet(table)), "-o", output).stderr
    expected = {"text": "a", "big.1": -5} | {name: value for name, (_, value) in TYPED.items()}
    if output == "k.csv":
        expected = {n: v if isinstance(v, str) else json.dumps(v) for n, v in expected.items()}
    assert (records_in(output), "warning" in said) == ([expected], False)


def typed(value):
    return save("in.parquet", parquet([{"text": "a", "x": value}, {"text": "b", "x": value}]))


def in_json(value):
    return save("in.jsonl", f'{{"text": "a", "x": {value}}}\n')


def workbook(*rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cell in (cell for row in book.active for cell in row if cell.data_type == "f"):
        cell.data_type = "s"
    book.save("in.xlsx")
    return "in.xlsx"


@pytest.mark.parametrize(
    ("make", "output", "written", "warning"),
    [
        (lambda: typed(float("inf")), "k.jsonl", None, "NaN or infinity"),
        (lambda: typed([1.5, float("nan")]), "k.json", [1.5, None], "NaN or infinity"),
        (lambda: typed(float("nan")), "k.csv", "", "NaN or infinity"),
        (lambda: typed(b"\xff\0"), "k.jsonl", "ff00", "hex digits"),
        (lambda: in_json("-Infinity"), "k.json", None, "NaN or infinity"),
        (lambda: in_json('1, "x": 2'), "k.csv", "2", "twice"),
        (lambda: in_json(r'"\ud800"'), "k.csv", r"\ud800", "surrogate"),
        (lambda: workbook(["text", "x"], ["a", "#N/A"]), "k.jsonl", None, "an error"),
    ],
)
def test_what_cannot_be_kept_is_named_once(cli, make, output, written, warning):
    said = cli("dedupe", "s.db", make(), "-o", output).stderr
    assert records_in(output)[0]["x"] == written
    assert (said.count(f"{output}: 'x' "), warning in said) == (1, True)


def test_a_dropped_record_causes_no_warning_and_csv_holds_infinity(cli):
    save("in.jsonl", '{"text": "a", "x": -Infinity}\n{"text": "a", "x": NaN, "=y": "=1"}\n')
    assert "warning" not in cli("dedupe", "s.db", "in.jsonl", "-o", "k.csv").stderr
    assert records_in("k.csv") == [{"text": "a", "x": "-Infinity"}]


def test_cells_without_a_title_and_repeated_columns_are_kept(cli):
    cli("dedupe", "a.db", workbook(["text"], ["a", None, "note"]), "-o", "k.jsonl")
    assert records_in("k.jsonl") == [{"text": "a", "column3": "note"}]
    save("in.json", '{"columns": ["text", "n", "n"], "data": [["a", 1, 2]]}')
    cli("dedupe", "b.db", "in.json", "-o", "k.jsonl")
    assert records_in("k.jsonl") == [{"text": "a", "n": 1, "n.1": 2}]


def test_inputs_share_a_column_whose_name_differs_by_case(cli):
    names = save("a.csv", "id,text\n1,a\n"), save("b.jsonl", '{"ID": "2", "Text": "b"}')
    cli("dedupe", "s.db", *names, "-o", "k.csv")
    assert records_in("k.csv") == [{"id": "1", "text": "a"}, {"id": "2", "text": "b"}]


def test_several_inputs_get_the_warnings_that_one_gets(cli):
    names = save("a.jsonl", '{"text": "=a", "score": NaN}'), save("b.csv", "text,score\nb,1\n")
    said = cli("dedupe", "s.db", *names, "--mark", "-o", "k.csv").stderr
    assert all(words in said for words in (GUARDED, "NaN or infinity", "--mark adds score.1"))


def test_decimals_that_become_floats_are_named(cli):
    save("a.parquet", parquet([{"text": "a", "x": Decimal("12345678901234567.89")}]))
    save("b.parquet", parquet([{"text": "b", "x": 0.5}]))
    said = cli("dedupe", "s.db", "a.parquet", "b.parquet", "-o", "k.parquet").stderr
    assert "'x' mixes decimals with floats" in said


@pytest.mark.parametrize("kind", ["f4", "i8", "longdouble"])
def test_the_rows_of_a_matrix_become_lists(cli, kind):
    np.save("in.npy", np.array([[1, -2]], kind))
    cli("dedupe", "s.db", "in.npy", "--space", "cosine", "-o", "k.jsonl")
    assert records_in("k.jsonl") == [{"content": [1, -2]}]


def database(rows):
    with closing(sqlite3.connect("in.sqlite")) as connection, connection:
        columns = ", ".join(f'"{name}"' for name in rows[0])
        connection.execute(f"CREATE TABLE t ({columns})")
        marks = ", ".join("?" * len(rows[0]))
        connection.executemany(f"INSERT INTO t VALUES ({marks})", [[*r.values()] for r in rows])
    return "in.sqlite"


SOURCES = {
    "jsonl": lambda rows: save("in.jsonl", jsonl(rows)),
    "json": lambda rows: save("in.json", json.dumps({"data": rows})),
    "parquet": lambda rows: save("in.parquet", parquet(rows)),
    "sqlite": database,
    "xlsx": lambda rows: workbook(list(rows[0]), *([*row.values()] for row in rows)),
}


@pytest.mark.parametrize("output", ["k.csv", "k.tsv"])
@pytest.mark.parametrize("source", SOURCES)
def test_text_from_a_typed_source_is_no_formula_in_a_table(cli, source, output):
    row = {"text": "=1+1", "@sum": "+cmd", "a": "-2+3", "number": -5, "digits": "-5.0e3"}
    said = cli("dedupe", "s.db", SOURCES[source]([row]), "-o", output).stderr
    guarded = {"text": "'=1+1", "'@sum": "'+cmd", "a": "'-2+3"}
    assert records_in(output) == [guarded | {"number": "-5", "digits": "-5.0e3"}]
    assert said.count(GUARDED) == 1


@pytest.mark.parametrize("output", ["k.csv", "k.tsv"])
def test_a_marked_key_is_no_formula_and_the_row_stays_as_it_came(cli, output):
    save("in.csv", "id,text\n=1+1,a\n-5,b\nc,a\nd,b\ne,a\n")
    said = cli("dedupe", "s.db", "in.csv", "--mark", "-o", output).stderr
    rows = records_in(output)
    assert [row["id"] for row in rows] == ["=1+1", "-5", "c", "d", "e"]
    assert [row["duplicate_of"] for row in rows] == ["", "", "'=1+1", "-5", "'=1+1"]
    assert said.count(GUARDED) == 1


def test_a_marked_key_with_control_characters_breaks_no_row(cli):
    cli("add", "s.db", stdin=jsonl([{"id": "a\x1b\nb", "text": "a"}]))
    cli("dedupe", "s.db", workbook(["text"], ["a"]), "--mark", "-o", "k.xlsx")
    assert openpyxl.load_workbook("k.xlsx").active["B2"].value == "a_x001B_\nb"
    save("in.csv", "id,text\n1,a\n")
    cli("dedupe", "s.db", "in.csv", "--no-quotes", "--mark", "-o", "k.csv")
    assert [row["duplicate_of"] for row in records_in("k.csv")] == ["a\x1b\nb"]


def test_a_late_score_in_a_json_table_is_renamed(cli):
    save("in.json", '{"data": [{"text": "a"}, {"text": "b", "score": 7}]}')
    cli("dedupe", "s.db", "in.json", "--mark", "-o", "k.jsonl")
    assert records_in("k.jsonl")[1]["score.1"] == 7


@pytest.mark.parametrize("source", SOURCES)
def test_the_header_is_written_when_no_row_is_kept(cli, source):
    cli("add", "s.db", stdin='{"id": "old", "text": "a"}')
    cli("dedupe", "s.db", SOURCES[source]([{"id": "new", "text": "a"}]), "-o", "k.csv")
    assert Path("k.csv").read_bytes() == b"id,text\r\n"


def test_the_header_of_an_empty_table_is_written(cli):
    empty = pa.table({"id": ["a"], "text": ["b"]})[:0]
    for name in (save("in.csv", "id,text\n"), save("in.parquet", parquet(empty))):
        cli("dedupe", "s.db", name, "--mark", "-o", "k.tsv")
        assert Path("k.tsv").read_bytes() == b"id\ttext\tduplicate_of\tscore\r\n"


ACTIVE = "red \x1b[2J\x9b\u202e\x07 end"


@pytest.mark.parametrize(
    ("name", "content", "output"),
    [
        ("in.csv", f"id,text\r\n1,{ACTIVE}\r\n", "-"),
        ("in.jsonl", json.dumps({"text": ACTIVE}, ensure_ascii=False), "/dev/stdout"),
    ],
)
@pytest.mark.slow
def test_kept_records_never_act_on_a_terminal_and_reach_a_pipe_unchanged(
    cli, name, content, output
):
    shown = on_a_terminal("dedupe", "s.db", save(name, content), "-o", output)
    assert r"[2J\x9b\u202e" in shown
    assert not any(active in shown for active in ("\x1b[2J", "\x9b", "\u202e", "\x07"))
    piped = cli("dedupe", "s.db", name, "-o", "-").stdout_bytes
    assert piped.rstrip() == content.encode().rstrip()


def test_parquet_is_not_sent_to_a_terminal():
    shown = on_a_terminal("dedupe", "s.db", typed(1), "-o", "-")
    assert ("cannot show parquet" in shown, "PAR1" in shown) == (True, False)
