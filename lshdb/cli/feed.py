"""From the inputs named on a command line to checked items, and the store that takes them."""

import dataclasses
import os
import sys
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache, lru_cache
from itertools import chain, islice
from pathlib import Path, PurePath
from typing import Any, NamedTuple

import click

from lshdb.cli import options
from lshdb.cli.terminal import counted, warn
from lshdb.errors import BadStore, Error, InvalidType, InvalidValue
from lshdb.formats.base import BadRecord, Source
from lshdb.formats.context import ReadContext, ReadOptions
from lshdb.formats.fields import hashes, keys, to_content
from lshdb.formats.fields.entries import Entry, entries_of
from lshdb.formats.files import discover
from lshdb.formats.pipeline import InputPipeline
from lshdb.formats.writers.atomic import (
    file_identity,
    is_store,
    refuse_store,
    require_earlier_output,
)
from lshdb.formats.writers.kept_records import Kept
from lshdb.index.handle import open_handle
from lshdb.model.items import Item, make_item
from lshdb.model.origins import PREFIXED, Origin, path_key
from lshdb.model.settings import Settings, checked_scope, overridden
from lshdb.results import Key
from lshdb.search import scope_warnings
from lshdb.spaces import Hamming, Space
from lshdb.spaces.vectors import Vectors
from lshdb.storage.file_identity import is_part, may_be_part
from lshdb.storage.spill.spill_dict import SpillDict, name_of
from lshdb.store import Store, handle_of
from lshdb.util import validation
from lshdb.write import add
from lshdb.write.file_cache import UnchangedFiles

_HEAD = 50  # records


class Payload(NamedTuple):
    """What the command keeps with an item."""

    prefix: str  # what its key has before the id
    raw: Any  # the record as it was read, where it may have to be written
    rank: float | None = None


def _without_the_store(names: Sequence[str], store: Path) -> list[str]:
    """A shell's * names the store too."""
    wanted = []
    for name in names:
        if is_store(name, store):
            continue
        if name != "-":
            Path(name).stat()  # a mistyped name should stop the run before it starts
        wanted.append(name)
    if not wanted:
        refuse_store(names[0], store)
    for name in sorted(set(names) - set(wanted)):
        warn(f"{name} is a file of the store itself; skipped")
    return wanted


@lru_cache(1)
def _prefix(pattern: str, source: Source) -> tuple[str, Origin | None]:
    """The prefix of a source's keys, and their origin if the prefix holds the source's path."""
    name = path_key(PurePath(source.name).name)
    around = tuple(
        unicodedata.normalize("NFC", piece.replace("{file}", name))
        for piece in pattern.split("{path}")
    )
    prefix = path_key(source.name).join(around)
    if len(around) == 1:
        return prefix, None
    path = keys.path_of(source)
    return prefix, Origin(prefix, PREFIXED + pattern, around, source.name, path, is_named=True)


def prefix_of(item: Item) -> str:
    """What its key has before the record's own id."""
    is_settled = item.origin and item.origin.style.startswith(PREFIXED)
    return item.origin.stem if item.origin and is_settled else item.payload.prefix


@cache
def _bare(prefix: str) -> Payload:
    return Payload(prefix, None)


