"""`explain` for documents that are named by their keys."""

from typing import Any, NamedTuple

from lshdb.errors import InvalidValue, KeyNotFound
from lshdb.explain import pair
from lshdb.index.store_handle import Handle
from lshdb.results import Explanation, Key
from lshdb.scopes import Tag
from lshdb.search import documents
from lshdb.storage.tables import verdicts


class Side(NamedTuple):
    """One of the two documents to explain. `tag` is its scope tag, or None if it is not stored."""

    content: Any
    tag: Tag | None = None


class NoContent(InvalidValue):
    """The store knows the key, but does not hold its content."""


def stored_side(handle: Handle, key: Key) -> Side:
    """Return the stored document with this key.

    Raise `NoContent` if the key was dropped as a duplicate, or if the store keeps no content. Raise
    `KeyNotFound` if the store does not know the key.
    """
    try:
        document = documents.get(handle, key)
    except KeyNotFound:
        with handle.database.reading() as connection:
            drops = verdicts.on_record(connection, [key])
        if not drops:
            raise
        drop = max(drops, key=lambda drop: drop.original_id)  # prefer a verdict that is still valid
        raise NoContent(
            f"{key!r} was dropped as a duplicate of {drop.duplicate_of!r} with the score "
            f"{drop.score:.4g}, so its content is not stored"
        ) from None
    if document.content is None:
        raise NoContent(f"the store keeps no content, so it cannot show that of {key!r}")
    return Side(document.content, handle.index().settings.scope.tag(document.meta or {}))


def explain(handle: Handle, a: Side, b: Side) -> Explanation:
    """Explain a pair. Scopes are compared only if both sides are stored documents."""
    index = handle.index()
    tags = (0, 0) if a.tag is None or b.tag is None else (a.tag, b.tag)
    return pair.explain(index, index.space.encode(a.content), index.space.encode(b.content), tags)
