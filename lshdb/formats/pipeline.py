"""The input pipeline, which reads the entries of many inputs, one input after another."""

import dataclasses
import glob
import os
import re
from collections.abc import Generator, Iterator, Sequence
from contextlib import suppress
from itertools import islice

from lshdb.errors import Error
from lshdb.formats import detect
from lshdb.formats.base import BadFile, BadRecord, Source
from lshdb.formats.context import ReadContext
from lshdb.formats.fields import dotted_paths
from lshdb.formats.fields.entries import Entry, entries_of
from lshdb.formats.fields.used_columns import UsedColumns
from lshdb.formats.files import discover
from lshdb.formats.readers.text import TextFiles
from lshdb.formats.writers.kept_records import Kept
from lshdb.results import Progress
from lshdb.util.messages import Message, Option

_HEAD = 50  # the number of entries that `heads` takes from each file
_WARNINGS = 10  # bad records get a warning each, and later ones are only counted
_FORMATS_OF_OPTIONS = {
    "sheet": ("xlsx",),
    "delimiter": ("csv", "rows"),
    "header": ("csv", "rows", "xlsx"),
    "quotes": ("csv",),
    "table": ("sqlite",),
    "query": ("sqlite",),
}


class InputPipeline:
    def __init__(
        self, names: Sequence[str], context: ReadContext, typed: Sequence[str] = ()
    ) -> None:
        """Expand `names` into inputs.

        `typed` holds the names before their patterns were expanded. If it is passed, documents are
        keyed by their path relative to the folder that contains all the inputs.
        """
        self.context, self.options, self.state = context, context.options, context.state
        self.inputs, self.names = discover.expand(names, context), names
        if typed:
            context.state.base = _common_folder(self.inputs, typed)
        self.skipped = 0
        self.used_columns = UsedColumns()
        self.kept: Kept | None = None
        self.progress: Progress | None = None

    def ahead(self) -> Iterator[Source]:
        """Yield a source for each input that can be read twice, in order to look ahead.

        Errors are ignored here, because they are reported when the input is read again.
        """
        state = dataclasses.replace(self.state)  # looking ahead must not change the real state
        quiet = dataclasses.replace(self.context, state=state, warn=lambda message: None)
        for place in self.inputs:
            if place.size is not None:
                with suppress(Error, OSError), detect.open_source(place, quiet) as (source, _):
                    yield source

    @property
    def is_live(self) -> bool:
        """Return whether an input is a pipe, which cannot be read again and may never end."""
        return any(n == "-" or not (os.path.isfile(n) or os.path.isdir(n)) for n in self.names)

    def heads(self) -> Iterator[tuple[Source, Entry]]:
        """Yield the first few entries of each file, without consuming the input."""
        for source in self.ahead():
            if source.format != "text":  # skip documents, whose ids are paths
                with suppress(Error, OSError):
                    for entry in islice(entries_of(source), _HEAD):
                        if isinstance(entry, Entry):
                            yield source, entry

    def entries(self) -> Generator[tuple[Source, Entry], None, None]:
        if self.kept and self.kept.looks_ahead and len(self.inputs) > 1:
            self.kept.foresee(self.ahead())
        sizes = [place.size for place in self.inputs]
        total = None if None in sizes else sum(filter(None, sizes))
        done, found, barren, formats = 0, False, None, set()
        for place in self.inputs:
            with detect.open_source(place, self.context) as (source, position):
                if self.kept:
                    self.kept.expect(source)
                count, skipped = 0, self.skipped
                formats.add(source.format)
                for entry in self.good_entries(source):
                    if self.progress and count % 64 == 0:
                        self.progress(done + position(), total)
                    count, found, last = count + 1, True, entry
                    yield source, entry
                if count:
                    self.used_columns.note(source)
                if count == 1:
                    _hint_at_more(source, last, alone=len(self.inputs) == 1)
                if count == 0:
                    self.context.warn(f"{source.name} holds no records")
                    barren = source if self.skipped > skipped or not source.is_blank else barren
                done += place.size or position()
        self._warn_of_idle_options(formats)
        if barren and not found:
            raise BadFile(
                Message(
                    f"no record could be read, though {barren.name} is not empty; see ",
                    Option("format"),
                    ", ",
                    Option("content"),
                    " and ",
                    Option("glob"),
                )
            )

    def entries_alone(self, source: Source) -> Iterator[Entry]:
        """Return the entries of a source that is not a file, such as a data frame."""
        self._warn_of_idle_options(set())
        return self.good_entries(source)

    def _warn_of_idle_options(self, formats: set[str]) -> None:
        for name in self._options_without_effect(formats):
            option = Option(name, False if getattr(self.options, name) is False else None)
            self.context.warn(Message(option, " has no effect on these inputs"))

    def _options_without_effect(self, formats: set[str]) -> Iterator[str]:
        for name, fitting in _FORMATS_OF_OPTIONS.items():
            if getattr(self.options, name) is not None and formats.isdisjoint(fitting):
                yield name
        names = {*self.names, "stdin"}
        are_named = (isinstance(p, discover.File) and p.name in names for p in self.inputs)
        if self.options.glob and all(are_named):
            yield "glob"
        if self.options.hashes and self.state.kind != "hamming":
            yield "hashes"
        if self.options.html and not self.state.textual:
            yield "html"

    def good_entries(self, source: Source) -> Iterator[Entry]:
        for entry in entries_of(source):
            if isinstance(entry, BadRecord):
                self.bad(entry)
            else:
                yield entry

    def bad(self, error: BadRecord) -> None:
        if not self.options.skip_bad:
            raise error
        self.skipped += 1
        if self.skipped <= _WARNINGS:
            self.context.warn(Message("skipped ", error))


def _common_folder(places: Sequence[discover.Input], typed: Sequence[str]) -> str | None:
    folders = [
        os.path.realpath(p.name if isinstance(p, discover.Folder) else os.path.dirname(p.name))
        for p in places
    ]
    for name in map(os.path.expanduser, typed):
        # Use a pattern's fixed start, so that keys do not depend on which files it matches today.
        if glob.has_magic(name) and not os.path.lexists(name):
            folders.append(os.path.realpath(os.path.dirname(re.split(r"[*?[]", name)[0])))
    try:
        return os.path.commonpath(folders)
    except ValueError:  # there are no folders, or they are on different drives
        return None


def _hint_at_more(source: Source, entry: Entry, alone: bool) -> None:
    """Warn if an input that was read as one record was probably meant to be many."""
    if isinstance(source, TextFiles):
        if (
            alone
            and source.is_plain
            and not source.options.format
            and "\n" in entry.content.strip()
        ):
            source.context.warn(
                Message(
                    f"{source.name} is read as one document; ",
                    "to read each line as a document, give ",
                    Option("format", "lines"),
                )
            )
    elif source.format.startswith("json"):
        for path in source.options.text:
            if inner := dotted_paths.beyond_list(entry.record.fields, path):
                source.context.warn(
                    Message(
                        f"{source.name} is read as one record; ",
                        "if each element of its list is a record, give ",
                        Option("content", inner),
                    )
                )
