"""A guess never refuses or changes a valid table or JSON Lines file."""

import csv
import gzip
import json
import random
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import nasty
import openpyxl
import pandas
import pytest
from samples import save, stored
from support import data, python

import lshdb

QUOTING = [csv.QUOTE_MINIMAL, csv.QUOTE_ALL, csv.QUOTE_NONNUMERIC]


def by_csv(rng, header, rows):
    dialect = rng.choice(["excel", "excel-tab", "unix"])
    how = {"delimiter": rng.choice(nasty.DELIMITERS), "quoting": rng.choice(QUOTING)}
    return nasty.written([header, *rows], dialect, **(how if rng.random() < 0.8 else {}))


def by_pandas(rng, header, rows):
    how = {"sep": rng.choice(nasty.DELIMITERS), "quoting": rng.choice(QUOTING)}
    return pandas.DataFrame(rows, columns=header).to_csv(index=rng.random() < 0.5, **how)


@pytest.mark.parametrize(("write", "count"), [(by_csv, 400), (by_pandas, 150)])
@pytest.mark.slow
def test_any_table_is_read_back_with_the_same_values(caplog, write, count):
    for seed in range(count):
        rng = random.Random(seed)
        header, rows = nasty.table(rng)
        save("in.csv", write(rng, header, rows).encode(rng.choice(["utf-8", "utf-8-sig"])))
        names = [name for name in header if name and header.count(name) == 1]
        items, said = nasty.read(caplog, "in.csv", meta=rng.choice([(), names]))
        assert [item[1] for item in items] == [row[header.index("text")] for row in rows], seed
        assert "skipped" not in said, seed
        for (key, _, meta), row in zip(items, rows, strict=True):
            assert "id" not in header or key == row[header.index("id")], seed
            assert meta in (None, {name: row[header.index(name)] for name in names}), seed


@pytest.mark.parametrize("write", [by_csv, by_pandas])
def test_the_command_stores_any_table_and_copies_its_rows_as_they_came(cli, write):
    cli("add", "other.db", stdin='{"id": "other", "text": "unrelated"}')
    for seed in range(6):
        rng = random.Random(f"command {seed}")
        header, rows = nasty.table(rng)
        content = write(rng, header, rows).encode()
        cli("add", f"{seed}.db", save("in.csv", content))
        assert list(stored(f"{seed}.db").values()) == [row[header.index("text")] for row in rows]
        cli("filter", "other.db", "in.csv", "-o", "out.csv")
        assert Path("out.csv").read_bytes() == content, seed


@pytest.mark.parametrize("delimiter", nasty.DELIMITERS)
@pytest.mark.mostly_slow(quick=1)
def test_a_table_without_a_header_or_without_quoting_keeps_its_values(delimiter):
    for seed in range(40):
        rng = random.Random(seed)
        rows = [[f"k{n}", nasty.cell(rng)] for n in range(12)]
        save("in.csv", nasty.written(rows, delimiter=delimiter))
        items = lshdb.read("in.csv", header=False, key="column1", content="column2")
        assert [list(item[:2]) for item in items] == rows, seed
        rows = [row for row in rows if {delimiter, "\n"}.isdisjoint(row[1])]
        how = {"delimiter": delimiter, "quoting": csv.QUOTE_NONE, "quotechar": None}
        save("in.csv", nasty.written([["id", "text"], *rows], **how))
        assert [list(item[:2]) for item in lshdb.read("in.csv", quotes=False)] == rows, seed


def json_value(rng, depth=2):
    kind = rng.randrange(6 if depth else 4)
    if kind < 4:
        return [nasty.cell(rng), rng.randrange(10**25), rng.random(), None][kind]
    inner = [json_value(rng, depth - 1) for _ in range(rng.randrange(3))]
    return inner if kind == 4 else {rng.choice(["text", "id", "data"]): each for each in inner}


