"""The text of a .docx file, and digests of the parts that have no words."""

import posixpath
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import IO
from urllib.parse import unquote
from xml.parsers import expat

from lshdb.formats.base import check_size
from lshdb.formats.extract.binary_parts import FEW_WORDS, count_words, digest_of, digest_of_pieces

# Kinds of part, each named by the last word of its relationship's type.
_NOTES = ("endnotes", "footnotes")
_READ = (*_NOTES, "header", "footer", "comments", "diagramData")
_CHARTS = ("chart", "chartEx")
_EMBEDDED = ("aFChunk", "oleObject", "package", "control", "subDocument")

_BREAKS = {"p": "\n", "br": "\n", "cr": "\n", "tab": "\t", "noBreakHyphen": "-"}
_HIDDEN = ("Fallback", "moveFrom", "pPr")  # a second copy of some text, or only formatting
_WITH_VALUES = {"checkbox", "checkBox", "checked", "default", "listEntry", "result"}  # form fields
_WITH_VALUES |= {"sym", "textpath", "extent"}
_MARKUP = 16  # a .docx may hold this many bytes of XML per character of the record limit
_HALF_A_PAGE = 7_560_000 * 10_692_000 // 2  # half the area of A4, in square EMUs (Word's unit)

Related = defaultdict[str, list[str]]  # the names of parts, by their kind


