"""SQLite's virtual tables, Arrow's view types, and Office files with unusual part names."""

import io
import sqlite3
from contextlib import closing

import polars
import pytest
from samples import SIX, by_id, save, stored, zipped
from support import sql

import lshdb
from lshdb.formats.files.archives import office_kind
from lshdb.util import limits


def database(definition):
    with closing(sqlite3.connect("app.db")) as connection, connection:
        connection.execute(f"CREATE {definition}")
        connection.executemany("INSERT INTO docs (id, text) VALUES (:id, :text)", SIX)


@pytest.mark.parametrize("module", ["fts3", "fts4", "fts5"])
def test_a_full_text_table_is_read_and_its_shadow_tables_are_not_offered(cli, module):
    database(f"VIRTUAL TABLE docs USING {module}(id, text)")
    for number, flags in enumerate([(), ("--table", "docs")]):
        cli("add", f"{number}.db", "app.db", *flags)
        assert stored(f"{number}.db") == by_id(SIX)
    cli("add", "s.db", "app.db", "--query", "SELECT * FROM docs WHERE docs MATCH 'a1'")
    assert stored() == by_id(SIX[1:2])
    sql("app.db", "CREATE TABLE docs_notes (text)")
    assert cli("add", "s.db", "app.db", code=1).stderr.endswith("are: docs, docs_notes\n")


def test_an_r_tree_is_read_and_cannot_be_written(cli):
    sql("app.db", "CREATE VIRTUAL TABLE boxes USING rtree(id, x0, x1)")
    sql("app.db", "INSERT INTO boxes VALUES (7, 1, 2)")
    ((key, point, _),) = lshdb.read("app.db", content=["x0", "x1"], space=lshdb.Points(2))
    assert (key, list(point)) == ("7", [1, 2])
    for query in ("DELETE FROM boxes", "DELETE FROM boxes_node"):
        assert "only read" in cli("add", "s.db", "app.db", "--query", query, code=1).stderr


def test_the_table_that_holds_an_indexs_texts_is_offered(cli):
    sql("app.db", "CREATE TABLE docs_content (text)")
    sql("app.db", "CREATE VIRTUAL TABLE docs USING fts5(text, content='docs_content')")
    assert cli("add", "s.db", "app.db", code=1).stderr.endswith("are: docs, docs_content\n")


@pytest.mark.parametrize(
    ("flag", "value", "cause"),
    [
        ("--table", "docs", "does not store its texts"),
        ("--table", "vectors", "no such module: vec0"),
        ("--query", "SELECT * FROM pragma_module_list", "PRAGMA module_list is not allowed"),
        (
            "--query",
            "SELECT json(iif(rowid < 5, 1, '{')) AS text FROM docs",
            "read: malformed JSON",
        ),
    ],
)
def test_a_refusal_gives_the_true_cause(cli, flag, value, cause):
    database("VIRTUAL TABLE docs USING fts5(id, text, content='')")
    with closing(sqlite3.connect("app.db")) as connection:
        connection.executescript("""PRAGMA writable_schema = 1; INSERT INTO sqlite_master VALUES
            ('table', 'vectors', 'vectors', 0, 'CREATE VIRTUAL TABLE vectors USING vec0(a)')""")
    said = cli("add", "s.db", "app.db", flag, value, code=1).stderr
    assert (cause in said, "over the limit" in said) == (True, False), said


def test_connect_is_given_only_the_path_by_position_as_python_3_15_requires(monkeypatch):
    database("TABLE docs (id, text)")
    connect = sqlite3.connect
    monkeypatch.setattr(sqlite3, "connect", lambda path, /, **named: connect(path, **named))
    assert len(list(lshdb.read("app.db"))) == 6


@pytest.mark.parametrize("write", ["write_ipc", "write_ipc_stream"])
def test_a_row_from_polars_does_not_count_the_text_of_its_whole_batch(write, monkeypatch):
    """Polars writes string views, for which `nbytes` raises up to pyarrow 23."""
    rows = [f"the text of row number {number}" for number in range(2_049)]
    getattr(polars.DataFrame({"text": rows}), write)("a.arrow")
    monkeypatch.setattr(limits, "RECORD", 10_000)
    assert [content for _, content, _ in lshdb.read("a.arrow")] == rows


OFFICE = "application/vnd.openxmlformats-officedocument"


@pytest.mark.parametrize(
    ("part", "content_type", "kind"),
    [
        ("word/document2.xml", "application/xml", "docx"),
        ("main.xml", f"{OFFICE}.wordprocessingml.document.main+xml", "docx"),
        ("xl/workbook2.xml", "application/xml", "xlsx"),
        ("book.xml", f"{OFFICE}.spreadsheetml.sheet.main+xml", "xlsx"),
        ("xl/workbook.bin", "application/vnd.ms-excel.sheet.binary.macroEnabled.main", "other"),
        ("ppt/presentation.xml", f"{OFFICE}.presentationml.presentation.main+xml", "other"),
    ],
)
def test_an_office_file_is_known_whatever_its_main_part_is_called(part, content_type, kind):
    link = f'<Relationship Type="http://x/relationships/officeDocument" Target="/{part}"/>'
    types = f'<Types><Override PartName="/{part}" ContentType="{content_type}"/></Types>'
    files = {"_rels/.rels": f"<Relationships>{link}</Relationships>", "[Content_Types].xml": types}
    assert office_kind("a", io.BytesIO(zipped(files | {part: "<a/>"}))) == kind


def test_a_word_document_under_another_name_is_called_one(cli):
    name = save("report", zipped({"word/document.xml": "<a/>"}))
    assert "is a Word document" in cli("add", "s.db", name, code=1).stderr
