"""Adding, replacing and removing documents, with everything that is derived from them."""

from collections.abc import Iterable, Sequence
from itertools import islice

import numpy as np

from lshdb.items import Item, batches, make_item
from lshdb.results import Key, Progress
from lshdb.search import signing
from lshdb.search.handle import Handle
from lshdb.search.index import Index, Signed
from lshdb.storage import documents, verdicts
from lshdb.storage.connections import Connection
from lshdb.storage.documents import Row

# A batch rewrites most pages of the bucket tree whatever its size, so batches are large.
_BATCH_ROWS = 1_200_000  # of `buckets`
_BATCH_DOCUMENTS = 100_000
_BATCH_BYTES = 64 << 20
_REMOVALS = 20_000


def batch_limits(index: Index) -> tuple[int, int]:
    """(documents, bytes)"""
    settings = index.settings
    count = min(_BATCH_DOCUMENTS, _BATCH_ROWS // settings.bands, (16 << 20) // settings.hashes)
    return count, _BATCH_BYTES


def add(
    handle: Handle, index: Index, items: Iterable[Item], workers: int, progress: Progress | None
) -> int:
    done = 0
    source = batches(items, *batch_limits(index))
    for batch, parts in signing.in_chunks(index, source, index.sign_chunk, workers):
        signed = Signed.concatenate(parts)
        parts.clear()
        with handle.database.writing() as connection:
            present = handle.index_in(connection)
            if present.settings != index.settings:
                batch = restate(batch, index, present)
                signed = present.sign([item.content for item in batch])
            put(connection, present, batch, signed)
        done += len(batch)
        del batch, signed
        if progress:
            progress(done, None)
    return done


def restate(items: list[Item], old: Index, new: Index) -> list[Item]:
    """Items checked under one space, checked again under the one that a retune put in its place."""
    return [
        item._replace(content=make_item(new.space, item.key, old.decode(item.content)).content)
        for item in items
    ]


def put(connection: Connection, index: Index, items: list[Item], signed: Signed) -> None:
    """Insert or replace. As in a dict, a key keeps its first place and its last value."""
    latest = {item.key: row for row, item in enumerate(items)}
    if len(latest) < len(items):
        rows = list(latest.values())
        items, signed = [items[row] for row in rows], signed.take(rows)
    keys = list(latest)
    old = list(documents.by_key(connection, "id, signature, key, digest", keys))
    verdicts.forget_about(connection, keys)
    known: dict[Key, int] = {}
    if old:
        digests = dict(zip(keys, signed.digests, strict=True))
        changed = [key for _, _, key, digest in old if digest != digests[key]]
        verdicts.forget_pointing_to(connection, changed)
        erase(connection, index, old)
        known = {key: doc_id for doc_id, _, key, _ in old}
    fresh = iter(range(documents.last_id(connection) + 1, 2**63))
    ids = (
        [known.get(key) or next(fresh) for key in keys] if known else list(islice(fresh, len(keys)))
    )
    insert(connection, index, ids, items, signed)


def insert(
    connection: Connection, index: Index, ids: list[int], items: list[Item], signed: Signed
) -> None:
    keys, contents, metas, added_at, _ = zip(*items, strict=True)
    kept = contents if index.settings.keep_content else [None] * len(ids)
    documents.insert(connection, ids, keys, signed.digests, metas, kept, added_at)
    insert_derived(connection, index, ids, signed)


def insert_derived(connection: Connection, index: Index, ids: list[int], signed: Signed) -> None:
    documents.put_signatures(connection, ids, signed.blobs())
    index.insert(connection, np.array(ids)[signed.filled], signed.signatures[signed.filled])


def erase(connection: Connection, index: Index, rows: Sequence[Row]) -> None:
    """Delete documents, given rows that start with id and signature."""
    ids = [row[0] for row in rows]
    whole, signatures = index.unpack([row[1] for row in rows])
    index.delete(connection, np.array(ids, np.int64)[whole], signatures)
    documents.delete(connection, ids)


def remove(handle: Handle, keys: Iterable[Key], progress: Progress | None) -> int:
    removed, source = 0, iter(keys)
    while batch := list(dict.fromkeys(islice(source, _REMOVALS))):
        with handle.database.writing() as connection:
            removed += _remove(connection, handle.index_in(connection), batch)
        if progress:
            progress(removed, None)
    return removed


def remove_older_than(handle: Handle, moment: float, progress: Progress | None) -> int:
    removed = 0
    while True:
        with handle.database.writing() as connection:
            keys = documents.keys_older_than(connection, moment, _REMOVALS)
            removed += _remove(connection, handle.index_in(connection), keys)
        if progress:
            progress(removed, None)
        if len(keys) < _REMOVALS:
            return removed


def _remove(connection: Connection, index: Index, keys: list[Key]) -> int:
    rows = list(documents.by_key(connection, "id, signature, key", keys))
    erase(connection, index, rows)
    gone = [key for _, _, key in rows]
    verdicts.forget_about(connection, gone)
    verdicts.forget_pointing_to(connection, gone)
    return len(rows)
