"""What goes on the pages of `passages` and `filter`: each text beside its source."""

from lshdb.index.store_handle import Handle
from lshdb.model.items import Item
from lshdb.report import diff
from lshdb.report.findings import Comparison, Side, comparison, content_of
from lshdb.results import Key, Overlap
from lshdb.search.filter import Flag
from lshdb.search.passages.overlaps import QueryText
from lshdb.storage.rows import MetaRow

_SHOWN = 200

Entry = tuple[str, Comparison]


def _entry(name: Key, text: str, overlap: Overlap, stored: str | None) -> Entry:
    key, words, share, stored_share, spans, _ = overlap
    remark = f"{words:,} shared words: {share:.0%} of this text, {stored_share:.0%} of the stored"
    left = diff.marked(text, (span[:2] for span in spans))
    right = None if stored is None else diff.marked(stored, (span[2:] for span in spans))
    return remark, Comparison(name, key, max(share, stored_share), left, right)


class Sourced:
    """The data for the page of `passages`: one text, and the stored texts that share passages."""

    heading, role = "Its sources", "asked"

    def __init__(
        self, handle: Handle, name: Key, text: str, overlaps: list[Overlap], length: int
    ) -> None:
        self.handle, self.name, self.length, self.total = handle, name, length, len(overlaps)
        self.whole = diff.marked(text, {span[:2] for found in overlaps for span in found.spans})
        self.entries = [
            _entry(name, text, found, content_of(handle, found.key)) for found in overlaps[:_SHOWN]
        ]

    def counts(self) -> dict[str, int]:
        return {"source" if self.total == 1 else "sources": self.total}


class Flagged:
    """The data for the page of `filter`: its counts, and the first records that it flags."""

    heading, role, whole = "The flagged records", "input", None

    def __init__(self, handle: Handle, length: int) -> None:
        self.handle, self._index, self.length = handle, handle.index(), length
        self._read = self.total = 0
        self.entries: list[Entry] = []

    def counts(self) -> dict[str, int]:
        return {"read": self._read, "flagged": self.total, "clean": self._read - self.total}

    def note(self, item: Item, flag: Flag | None) -> None:
        self._read += 1
        self.total += bool(flag)
        if flag and len(self.entries) < _SHOWN:
            self.entries.append(self._explained(item, flag))

    def _explained(self, item: Item, flag: Flag) -> Entry:
        content, stored = self._index.decode(item.content), content_of(self.handle, flag.key)
        if flag.place is not None and stored is not None:
            asked = QueryText(self._index.text_space("a report"), content, self.length)
            for overlap in asked.overlaps([MetaRow(0, flag.key, None, stored)]):
                return _entry(item.key, content, overlap, stored)
        ours, theirs = (None if side is None else diff.as_text(side) for side in (content, stored))
        remark = "A match of the whole, with its differences marked"
        if flag.place is not None:
            remark = "A shared passage, whose source has since changed"
        return remark, comparison(
            self._index.space, Side(item.key, ours), Side(flag.key, theirs), flag.score
        )
