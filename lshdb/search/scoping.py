"""Scopes that were meant to be one: a CSV file gives the year "1999" where JSON gives 1999."""

import logging
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

from lshdb.index.handle import Handle
from lshdb.items import Item
from lshdb.scopes import value_in
from lshdb.storage import documents

log = logging.getLogger("lshdb")


def _oldest(handle: Handle, scope: str) -> Any:
    with handle.database.reading() as connection:
        return value_in(scope, documents.oldest_meta(connection))


def _are_unlike(a: Any, b: Any) -> bool:
    return None not in (a, b) and isinstance(a, str) != isinstance(b, str)


def _warn(a: Any, b: Any) -> None:
    log.warning("there are scopes such as %r and %r, and a text never equals a number", a, b)


def compare(scope: str, ours: Handle, theirs: Handle) -> None:
    if scope and _are_unlike(a := _oldest(ours, scope), b := _oldest(theirs, scope)):
        _warn(a, b)


def watched(handle: Handle, scope: str, items: Iterable[Item]) -> Iterable[Item]:
    return _watched(handle, scope, iter(items)) if scope else items


def _watched(handle: Handle, scope: str, items: Iterator[Item]) -> Iterator[Item]:
    known = _oldest(handle, scope)
    for item in items:
        value = value_in(scope, item.meta)
        known = value if known is None else known
        if _are_unlike(known, value):
            _warn(known, value)
            yield from chain([item], items)
            return
        yield item
