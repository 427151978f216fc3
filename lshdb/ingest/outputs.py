"""Where `dedupe` and `filter` send their records and verdicts."""

from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple, Self

from lshdb.errors import InvalidValue
from lshdb.formats.writers.atomic import RowWriter, plain_suffix, refuse_clashes, whole_file
from lshdb.formats.writers.kept_records import Kept, is_folder
from lshdb.ingest.feed import Feed
from lshdb.model.items import Item
from lshdb.model.origins import DOCUMENT
from lshdb.results import Verdict


class OutputNames(NamedTuple):
    """The files that a run writes. "-" is standard output."""

    records: str | None = None  # a file or a folder for the kept records
    duplicates: str | None = None  # the verdicts on the dropped records
    report: str | None = None

    @property
    def given(self) -> list[str]:
        return list(filter(None, self))


class Outputs(ExitStack):
    """The output files of a run, which get their final names when the `with` block succeeds.

    With `marking`, every record is written, with columns that say what it duplicates.
    """

    def __init__(self, feed: Feed, names: OutputNames, marking: bool = False) -> None:
        super().__init__()
        self.feed, self.names = feed, names
        self._kept = feed.kept = _kept_in(names.records, feed, marking) if names.records else None
        others = filter(None, [names.duplicates, names.report])
        refuse_clashes([*(self._kept.names if self._kept else []), *others], feed.files, feed.path)

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            self._dropped = None
            if self._kept:
                stack.enter_context(self._kept)
            if name := self.names.duplicates:
                stream = stack.enter_context(whole_file(name))
                self._dropped = RowWriter(stream, Verdict._fields, plain_suffix(name) == ".csv")
            report = self.names.report
            self.page = stack.enter_context(whole_file(report)) if report else None
            self.push(stack.pop_all())
        return self

    def take(self, item: Item, verdict: Verdict, invert: bool = False) -> None:
        if self._kept and (self._kept.marking or (verdict.duplicate_of is None) != invert):
            packed = item.payload.raw
            if item.origin and item.origin.style.startswith(DOCUMENT):
                packed = Kept.with_id(packed, str(item.key).removeprefix(item.id_prefix))
            self._kept.write(packed, verdict.duplicate_of, verdict.score)
        if self._dropped and verdict.duplicate_of is not None:
            self._dropped.write(verdict)


def _kept_in(output: str, feed: Feed, marking: bool) -> Kept:
    inside = Path(output).resolve().is_relative_to
    if is_folder(output) and (read := [n for n in feed.names if inside(Path(n).resolve())]):
        raise InvalidValue(f"{output} would be read with {read[0]}; choose a folder outside it")
    return Kept(output, feed.inputs, marking)