def json_lines_file(rng):
    """(records, their text). The other fields are those by which a JSON table is recognised."""
    records = []
    for n in range(rng.choice([1, 1, 2, 5])):
        others = rng.sample(["data", "columns", "index", "schema", "rows"], rng.randrange(4))
        fields = [("text", nasty.cell(rng)), *((name, json_value(rng)) for name in others)]
        rng.shuffle(fields)
        records.append(dict(fields) | {"n": n})
    lines = [json.dumps(record, ensure_ascii=rng.random() < 0.3) for record in records]
    return records, rng.choice(["\n", "\r\n"]).join(lines) + rng.choice(["", "\n"])


@pytest.mark.parametrize("name", ["in.jsonl", "in.json", "in"])
@pytest.mark.mostly_slow(quick=1)
def test_any_json_lines_file_is_read_back_with_the_same_values(cli, name):
    for seed in range(80):
        records, content = json_lines_file(random.Random(seed))
        expected = {str(record["n"]): record["text"] for record in records}
        items = lshdb.read(save(name, content), key="n")
        assert {key: text for key, text, _ in items} == expected, seed
        if seed < 4:
            cli("add", f"{seed}.db", "--id", "n", stdin=content)
            assert stored(f"{seed}.db") == expected


@pytest.mark.parametrize(
    ("content", "texts"),
    [
        (
            'id,text\n1,"Loss 12 cts\nNet 1986, up"\n2,"In the year to\n1987, it said"\n',
            ["Loss 12 cts\nNet 1986, up", "In the year to\n1987, it said"],
        ),
        ("text\nfirst\nred|text|blue\nlast\n", ["first", "red|text|blue", "last"]),
        ("text\na\x1fb\n", ["a\x1fb"]),
        (",text\n0,first\n1,text\n2,last\n", ["first", "text", "last"]),
        ('"Last, first",text\na, b\n', [" b"]),
        ("id, text\n1, a\n2,b\n", [" a", "b"]),
        ("id, text\n1, a\n2, b\n", ["a", "b"]),
        ('id, text\n1,"a, b"\n2, c\n', ["a, b", "c"]),
        (",text,\n0,a,\n1,text,b\n", ["a", "text"]),
        ("text,\na,b\ntext,c\n", ["a", "text"]),
        ('id, text\n1, "a, b"\n2,c\n', ["a, b", "c"]),
    ],
)
def test_what_only_looks_like_a_mess_is_read_without_a_word(caplog, content, texts):
    items, said = nasty.read(caplog, save("in.csv", content))
    assert ([item[1] for item in items], said) == (texts, "")


@pytest.mark.parametrize(
    ("content", "texts", "warning"),
    [
        ('id,text\n1,"Open\n2,next\n3,2"\n', ["Open\n2,next\n3,2"], "quotes=False"),
        ('id\ttext\na\t"Open\nb\t2"\n', ["Open\nb\t2"], "quotes=False"),
        ("n,text\n1,a\n,\n2,b\n", ["a", "b"], "line 3 is skipped"),
        ("text\na\n \nb\n", ["a", "b"], "line 3 is skipped"),
        ("n,text\n1,a\nn,text\n2,b\n", ["a", "text", "b"], "line 3 repeats the header"),
        ("\ufeffn,text\n1,a\n\ufeffn,text\n2,b\n", ["a", "b"], "header, and is skipped"),
        ("Text\nn,text\n1,a\n", ["a"], "skipped 1 row above"),
    ],
)
def test_an_ambiguous_row_is_reported(caplog, content, texts, warning):
    items, said = nasty.read(caplog, save("in.csv", content))
    assert [item[1] for item in items] == texts
    assert warning in said


@pytest.mark.parametrize("names", [[0], ["x"], [0, 1], ["x", "y"], [0, 1, 2, 3]])
def test_a_frame_of_numbers_loses_no_row_to_its_header(names):
    rows = [[n + 0.5] * len(names) for n in range(3)]
    save("in.csv", pandas.DataFrame(rows, columns=names).to_csv() * 2)
    items = lshdb.read("in.csv", space=lshdb.Euclidean(len(names)))
    assert [item[1] for item in items] == rows * 2


def test_a_first_row_that_counts_is_a_header_only_with_a_warning(caplog):
    space = lshdb.Euclidean(4)
    items, said = nasty.read(caplog, save("in.csv", "0,1,2,3\n4,5,6,7\n"), space=space)
    assert (len(items), "header=False" in said) == (1, True)
    assert len(list(lshdb.read(save("in.csv", "0,0,1,2\n4,5,6,7\n"), space=space))) == 2


