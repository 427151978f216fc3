"""What typed tables, data frames and databases bring."""

import datetime
import decimal
import io
import json
import sqlite3
import zipfile
from contextlib import closing
from pathlib import Path

import numpy as np
import openpyxl
import pandas
import pyarrow as pa
import pyarrow.parquet
import pytest
from samples import FIVE, SIX, by_id, csv_of, feather, jsonl, parquet, save, stored, zipped
from support import json_lines, text

import lshdb

POINTS = ["--space", "euclidean", "--threshold", 0.5]
HASHES = ["--space", "hamming", "--threshold", 3]


def workbook(rows, **changes):
    """`changes` are (old, new) in the XML of the parts whose names hold the keyword."""
    book, out = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(out)
    with zipfile.ZipFile(out) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    for word, (old, new) in changes.items():
        parts |= {name: xml.replace(old, new) for name, xml in parts.items() if word in name}
    return zipped(parts)


def database(name, rows):
    with closing(sqlite3.connect(name)) as connection, connection:
        connection.execute('CREATE TABLE "my posts" (slug TEXT PRIMARY KEY, text)')
        connection.executemany('INSERT INTO "my posts" VALUES (:id, :text)', rows)
    return Path(name).read_bytes()


GAPS = [{"id": f"a{n}", "text": None if n in (0, 2, 5) else text(n)} for n in range(6)]
WITH_GAPS = {
    "null.jsonl": lambda: jsonl(GAPS),
    "absent.jsonl": lambda: jsonl({k: v for k, v in row.items() if v} for row in GAPS),
    "nan.jsonl": lambda: jsonl(row | {"text": row["text"] or float("nan")} for row in GAPS),
    "a.csv": lambda: csv_of(GAPS),
    "one-column.csv": lambda: pandas.DataFrame(GAPS)[["text"]].to_csv(index=False),
    "a.json": lambda: pandas.DataFrame(GAPS).to_json(),
    "a.parquet": lambda: parquet(GAPS),
    "a.feather": lambda: feather(GAPS),
    "a.xlsx": lambda: workbook([["id", "text"], *([r["id"], r["text"] or "#N/A"] for r in GAPS)]),
    "a.sqlite3": lambda: database("made", GAPS),
}


@pytest.mark.parametrize("name", WITH_GAPS)
def test_missing_text_is_stored_as_empty_kept_and_counted(cli, name):
    said = cli("dedupe", "s.db", save(name, WITH_GAPS[name]()), "-o", "kept").stderr
    assert "kept 6" in said
    assert "3 records had no text" in said
    cli("add", "again.db", "kept")
    for path in ("s.db", "again.db"):
        assert list(stored(path).values()) == [row["text"] or "" for row in GAPS]


@pytest.mark.parametrize("flags", [[], ["--text", "messages.content"]])
def test_a_chats_turns_are_one_text(cli, flags):
    parts = [{"type": "text", "text": "there"}, {"type": "image_url", "image_url": {}}]
    turns = [{"role": "user", "content": "Hi"}, {"content": None}, {}, {"content": parts}]
    chats = [{"id": 1, "messages": turns}, {"id": 2, "messages": []}]
    cli("add", "s.db", save("chat.jsonl", jsonl(chats)), *flags)
    cli("add", "one.db", *flags, stdin=json.dumps(chats[0]))
    cli("add", "first.db", "chat.jsonl", "--text", "messages.0.content")
    assert (stored(), stored("one.db")) == ({"1": "Hi there ", "2": ""}, {"1": "Hi there "})
    assert stored("first.db") == {"1": "Hi", "2": ""}


@pytest.mark.parametrize("orient", ["columns", "index", "split", "table"])
def test_a_frame_in_json_keeps_its_orientation_and_its_labels(cli, orient):
    frame = pandas.DataFrame(SIX).set_index("id").rename_axis(None)
    cli("dedupe", "s.db", save("in.json", frame.to_json(orient=orient)), "-o", "k.json")
    assert stored() == by_id(FIVE)
    assert pandas.read_json("k.json", orient=orient)["text"].to_dict() == by_id(FIVE)


@pytest.mark.parametrize(
    "whole",
    [
        {"content": SIX, "totalPages": 1},
        {"took": 3, "hits": {"total": {"value": 6}, "hits": SIX}},
        {"meta": {"links": [{"href": "a"}]}, "items": [], "response": {"docs": SIX}},
        {"id": "export 1", "data": SIX},
        dict(zip(["intro", "body", "text", "a", "b", "c"], SIX, strict=True)),
    ],
)
def test_the_records_in_an_object_are_found(cli, whole):
    cli("dedupe", "s.db", save("in.json", json.dumps(whole)), "-o", "k.json")
    cli("add", "again.db", "k.json")
    assert stored() == stored("again.db") == by_id(FIVE)


