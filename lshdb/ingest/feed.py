"""Reading input files as validated items, and opening the store that receives them."""

import logging
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache, lru_cache
from itertools import chain, islice
from pathlib import Path
from typing import Any

from lshdb.errors import BadStore, Error, InvalidType, InvalidValue
from lshdb.formats.base import BadRecord, Source
from lshdb.formats.context import ReadContext, ReadOptions
from lshdb.formats.fields import hashes, to_content
from lshdb.formats.fields.entries import Entry
from lshdb.formats.files import discover
from lshdb.formats.pipeline import InputPipeline
from lshdb.formats.writers.atomic import (
    identity_of,
    is_store,
    refuse_store,
    require_earlier_output,
)
from lshdb.index.store_handle import open_handle
from lshdb.ingest.id_prefix import prefix_for
from lshdb.ingest.repeated_ids import RepeatedIds
from lshdb.ingest.target import Target
from lshdb.model.items import Item, Payload, make_item
from lshdb.model.settings import RequestedSettings, Settings, checked_scope, overridden
from lshdb.opening import open_existing
from lshdb.results import Key
from lshdb.search import scope_warnings
from lshdb.spaces import Hamming, Space
from lshdb.spaces.vectors import Vectors
from lshdb.storage.file_identity import is_part, may_be_part
from lshdb.store import Store, handle_of
from lshdb.util import validation
from lshdb.util.messages import Message, Option, counted
from lshdb.write import add
from lshdb.write.file_cache import UnchangedFiles

log = logging.getLogger("lshdb")

TRY_AGAIN = Message("Fix it and run again, or give ", Option("skip_bad", True))


def _without_the_store(names: Sequence[str], store: Path) -> list[str]:
    """Return the names without the store's own files, which a shell's `*` also matches."""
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
        log.warning(f"{name} is a file of the store itself; skipped")
    return wanted


@cache
def _bare(prefix: str) -> Payload:
    return Payload(prefix)


