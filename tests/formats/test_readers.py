"""Every form of a file must give what the clean one gives."""

import bz2
import csv
import gzip
import io
import json
import lzma
import sys
import unicodedata
from pathlib import Path

import openpyxl
import pandas
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import (
    arrow_stream,
    as_bytes,
    docx,
    feather,
    parquet,
    pdf,
    save,
    stored,
    tarred,
    zipped,
    zstd,
)

import lshdb
from lshdb.cli import main

CLEAN = {
    "007": "Café Müller; the “naïve” piece, revived",
    "é2": 'She said "no" | twice,\tand left',
    "3": "First line\nsecond line, with a comma",
}
RECORDS = [{"id": key, "text": content} for key, content in CLEAN.items()]
JSONL = "".join(json.dumps(record, ensure_ascii=False) + "\n" for record in RECORDS)


def table(delimiter=",", header=("id", "text"), end="\n", rows=None):
    out = io.StringIO()
    csv.writer(out, delimiter=delimiter, lineterminator=end).writerows(
        [header, *(rows or CLEAN.items())]
    )
    return out.getvalue()


def workbook():
    book, out = openpyxl.Workbook(), io.BytesIO()
    for row in [["Reviews"], [], ["ID", "Text"], *map(list, CLEAN.items())]:
        book.active.append(row)
    book.active["A4"], book.active["A4"].number_format, book.active["A6"] = 7, "000", 3
    book.save(out)
    return out.getvalue()


FORMS = {
    "clean.jsonl": JSONL,
    "blank-lines.jsonl": "\n" + JSONL.replace("\n", "\r\n\r\n"),
    "no-last-newline.ndjson": JSONL.rstrip(),
    "lines-named.json": JSONL,
    "array.json": json.dumps(RECORDS),
    "pretty.json": json.dumps(RECORDS, indent=2),
    "array-named.jsonl": json.dumps(RECORDS, indent=2),
    "comma.csv": table(),
    "semicolon.csv": table(";"),
    "pipe.csv": table("|"),
    "tabs.tsv": table("\t"),
    "no-suffix": table("\t"),
    "crlf.csv": table(end="\r\n"),
    "blank-rows.csv": "\n" + table().replace("\n3,", "\n,\n\n3,") + ",\n",
    "title.csv": "Reviews, as of Monday\n\n" + table(),
    "padded-title.csv": "Reviews;\n" + table(";"),
    "sep-line.csv": "sep=;\n" + table(";"),
    "odd-header.csv": table(header=(" ID ", "Text ")),
    "other-names.csv": table(header=("key", "body")),
    "decomposed.csv": unicodedata.normalize("NFD", table()),
    "packed.jsonl.gz": gzip.compress(JSONL.encode()),
    "packed.csv.bz2": bz2.compress(table().encode()),
    "packed.json.xz": lzma.compress(json.dumps(RECORDS).encode()),
    "packed.jsonl.zst": zstd.compress(JSONL[:50].encode()) + zstd.compress(JSONL[50:].encode()),
    "padded.jsonl.xz": (b"\0" * 4).join(
        lzma.compress(part.encode()) for part in (JSONL[:50], JSONL[50:])
    ),
    "padded.jsonl.bz2": b"\0".join(
        bz2.compress(part.encode()) for part in (JSONL[:50], JSONL[50:], "")
    ),
    "wrapped.json": json.dumps({"count": 3, "data": RECORDS, "errors": []}),
    "by-id.json": json.dumps({key: {"text": content} for key, content in CLEAN.items()}, indent=1),
    "column-lists.json": json.dumps({"id": list(CLEAN), "text": list(CLEAN.values())}),
    "table.feather": feather(RECORDS),
    "stream.arrow": arrow_stream(RECORDS),
    "table.parquet": parquet(RECORDS),
    "book.xlsx": workbook(),
}
for orient in ("columns", "index", "split", "table"):
    FORMS[f"pandas-{orient}.json"] = pandas.DataFrame(RECORDS).to_json(orient=orient)
for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"):
    FORMS[f"{encoding}.csv"] = table().encode(encoding)
    FORMS[f"{encoding}.jsonl"] = JSONL.encode(encoding)


def composed(documents):
    return {key: unicodedata.normalize("NFC", content) for key, content in documents.items()}