def test_what_may_be_one_record_or_many_is_said(cli):
    paper = save("a.json", json.dumps({"id": "x", "abstract": "a", "refs": SIX}))
    assert "choose with --text" in cli("add", "s.db", paper, code=1).stderr
    wrapped = save("b.json", json.dumps({"data": SIX, "version": 1}))
    assert "give --text text" in cli("add", "s.db", wrapped, "--text", "data.text").stderr
    values = save("c.json", pandas.DataFrame(SIX).to_json(orient="values"))
    assert "--text content.0" in cli("add", "s.db", values).stderr
    cli("add", "v.db", values, "--id", "content.0", "--text", "content.1")
    assert stored("v.db") == by_id(SIX)


@pytest.mark.parametrize(
    ("whole", "flags", "expected"),
    [
        ({"1001": {"text": "a"}, "1002": {"text": "b"}}, "", ["a", "b"]),
        (
            {"id": 1, "messages": [{"id": 1001, "text": "a"}, {"id": 1002, "text": "b"}]},
            "--text text",
            ["a", "b"],
        ),
        ({"items": ["a", "b"], "tags": ["c", "d"]}, "--space sets", [{"a", "b"}]),
        ({"text": "a", "columns": ["b"], "data": [1, 2]}, "", ["a"]),
        ({"q": {"q": "a"}, "answer": {"q": "b"}}, "--text q.q", ["a"]),
    ],
)
def test_one_record_is_told_from_a_table(cli, whole, flags, expected):
    cli("add", "s.db", save("a.json", json.dumps(whole)), *flags.split())
    assert list(stored().values()) == expected
    assert len(expected) == 1 or list(stored()) == ["1001", "1002"]


def test_text_may_first_come_late_and_chats_may_differ_in_shape(cli):
    cli("add", "s.db", stdin=jsonl([*({"id": n} for n in range(300)), {"id": "z", "text": "a"}]))
    assert (len(stored()), stored()["z"]) == (301, "a")
    chats = [{"messages": [{"content": "a"}]}, {"conversations": [{"value": "b"}]}, {"n": 1}]
    cli("add", "c.db", stdin=jsonl(chats))
    assert list(stored("c.db").values()) == ["a", "b", ""]


def test_a_long_wrapped_list_is_streamed_and_keeps_its_wrapper(cli, monkeypatch):
    monkeypatch.setattr("lshdb.util.limits.RECORD", 2_500_000)
    rows = [{"id": str(n), "text": text(n, 3), "pad": "x" * 9_000} for n in range(400)]
    whole = {"page": 1, "results": [*rows, rows[0] | {"id": "copy"}], "next": None}
    cli("dedupe", "s.db", save("in.json", json.dumps(whole)), "-o", "k.json")
    assert json.loads(Path("k.json").read_text()) == whole | {"results": rows}


def test_a_database_is_read_by_table_or_query_and_never_changed(cli):
    before = database("app.db", SIX)
    cli("dedupe", "s.db", "app.db", "--table", "my posts", "-o", "k.csv")
    assert stored() == by_id(FIVE)
    assert list(pandas.read_csv("k.csv")["slug"]) == list(by_id(FIVE))
    cli("add", "q.db", "app.db", "--query", 'SELECT slug AS id, text FROM "my posts" LIMIT 2')
    assert stored("q.db") == by_id(SIX[:2])
    for flag, value, said in [
        ("--table", "posts", "Its tables are: my posts"),
        ("--query", 'DELETE FROM "my posts" RETURNING text', "only read"),
        ("--query", "VACUUM INTO 'copy.db'", "only read"),
        ("--query", "SELECT nothing FROM", "syntax"),
        ("--query", "SELECT zeroblob(900000000) AS text", "too big"),
    ]:
        assert said in cli("add", "no.db", "app.db", flag, value, code=1).stderr
    assert Path("app.db").read_bytes() == before
    assert sorted(path.name for path in Path().glob("*.db")) == ["app.db", "q.db", "s.db"]


def test_bytes_and_whole_floats_are_what_they_spell(cli):
    cli("add", "s.db", save("a.parquet", parquet([{"id": b"a1", "text": "café".encode()}])))
    cli("add", "s.db", save("b.parquet", parquet([{"id": 1.0, "text": "one"}])))
    assert stored() == {"a1": "café", "1": "one"}