def test_blank_and_repeated_names_can_be_asked_for():
    save("in.csv", ",a,a\nk,first,second\n")
    assert list(lshdb.read("in.csv", key="column1", content="a.1")) == [("k", "second", None)]


def test_sets_keep_keys_that_look_like_syntax(cli):
    rows = [["sep=a", "x"], ["b", "y|z"], ["b", "w" * 200_000]]
    save("in.csv", nasty.written(rows, delimiter="|", quoting=csv.QUOTE_ALL))
    cli("add", "s.db", "in.csv", "--space", "sets")
    assert stored() == {"sep=a": {"x"}, "b": {"y|z", "w" * 200_000}}
    cli("add", "one.db", "--space", "sets", stdin='{"tags": ["a", "b"]}')
    assert list(stored("one.db").values()) == [{"a", "b"}]


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_the_first_visible_sheet_is_read(caplog, state):
    book = openpyxl.Workbook()
    book.active.title, book.active.sheet_state = "old", state
    for sheet in (book.active, book.create_sheet("new")):
        sheet.append(["text"]), sheet.append([f"{sheet.title} _x0041_"])
    book.active = 1
    book.save("in.xlsx")
    items, said = nasty.read(caplog, "in.xlsx")
    assert ([item[1] for item in items], "sheet=" in said) == (["new _x0041_"], True)
    filters = list(warnings.filters)
    items = lshdb.read("in.xlsx", sheet="old")
    assert (next(items)[1], warnings.filters) == ("old _x0041_", filters)


def test_importing_the_readers_leaves_the_csv_limit_alone():
    code = "import csv, lshdb; limit = csv.field_size_limit(); list(lshdb.read('in.csv'))\n"
    save("in.csv", "text\na\n")
    python("-c", code + "assert csv.field_size_limit() == limit")


def test_long_cells_are_read_while_other_code_keeps_its_csv_limit(monkeypatch):
    long, seen = "word, and\n" * 20_000, set()
    save("in.csv", nasty.written([["text"], [long], [long]]))
    with ThreadPoolExecutor(1) as other:

        def look_from_another_thread(place, size):
            if size % 50_000 < 10:
                seen.add(other.submit(csv.field_size_limit).result())

        monkeypatch.setattr("lshdb.formats.readers.csv.check_size", look_from_another_thread)
        before = csv.field_size_limit(100)
        try:
            for _, text, _ in lshdb.read("in.csv"):
                assert (text, csv.field_size_limit()) == (long, 100)
        finally:
            csv.field_size_limit(before)
    assert seen == {100}


@pytest.mark.real_data
def test_reuters_saved_by_pandas_gives_the_verdicts_of_its_json_lines(cli):
    name = data("reuters-21578/reuters.jsonl.gz")
    with gzip.open(name, "rt", encoding="utf-8") as lines:
        pandas.DataFrame(map(json.loads, lines))[["id", "text"]].to_csv("in.csv", index=False)
    from_csv = cli("dedupe", "a.db", "in.csv", "--json")
    assert from_csv.stdout == cli("dedupe", "b.db", name, "--json").stdout
    assert "kept 21,046, dropped 532" in from_csv.stderr
    assert "quote" not in from_csv.stderr


def test_a_repeated_header_does_not_shift_generated_keys():
    before = {key for key, _, _ in lshdb.read(save("in.csv", "n,text\n1,a\n2,b\n"))}
    after = {key for key, _, _ in lshdb.read(save("in.csv", "n,text\n1,a\nn,text\n2,b\n"))}
    assert before < after


def test_a_table_is_not_taken_for_parquet():
    assert [item[1] for item in lshdb.read(save("in.csv", "PAR1,text\n1,a\n"))] == ["a"]


def test_an_escape_sequence_in_a_cell_is_not_taken_for_another_encoding():
    cell = "a \x1b$B and more"
    assert [item[1] for item in lshdb.read(save("in.csv", f"id,text\n1,{cell}\n"))] == [cell]
