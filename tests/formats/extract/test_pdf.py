"""Forms, annotations, scans and attachments in PDFs."""

import pytest
from support import edit, text
from verdicts import kept, read

LONG, STAMP = text(1, 400), "Scanned with PocketScan"
FULL_PAGE = "q 600 0 0 800 0 0 cm {} Q "


def stream(content, entries=""):
    return f"<<{entries}/Length {len(content)}>>stream\n{content}\nendstream"


def image(pixels):
    return stream(pixels, "/Subtype/Image/Width 1/Height 1/Filter/JBIG2Decode")


def shown(words, mode=0):
    return f"BT /F1 9 Tf {mode} Tr 9 99 Td ({words}) Tj ET "


def document(*pages, objects=(), root="", page=""):
    """The given objects are numbered from 3. Pages can draw the first two as /A and /B."""
    font = "/Font<</F1<</Type/Font/Subtype/Type1/BaseFont/Helvetica>>>>"
    resources = f"/Resources<<{font}/XObject<</A 3 0 R/B 4 0 R>>>>"
    rest = [*objects, "null", "null"]
    kids = ""
    for content in pages:
        number = len(rest) + 3
        kids += f"{number + 1} 0 R "
        rest += [stream(content), f"<</Type/Page/Parent 2 0 R/Contents {number} 0 R{page}>>"]
    tree = f"<</Type/Pages/Kids[{kids}]/Count {len(pages)}/MediaBox[0 0 600 800]{resources}>>"
    body, places = "%PDF-1.4\n", ""
    for number, content in enumerate([f"<</Type/Catalog/Pages 2 0 R{root}>>", tree, *rest], 1):
        places += f"{len(body):010} 00000 n \n"
        body += f"{number} 0 obj\n{content}\nendobj\n"
    end = f"trailer\n<</Size {number + 1}/Root 1 0 R>>\nstartxref\n{len(body)}\n%%EOF\n"
    return f"{body}xref\n0 {number + 1}\n0000000000 65535 f \n{places}{end}".encode()


def form(*objects):
    return document(shown(LONG), objects=objects, root="/AcroForm<</Fields[3 0 R]>>")


def annotated(*objects):
    return document(shown(LONG), objects=objects, page="/Annots[3 0 R]")


def xfa(value, listing):
    space = "http://www.xfa.org/schema/xfa-data/1.0/"
    xml = f'<x:datasets xmlns:x="{space}"><x:data><a>{value}</a></x:data></x:datasets>'
    return document(shown(LONG), objects=[stream(xml)], root=f"/AcroForm<</XFA {listing}>>")


FILLED = {
    "text": lambda value: form(f"<</FT/Tx/T(a)/V({value})>>"),
    "stream": lambda value: form("<</FT/Tx/T(a)/V 4 0 R>>", stream(value)),
    "choices": lambda value: form(f"<</FT/Ch/T(a)/V[(one)({value})]>>"),
    "radio": lambda value: form(f"<</FT/Btn/T(a)/V/{value}/Kids[4 0 R]>>", "<</Parent 3 0 R>>"),
    "check box": lambda value: form(f"<</FT/Btn/T({value})/AS/Yes>>"),
    "nested": lambda value: form("<</T(a)/Kids[4 0 R 3 0 R]>>", f"<</Parent 3 0 R/V({value})>>"),
    "unlisted": lambda value: annotated(f"<</Subtype/Widget/FT/Tx/T(a)/V({value})>>"),
    "xfa": lambda value: xfa(value, "3 0 R"),
    "xfa packets": lambda value: xfa(value, "[(datasets) 3 0 R]"),
    "note": lambda value: annotated(f"<</Subtype/FreeText/Contents({value})>>"),
}


@pytest.mark.parametrize("kind", FILLED)
@pytest.mark.mostly_slow(quick=2)
def test_what_is_filled_in_is_read_and_a_long_form_does_not_outweigh_it(cli, kind):
    assert kept(cli, "pdf", *map(FILLED[kind], ["Ann", "Bo", "Ann"])) == [0, 1]
    assert "Ann" in read(cli, "pdf", FILLED[kind]("Ann"))[0]


