"""Inserting and deleting documents, with every row that is derived from them."""

from collections.abc import Container
from itertools import count
from operator import attrgetter

import numpy as np

from lshdb.errors import BadStore
from lshdb.index import passages
from lshdb.index.base import HashedBatch, Index
from lshdb.model.items import Item
from lshdb.storage.connections import Connection
from lshdb.storage.rows import SIGNATURES, FullRow
from lshdb.storage.tables import documents, edits, groups, journal, stamps, unreported
from lshdb.util import paging
from lshdb.util.messages import REPAIR, Message
from lshdb.write import conflicts, pacing, verdict_upkeep
from lshdb.write.pacing import Outcome

# A batch rewrites most pages of the recent buckets whatever its size, so batches are large.
_BATCH_ROWS = 1_200_000  # bucket rows
_MANY_BANDS = 256  # with more bands than this, a row costs several times as much to write
_BATCH_DOCUMENTS = 100_000
_BATCH_BYTES = 64 << 20
# The batches of dedupe are smaller, because their features stay in memory too.
_DEDUPE_SHARE = 4
_DEDUPE_BYTES = 12 << 20


def batch_limits(index: Index) -> tuple[int, int]:
    """Return the most documents and the most bytes that one batch of additions may hold."""
    settings = index.settings
    rows = _BATCH_ROWS // -(-settings.bands // _MANY_BANDS)
    most = min(_BATCH_DOCUMENTS, rows // settings.bands, (16 << 20) // settings.hashes)
    return most, pacing.most_bytes(index, _BATCH_BYTES)


def dedupe_batch_limits(index: Index) -> tuple[int, int]:
    """Return the most documents and the most bytes that one dedupe batch may hold."""
    most = max(batch_limits(index)[0] // _DEDUPE_SHARE, 1)
    return most, pacing.most_bytes(index, _DEDUPE_BYTES)


def unpacked(index: Index, rows: list[FullRow]) -> tuple[list[Item], HashedBatch]:
    """Convert stored rows back to items and hashes, so that they can be stored again."""
    blobs = [row.signature for row in rows]
    whole, stored = index.unpack(blobs)
    if len(whole) + blobs.count(b"") < len(rows):
        raise BadStore(Message("a stored signature is missing; ", REPAIR, " repairs it"))
    signatures = np.zeros((len(rows), stored.shape[1]), stored.dtype)
    non_empty = np.zeros(len(rows), bool)
    signatures[whole], non_empty[whole] = stored, True
    items = [
        Item(row.key, row.content, row.meta, tag, row.added_at)
        for row, tag in zip(rows, index.tags_of(rows), strict=True)
    ]
    return items, HashedBatch(signatures, non_empty, [row.digest for row in rows])


def put(
    connection: Connection,
    index: Index,
    items: list[Item],
    hashed: HashedBatch,
    stop_at_conflict: bool = False,
    most_overwritten: int | None = None,
) -> Outcome:
    """Insert or replace documents.

    As in a dict, a repeated key keeps its first position and its last value. The caller must then
    run `drops.rejudge` in the same transaction.
    """
    stored, differing = conflicts.compare(connection, index, items, hashed.digests)
    stop = len(items)
    if most_overwritten and len(stored) > most_overwritten:
        stop = [row for row, item in enumerate(items) if item.key in stored][most_overwritten]
    if refused := stop_at_conflict and min(differing, default=stop) < stop:
        stop = min(differing)
    items, differing = items[:stop], {row: new for row, new in differing.items() if row < stop}
    latest = {item.key: row for row, item in enumerate(items)}
    if not latest:
        return Outcome(0, refused=refused)
    changed = [items[row].key for row, new_content in differing.items() if new_content]
    verdict_upkeep.on_add(connection, index.settings, list(latest), changed)
    overwritten = [doc_id for key, doc_id in stored.items() if key in latest]
    same = set(overwritten).difference(map(stored.get, changed))
    delete_for_replace(connection, index, overwritten, same)
    fresh = count(documents.last_id(connection) + 1)
    ids = [stored.get(key) or next(fresh) for key in latest]
    if len(latest) == len(hashed.digests):
        insert(connection, index, ids, items, hashed, same)
    else:
        rows = list(latest.values())
        insert(connection, index, ids, [items[row] for row in rows], hashed.take(rows), same)
    return Outcome(len(items), len(overwritten), len(differing), refused)


def insert(
    connection: Connection,
    index: Index,
    ids: list[int],
    items: list[Item],
    hashed: HashedBatch,
    same: Container[int] = (),
) -> None:
    """Insert documents under these ids, with their signatures, bucket rows and anchors.

    `same` must be the ids that were passed to `delete_for_replace`, whose anchors are still there.
    """
    keys, contents, metas, added_at = (
        map(attrgetter(field), items) for field in ("key", "content", "meta", "added_at")
    )
    kept = contents if index.settings.keep_content else [None] * len(ids)
    documents.insert(connection, ids, keys, hashed.digests, metas, kept, added_at)
    insert_derived(connection, index, ids, hashed)
    if index.winnower:
        rows = [row for row, doc_id in enumerate(ids) if doc_id not in same]
        texts = [index.as_text(items[row].content) for row in rows]
        tags = [items[row].tag for row in rows]
        passages.insert(connection, index.winnower, [ids[row] for row in rows], texts, tags)


def insert_derived(
    connection: Connection, index: Index, ids: list[int], hashed: HashedBatch
) -> None:
    documents.put_signatures(connection, ids, hashed.blobs())
    index.insert(connection, np.array(ids), hashed.signatures, hashed.non_empty)


def delete_for_replace(
    connection: Connection, index: Index, ids: list[int], same: Container[int] = ()
) -> None:
    """Delete stored documents whose ids are about to be taken by their replacements.

    The ids in `same` will get the same content again, so they keep their anchors, of which there
    may be millions.
    """
    if ids:
        _delete(connection, index, sorted(ids), same)
        edits.note(connection, ids)


def erase(connection: Connection, index: Index, ids: list[int]) -> None:
    """Delete documents and the rows derived from them. All the ids must exist."""
    if ids:
        _delete(connection, index, sorted(ids))
        edits.forget(connection, ids)
        stamps.forget(connection, ids)
        journal.forget(connection, ids)
        groups.forget(connection, ids)
        unreported.forget(connection, ids)


def _delete(
    connection: Connection, index: Index, ids: list[int], same: Container[int] = ()
) -> None:
    blobs = [row.value for row in documents.by_id(connection, SIGNATURES, ids)]
    whole, signatures = index.unpack(blobs)
    index.delete(connection, np.array(ids, np.int64)[whole], signatures)
    if index.winnower:
        rows = documents.by_id(connection, index.sources, [n for n in ids if n not in same])
        for page in paging.in_pages(rows, *batch_limits(index)):
            texts = [(row.value or b"").decode(errors="replace") for row in page]
            page_ids = [row.id for row in page]
            passages.delete(connection, index.winnower, page_ids, texts, index.tags_of(page))
    documents.delete(connection, ids)
