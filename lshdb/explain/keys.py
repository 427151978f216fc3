"""`explain` for documents that are named by their keys."""

from typing import Any, NamedTuple

from lshdb.errors import InvalidValue, KeyNotFound
from lshdb.explain import pair
from lshdb.index.store_handle import Handle
from lshdb.results import Explanation, Key
from lshdb.scopes import Tag, tag_in
from lshdb.search import documents, dropped
from lshdb.storage.tables import kept_apart, saved_records, verdicts


class Side(NamedTuple):
    """One of the two documents to explain. Its scope tag and key are None if it is only content."""

    content: Any
    tag: Tag | None = None
    key: Key | None = None


class NoContent(InvalidValue):
    """The store knows the key, but does not hold its content."""


def stored_side(handle: Handle, key: Key) -> Side:
    """Return the stored document with this key, or else its saved record.

    Raise `NoContent` if the key was dropped and not saved, or if the store keeps no content. Raise
    `KeyNotFound` if the store does not know the key.
    """
    try:
        document = documents.get(handle, key)
    except KeyNotFound:
        if side := _dropped_side(handle, key):
            return side
        raise
    if document.content is None:
        raise NoContent(f"the store keeps no content, so it cannot show that of {key!r}")
    return Side(document.content, handle.index().settings.scope.tag(document.meta or {}), key)


def _dropped_side(handle: Handle, key: Key) -> Side | None:
    with handle.database.reading() as connection:
        index, verdict = handle.index_in(connection), verdicts.latest(connection, key)
        saved = list(saved_records.by_key(connection, [key])) if index.settings.keep_dropped else []
    if saved:
        tag = tag_in(index.settings.scope, saved[0].meta)
        return Side(index.decode(saved[0].content), tag, key)
    if verdict:
        raise NoContent(f"{key!r} {dropped.as_words(verdict)}, so its content is not stored")
    return None


def explain(handle: Handle, a: Side, b: Side) -> Explanation:
    """Explain a pair. Scopes and pairs kept apart count only if both sides are named by keys."""
    index = handle.index()
    tags = (0, 0) if a.tag is None or b.tag is None else (a.tag, b.tag)
    are_apart = a.key is not None and b.key in handle.read(index, kept_apart.partners_of, a.key)
    encode = index.space.encode
    return pair.explain(index, encode(a.content), encode(b.content), tags, are_apart)
