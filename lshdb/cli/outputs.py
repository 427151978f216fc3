"""Where `dedupe` and `filter` send their records and verdicts."""

from collections import deque
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

from lshdb.cli import options
from lshdb.cli.feed import Feed
from lshdb.cli.terminal import show
from lshdb.errors import InvalidValue
from lshdb.formats.writers.atomic import RowWriter, plain_suffix, refuse_clashes, whole_file
from lshdb.formats.writers.kept_records import Kept, is_folder
from lshdb.model.items import Item
from lshdb.model.origins import DOCUMENT
from lshdb.results import Verdict


class Outputs(ExitStack):
    """Each file takes its name when the block ends well."""

    def __init__(self, path: Path, inputs: Sequence[str], flags: dict[str, Any]) -> None:
        super().__init__()
        output, self._duplicates, self._report = names = [
            flags[name] for name in ("output", "duplicates", "report")
        ]
        self._names, self._style = list(filter(None, names)), flags["style"]
        options.refuse_shared_stdout(self._style, self._names)
        self.feed = Feed(path, inputs, flags, self._names, needs_ids="invert" not in flags)
        kept = self._kept = self.feed.kept = (
            _kept_in(output, self.feed, flags.get("mark", False)) if output else None
        )
        refuse_clashes(
            [*(kept.names if kept else []), *self._names[bool(kept) :]], self.feed.files, path
        )

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            self._dropped = None
            if self._kept:
                stack.enter_context(self._kept)
            if name := self._duplicates:
                stream = stack.enter_context(whole_file(name))
                self._dropped = RowWriter(stream, Verdict._fields, plain_suffix(name) == ".csv")
            self.page = stack.enter_context(whole_file(self._report)) if self._report else None
            self.push(stack.pop_all())
        return self

    def take(self, item: Item, verdict: Verdict, invert: bool = False) -> None:
        if self._kept and (self._kept.marking or (verdict.duplicate_of is None) != invert):
            packed = item.payload.raw
            if item.origin and item.origin.style.startswith(DOCUMENT):
                packed = Kept.with_id(packed, str(item.key).removeprefix(item.payload.prefix))
            self._kept.write(packed, verdict.duplicate_of, verdict.score)
        if self._dropped and verdict.duplicate_of is not None:
            self._dropped.write(verdict)

    def show(self, verdicts: Iterable[Verdict], **more: Callable[[], str]) -> None:
        """All in a style; else, if no file is named, those of duplicates in a table.

        `more` gives its further columns, for the verdict that came last.
        """
        if self._style:
            show(Verdict._fields, verdicts, self._style)
        elif self._names:
            deque(verdicts, maxlen=0)
        else:
            drops = (verdict for verdict in verdicts if verdict.duplicate_of is not None)
            rows = ((*verdict[:3], *(cell() for cell in more.values())) for verdict in drops)
            show((*Verdict._fields[:3], *more), rows, None)


def _kept_in(output: str, feed: Feed, marking: bool) -> Kept:
    inside = Path(output).resolve().is_relative_to
    if is_folder(output) and (read := [n for n in feed.names if inside(Path(n).resolve())]):
        raise InvalidValue(f"{output} would be read with {read[0]}; choose a folder outside it")
    return Kept(output, feed.inputs, marking)
