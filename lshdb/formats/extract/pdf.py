"""The text of a PDF, and digests of what its pages' text does not show."""

import logging
from collections.abc import Iterator
from functools import partial
from typing import IO, Any

from lshdb.formats.base import library
from lshdb.formats.context import ReadContext
from lshdb.formats.extract import pdf_forms_and_annotations
from lshdb.formats.extract.binary_parts import FEW_WORDS, count_words, digest_of, digest_of_pieces
from lshdb.formats.extract.pdf_graphics import Graphics, entry

# A page's pictures get a digest if the page has fewer words than this number times the share of the
# page that they cover.
_WORDS_PER_PICTURE_PAGE = 100
_SCANNED_SHARE = 0.5  # pictures that cover this share of a page are reported as a scan
_LEAST_OCR_WORDS = 10
_SEGMENTS_PER_WORD = 10  # A page with this many lines and curves per word is a drawing.
_LEAST_SEGMENTS = 3  # A blank page may still have a background and a rule.
_NAMED_PAGES = 5


class Pdf:
    """A reader of a PDF. `digests` is complete once `pieces` is exhausted."""

    def __init__(self, name: str, file: IO[bytes], context: ReadContext) -> None:
        self._pypdf = library(name, "pypdf", "documents")
        logging.getLogger("pypdf").setLevel(logging.CRITICAL)  # it logs flaws that it repairs
        self._name, self._file, self._warn = name, file, context.warn
        self.digests: list[bytes] = []

    def pieces(self) -> Iterator[str]:
        reader = self._pypdf.PdfReader(self._file)
        word_counts = []
        for page in reader.pages:
            text = page.extract_text()
            word_counts.append(count_words(text))
            yield text + "\n"
        try:
            graphics = Graphics(self._pypdf, reader)
            self._count_pictures(reader, graphics, word_counts)
            for text, digest in pdf_forms_and_annotations.entries(reader, graphics):
                self.digests.append(digest)
                yield text and text + "\n"
            self.digests += sorted({digest_of(file.content) for file in reader.attachment_list})
        except MemoryError:
            raise
        except Exception:  # pypdf can raise anything at a damaged object.
            self._warn(
                f"{self._name} has a picture, form or attachment that cannot be read, "
                "so it matches only identical files"
            )
            self._file.seek(0)
            self.digests = [digest_of_pieces(iter(partial(self._file.read, 1 << 20), b""))]

    def _count_pictures(self, reader: Any, graphics: Graphics, word_counts: list[int]) -> None:
        """Add a digest for each page that is mainly a picture or a drawing, and report scans."""
        scans = []
        has_text_pages = max(word_counts, default=0) >= FEW_WORDS
        for number, (page, words) in enumerate(zip(reader.pages, word_counts, strict=True), 1):
            if words >= FEW_WORDS:
                continue
            drawn = graphics.of_page(page)
            had_ocr = drawn.has_hidden_text and words >= _LEAST_OCR_WORDS
            share = drawn.picture_area / _area(page)
            if words < share * _WORDS_PER_PICTURE_PAGE:
                self.digests.append(drawn.pictures)
                if not had_ocr and (share >= _SCANNED_SHARE or not has_text_pages):
                    scans.append(number)
            if drawn.segments >= max(words * _SEGMENTS_PER_WORD, _LEAST_SEGMENTS):
                self.digests.append(drawn.instructions)
        if scans:
            self._warn(_scan_warning(self._name, scans, len(word_counts)))


def _area(page: Any) -> float:
    box = page.cropbox if entry(page, "/MediaBox") else None
    return (box and abs(float(box.width * box.height))) or 612.0 * 792.0  # US Letter, in points


def _scan_warning(name: str, scans: list[int], pages: int) -> str:
    if len(scans) == pages:
        return f"{name} looks like a scan that needs OCR; it is compared by its pictures' bytes"
    listed = ", ".join(map(str, scans[:_NAMED_PAGES]))
    if len(scans) > _NAMED_PAGES:
        listed += f" and {len(scans) - _NAMED_PAGES:,} more"
    return (
        f"{name} may have a scan that needs OCR on page{'s' * (len(scans) > 1)} {listed}; "
        "such a page is compared by its pictures' bytes"
    )
