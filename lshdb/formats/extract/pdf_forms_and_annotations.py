"""What people add to a PDF: the values of its form, and its annotations.

Each entry gives a digest as well as its words. The printed text of a form is the same for everyone
who fills it in, and would otherwise outweigh the few words that differ.
"""

from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

from lshdb.formats.extract.binary_parts import digest_of
from lshdb.formats.extract.pdf_graphics import Graphics, entry

_NOT_MARKUP = ("/Link", "/Popup", "/Widget", "/PrinterMark", "/TrapNet")
_GEOMETRY = ("/Rect", "/InkList", "/QuadPoints", "/Vertices", "/L")
_XFA_DATA = "{http://www.xfa.org/schema/xfa-data/1.0/}data"

Entry = tuple[str, bytes]  # its words, which may be empty, and its digest


def entries(reader: Any, graphics: Graphics) -> Iterator[Entry]:
    annotations = [
        (number, annotation)
        for number, page in enumerate(reader.pages)
        for annotation in _dictionaries(entry(page, "/Annots"))
    ]
    # Programs that merge or split PDFs often keep the widgets and lose the list of fields.
    widgets = [one for _, one in annotations if entry(one, "/Subtype") == "/Widget"]
    fields = _dictionaries(entry(reader.root_object, "/AcroForm", "/Fields"))
    yield from dict.fromkeys(_field_values([*widgets, *fields], graphics))
    yield from _xfa_values(reader.root_object)
    for number, annotation in annotations:
        if entry(annotation, "/Subtype") not in _NOT_MARKUP:
            yield _annotation(number, annotation, graphics)


def _dictionaries(array: Any) -> list[Any]:
    items = map(entry, array) if isinstance(array, list) else ()
    return [item for item in items if isinstance(item, dict)]


def _digest(*parts: object) -> bytes:
    return digest_of(ascii(parts).encode())


def _text(value: Any) -> str:
    """Return the text of a string, a name, a stream or a list of choices, on one line."""
    if isinstance(value, list):
        return ", ".join(filter(None, (_text(entry(item)) for item in value)))
    if hasattr(value, "get_data"):
        value = value.get_data()
    if isinstance(value, bytes):
        encoding = "utf-16" if value.startswith(b"\xfe\xff") else "utf-8"
        value = value.decode(encoding, "backslashreplace")
    return " ".join(str(value).split()) if isinstance(value, str | int | float) else ""


def _field_values(fields: list[Any], graphics: Graphics) -> Iterator[Entry]:
    waiting, seen = fields[::-1], set()
    while waiting:
        field = waiting.pop()
        if id(field) in seen:
            continue
        seen.add(id(field))
        kids = _dictionaries(entry(field, "/Kids"))
        waiting += reversed(kids)
        if not kids and (found := _field_value(field, graphics)):
            yield found


def _field_value(field: Any, graphics: Graphics) -> Entry | None:
    lineage = {}  # A field inherits its type and its value, and its full name is a path.
    while isinstance(field, dict) and id(field) not in lineage:
        lineage[id(field)] = field
        field = entry(field, "/Parent")
    widget = next(iter(lineage.values()))
    names, kinds, values = (
        [found for one in lineage.values() if (found := entry(one, key)) is not None]
        for key in ("/T", "/FT", "/V")
    )
    path, value = list(map(_text, names)), values[0] if values else None
    if kinds[:1] == ["/Sig"] and value is not None:
        return "", _digest(path, _text(entry(value, "/Contents")))
    text = _text(value) or _text(entry(widget, "/RV"))
    if kinds[:1] == ["/Btn"]:
        states = text.removeprefix("/"), _text(entry(widget, "/AS")).removeprefix("/")
        state = next((one for one in states if one not in ("", "Off")), "")
        text = state and f"{path[0] if path else ''}: {state}"
    if text:
        return text, _digest(path, text)
    # A photograph or a drawn signature is kept in the appearance of a field that has no value.
    pictures = graphics.of_object(entry(widget, "/AP", "/N")).pictures
    return ("", pictures) if pictures else None


def _xfa_values(root: Any) -> Iterator[Entry]:
    """Yield the values of an XFA form.

    XFA is one XML stream, or a list in which names alternate with the pieces of that stream.
    """
    xfa = entry(root, "/AcroForm", "/XFA")
    if xfa is None:
        return
    packets = {"datasets": xfa, "template": xfa}
    if isinstance(xfa, list):
        packets = dict(zip(map(entry, xfa[::2]), map(entry, xfa[1::2]), strict=False))
    if "datasets" in packets:
        for data in ElementTree.fromstring(packets["datasets"].get_data().strip()).iter(_XFA_DATA):
            for place, element in enumerate(data.iter()):
                if text := " ".join(f"{element.text or ''} {element.tail or ''}".split()):
                    yield text, _digest(place, element.tag, text)
    # The only page of a dynamic form says "Please wait". The real form is in the template.
    if getattr(entry(root, "/NeedsRendering"), "value", False) and "template" in packets:
        yield "", digest_of(packets["template"].get_data())


def _annotation(page: int, annotation: Any, graphics: Graphics) -> Entry:
    text = _text(entry(annotation, "/Contents")) or _text(entry(annotation, "/RC"))
    kind = _text(entry(annotation, "/Subtype"))
    if kind == "/FileAttachment":
        files = (entry(annotation, "/FS", "/EF", key) for key in ("/F", "/UF"))
        data = next((file.get_data() for file in files if file is not None), b"")
        return text, _digest(text, digest_of(data))
    drawn = graphics.of_object(entry(annotation, "/AP", "/N"))
    geometry = [_text(entry(annotation, key)) for key in (*_GEOMETRY, "/Name")]
    return text, _digest(page, kind, text, geometry, drawn.pictures, drawn.instructions)