@pytest.mark.parametrize("name", ["id", None])
@pytest.mark.parametrize("form", ["parquet", "feather"])
def test_a_range_index_survives_and_may_be_the_id(cli, name, form):
    frame = pandas.DataFrame(SIX, pandas.RangeIndex(100, 106, name=name))[["text"]]
    getattr(frame, f"to_{form}")(f"in.{form}")
    cli("dedupe", "s.db", f"in.{form}", "-o", f"k.{form}")
    # Without a name it may be what a filter left of 0, 1, 2, as it is in the next shard too.
    assert (list(stored()) == ["100", "101", "103", "104", "105"]) == (name == "id")
    assert getattr(pandas, f"read_{form}")(f"k.{form}").equals(frame.drop(102))


def test_slices_of_one_frame_keep_their_labels_in_one_output(cli):
    frame = pandas.DataFrame(SIX)
    frame[:3].to_parquet("a.parquet"), frame[3:].to_parquet("b.parquet")
    cli("dedupe", "s.db", "a.parquet", "b.parquet", "-o", "k.parquet")
    assert pandas.read_parquet("k.parquet").equals(frame.drop(2))


def test_odd_types_are_kept_and_an_unused_column_is_never_converted(cli):
    table = pa.table(
        {
            "text": pa.array([row["text"] for row in SIX], pa.string_view()),
            "day": pa.array([-719_528] * 6, pa.date32()),
            "junk": pa.array([b"\xff"] * 6).cast(pa.string(), safe=False),
        }
    )
    cli("dedupe", "s.db", save("in.parquet", parquet(table)), "-o", "k.parquet")
    assert pa.parquet.read_table("k.parquet").equals(pa.concat_tables([table[:2], table[3:]]))
    said = cli("add", "s.db", "in.parquet", "--meta", "junk", code=1).stderr
    assert "row 1: 'junk' cannot be read" in said


def test_times_in_meta_become_text(cli):
    when = datetime.datetime(2020, 1, 2, 3, 4)
    fine = pa.array([1_000_000_001], pa.timestamp("ns"))
    own = {"when": when, "price": decimal.Decimal("1.50"), "score": float("nan")}
    save("in.parquet", parquet(pa.table({"id": ["a"], "text": ["b"], "meta": [own], "fine": fine})))
    cli("add", "s.db", "in.parquet")
    assert lshdb.open("s.db").get("a").meta == {
        "when": when.isoformat(),
        "price": "1.50",
        "score": None,
    }
    cli("add", "s.db", "in.parquet", "--meta", "fine")
    assert lshdb.open("s.db").get("a").meta == {"fine": "1970-01-01 00:00:01.000000001"}


@pytest.mark.parametrize("output", ["k.parquet", "k.feather"])
def test_parts_with_other_types_or_columns_give_one_output(cli, output):
    wide = pa.schema({"text": pa.large_string(), "id": pa.dictionary(pa.int8(), pa.string())})
    save("a.parquet", parquet(pa.Table.from_pylist(SIX[:3], wide)))
    save("b.parquet", parquet([row | {"n": 1} for row in SIX[3:]]))
    cli("dedupe", "s.db", "a.parquet", "b.parquet", "-o", output)
    kept = (pa.parquet if output == "k.parquet" else pa.feather).read_table(output)
    assert kept.to_pylist() == [
        r | {"n": n} for r, n in zip(FIVE, [None, None, 1, 1, 1], strict=True)
    ]


def test_parts_that_cannot_share_an_output_are_refused_before_any_is_stored(cli):
    names = save("a.parquet", parquet(SIX)), save("b.parquet", parquet([{"id": 1, "text": "a"}]))
    assert "folder/" in cli("dedupe", "s.db", *names, "-o", "k.parquet", code=1).stderr
    assert not Path("s.db").exists()


@pytest.mark.parametrize(
    "name", ["once.csv", "twice.csv", "a.parquet", "named.parquet", "a.json", "b.json"]
)
def test_a_frames_index_is_no_coordinate(cli, name):
    frame = pandas.DataFrame({"x": [1.0, 9, 1], "y": [2.0, 9, 2]}, [3, 10, 77])
    frame.to_csv("once.csv"), frame.to_parquet("a.parquet"), frame.to_json("a.json")
    pandas.read_csv("once.csv").to_csv("twice.csv", index=False)
    frame.to_json("b.json", orient="table")
    frame.rename_axis("sample").to_parquet("named.parquet")
    cli("dedupe", "s.db", name, *POINTS)
    assert [list(vector) for vector in stored().values()] == [[1, 2], [9, 9]]


