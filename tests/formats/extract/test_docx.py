"""The parts of a .docx file."""

import pytest
from samples import save, zipped
from support import text
from verdicts import kept, read

LONG = text(1, 400)
TYPES = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"


def xml(content, root="document"):
    space = "http://schemas.openxmlformats.org/wordprocessingml/2006/main"
    return f'<w:{root} xmlns:w="{space}">{content}</w:{root}>'


def paragraph(words):
    return f"<w:p><w:r><w:t>{words}</w:t></w:r></w:p>"


def relationship(kind, target):
    entry = f'<Relationship Type="{TYPES}/{kind}" Target="{target}"/>'
    return f"<Relationships>{entry}</Relationships>"


def word(body, kind="styles", part="", target="parts/a%20b", root="document"):
    return zipped(
        {
            "[Content_Types].xml": "<Types/>",
            "_rels/.rels": relationship("officeDocument", "/word/document2.xml"),
            "word/document2.xml": xml(body, root),
            "word/_rels/document2.xml.rels": relationship(kind, target),
            "word/parts/a b": part,
        }
    )


def test_the_package_names_its_main_part(cli):
    assert read(cli, "docx", word(paragraph("The bridge closes.")))[0] == "The bridge closes."


def test_a_workbook_under_the_wrong_name_is_refused(cli):
    save("a.docx", word("", root="workbook"))
    assert "not a Word document" in cli("add", "s.db", "a.docx", code=1).stderr


@pytest.mark.parametrize(
    "kind", ["footnotes", "endnotes", "header", "footer", "comments", "diagramData"]
)
def test_related_parts_with_words_are_read(cli, kind):
    file = word(paragraph("Body"), kind, xml(paragraph("Aside"), kind))
    assert read(cli, "docx", file)[0] == "Body\nAside"


@pytest.mark.parametrize(
    ("target", "expected"),
    [("/word/parts/a b", "a\nb"), ("../WORD/parts/A b", "a\nb"), ("missing.xml", "a")],
)
def test_a_target_is_found_however_it_is_spelled(cli, target, expected):
    file = word(paragraph("a"), "footnotes", xml(paragraph("b")), target)
    assert read(cli, "docx", file)[0] == expected


def test_content_controls_and_equations_are_read(cli):
    equation = '<m:oMath xmlns:m="math"><m:r><m:t>x=2</m:t></m:r></m:oMath>'
    body = f"<w:sdt><w:sdtContent>{paragraph('Ann')}</w:sdtContent></w:sdt>{equation}"
    assert read(cli, "docx", word(body))[0] == "Ann\nx=2"


@pytest.mark.parametrize("kind", ["aFChunk", "oleObject", "package", "control", "chart"])
def test_embedded_content_counts_beside_a_long_text(cli, kind):
    files = [word(paragraph(LONG), kind, xml(f"<w:v>{n}</w:v>")) for n in "121"]
    assert kept(cli, "docx", *files) == [0, 1]


@pytest.mark.parametrize(
    "field",
    [
        '<w:checkBox><w:default w:val="0"/><w:checked w:val="{}"/></w:checkBox>',
        '<w:sdtPr><w:checkbox><w:checked w:val="{}"/></w:checkbox></w:sdtPr>',
        '<w:ddList><w:result w:val="{}"/>'
        '<w:listEntry w:val="a"/><w:listEntry w:val="b"/></w:ddList>',
        '<w:sym w:char="F0F{}"/>',
    ],
)
def test_check_boxes_and_lists_count_beside_a_long_text(cli, field):
    assert kept(cli, "docx", *(word(paragraph(LONG) + field.format(n)) for n in "101")) == [0, 1]


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        (paragraph("My receipt"), [0, 1]),
        (paragraph(LONG) + '<w:extent cx="6000000" cy="8000000"/>', [0, 1]),
        (paragraph(LONG) + '<w:extent cx="900000" cy="900000"/>', [0]),
    ],
    ids=["caption", "scanned page", "logo"],
)
def test_pictures_count_where_they_are_the_content(cli, body, expected):
    assert kept(cli, "docx", *(word(body, "image", pixels) for pixels in "aba")) == expected