class WordFile:
    """A streaming reader of a .docx file. `digests` is complete once `pieces` is exhausted."""

    def __init__(self, name: str, file: IO[bytes]) -> None:
        self._name, self._file = name, file
        self._unpacked = 0  # bytes, over all parts
        self.digests: list[bytes] = []

    def pieces(self) -> Iterator[str]:
        with zipfile.ZipFile(self._file) as self._archive:
            # The names of parts are not case-sensitive.
            self._members = {_part_name(one.filename): one for one in self._archive.infolist()}
            yield from self._document()

    def _document(self) -> Iterator[str]:
        main = next(iter(self._related("")["officeDocument"]), "word/document.xml")
        if main not in self._members:
            raise ValueError(f"it lacks its main part, {main}")
        body, words = _WordXml(), 0
        for piece in body.pieces(self._bytes(main)):
            words += count_words(piece)
            yield piece
        if body.root != "document":
            raise ValueError(f"its main part, {main}, is not a Word document")
        related = self._related(main)
        if not related:
            related.update({kind: [f"word/{kind}.xml"] for kind in _NOTES})
        pictures, marks = len(related["image"]), body.marks
        for part in dict.fromkeys(part for kind in _READ for part in related[kind]):
            if part in self._members:
                xml = _WordXml()
                yield from xml.pieces(self._bytes(part))
                marks += xml.marks
                for kind, parts in self._related(part).items():
                    related[kind] += parts if kind not in _READ else []
        counts_pictures = words < FEW_WORDS * pictures or body.has_large_drawing
        self._add_digests(related, counts_pictures)
        if any(marks):
            self.digests.append(digest_of(ascii(marks).encode()))

    def _add_digests(self, related: Related, counts_pictures: bool) -> None:
        parts = {part for kind in _EMBEDDED for part in related[kind]}
        for control in set(related["control"]):  # An ActiveX control has its value in another part.
            parts.update(*self._related(control).values())
        if counts_pictures:
            parts.update(related["image"])
        digests = {digest_of_pieces(self._bytes(part)) for part in parts}
        for chart in {part for kind in _CHARTS for part in related[kind]} & self._members.keys():
            values = _WordXml(("t", "v", "pt"), " ").pieces(self._bytes(chart))
            digests.add(digest_of_pieces(piece.encode() for piece in values))
        self.digests += sorted(digests)

    def _bytes(self, part: str) -> Iterator[bytes]:
        """Yield a part's content in pieces. For a file that is only linked, yield its address."""
        if part not in self._members:
            yield part.encode()
            return
        self._unpacked += self._members[part].file_size
        check_size(self._name, self._unpacked // _MARKUP)
        with self._archive.open(self._members[part]) as stream:
            while data := stream.read(1 << 20):
                yield data

    def _related(self, part: str) -> Related:
        """Return the parts that a part refers to. The empty name stands for the whole package."""
        folder, base = posixpath.split(part)
        listing = posixpath.join(folder, "_rels", f"{base}.rels")
        related: Related = defaultdict(list)

        def add(tag: str, attributes: dict[str, str]) -> None:
            if target := attributes.get("Target"):
                if attributes.get("TargetMode") != "External":
                    target = _part_name(posixpath.join("/", folder, target.replace("\\", "/")))
                related[attributes.get("Type", "").rpartition("/")[2]].append(target)

        if listing in self._members:
            parser = _parser(add)
            for data in self._bytes(listing):
                parser.Parse(data)
        return defaultdict(list, {kind: sorted(set(parts)) for kind, parts in related.items()})


def _part_name(path: str) -> str:
    return posixpath.normpath(unquote(path).replace("\\", "/")).lstrip("/").lower()


def _parser(on_start: Callable[[str, dict[str, str]], None]) -> expat.XMLParserType:
    parser = expat.ParserCreate(namespace_separator=" ")
    parser.StartElementHandler = on_start
    return parser


class _WordXml:
    """Reads one XML part. `marks` collects its check boxes, list choices and symbols, in order."""

    def __init__(self, text_tags: tuple[str, ...] = ("t",), separator: str = "") -> None:
        self._text_tags, self._separator = text_tags, separator
        self._found: list[str] = []
        self._path: list[str] = []
        self._in_text = False
        self._hidden = 0
        self._choices: list[str] = []
        self._chosen = 0
        self.root = ""
        self.marks: list[str] = []
        self.has_large_drawing = False

    def pieces(self, xml: Iterator[bytes]) -> Iterator[str]:
        parser = _parser(self._start)
        parser.EndElementHandler = self._end
        parser.CharacterDataHandler = lambda text: self._found.append(text if self._in_text else "")
        for data in xml:
            parser.Parse(data)
            yield "".join(self._found)
            self._found.clear()
        parser.Parse(b"", True)
        yield "".join(self._found)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        name = tag.rpartition(" ")[2]
        self.root = self.root or name
        self._hidden += name in _HIDDEN
        self._in_text = name in self._text_tags and not self._hidden
        if name in _WITH_VALUES and not self._hidden:
            self._read_value(name, {key.rpartition(" ")[2]: v for key, v in attributes.items()})
        self._path.append(name)

    def _read_value(self, name: str, attributes: dict[str, str]) -> None:
        """Read an element that keeps its content in attributes."""
        value, parent = attributes.get("val"), "".join(self._path[-1:]).lower()
        if name.lower() == "checkbox":
            self.marks.append("")
        elif parent == "checkbox" and name in ("default", "checked"):
            self.marks[-1] = "" if value in ("0", "false", "off") else "checked"
        elif name == "sym":
            self.marks.append(attributes.get("char", ""))
        elif parent == "ddlist" and name == "listEntry":
            self._choices.append(value or "")
        elif parent == "ddlist" and name == "result" and value and value.isdecimal():
            self._chosen = int(value)
        elif name == "textpath" and attributes.get("string"):  # WordArt, or a watermark
            self._found.append(f" {attributes['string']} ")
        elif name == "extent":
            width, height = attributes.get("cx", ""), attributes.get("cy", "")
            if width.isdecimal() and height.isdecimal():
                self.has_large_drawing |= int(width) * int(height) >= _HALF_A_PAGE

    def _end(self, tag: str) -> None:
        name = self._path.pop()
        self._hidden -= name in _HIDDEN
        self._in_text = False
        if self._hidden:
            return
        if name == "ddList":
            choice = "".join(self._choices[self._chosen : self._chosen + 1])
            self._found.append(f" {choice} ")
            self.marks.append(choice)
            self._choices, self._chosen = [], 0
        self._found.append(self._separator if name in self._text_tags else _BREAKS.get(name, ""))