@pytest.mark.parametrize("runs", [[["xy.csv", "yx.csv"]], [["xy.csv"], ["yx.csv"]]])
def test_a_vectors_columns_go_by_name(cli, runs):
    save("xy.csv", "id,x,y\na,1,50\nb,2,70\n"), save("yx.csv", "id,Y,x\nc,50,1\nd,2,70\n")
    for names in runs:
        cli("dedupe", "s.db", *names, *POINTS)
    assert {k: list(v) for k, v in stored().items()} == {"a": [1, 50], "b": [2, 70], "d": [70, 2]}
    assert "--text" in cli("add", "s.db", save("yz.csv", "id,y,z\ne,1,2\n"), code=1).stderr


def test_hashes_of_digits_alone_need_a_flag_and_signed_ones_do_not(cli):
    save("a.csv", f"id,hash\na,{2**60 - 1}\nb,{2**60}\n")
    assert "--hashes" in cli("add", "s.db", "a.csv", *HASHES, code=1).stderr
    padded = save("p.csv", f"id,hash\na,{255:020}\n")
    assert "--hashes" in cli("add", "s.db", padded, *HASHES, code=1).stderr
    cli("add", "s.db", "a.csv", *HASHES, "--hashes", "decimal")
    cli("add", "s.db", save("b.csv", f"id,hash\nc,12\nd,{-(2**63)}\n"))
    cli("add", "s.db", save("c.parquet", parquet([{"id": "e", "hash": -2}])))
    cli(
        "add", "s.db", save("d.parquet", parquet([{"id": "f", "hash": decimal.Decimal(2**63 + 1)}]))
    )
    cli("add", "s.db", save("e.csv", "id,hash\ng,1234567812345678\nh,00000000000000ff\n"))
    assert list(map(int.from_bytes, stored().values())) == [
        2**60 - 1,
        2**60,
        12,
        2**63,
        2**64 - 2,
        2**63 + 1,
        0x1234567812345678,
        255,
    ]
    found = json_lines(cli("query", "s.db", 2**60 - 1, "--top", 8, "--json").stdout)
    assert {"a": 0, "b": 61}.items() <= {row["key"]: row["score"] for row in found}.items()


@pytest.mark.parametrize(
    "content",
    [
        "u,10.0\nu,11\n",
        '{"id": "u", "items": [10.0, 11]}',
        "id,tags\nu,\"['10', '11']\"\n",
        "id,tags\nu,['10' '11']\n",
        'My tags\nas of today\nid,tags\nu,"[10, 11]"\nu,"[11, 10]"\n',
        'id,tags\nu,"{10, 11}"\n',
        'id,items\nu,"[np.int64(10), np.int64(11)]"\n',
    ],
)
def test_one_set_in_its_many_spellings(cli, content):
    cli("add", "s.db", "--space", "sets", stdin=content)
    assert stored() == {"u": {"10", "11"}}


@pytest.mark.parametrize("show", [str, repr, list, lambda vector: tuple(vector.tolist())])
def test_vectors_as_numpy_and_python_print_them(cli, show):
    vector = np.random.default_rng(0).normal(size=40).astype("f4") * np.float32(1e-5)
    pandas.DataFrame({"id": ["a"], "embedding": [str(show(vector))]}).to_csv("a.csv")
    cli("add", "s.db", "a.csv", "--space", "cosine")
    assert np.allclose(stored()["a"], vector, rtol=1e-6, atol=0)


def test_an_array_that_was_printed_cut_short_is_refused(cli):
    save("a.csv", f'id,embedding\na,"{np.ones(2_000)}"\n')
    assert "..." in cli("add", "s.db", "a.csv", "--space", "cosine", code=1).stderr


@pytest.mark.parametrize("saved", ["<v />", "<v>0</v>"])
def test_a_formula_without_its_result_spoils_a_record_only_where_it_is_used(cli, saved):
    rows = [["id", "text", "sum"], ["a", "fine", "=1+1"], ["b", 0, 1], ["c", "=A2&A3", 1]]
    save("a.xlsx", workbook(rows, sheet=("<v />", saved)))
    assert "row 4: 'text' is a formula" in cli("add", "s.db", "a.xlsx", code=1).stderr
    assert stored() == {"a": "fine", "b": "0"}


@pytest.mark.parametrize(
    "change",
    [
        {
            "workbook": (
                "schemas.openxmlformats.org/officeDocument/2006",
                "purl.oclc.org/ooxml/officeDocument",
            )
        },
        {"sheet": ('r="B2"', 'r="B2" s="99"')},
        {"styles": ("<fonts", "<fonts <")},
        {"sheet": ("</sheetData>", "")},
    ],
)
def test_a_strict_or_damaged_workbook_is_refused_in_a_line(cli, change):
    save("a.xlsx", workbook([["id", "text"], ["a", 1]], **change))
    assert cli("add", "s.db", "a.xlsx", code=1).stderr.startswith("error: a.xlsx ")
