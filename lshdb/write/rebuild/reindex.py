"""Reindexing: rebuilding the digests, signatures, buckets and anchors."""

from collections.abc import Container, Iterator
from itertools import chain

import numpy as np

from lshdb.errors import InvalidValue
from lshdb.index import passages
from lshdb.index.base import Index
from lshdb.model.items import with_key_in_message
from lshdb.results import Progress
from lshdb.scopes import Tag, required_tag
from lshdb.storage.connections import Connection
from lshdb.storage.rows import CONTENTS, EVERYTHING, SIGNATURES, FullRow
from lshdb.storage.tables import documents, pairs
from lshdb.util import paging
from lshdb.util.ragged import Array
from lshdb.write import bucket_upkeep, document_rows

_Page = tuple[int, Array, Array]
"""A page as (document count, the ids that belong in buckets, their signatures)."""


def rebuild(
    connection: Connection,
    index: Index,
    progress: Progress | None,
    unreadable: Container[int] = (),
) -> None:
    """Rebuild the index of every document. The `unreadable` ids stay stored but are not indexed."""
    index.clear(connection)
    pairs.clear(connection)
    if index.settings.keep_content:
        pages = _hashed_again(connection, index, unreadable)
    else:
        pages = _as_stored(connection, index)
    done, total = 0, documents.count(connection)
    work = total * (2 if index.winnower else 1)
    pending: list[tuple[Array, Array]] = []
    for count, ids, signatures in pages:
        pending.append((ids, signatures))
        done += count
        if (
            sum(len(ids) for ids, _ in pending) >= document_rows.batch_limits(index)[0]
            or done == total
        ):
            ids, signatures = map(np.concatenate, zip(*pending, strict=True))
            index.insert(connection, ids, signatures, np.ones(len(ids), bool))
            pending = []
            _merge_all(connection, index)
        if progress:
            progress(done, work)
    documents.index_scopes(connection, bool(index.settings.scope))
    for count in _anchored(connection, index, unreadable):
        done += count
        if progress:
            progress(done, work)


def _merge_all(connection: Connection, index: Index) -> None:
    while bucket_upkeep.merge_a_slice(connection, index):
        pass


def _anchored(connection: Connection, index: Index, unreadable: Container[int]) -> Iterator[int]:
    """Write the passage index, and yield the number of documents after each batch."""
    if index.winnower:
        stored = chain.from_iterable(documents.scan(connection, CONTENTS))
        for batch in paging.in_pages(stored, *document_rows.batch_limits(index)):
            rows = [row for row in batch if row.id not in unreadable]
            ids, texts = [row.id for row in rows], [row.value for row in rows]
            passages.insert(connection, index.winnower, ids, texts, index.tags_of(rows))
            _merge_all(connection, index)
            yield len(batch)


def _hashed_again(
    connection: Connection, index: Index, unreadable: Container[int]
) -> Iterator[_Page]:
    documents.clear_signatures(connection)
    for page in documents.scan(connection, EVERYTHING):
        rows = [row for row in page if row.id not in unreadable]
        tags = [_tag(index, row) for row in rows]
        hashed, ids = index.hash_stored([row.content for row in rows], tags), [r.id for r in rows]
        digests = zip(hashed.digests, rows, strict=True)
        documents.update(
            connection, "digest", [(d, row.id) for d, row in digests if d != row.digest]
        )
        documents.put_signatures(connection, ids, hashed.blobs())
        yield (
            len(page),
            np.array(ids, np.int64)[hashed.non_empty],
            hashed.signatures[hashed.non_empty],
        )


def _tag(index: Index, row: FullRow) -> Tag:
    try:
        return required_tag(index.settings.scope, row.meta)
    except InvalidValue as error:
        raise with_key_in_message(row.key, error) from None


def _as_stored(connection: Connection, index: Index) -> Iterator[_Page]:
    for page in documents.scan(connection, SIGNATURES):
        whole, signatures = index.unpack([row.value for row in page])
        yield len(page), np.array([row.id for row in page])[whole], signatures
