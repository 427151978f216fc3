"""Key conflicts: detecting keys that are passed again with different content or meta."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import mmh3

from lshdb.errors import InvalidValue
from lshdb.index.base import Index
from lshdb.model.items import Item
from lshdb.model.meta import same_json
from lshdb.results import Key
from lshdb.scopes import Tag, tag_behind
from lshdb.spaces.base import Stored
from lshdb.storage.connections import Connection
from lshdb.storage.tables import documents, saved_records
from lshdb.storage.tables.saved_records import SavedRow
from lshdb.storage.tables.verdicts import Version
from lshdb.util.messages import Either, Message, Option

OWN_KEY = Message("give it a key of its own", Either(command=" with --id-prefix"))


@dataclass
class Conflicts:
    """One call's policy on key conflicts, and the number of stored documents that it replaced."""

    policy: str = "replace"
    is_quiet: bool = False  # whether the caller wants no warning about keys that are passed again
    replaced: int = 0

    @property
    def refused(self) -> bool:
        return self.policy == "error"

    @property
    def stops_at_reused_ids(self) -> bool:
        return self.policy == "check"

    @property
    def looks_for_reused_ids(self) -> bool:
        return self.stops_at_reused_ids or not (self.refused or self.is_quiet)


class KeyTaken(InvalidValue):
    """The error for a key that is stored with other content, when the call may not replace it."""


def refusal(key: Key, is_stored: bool) -> KeyTaken:
    held = "is stored already" if is_stored else "is that of a dropped record"
    return KeyTaken(
        Message(
            f"the key {key!r} {held}, with another content or meta; ",
            OWN_KEY,
            ", or give ",
            Option("on_conflict", "replace"),
        )
    )


def fingerprint(source: Stored | None, tag: Tag) -> int:
    """Return a hash that distinguishes the contents that one key has had.

    The same content has a different fingerprint in each scope. A text and its UTF-8 bytes have the
    same fingerprint.
    """
    return mmh3.hash64(source or b"")[0] ^ tag


def sources(index: Index, items: Sequence[Item], digests: Sequence[bytes]) -> Sequence[Stored]:
    """Return what identifies each item's content: itself, or its digest if no content is kept."""
    return [item.content for item in items] if index.settings.keep_content else digests


def versions(index: Index, items: Sequence[Item], digests: Sequence[bytes]) -> list[Version]:
    """Return each item's key, with the fingerprint of its content."""
    fingerprints = map(fingerprint, sources(index, items, digests), [item.tag for item in items])
    return list(map(Version._make, zip([item.key for item in items], fingerprints, strict=True)))


class Differences(NamedTuple):
    """The result of comparing a batch with the store, as if its items were written one by one."""

    stored: dict[Key, int]
    """The id of each of the batch's keys that is already stored."""

    conflicts: dict[int, bool]
    """The rows that differ from their key's previous value: True in content, False only in meta.

    If a key is not stored, its previous value is its saved record, and any difference is True.
    """


def compare(
    connection: Connection, index: Index, items: Sequence[Item], digests: Sequence[bytes]
) -> Differences:
    ours, found = sources(index, items, digests), Differences({}, {})

    def note(row: int, same_content: bool, meta: Any) -> None:
        if not (same_content and same_meta(items[row].meta, meta)):
            found.conflicts[row] = not same_content

    first = {items[row].key: row for row in reversed(range(len(items)))}
    for stored_row in documents.by_key(connection, index.sources_with_meta, list(first)[::-1]):
        found.stored[stored_row.key], row = stored_row.id, first[stored_row.key]
        theirs = fingerprint(stored_row.content, tag_behind(stored_row.digest))
        note(row, theirs == fingerprint(ours[row], items[row].tag), stored_row.meta)
    if index.settings.keep_dropped:
        unstored = [key for key in first if key not in found.stored]
        for saved in saved_records.by_key(connection, unstored):
            if not is_saved_as(items[first[saved.key]], saved):
                found.conflicts[first[saved.key]] = True
    if len(first) < len(items):
        latest: dict[Key, int] = {}
        for row, item in enumerate(items):
            if (earlier := latest.get(item.key)) is not None:
                same = ours[earlier] == ours[row] and items[earlier].tag == item.tag
                note(row, same, items[earlier].meta)
            latest[item.key] = row
    return found


def is_saved_as(item: Item, saved: SavedRow) -> bool:
    """Return whether the item has the content, the scope and the meta of a saved record."""
    is_same = saved.fingerprint == fingerprint(item.content, item.tag)
    return is_same and same_meta(item.meta, saved.meta)


def same_meta(new: str | None, old: str | bytes | None) -> bool:
    if new is None or old is None:
        return new is old
    try:
        text = old.decode() if isinstance(old, bytes) else old
        return new == text or same_json(json.loads(new), json.loads(text))
    except (TypeError, ValueError, RecursionError):
        return False
