"""Scopes that were meant to be one: a CSV file gives the year "1999" where JSON gives 1999."""

import logging
from collections.abc import Iterable, Iterator
from typing import Any

from lshdb.index.handle import Handle
from lshdb.items import Item
from lshdb.scopes import value_in
from lshdb.storage import documents

log = logging.getLogger("lshdb")


def _oldest(handle: Handle, scope: str) -> Any:
    with handle.database.reading() as connection:
        return value_in(scope, documents.oldest_meta(connection))


def _warned(a: Any, b: Any) -> bool:
    if unlike := None not in (a, b) and isinstance(a, str) != isinstance(b, str):
        log.warning("there are scopes such as %r and %r, and a text never equals a number", a, b)
    return unlike


def compare(scope: str, ours: Handle, theirs: Handle) -> None:
    if scope:
        _warned(_oldest(ours, scope), _oldest(theirs, scope))


def watched(handle: Handle, scope: str, items: Iterable[Item]) -> Iterable[Item]:
    return _watched(handle, scope, iter(items)) if scope else items


def _watched(handle: Handle, scope: str, items: Iterator[Item]) -> Iterator[Item]:
    known = _oldest(handle, scope)
    for item in items:
        value = value_in(scope, item.meta)
        known, is_done = value if known is None else known, _warned(known, value)
        yield item
        if is_done:
            break
    yield from items