class Feed(InputPipeline):
    """The records of one run, for the store at `path`.

    Args:
        names: Files, folders and patterns; "-" is standard input.
        id_prefix: What to put before each key. `{file}` and `{path}` stand for the record's input.
        side_files: Other files that the run reads, which no output may overwrite.
        outputs: The files that the run writes, which are never read as inputs.
        relative: Key documents by their paths within the folder that holds them all, as sync does.
    """

    def __init__(
        self,
        path: Path,
        names: Sequence[str],
        options: ReadOptions,
        *,
        id_prefix: str | None = None,
        side_files: Sequence[str] = (),
        outputs: Sequence[str] = (),
        relative: bool = False,
    ) -> None:
        self.path, self._location, self._id_prefix = path, validation.path(path), id_prefix
        matched = [match for name in names for match in discover.matches(name)]
        self.names = _without_the_store(matched, path)
        self._side_files = [*filter(None, [options.keys]), *side_files]
        if options.keys:
            refuse_store(options.keys, path)
        self._written = {identity_of(name) for name in outputs if name != "-"}
        self.unchanged: UnchangedFiles | None = None
        self.retype: Callable[[Key], Key] | None = None
        context = ReadContext(
            options,
            warn=lru_cache(64)(log.warning),  # do not repeat a warning for each shard or page
            is_ours=self._is_ours,
            known_texts=lambda stamps: self.unchanged.recall(stamps) if self.unchanged else {},
        )
        super().__init__(self.names, context, names if relative else ())
        self._textless = 0
        self._has_axes = self._bits_are_given = False
        # Repeated ids are not counted for sync, which has its own warning, or for records that are
        # only compared, whose ids do not matter.
        self._repeated = RepeatedIds() if options.needs_ids and not relative else None
        self._reader = self.entries()
        # The entries that were read before the store was created, with their packed records.
        self._early: deque[tuple[Source, Entry, Any]] = deque()

    @property
    def files(self) -> list[str]:
        """Return every path that the run reads, except the documents inside folders."""
        shards = (place.path for place in self.inputs if isinstance(place, discover.File))
        return [*self.names, *self._side_files, *filter(None, shards)]

    def _is_ours(self, file: str, among_data: bool) -> bool:
        if may_be_part(file, self._location) and is_part(file, self._location):
            return True
        if written := bool(self._written) and identity_of(file) in self._written:
            require_earlier_output(Path(file), among_data)
        return written

    def open_store(self, target: Target, pretend: bool = False) -> Store:
        """Open the store, or create it.

        A new store is created only after a record has been read, so a wrong option leaves no file
        behind. With `pretend`, no file is created, and an existing store is opened read-only.
        """
        location, self._bits_are_given = self._location, bool(target.bits)
        how: dict[str, Any] = {"timeout": target.timeout, "durability": target.durability}
        present = self._present_space(how) if location.exists() else None
        if space := Space.kinds[target.kind] if target.kind else present:
            self.state.kind = space.content_kind()
        if present is None:
            request = self._request_for_a_new_store(target)
        else:
            sizes = {"dim": present.dim} if isinstance(present, Vectors) else {}
            request = target.settings(present, **sizes)
            if target.ignore_common:
                request = target.ignore_common.for_existing_store(request, present)
        if pretend:
            how["readonly"] = location.exists()
        in_memory = pretend and not location.exists()
        store = Store(open_handle(None if in_memory else location, request, **how))
        self.state.scope = handle_of(store).last_index().settings.scope
        return store

    def _request_for_a_new_store(self, target: Target) -> RequestedSettings:
        """Choose the settings of a new store.

        The first record gives the size of vectors or hashes, and an export supplies its own
        settings.
        """
        target.check()  # report a wrong option before a bad record
        if target.scope is not None:
            self.state.scope = checked_scope(target.scope)
        first = list(islice(self._read_early(), 1))
        self.state.kind = self.state.kind or "text"
        sizes = to_content.size_of(first[0].content) if first else {}
        if exported := self.state.exported:
            request = overridden(exported.request, target.settings(exported.request.space, **sizes))
        else:
            request = target.settings(None, **sizes)
        if not target.ignore_common:
            return request
        self.state.scope = checked_scope(request.scope or "")  # an export may have supplied it
        return target.ignore_common.for_new_store(request, chain(first, self._read_early()))

    def _packed_entries(self) -> Iterator[tuple[Source, Entry, Any]]:
        """Yield each entry with its source and its record, packed for the output.

        A record is packed immediately, because the next input may go to a different output.
        """
        for source, entry in self._reader:
            try:
                packed = self.kept.pack(source, entry.record) if self.kept else None
            except (InvalidType, InvalidValue) as error:
                self.bad(BadRecord(source.place(entry.record.line), error))
                continue
            yield source, entry, packed

    def _read_early(self) -> Iterator[Entry]:
        """Yield the next entries, and keep them so that `items` yields them again."""
        for source, entry, packed in self._packed_entries():
            self._early.append((source, entry, packed))
            yield entry

    @contextmanager
    def open_reference(self) -> Iterator[Store]:
        """Open an existing store for comparison only. No ids or column names are saved in it."""
        with open_existing(self.path) as store:
            self._learn_columns(store)
            self.state.kind, self._has_axes = store.space.content_kind(), True
            yield store

    def _learn_columns(self, store: Store) -> None:
        self.state.scope = handle_of(store).index().settings.scope
        self.state.axes = handle_of(store).axes()
        self._has_axes = bool(self.state.axes)

    def _present_space(self, how: dict[str, Any]) -> Space | None:
        try:
            with open_existing(self.path, **how) as store:
                self._learn_columns(store)
                return store.space
        except BadStore:
            return None  # The file may be blank. If it is damaged, `open_store` will report that.

    def items(self, store: Store) -> Iterator[Item]:
        settings = handle_of(store).index().settings
        return iter(
            scope_warnings.watched(handle_of(store), settings.scope, self._items(store, settings))
        )

    def _items(self, store: Store, settings: Settings) -> Iterator[Item]:
        early = (self._early.popleft() for _ in range(len(self._early)))
        for source, entry, packed in chain(early, self._packed_entries()):
            try:
                item = self._item(settings, source, entry, packed)
            except (InvalidType, InvalidValue) as error:
                self.bad(BadRecord(source.place(entry.record.line), error))
                continue
            if self.state.axes and not self._has_axes:
                self._name_axes(store)
            if isinstance(entry.content, str) and (not entry.content or entry.content.isspace()):
                self._textless += 1
            if self.unchanged and entry.record.stamp is not None:
                self.unchanged.note(entry.record.stamp, item)
            if self._repeated and not item.is_dropped_edit:
                self._repeated.note(item)
            yield item
        self._name_axes(store)  # an export without documents also has column names

    def _name_axes(self, store: Store) -> None:
        if self.state.axes and not (self._has_axes or handle_of(store).database.readonly):
            add.name_axes(handle_of(store), self.state.axes)
        self._has_axes = True

    def preview(self, settings: Settings) -> Iterator[Item]:
        """Yield the first items of each file.

        Bad records are reported later, when they are read.
        """
        for source, entry in self.heads():
            with suppress(Error):
                yield self._item(settings, source, entry, None)

    def _item(self, settings: Settings, source: Source, entry: Entry, packed: Any) -> Item:
        pattern, record, content = self._id_prefix, entry.record, entry.content
        prefix, key, origin, history = "", entry.key, entry.origin, entry.history
        if pattern:
            prefix, of_the_prefix = prefix_for(pattern, source)
            key, history = f"{prefix}{key}", history and history.with_prefix(prefix)
            origin = origin.with_prefix(prefix, pattern) if origin else of_the_prefix
        # The keys of an export already have the right types. Only its entries have `added_at`.
        if self.retype and not origin and entry.added_at is None:
            key = self.retype(key)
        if isinstance(space := settings.space, Hamming):
            if hashes.looks_narrower(content, space.bits) and not self._bits_are_given:
                source.context.warn(f"{source.name} seems to hold hashes of 32 bits (see --bits)")
            content = hashes.unsigned(content, space.bits)
        payload = _bare(prefix)
        if packed or entry.rank is not None or history:
            payload = Payload(prefix, packed, entry.rank, history=history)
        weight = record.size if packed or source.is_heavy else 0
        return make_item(
            settings, key, content, entry.meta, entry.added_at, payload, weight, origin
        )

    def close(self) -> None:
        self._reader.close()

    def remarks(self) -> str:
        """Warn about repeated ids, and return the last part of the run's summary."""
        if self._repeated and self._repeated.flush():
            log.warning(
                f"{counted(self._repeated.count, 'record')} repeated an id with different content, "
                f"first {self._repeated.example!r}; a key holds only its latest kept content"
            )
        textless = f"; {counted(self._textless, 'record')} had no text" if self._textless else ""
        skipped = f"; skipped {counted(self.skipped, 'bad record')}" if self.skipped else ""
        return textless + skipped