@pytest.mark.parametrize("name", FORMS)
@pytest.mark.mostly_slow(quick=4)
def test_each_form_reads_as_the_clean_file_and_so_does_what_dedupe_keeps_of_it(cli, name):
    messages = cli("dedupe", "s.db", save(name, FORMS[name]), "-o", f"kept-{name}").stderr
    assert composed(stored()) == CLEAN
    assert ("reading it as" in messages) == name.startswith(("cp1252", "utf-16-"))
    assert ("is written as UTF-8" in messages) == name.startswith(("cp1252", "utf-16"))
    cli("add", "again.db", f"kept-{name}")
    assert stored("again.db") == stored()


@pytest.mark.parametrize("name", ["clean.jsonl", "utf-16.csv", "packed.csv.bz2", "table.parquet"])
def test_standard_input_needs_no_name(cli, name):
    cli("add", "s.db", "-", stdin=FORMS[name])
    assert stored() == CLEAN


def test_a_latin_1_byte_far_down_the_file(cli):
    rows = [(n, "plain words " * 100) for n in range(2_000)] + [("last", "Müller")]
    cli("add", "s.db", save("late.csv", table(rows=rows).encode("latin-1")))
    assert stored()["last"] == "Müller"


@pytest.mark.parametrize(
    ("encoding", "words"),
    [
        ("cp1251", "Съешь же ещё этих мягких французских булок"),
        ("gbk", "明天上海会下雨，所以我们留在家里看书。"),
        ("cp949", "내일은 비가 와서 우리는 집에서 책을 읽습니다"),
        ("cp932", "明日は雨なので、家で本を読みます。"),
        ("iso2022_jp", "明日は雨なので、家で本を読みます。"),
        ("cp1250", "Zítra bude pršet, a proto zůstaneme doma a přečteme si něco pěkného"),
        ("cp1254", "Yarın yağmur yağacağı için evde kalıp kitap okuyacağız"),
        ("mac_roman", "La réunion a été reportée à la semaine prochaine, après les élections"),
    ],
)
def test_another_code_page_is_never_guessed(cli, encoding, words):
    save("in.csv", table(rows=[("1", words)]).encode(encoding))
    assert "--encoding" in cli("add", "s.db", "in.csv", code=1).stderr
    cli("add", "s.db", "in.csv", "--encoding", encoding)
    assert stored() == {"1": words}


@pytest.mark.parametrize(
    "words", ["We don’t know", "It costs £5 – or “less”…", "Der Bär schläft im Frühling nicht"]
)
def test_a_little_windows_1252_is_enough(cli, words):
    cli("add", "s.db", save("in.csv", table(rows=[("1", words)]).encode("cp1252")))
    assert stored() == {"1": words}


def test_the_flags_settle_what_was_in_doubt(cli):
    save("quotes.tsv", 'id\ttext\n1\t"Open\n2\tnext\n3\t6 feet 2"\n')
    cli("add", "a.db", "quotes.tsv", "--no-quotes")
    assert stored("a.db") == {"1": '"Open', "2": "next", "3": '6 feet 2"'}
    cli("add", "b.db", "quotes.tsv", "--quotes")
    assert stored("b.db") == {"1": "Open\n2\tnext\n3\t6 feet 2"}
    cli("add", "c.db", save("titled.csv", "Saved,Monday\nname,text\na,b\n"), "--text", "text")
    assert list(stored("c.db").values()) == ["b"]


@pytest.mark.slow
def test_a_very_long_field(cli):
    long = "word, and\n" * 300_000
    cli("add", "s.db", save("long.csv", table(rows=[("1", long)])))
    cli("add", "s.db", save("long.json", json.dumps([{"id": 2, "text": long}])))
    assert stored() == {"1": long, "2": long}


def test_one_document_a_line(cli):
    cli("add", "s.db", save("notes.txt", "one, two\r\n\r\n{three\n"), "--lines")
    assert list(stored().values()) == ["one, two", "{three"]


