"""Making afresh what is derived: digests, signatures, buckets and anchors."""

from collections.abc import Container, Iterator
from itertools import chain

import numpy as np

from lshdb.arrays import Array
from lshdb.index import anchors
from lshdb.index.base import Index
from lshdb.results import Progress
from lshdb.storage import documents
from lshdb.storage.connections import Connection
from lshdb.storage.rows import CONTENTS, SIGNATURES
from lshdb.write import changes, pacing

_Page = tuple[int, Array, Array]
"""How many documents; the ids of those that belong in buckets; their signatures."""


def rebuild(
    connection: Connection,
    index: Index,
    progress: Progress | None,
    unreadable: Container[int] = (),
) -> None:
    """The `unreadable` ids stay stored, and out of the buckets."""
    index.clear(connection)
    if index.settings.keep_content:
        pages = _signed_again(connection, index, unreadable)
    else:
        pages = _as_stored(connection, index)
    done, total = 0, documents.count(connection)
    work = total * (2 if index.winnower else 1)
    held: list[tuple[Array, Array]] = []
    for count, ids, signatures in pages:
        held.append((ids, signatures))
        done += count
        if sum(len(ids) for ids, _ in held) >= changes.batch_limits(index)[0] or done == total:
            ids, signatures = map(np.concatenate, zip(*held, strict=True))
            index.insert(connection, ids, signatures, np.ones(len(ids), bool))
            held = []
            _fold(connection, index)
        if progress:
            progress(done, work)
    for count in _anchored(connection, index, unreadable):
        done += count
        if progress:
            progress(done, work)


def _fold(connection: Connection, index: Index) -> None:
    while pacing.fold_a_slice(connection, index):
        pass


def _anchored(connection: Connection, index: Index, unreadable: Container[int]) -> Iterator[int]:
    """Writes the index of passages, and counts the documents of each step."""
    if index.winnower:
        stored = chain.from_iterable(documents.scan(connection, CONTENTS))
        for batch in documents.in_pages(stored, *changes.batch_limits(index)):
            texts = {row.id: row.value for row in batch if row.id not in unreadable}
            anchors.insert(connection, index.winnower, list(texts), list(texts.values()))
            _fold(connection, index)
            yield len(batch)


def _signed_again(
    connection: Connection, index: Index, unreadable: Container[int]
) -> Iterator[_Page]:
    documents.clear_signatures(connection)
    for page in documents.scan(connection, index.hashed):
        rows = [row for row in page if row.id not in unreadable]
        signed, ids = index.sign_stored([row.value for row in rows]), [row.id for row in rows]
        digests = zip(signed.digests, rows, strict=True)
        documents.update(
            connection, "digest", [(d, row.id) for d, row in digests if d != row.digest]
        )
        documents.put_signatures(connection, ids, signed.blobs())
        yield len(page), np.array(ids, np.int64)[signed.filled], signed.signatures[signed.filled]


def _as_stored(connection: Connection, index: Index) -> Iterator[_Page]:
    for page in documents.scan(connection, SIGNATURES):
        whole, signatures = index.unpack([row.value for row in page])
        yield len(page), np.array([row.id for row in page])[whole], signatures
