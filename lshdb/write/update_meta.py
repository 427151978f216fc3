"""Changing a stored document's meta without changing its content."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np

from lshdb import scopes
from lshdb.errors import InvalidType, InvalidValue
from lshdb.index.base import Index
from lshdb.index.store_handle import Handle
from lshdb.model.items import Item, with_key_in_message
from lshdb.model.meta import decode_meta, encode_meta
from lshdb.results import Key
from lshdb.scopes import Tag
from lshdb.search.dropped import not_stored
from lshdb.storage.connections import Connection
from lshdb.storage.rows import EVERYTHING, META, MetaRow
from lshdb.storage.tables import documents, rejudge_queue, saved_records
from lshdb.util import paging
from lshdb.write import document_rows
from lshdb.write.drops.rejudge import rejudge
from lshdb.write.pacing import Outcome, PacedWriter, Step


def update_meta(handle: Handle, key: Key, given: Any) -> None:
    fields = decode_meta(encode_meta(given, "changes"))
    with handle.database.writing() as connection:
        if not (rows := list(documents.by_key(connection, META, [key]))):
            raise not_stored(connection, key)
        _merge(connection, handle.index_in(connection), rows[0], fields)


def replace_metas(handle: Handle, items: Iterable[Item]) -> None:
    """Replace the meta of documents that are already stored with these items' contents.

    A document is skipped if it is no longer in the same scope as its item.
    """
    writer = PacedWriter(handle)
    for batch in paging.in_pages(items):
        writer.write_all([item.key for item in batch], partial(_replace, batch))


def _replace(items: list[Item], step: Step) -> Outcome:
    metas, scope = {item.key: item.meta for item in items[step.rows]}, step.index.settings.scope
    rows = [
        (metas[row.key], row.id)
        for row in documents.by_key(step.connection, META, list(metas))
        if scopes.tag_in(scope, row.meta) == scopes.tag_in(scope, metas[row.key])
    ]
    documents.update(step.connection, "meta", rows)
    return Outcome(step.rows.stop - step.rows.start)


def _merge(connection: Connection, index: Index, row: MetaRow, fields: dict[str, Any]) -> None:
    merged = (decode_meta(row.meta) or {}) | fields
    merged = {name: v for name, v in merged.items() if v is not None or name not in fields}
    try:
        meta = None if row.meta is None and not merged else encode_meta(merged)
        tag = scopes.required_tag(index.settings.scope, meta)
    except (InvalidType, InvalidValue) as error:
        raise with_key_in_message(row.key, error) from None
    if tag == scopes.tag_in(index.settings.scope, row.meta):
        documents.update(connection, "meta", [(meta, row.id)])
    else:
        _move(connection, index, row.id, meta, tag)


def _move(connection: Connection, index: Index, doc_id: int, meta: str | None, tag: Tag) -> None:
    """Move a document to another scope, and delete the verdicts that involve its key.

    The move brings no new content, so a saved edit of the key is not discarded, but judged again.
    """
    (row,) = documents.by_id(connection, EVERYTHING, [doc_id])
    row = row._replace(meta=meta, digest=scopes.with_tag(row.digest, tag))
    items, hashed = document_rows.unpacked(index, [row])
    hashed.signatures = index.in_scopes(hashed.signatures, np.array([tag]))
    edits = list(saved_records.by_key(connection, [row.key]))
    if edits:
        rejudge_queue.add(connection, [row.key])
    document_rows.put(connection, index, items, hashed)
    saved_records.put_back(connection, edits)
    rejudge(connection, index)
