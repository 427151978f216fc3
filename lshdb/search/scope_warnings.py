"""Warnings about scopes of different types, as when CSV gives "1999" and JSON gives 1999."""

import logging
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

from lshdb.index.store_handle import Handle
from lshdb.model.items import Item
from lshdb.scopes import Scope, fields_in
from lshdb.storage.connections import Connection
from lshdb.storage.tables import documents

log = logging.getLogger("lshdb")

Fields = dict[str, Any]


def _oldest(handle: Handle) -> Fields:
    with handle.database.reading() as connection:
        return fields_in(documents.oldest_meta(connection))


def _warn_if_unlike(scope: Scope, known: Fields, new: Fields) -> bool:
    for field in scope:
        a, b = known.get(field), new.get(field)
        if None not in (a, b) and isinstance(a, str) != isinstance(b, str):
            log.warning(
                "the scopes %r and %r are different, because a text never equals a number",
                a,
                b,
            )
            return True
    return False


def compare(scope: Scope, ours: Handle, theirs: Handle) -> None:
    """Warn if the scopes of two stores are of different types."""
    if scope:
        _warn_if_unlike(scope, _oldest(ours), _oldest(theirs))


def check(connection: Connection, scope: Scope, item: Item) -> None:
    """Warn if the item's scope is of another type than the store's."""
    if scope:
        _warn_if_unlike(scope, fields_in(documents.oldest_meta(connection)), fields_in(item.meta))


def watched(handle: Handle, scope: Scope, items: Iterable[Item]) -> Iterable[Item]:
    """Pass the items through, and warn once if an item's scope is of a different type."""
    return _watched(handle, scope, iter(items)) if scope else items


def _watched(handle: Handle, scope: Scope, items: Iterator[Item]) -> Iterator[Item]:
    known = _oldest(handle)
    for item in items:
        fields = fields_in(item.meta)
        known = known or fields
        if _warn_if_unlike(scope, known, fields):
            yield from chain([item], items)
            return
        yield item
