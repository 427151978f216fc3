"""Checking the records of files against a store, without changing the store."""

import logging
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

from lshdb import report
from lshdb.formats.base import BadRecord
from lshdb.ingest.feed import TRY_AGAIN
from lshdb.ingest.outputs import Outputs
from lshdb.results import Verdict
from lshdb.search.filter import Filter, verdict_on
from lshdb.spaces.textproc.offsets import in_original, words_of
from lshdb.store import Store, handle_of
from lshdb.util.messages import Message, Option

log = logging.getLogger("lshdb")


class FileFilter:
    """One run of `lshdb filter`. The arguments after `store` are those of `Store.filter`."""

    def __init__(
        self, outputs: Outputs, store: Store, threshold: Any, passages: Any, share: Any
    ) -> None:
        self._outputs, self._store = outputs, store
        self._filter = Filter(handle_of(store), threshold, passages, share)
        self.length = self._filter.length
        """How many consecutive shared words flag a record. 0 compares only whole records."""
        self.counts = Counter[str]()
        """How many records were "clean", matched as a "whole", or were flagged by a "passage"."""
        indexed = self._filter.index.settings.passages
        if indexed and not self.length and passages is None:
            log.warning(
                Message(
                    "only whole records are compared; give ",
                    Option("passages", indexed),
                    " to flag quotations too, or ",
                    Option("passages", 0),
                    " to hide this",
                )
            )

    def run(self, invert: bool, consume: Callable[[Iterator[Verdict]], None]) -> None:
        """Write the outputs. `consume` must read all the verdicts."""
        outputs, flagged = self._outputs, report.Flagged(handle_of(self._store), self.length)

        def verdicts() -> Iterator[Verdict]:
            for item, flag in self._filter.flags(outputs.feed.items(self._store), None):
                self._latest = item, flag
                self.counts[
                    "clean" if not flag else "whole" if flag.place is None else "passage"
                ] += 1
                if outputs.page:
                    flagged.note(item, flag)
                outputs.take(item, verdict := verdict_on(item, flag), invert)
                yield verdict

        try:
            with outputs:
                consume(verdicts())
                if outputs.page:
                    outputs.page.write(report.render_passages(flagged).encode())
        except BadRecord as error:
            error.add_note(TRY_AGAIN)
            raise

    def latest_passage(self) -> str | None:
        """Return the latest record's first shared words, or None if no passage flagged it."""
        (item, flag), index = self._latest, self._filter.index
        if flag is None or flag.place is None:
            return None
        space, text = index.text_space("a search for passages"), index.as_text(item.content)
        ends = [flag.place, flag.place + self.length - 1]
        places = words_of(space, [text], located=True).places[ends]
        (start, _), (_, end) = in_original(space, text, places).tolist()
        return text[start:end]