def test_folders_are_walked_and_binary_files_skipped(cli):
    save("docs/a.txt", "Café".encode("utf-16"))
    save("docs/deep/b.md.gz", gzip.compress(b"packed"))
    save("docs/picture.png", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\1\0")
    assert "picture.png is a binary file" in cli("add", "s.db", "docs").stderr
    assert stored() == {"docs/a.txt": "Café", "docs/deep/b.md.gz": "packed"}
    cli("add", "some.db", "docs", "--glob", "*.txt")
    assert list(stored("some.db")) == ["docs/a.txt"]


def test_columns_are_chosen_by_name_or_dotted_path(cli):
    save("in.jsonl", json.dumps({"n": 7, "post": {"title": "A", "parts": ["b", "c"]}, "tag": [1]}))
    assert "Its columns are: n, post, tag" in cli("add", "s.db", "in.jsonl", code=1).stderr
    flags = "--id N --text post.title --text post.parts --meta tag"
    cli("add", "s.db", "in.jsonl", *flags.split())
    assert lshdb.open("s.db").get("7")[1:3] == ("A b c", {"tag": [1]})


@pytest.mark.parametrize(
    ("name", "content", "flag"),
    [
        ("mystery.dat", "just some words\nand more\n", "--format"),
        ("tied.csv", "a,b;c\n1,2;3\n", "--delimiter"),
        ("both.csv", "text,body\na,b\n", "--text"),
        ("cut.jsonl.gz", gzip.compress(JSONL.encode(), mtime=0)[:-30], "cut short"),
        ("junk.jsonl.xz", lzma.compress(JSONL.encode()) + b"junk" * 9, "damaged"),
        ("junk.jsonl.bz2", bz2.compress(JSONL.encode()) + b"junk" * 9, "damaged"),
        ("cut.jsonl.zst", zstd.compress(JSONL.encode())[:-3], "cut short"),
        ("cut.tar", tarred({"a.txt": "a", "b.txt": "b"})[:1024], "cut short"),
        ("slides.pptx", zipped({"[Content_Types].xml": "<a/>", "ppt/a.xml": "<a/>"}), "save it as"),
        ("two.json", json.dumps({"train": RECORDS, "test": RECORDS}), "both 'train' and 'test'"),
        (
            "deep.json",
            json.dumps({"a": {"rows": RECORDS}, "b": {"rows": RECORDS}}),
            "both 'a.rows'",
        ),
        ("types.csv", "name,type\nheadline,text\nphoto,image\n", "--text"),
        ("words.csv", "word\nred\ntext\nblue\n", "--text"),
        ("quotes.tsv", 'id\ttext\nz\ta 5" nail\na\t"Open\nb\tnext\nc\t6 feet 2"\n', "--no-quotes"),
        ("old.xls", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "save it as"),
        ("fake.parquet", "id,text\n", "not a readable Parquet"),
    ],
    ids=lambda value: ascii(value[:16]),
)
def test_what_cannot_be_read_for_sure_is_refused(cli, name, content, flag):
    assert flag in cli("add", "s.db", save(name, content), code=1).stderr


@pytest.mark.parametrize(
    ("name", "module", "extra"),
    [("table.parquet", "pyarrow.parquet", "parquet"), ("book.xlsx", "openpyxl", "excel")],
)
def test_a_missing_extra_is_named(cli, monkeypatch, name, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    assert f"lshdb[{extra}]" in cli("add", "s.db", save(name, FORMS[name]), code=1).stderr


@pytest.mark.parametrize(
    ("name", "bad", "cause"),
    [
        ("in.jsonl", "{broken", "not valid JSON"),
        ("in.jsonl", '{"id": 2, "body": "x"}', "'text' is missing"),
        ("in.jsonl", '{"id": " ", "text": "x"}', "'id' is missing"),
        ("in.jsonl", '{"id": 2, "text": "\\ud800"}', "surrogate"),
        ("in.jsonl", '{"id": 2, "text": "\udce9"}', "--encoding"),
        ("in.jsonl", "[" * 100_000, "nested"),
        ("in.csv", "2,one,too many", "3 cells"),
        ("in.csv", '2,"never closed', "quote"),
    ],
    ids=lambda value: ascii(value[:20]),
)
def test_a_bad_record_stops_the_run_unless_skipped(cli, name, bad, cause):
    lines = ["id,text", "1,één", bad, "3,three"]
    if name == "in.jsonl":
        lines = ["", '{"id": 1, "text": "één"}', bad, '{"id": 3, "text": "three"}']
    save(name, "\n".join(lines).encode("utf-8", "surrogateescape"))
    message = cli("add", "s.db", name, code=1).stderr
    assert all(words in message for words in (f"{name}, line 3", cause, "this run: 1 record"))
    assert list(stored()) == ["1"]
    assert "skipped 1 bad record" in cli("add", "s.db", name, "--skip-bad").stderr
    assert list(stored()) == ["1", "3"]


def test_an_id_that_comes_again_with_other_content_is_counted(cli):
    save("in.csv", "id,text\n1,a\n1,a\n1,b\n2,c\n2,d\n")
    assert "2 records repeated an id" in cli("add", "s.db", "in.csv").stderr


ROWS = [(196, 242, 3), (186, 302, 3), (196, 377, 1), (186, 242, 2)]


@pytest.mark.parametrize("above", ["", "# a comment\n", "user{0}movie{0}rating\n", "My ratings\n"])
@pytest.mark.parametrize("separator", ["\t", " ", ",", "::", "   "])
def test_rows_of_key_and_item_are_grouped_into_sets(cli, separator, above):
    rows = "".join(separator.join(map(str, row)) + "\n" for row in ROWS)
    cli("add", "s.db", save("u.data", above.format(separator) + rows), "--space", "sets")
    assert stored() == {"196": {"242", "377"}, "186": {"302", "242"}}


def test_a_row_that_is_taken_for_a_comment_is_mentioned(cli):
    save("tags.tsv", "ann\t1\n#python\t2\n")
    assert (
        "line 2 is taken for a comment" in cli("add", "s.db", "tags.tsv", "--space", "sets").stderr
    )


def test_sets_come_as_json_lists_too(cli):
    cli("add", "s.db", "--space", "sets", stdin='{"id": 196, "content": [242, "377"]}')
    assert stored() == {"196": {"242", "377"}}
    assert "196" in cli("query", "s.db", "242, 377").stdout


def add_afresh(name, content):
    for leftover in Path().glob("s.db*"):
        leftover.unlink()
    return CliRunner().invoke(main, ["add", "s.db", save(name, content)], catch_exceptions=False)


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(
    st.lists(st.text(st.characters(exclude_categories=["Cs"])), min_size=1, max_size=5),
    st.sampled_from([",", ";", "\t", "|", "jsonl", "json"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
@pytest.mark.slow
def test_any_text_survives_any_format(texts, form, encoding):
    expected = {f"k{n}": content for n, content in enumerate(texts)}
    records = [{"id": key, "text": content} for key, content in expected.items()]
    if form == "jsonl":
        content = "\n".join(json.dumps(record, ensure_ascii=False) for record in records)
    elif form == "json":
        content = json.dumps(records, ensure_ascii=False, indent=1)
    else:
        form, content = "csv", table(form, end="\r\n", rows=expected.items())
    assert add_afresh(f"in.{form}", content.encode(encoding)).exit_code == 0
    assert stored() == expected


DAMAGED = FORMS | {
    "a.zip": zipped({"a.jsonl": JSONL, "b.parquet": parquet(RECORDS)}),
    "a.tar": tarred({"a.jsonl": JSONL})[:2_048],
    "a.tar.xz": tarred({"b.txt": "b", "a.txt": "a"}, "xz"),
    "a.pdf": pdf("some words"),
    "a.docx": docx("<w:p><w:r><w:t>some words</w:t></w:r></w:p>"),
    "a.html": "<meta charset=latin1><ul><li><a href=a>one</a><li>two</ul><![if a]>",
    "a.mbox": "From a Mon 1:00\nSubject: =?utf-8?b?w6k=?=\nContent-Type: text/html\n\nx",
}


@settings(max_examples=300, deadline=None, derandomize=True, database=None)
@given(st.sampled_from(sorted(DAMAGED)), st.floats(0, 1), st.binary(max_size=6), st.integers(0, 40))
@pytest.mark.slow
def test_a_damaged_file_is_read_or_refused_and_never_crashes(name, place, noise, lost):
    content = as_bytes(DAMAGED[name])
    at = int(place * len(content))
    result = add_afresh(name, content[:at] + noise + content[at + lost :])
    assert result.exit_code == 0 or result.stderr.splitlines()[-1].startswith("error: ")
