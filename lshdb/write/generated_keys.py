"""Stable generated keys for the records of input files.

A file has one identity in a store, however its path is spelled, and two files never share one. The
identity is a stem, which is the common start of the file's keys. The store remembers the stem under
which it first saw each file, and uses that stem from then on. A new file gets the stem that its
reader generated, unless another file already has it.
"""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, count

from lshdb.index.base import Index
from lshdb.index.store_handle import Handle
from lshdb.model.items import Item, contents_and_tags
from lshdb.model.origins import DOCUMENT, NUMBERED, PREFIXED, Origin, escaped, path_key
from lshdb.scopes import ending, fields_in, tag_behind
from lshdb.spaces.textproc.digest_lines import blanked
from lshdb.storage.connections import Connection
from lshdb.storage.rows import META
from lshdb.storage.spill.spill_dict import SpillDict
from lshdb.storage.spill.spool import PickleSpool
from lshdb.storage.tables import documents, origins, settings
from lshdb.storage.tables import verdicts as verdict_tables
from lshdb.storage.tables.origins import Claim
from lshdb.util import paging
from lshdb.write import conflicts

_WORD = re.compile(r"\w+")


class Identities:
    """The step of a load that replaces generated keys with the store's permanent keys."""

    def __init__(self, handle: Handle, index: Index) -> None:
        self._handle, self._index = handle, index
        self._home = str(handle.database.path.parent) if handle.database.path else None

    def settle(self, batch: list[Item]) -> list[Item]:
        """Give the items of the batch their permanent keys, in place, and return the batch."""
        firsts: dict[Origin, Item] = {}
        for item in batch:
            if item.origin:
                firsts.setdefault(item.origin, item)
        if not firsts:
            return batch
        stems = self._stems({origin: item for origin, item in firsts.items() if origin.path})
        with self._handle.database.reading() as connection:
            last_old = settings.last_id_before_format_3(connection)
            for row, item in enumerate(batch):
                if (origin := item.origin) is None:
                    continue
                if last_old and (old := self._as_stored_earlier(connection, item, last_old)):
                    item = old
                elif (stem := stems.get(origin, origin.stem)) != origin.stem:
                    item = _with_stem(item, stem)
                if item.tag and origin.style.startswith(NUMBERED):
                    item = self._apart_from_other_scopes(connection, item)
                batch[row] = item
        return batch

    def _stems(self, firsts: dict[Origin, Item]) -> dict[Origin, str]:
        with self._handle.database.reading() as connection:
            stems = {o: stem for o in firsts if (stem := _known_stem(connection, o)) is not None}
        new = ((origin, item) for origin, item in firsts.items() if origin not in stems)
        for page in paging.in_pages(new):
            with self._handle.database.writing() as connection:
                for origin, item in page:
                    if (stem := _known_stem(connection, origin)) is None:
                        stem = self._choose(connection, origin, item)
                        origins.put(connection, [self._claim(origin, stem)])
                    stems[origin] = stem
        return stems

    def _choose(self, connection: Connection, origin: Origin, first: Item) -> str:
        """Choose the stem for a file whose path the store does not know."""
        taken = set()
        for stem in dict.fromkeys([origin.stem, *self._spellings(origin)]):
            item, owner = _with_stem(first, stem), origins.owner_of(connection, stem, origin.style)
            if owner and self._is_the_same_file(owner, origin):
                return stem
            if owner and not _may_have_moved(owner):
                continue
            # An earlier release may have stored the file under this stem, or it may have moved.
            if origin.style.startswith(NUMBERED) and _has_other_meta(connection, item):
                taken.add(stem)
            elif self._knows(connection, item) or (
                not owner and self._is_an_edit(connection, item)
            ):
                return stem
        free = (stem for stem in _choices(origin) if stem not in taken)
        return next(stem for stem in free if not origins.owner_of(connection, stem, origin.style))

    def _spellings(self, origin: Origin) -> Iterator[str]:
        """Return the stems for the usual spellings of the file's path."""
        assert origin.path
        paths = [origin.typed, origin.path]
        for folder in filter(None, [self._home, os.curdir]):
            with suppress(OSError, ValueError):  # the folder is gone, or is on another drive
                paths.append(os.path.relpath(origin.path, folder))
        return (path_key(path).join(origin.around) for path in paths)

    def _is_the_same_file(self, owner: Claim, origin: Origin) -> bool:
        """Return whether the file that owns a stem is the origin's file.

        Their paths can differ if the file was named through a link, if the link's target has
        changed, or if the file was moved along with the store.
        """
        ours = self._claim(origin._replace(is_named=True), owner.stem)
        return owner.part == ours.part and (
            owner.path == ours.path
            or owner.typed_path == ours.typed_path
            or (owner.relative_path is not None and owner.relative_path == ours.relative_path)
        )

    def _claim(self, origin: Origin, stem: str) -> Claim:
        path, typed = escaped(_paths(origin)[-1]), escaped(os.path.abspath(origin.typed))
        relative = _inside(path, self._home and escaped(self._home))
        return Claim(path, origin.part, origin.style, stem, relative, typed)

    def _is_an_edit(self, connection: Connection, item: Item) -> bool:
        """Return whether the item is a document file that matches the one stored under its key."""
        assert item.origin
        index, threshold = self._index, self._index.settings.threshold
        if not (
            item.origin.style.startswith(DOCUMENT) and index.settings.keep_content and threshold
        ):
            return False
        stored = [row.value for row in documents.by_key(connection, index.values, [item.key])]
        if not stored:
            return False
        score = index.space.score(index.read(stored), index.read([item.content]))
        return bool(index.space.meets(score, threshold))

    def _knows(self, connection: Connection, item: Item) -> bool:
        """Return whether the store has seen this key with this content before."""
        if not verdict_tables.knows(connection, item.key):
            return False
        index = self._index
        digests = [] if index.settings.keep_content else index.digests(*contents_and_tags([item]))
        (version,) = conflicts.versions(index, [item], digests)
        stored = list(documents.by_key(connection, index.sources, [item.key]))
        return verdict_tables.has_version(connection, version) or any(
            conflicts.fingerprint(row.value, tag_behind(row.digest)) == version.fingerprint
            for row in stored
        )

    def _apart_from_other_scopes(self, connection: Connection, item: Item) -> Item:
        """Append the scope's tag to the item's key, if the key is taken in another scope.

        A later version of a file can have the same text at the same position for another tenant,
        and both records would get the same generated key.
        """
        apart = item._replace(key=f"{item.key}:{ending(item.tag).hex()}")
        if verdict_tables.knows(connection, apart.key):
            return apart
        stored = list(documents.by_key(connection, self._index.sources, [item.key]))
        return apart if any(tag_behind(row.digest) != item.tag for row in stored) else item

    def _as_stored_earlier(self, connection: Connection, item: Item, last_old: int) -> Item | None:
        """Return the item under the key that an earlier release gave its record, or None.

        Those releases gave the same stem to all files with the same name. The digest in a key also
        changes when more of the record is read, so a text that contains all of the old text keeps
        the old key.
        """
        assert item.origin
        index = self._index
        stored = list(documents.by_key(connection, META, [item.key]))
        if self._knows(connection, item):
            is_ours = all(row.id <= last_old and row.meta == item.meta for row in stored)
            return item if is_ours else None
        if stored or not (item.origin.is_extracted and index.settings.keep_content):
            return None
        place, text = str(item.key).rpartition(":")[0] + ":", index.as_text(item.content)
        for row in list(documents.starting_with(connection, index.sources, place)):
            is_old = row.id <= last_old and tag_behind(row.digest) == item.tag
            if is_old and holds_all_of(text, (row.value or b"").decode(errors="replace")):
                return item._replace(key=row.key)
        return None