WORDLESS = {
    "ink": lambda n: annotated(f"<</Subtype/Ink/InkList[[1 2 3 {n}]]>>"),
    "stamp": lambda n: annotated(
        "<</Subtype/Stamp/AP<</N 4 0 R>>>>", stream(f"0 0 9 {n} re f", "/Subtype/Form")
    ),
    "signature": lambda n: form(f"<</FT/Sig/T(a)/V<</Contents<3{n}>>>>>"),
    "pinned file": lambda n: annotated(
        "<</Subtype/FileAttachment/FS<</F(a)/EF<</F 4 0 R>>>>>>", stream(n)
    ),
    "embedded file": lambda n: document(
        shown(LONG),
        objects=["<</F(a)/EF<</F 4 0 R>>>>", stream(n)],
        root="/Names<</EmbeddedFiles<</Names[(a) 3 0 R]>>>>",
    ),
    "dynamic form": lambda n: document(
        shown("Please wait"),
        objects=[stream(n)],
        root="/NeedsRendering true/AcroForm<</XFA[(template) 3 0 R]>>",
    ),
    "drawing": lambda n: document(shown("Plan") + f"0 0 m 9 {n} l S " * 12),
}


@pytest.mark.parametrize("kind", WORDLESS)
@pytest.mark.mostly_slow(quick=3)
def test_parts_without_words_count(cli, kind):
    assert kept(cli, "pdf", *map(WORDLESS[kind], "121")) == [0, 1]
    assert "warning" not in read(cli, "pdf", WORDLESS[kind]("1"))[1]


SCAN = FULL_PAGE.format("/A Do")
SCANS = {
    "stamped": lambda n: document(SCAN + shown(STAMP), objects=[image(n)]),
    "bare": lambda n: document(SCAN, objects=[image(n)]),
    "small": lambda n: document("q 240 0 0 150 0 0 cm /A Do Q " + shown(STAMP), objects=[image(n)]),
    "inline": lambda n: document(
        FULL_PAGE.format(f"BI /W 1 /H 1 /BPC 8 /CS /G ID {n} EI") + shown(STAMP)
    ),
    "in a form": lambda n: document(
        "/B Do " + shown(STAMP), objects=[image(n), stream(SCAN + "/B Do", "/Subtype/Form")]
    ),
    "among text": lambda n: document(shown(LONG), SCAN + shown(STAMP), objects=[image(n)]),
}


@pytest.mark.parametrize("kind", SCANS)
def test_a_scan_counts_by_its_bytes_and_is_reported(cli, kind):
    assert kept(cli, "pdf", *map(SCANS[kind], "121")) == [0, 1]
    said = read(cli, "pdf", SCANS[kind]("1"))[1]
    assert "a scan that needs OCR" in said
    assert ("page 2" in said) == (kind == "among text")


@pytest.mark.parametrize(
    ("words", "content"),
    [
        (text(2, 12), shown(text(2, 12)) + "q 120 0 0 60 0 0 cm /A Do Q"),
        (LONG, SCAN + shown(LONG)),
        (LONG, SCAN + shown(LONG, mode=3)),
    ],
    ids=["logo", "background", "after OCR"],
)
def test_a_text_page_is_only_its_text(cli, words, content):
    blank_page = "0 0 600 800 re f"
    found, said = read(cli, "pdf", document(content, blank_page, objects=[image("1")]))
    assert (found, "warning" in said) == (words, False)


@pytest.mark.parametrize(
    "entries", ["/Link/Contents(a)", "/Widget/FT/Tx/V()", "/Widget/FT/Btn/T(a)/V/Off/AS/Off"]
)
def test_links_and_empty_fields_add_nothing(cli, entries):
    assert read(cli, "pdf", annotated(f"<</Subtype{entries}>>"))[0] == LONG


def test_a_small_edit_beside_the_same_scan_is_a_copy(cli):
    files = [document(shown(words), SCAN, objects=[image("1")]) for words in (LONG, edit(LONG, 0))]
    assert kept(cli, "pdf", *files) == [0]


def test_a_damaged_form_is_reported_and_matches_only_the_same_file(cli):
    files = [xfa(f"<{name}", "3 0 R") for name in "aba"]
    assert kept(cli, "pdf", *files) == [0, 1]
    found, said = read(cli, "pdf", files[0])
    assert (found.startswith(LONG), "cannot be read" in said) == (True, True)
