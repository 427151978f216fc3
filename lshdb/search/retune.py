"""New settings for a filled store, and making signatures and buckets again from the content."""

import dataclasses
import math

import numpy as np

from lshdb.errors import SettingsMismatch
from lshdb.items import make_item
from lshdb.results import Progress
from lshdb.search import writes
from lshdb.search.handle import Handle, make_index
from lshdb.search.index import Index
from lshdb.settings import Request, Settings
from lshdb.storage import documents, verdicts
from lshdb.storage import settings as settings_table
from lshdb.storage.connections import Connection


def retune(handle: Handle, request: Request, progress: Progress | None) -> None:
    with handle.database.writing() as connection:
        old = handle.index_in(connection)
        if not old.settings.keep_content:
            raise SettingsMismatch(
                "retune needs the content, and the store has keep_content=False; "
                "make a new store from the original files"
            )
        new = make_index(_completed(request, old.settings).resolve())
        if new.space != old.space:
            _restate(connection, old, new)
            verdicts.mark_stale(connection, lambda score: True)
        elif (threshold := new.settings.threshold) is not None:
            verdicts.mark_stale(connection, lambda score: not new.space.meets(score, threshold))
        settings_table.write(connection, new.settings.to_rows())
        rebuild(connection, new, progress)


def _completed(request: Request, old: Settings) -> Request:
    """What was not asked for stays, except bands and rows, which follow from the rest."""
    if request == Request() and not old.space.exact:
        return Request(old.space, old.threshold, None, old.bands, old.rows, old.seed)
    space = request.space or old.space
    request = dataclasses.replace(request, space=space)
    if request.seed is None:
        request.seed = old.seed
    if request.threshold is None and space.kind == old.space.kind:
        request.threshold = old.threshold
    # A recall that merely came of given bands and rows was nobody's wish.
    wished = old.threshold is not None and not math.isclose(
        old.recall, old.recall_at(old.threshold)
    )
    if (
        request.recall is None
        and wished
        and not space.exact
        and None in (request.bands, request.rows)
    ):
        request.recall = old.recall
    return request


def _restate(connection: Connection, old: Index, new: Index) -> None:
    for page in documents.scan(connection, "id, key, content"):
        changed = []
        for doc_id, key, stored in page:
            content = make_item(new.space, key, old.decode(stored)).content
            if content != stored:
                changed.append((content, doc_id))
        documents.update(connection, "content", changed)


def rebuild(connection: Connection, index: Index, progress: Progress | None) -> None:
    """Make everything that is derived afresh: digests, signatures and buckets."""
    index.clear(connection)
    documents.clear_signatures(connection)
    done, total = 0, documents.count(connection)
    ids: list[int] = []
    signatures = []
    for page in documents.scan(connection, "id, digest, content"):
        signed, page_ids = index.sign_stored([row[2] for row in page]), [row[0] for row in page]
        digests = zip(signed.digests, page, strict=True)
        documents.update(connection, "digest", [(d, row[0]) for d, row in digests if d != row[1]])
        documents.put_signatures(connection, page_ids, signed.blobs())
        ids += np.array(page_ids)[signed.filled].tolist()
        signatures.append(signed.signatures[signed.filled])
        done += len(page)
        if len(ids) >= writes.batch_size(index) or done == total:
            index.insert(connection, np.array(ids, np.int64), np.concatenate(signatures))
            ids, signatures = [], []
        if progress:
            progress(done, total)