class Feed(InputPipeline):
    def __init__(
        self,
        path: Path,
        names: Sequence[str],
        flags: dict[str, Any],
        outputs: Sequence[str] = (),
        relative: bool = False,
        **more: Any,
    ) -> None:
        if not names and sys.stdin.isatty():
            raise click.UsageError("name a file or folder to read, or - for standard input")
        if flags["lines"] and flags["format"] not in (None, "lines"):
            raise click.UsageError("give --lines or --format, not both")
        if flags["table"] and flags["query"]:
            raise click.UsageError("give --table or --query, not both")
        self._path, self._flags = path, options.with_ignored(flags, path)
        matched = [match for name in names or ["-"] for match in discover.matches(name)]
        self.names = _without_the_store(matched, path)
        self._side_files = [*filter(None, [flags["keys"]]), *(flags.get("ignore") or ())]
        if flags["keys"]:
            refuse_store(flags["keys"], path)
        self._location = validation.path(path)
        self._written = {file_identity(name) for name in outputs if name != "-"}
        known = {field.name for field in dataclasses.fields(ReadOptions)}
        given = {name: value for name, value in flags.items() if name in known} | more
        given["format"] = "lines" if flags["lines"] else flags["format"]
        context = ReadContext(
            ReadOptions(**given),
            warn=lru_cache(64)(warn),  # not again for each shard or page
            is_ours=self._is_ours,
            known_texts=lambda stamps: self.stamps.recall(stamps) if self.stamps else {},
        )
        super().__init__(self.names, context, (names or ["-"]) if relative else ())
        self.stamps: UnchangedFiles | None = None
        self.retype: Callable[[Key], Key] | None = None
        self._textless = 0
        self._has_axes = False
        self._reuse: _Reuse | None = None if relative else _Reuse()  # sync has its own warning
        self._reader = self.entries()
        self._first: list[tuple[Source, Entry]] = []

    @property
    def files(self) -> list[str]:
        """All that is read, apart from the documents of folders."""
        shards = (place.path for place in self.inputs if isinstance(place, discover.File))
        return [*self.names, *self._side_files, *filter(None, shards)]

    def _is_ours(self, file: str, among_data: bool) -> bool:
        if may_be_part(file, self._location) and is_part(file, self._location):
            return True
        if written := bool(self._written) and file_identity(file) in self._written:
            require_earlier_output(Path(file), among_data)
        return written

    def open_store(self, pretend: bool = False) -> Store:
        """A new store is made only once a record has been read, so a wrong flag leaves no file.

        With `pretend` none is, and an old one is only read.
        """
        flags, location = self._flags, self._location
        how = {"timeout": flags["timeout"], "durability": flags["durability"]}
        present = self._present_space(how) if location.exists() else None
        self.state.kind = flags["kind"] or (present.kind if present else None)
        exported = None
        if present is None:
            options.space_from(
                flags, None, dim=1, bits=1
            )  # wrong usage comes before a wrong record
            if flags["scope"] is not None:
                self.state.scope = checked_scope(flags["scope"])
            self._first = list(islice(self._reader, 1))
            exported = self.state.exported and self.state.exported.request
            self.state.kind = self.state.kind or "text"
        first = next((entry for _, entry in self._first), None)
        sizes = to_content.size_of(first.content) if first else {}
        sizes |= {"dim": present.dim} if isinstance(present, Vectors) else {}
        space = options.space_from(flags, exported.space if exported else present, **sizes)
        request = options.request_from(flags, space)
        if exported:
            request = overridden(exported, request)
        if pretend:
            how["readonly"] = location.exists()
        store = Store(
            open_handle(None if pretend and not location.exists() else location, request, **how)
        )
        self.state.scope = handle_of(store).last_index().settings.scope
        return store

    @contextmanager
    def open_reference(self) -> Iterator[Store]:
        """For records that are only compared: their ids and columns mean nothing to the store."""
        with options.existing(self._path) as store:
            self._learn_columns(store)
            self.state.kind, self._has_axes, self._reuse = store.space.kind, True, None
            yield store

    def _learn_columns(self, store: Store) -> None:
        self.state.scope = handle_of(store).index().settings.scope
        self.state.axes = handle_of(store).axes()
        self._has_axes = bool(self.state.axes)

    def _present_space(self, how: dict[str, Any]) -> Space | None:
        try:
            with options.existing(self._path, **how) as store:
                self._learn_columns(store)
                return store.space
        except BadStore:
            return None  # blank; if it is worse than that, opening it for good will say so

    @property
    def is_live(self) -> bool:
        """Whether an input is a pipe, which may never end."""
        return any(n == "-" or not (os.path.isfile(n) or os.path.isdir(n)) for n in self.names)

    def items(self, store: Store) -> Iterator[Item]:
        settings = handle_of(store).index().settings
        return iter(
            scope_warnings.watched(handle_of(store), settings.scope, self._items(store, settings))
        )

    def _items(self, store: Store, settings: Settings) -> Iterator[Item]:
        for source, entry in chain(self._first, self._reader):
            try:
                item = self._item(settings, source, entry, self.kept)
            except (InvalidType, InvalidValue) as error:
                self.bad(BadRecord(source.place(entry.record.line), error))
                continue
            if self.state.axes and not self._has_axes:
                self._name_axes(store)
            if isinstance(entry.content, str) and (not entry.content or entry.content.isspace()):
                self._textless += 1
            if self.stamps and entry.record.stamp is not None:
                self.stamps.note(entry.record.stamp, item)
            if self._reuse:
                self._reuse.note(item)
            yield item
        self._name_axes(store)  # an export without documents brings them too

    def _name_axes(self, store: Store) -> None:
        if self.state.axes and not (self._has_axes or handle_of(store).database.readonly):
            add.name_axes(handle_of(store), self.state.axes)
        self._has_axes = True

    def heads(self, settings: Settings) -> Iterator[Item]:
        """A look ahead at each file's first items."""
        for source in self.ahead():
            if source.format != "text":  # whose ids are paths
                with suppress(Error, OSError):
                    for entry in islice(entries_of(source), _HEAD):
                        if isinstance(entry, Entry):
                            yield self._item(settings, source, entry, None)

    def _item(self, settings: Settings, source: Source, entry: Entry, kept: Kept | None) -> Item:
        pattern, record, content = self._flags["id_prefix"], entry.record, entry.content
        prefix, key, origin = "", entry.key, entry.origin
        if pattern:
            prefix, of_the_prefix = _prefix(pattern, source)
            key = f"{prefix}{key}"
            origin = origin.with_prefix(prefix, pattern) if origin else of_the_prefix
        if (
            self.retype and not origin and entry.added_at is None
        ):  # an export's keys have their types
            key = self.retype(key)
        if isinstance(space := settings.space, Hamming):
            if hashes.looks_narrower(content, space.bits) and not self._flags.get("bits"):
                source.context.warn(f"{source.name} seems to hold hashes of 32 bits (see --bits)")
            content = hashes.unsigned(content, space.bits)
        payload = _bare(prefix)
        if kept or entry.rank is not None:
            payload = Payload(prefix, kept.pack(source, record) if kept else None, entry.rank)
        weight = record.size if kept or source.is_heavy else 0
        return make_item(
            settings, key, content, entry.meta, entry.added_at, payload, weight, origin
        )

    def close(self) -> None:
        self._reader.close()

    def remarks(self) -> str:
        """Warn of reused ids, and give the end of the closing summary."""
        if self._reuse and self._reuse.flush():
            warn(
                f"{counted(self._reuse.count, 'record')} repeated an id with different content, "
                f"first {self._reuse.example!r}; a key holds only its latest kept content"
            )
        textless = f"; {counted(self._textless, 'record')} had no text" if self._textless else ""
        skipped = f"; skipped {counted(self.skipped, 'bad record')}" if self.skipped else ""
        return textless + skipped


class _Reuse:
    """Counts the ids that come again, in this run, with different content."""

    def __init__(self) -> None:
        self.count = 0
        self.example: Key | None = None
        self._contents = SpillDict()
        self._waiting: list[tuple[Key, int, int]] = []

    def note(self, item: Item) -> None:
        self._waiting.append((item.key, name_of(item.key), hash(item.content) ^ item.tag))
        if len(self._waiting) >= 10_000:
            self.flush()

    def flush(self) -> int:
        """Gives the count."""
        latest = self._contents.get_many([name for _, name, _ in self._waiting])
        for key, name, content in self._waiting:
            if latest.get(name, content) != content:
                self.example = self.example if self.count else key
                self.count += 1
            latest[name] = content
        self._contents.update(latest)
        self._waiting = []
        return self.count
