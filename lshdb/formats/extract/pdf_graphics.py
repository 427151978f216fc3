"""Measure the pictures and drawings on a PDF page, without decoding any picture."""

from dataclasses import dataclass
from typing import Any

from lshdb.formats.extract.binary_parts import digest_of

_SEGMENTS = {b"l", b"c", b"v", b"y", b"re"}
_PAINTS = {b"S", b"s", b"f", b"F", b"f*", b"B", b"B*", b"b", b"b*"}
_INVISIBLE = 3  # the text rendering mode in which OCR programs write over a scan


@dataclass
class Drawn:
    """What one content stream draws, including the streams that it calls."""

    picture_area: float = 0.0  # in the stream's own units, squared
    pictures: bytes = b""  # a digest of the pictures, in the order in which they are drawn
    segments: int = 0  # painted lines, curves and rectangles
    instructions: bytes = b""  # a digest of the streams themselves
    has_hidden_text: bool = False

    def add(self, other: "Drawn", scale: float) -> None:
        self.picture_area += other.picture_area * scale
        self.segments += other.segments
        self.has_hidden_text |= other.has_hidden_text
        if other.pictures:
            self.pictures = digest_of(self.pictures + other.pictures)
        if other.instructions:
            self.instructions = digest_of(self.instructions + other.instructions)


def entry(dictionary: Any, *path: str) -> Any:
    """Return the value under these nested keys, or None if any of them is missing or null."""
    value = dictionary.get_object()
    for key in path:
        if not isinstance(value, dict) or key not in value:
            return None
        value = value[key]
    return None if type(value).__name__ == "NullObject" else value


class Graphics:
    """Measures what a PDF draws. Each XObject is measured once, however often it is drawn."""

    def __init__(self, pypdf: Any, reader: Any) -> None:
        self._generic, self._reader = pypdf.generic, reader
        self._known: dict[int, Drawn] = {}  # by id(), which is stable as the reader keeps objects

    def of_page(self, page: Any) -> Drawn:
        contents = entry(page, "/Contents")
        return Drawn() if contents is None else self._walk(contents, entry(page, "/Resources"))

    def of_object(self, stream: Any, outer_resources: Any = None) -> Drawn:
        """Return what an image, a form XObject or a tiling pattern draws."""
        if not isinstance(stream, self._generic.StreamObject):
            return Drawn()
        if id(stream) not in self._known:
            self._known[id(stream)] = Drawn()  # This stops the recursion if a form draws itself.
            drawn = Drawn()
            if entry(stream, "/Subtype") == "/Image":
                drawn = Drawn(1.0, self._image_digest(stream))
            else:
                inner = self._walk(stream, entry(stream, "/Resources") or outer_resources)
                drawn.add(inner, _area_scale(entry(stream, "/Matrix")))
            self._known[id(stream)] = drawn
        return self._known[id(stream)]

    def _image_digest(self, image: Any) -> bytes:
        # The base class gives the bytes as they are stored. Decoding them would take seconds for
        # each page, and some formats would need other programs.
        base = self._generic.StreamObject
        layers = image, entry(image, "/SMask"), entry(image, "/Mask")
        return digest_of(b"".join(base.get_data(one) for one in layers if isinstance(one, base)))

    def _walk(self, contents: Any, resources: Any) -> Drawn:
        stream = self._generic.ContentStream(contents, self._reader, "bytes")
        resources = resources or self._generic.DictionaryObject()
        drawn = Drawn(instructions=digest_of(stream.get_data()))
        scale, saved_scales, unpainted = 1.0, [], 0
        for operands, operator in stream.operations:
            if operator in _SEGMENTS:
                unpainted += 1
            elif operator in _PAINTS or operator == b"n":  # "n" ends a path that only clips.
                drawn.segments += unpainted * (operator != b"n")
                unpainted = 0
            elif operator == b"q":
                saved_scales.append(scale)
            elif operator == b"Q" and saved_scales:
                scale = saved_scales.pop()
            elif operator == b"cm":
                scale *= _area_scale(operands)
            elif operator == b"Tr":
                drawn.has_hidden_text |= operands == [_INVISIBLE]
            elif operator == b"INLINE IMAGE":
                drawn.add(Drawn(1.0, digest_of(operands["data"])), scale)
            elif operator == b"Do" and operands:
                xobject = entry(resources, "/XObject", operands[0])
                drawn.add(self.of_object(xobject, resources), scale)
            elif operator == b"scn" and operands:  # A pattern ignores the current transformation.
                drawn.add(self.of_object(entry(resources, "/Pattern", operands[-1])), 1.0)
        return drawn


def _area_scale(matrix: Any) -> float:
    """Return the factor by which a transformation matrix changes areas."""
    if not matrix or len(matrix) != 6:
        return 1.0
    a, b, c, d = (float(number.get_object()) for number in matrix[:4])
    return abs(a * d - b * c)