class SyncIdentities(Identities):
    """The variant of `Identities` for `sync`, which writes nothing until `save`.

    `sync` makes the store equal to its input, so only the files of that input can own a stem.
    """

    def __init__(self, handle: Handle, index: Index) -> None:
        super().__init__(handle, index)
        self._owners, self._claims = SpillDict(), PickleSpool[list[Claim]]()

    def _stems(self, firsts: dict[Origin, Item]) -> dict[Origin, str]:
        stems, claims = {}, []
        with self._handle.database.reading() as connection:
            has_table = origins.are_kept(connection)
            for origin in firsts:
                known = _known_stem(connection, origin) if has_table else None
                # The key of a synced document is always its path within the synced folder.
                wanted = [] if known is None or origin.style.startswith(DOCUMENT) else [known]
                choices = chain(wanted, _choices(origin))
                stem = stems[origin] = next(s for s in choices if self._take(origin, s))
                if stem != known:
                    claims.append(self._claim(origin, stem))
        if claims:
            self._claims.add(claims)
        return stems

    def _take(self, origin: Origin, stem: str) -> bool:
        name, file = hash((origin.style, stem)), hash((_paths(origin)[-1], origin.part))
        if self._owners.get_many([name]).get(name, file) != file:
            return False
        self._owners.update({name: file})
        return True

    def save(self) -> None:
        for claims in self._claims:
            with self._handle.database.writing() as connection:
                origins.put(connection, claims)


def _with_stem(item: Item, stem: str) -> Item:
    assert item.origin
    key = stem + str(item.key)[len(item.origin.stem) :]
    return item._replace(key=key, origin=item.origin._replace(stem=stem))


def _choices(origin: Origin) -> Iterator[str]:
    """Yield the stems that a new file may get, the most readable first."""
    assert origin.path
    yield origin.stem
    numbered = (f"{origin.path}~{number}" for number in count(2))
    yield from (
        path_key(p).join(origin.around) for p in chain([origin.typed, origin.path], numbered)
    )


def _known_stem(connection: Connection, origin: Origin) -> str | None:
    stems = (
        origins.stem_of(connection, escaped(p), origin.part, origin.style) for p in _paths(origin)
    )
    return next((stem for stem in stems if stem is not None), None)


def _paths(origin: Origin) -> list[str]:
    """Return the file's own path, followed by its target if it is a link that the user named."""
    assert origin.path
    is_link = origin.is_named and os.path.islink(origin.path)
    return [origin.path, os.path.realpath(origin.path)] if is_link else [origin.path]


def _inside(path: str, folder: str | None) -> str | None:
    start = folder and os.path.join(folder, "")
    return path[len(start) :] if start and path.startswith(start) else None


def _may_have_moved(owner: Claim) -> bool:
    """Return whether the file that owns a stem is gone, so that a new path may be the same file.

    This is never assumed for records with their own ids, because one equal record is too little
    evidence to let a file overwrite all the others.
    """
    try:
        os.lstat(owner.path)
    except OSError as error:  # a path into an archive gives another error
        return isinstance(error, FileNotFoundError) and not owner.style.startswith(PREFIXED)
    return False


def _has_other_meta(connection: Connection, item: Item) -> bool:
    """Return whether the item's key holds a document with another value in a meta field."""
    ours = fields_in(item.meta)
    stored = [fields_in(row.meta) for row in documents.by_key(connection, META, [item.key])]
    return any(theirs[name] != ours[name] for theirs in stored for name in theirs.keys() & ours)


def holds_all_of(text: str, other: str) -> bool:
    """Return whether all the words of `other` occur in `text`, in the same order."""
    rest = iter(_WORD.findall(blanked(text)))
    return all(word in rest for word in _WORD.findall(blanked(other)))
