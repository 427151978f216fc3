"""The fast path of `add_if_new` for a new key: a query, and then an insert."""

from collections.abc import Mapping
from sys import getsizeof
from typing import Any

from lshdb.index import bucket_merge, passages
from lshdb.index.base import Index
from lshdb.index.store_handle import Handle
from lshdb.model.items import Item, make_item
from lshdb.results import Match, Verdict
from lshdb.search import query, scope_warnings
from lshdb.search.query import Probe
from lshdb.spaces.textual import Textual
from lshdb.storage.connections import Connection
from lshdb.storage.tables import documents
from lshdb.storage.tables import verdicts as verdict_tables
from lshdb.write import bucket_upkeep, conflicts, verdict_upkeep
from lshdb.write.conflicts import Conflicts
from lshdb.write.dedupe import run
from lshdb.write.id_reuse import IdReuseGuard

# The limits on what is compared under the write lock. Beyond them, the call takes the batch path,
# which compares before it takes the lock.
_CANDIDATES = 512
_BYTES = 1 << 20


def add_if_new(
    handle: Handle, key: Any, content: Any, meta: Any, on_conflict: Conflicts
) -> Verdict:
    index, verdict, due = handle.last_index(), None, False
    if not (isinstance(index.space, Textual) and isinstance(content, str)):
        index = handle.index()  # a retune can change how any content but text is encoded
    elif (scope := index.settings.scope) and not (
        isinstance(meta, Mapping) and meta.keys() >= {*scope}
    ):
        index = handle.index()
    item = make_item(index.settings, key, content, meta)
    features = index.space.features([item.content])
    probe = query.probe_with(index, item.content, features, item.tag)
    (digest,) = index.digests_of(features, [item.tag])
    with handle.database.writing() as connection:
        matches = None
        scope_warnings.check(connection, index.settings.scope, item)
        if handle.index_in(connection) is index and verdict_tables.is_new(connection, item.key):
            matches = _best(connection, index, probe)
        if matches:
            verdict = _drop(connection, index, item, digest, matches[0])
        elif matches is not None:
            due = _keep(connection, index, item, digest, probe)
            verdict = Verdict(item.key, None, None, False)
    if verdict is None:
        IdReuseGuard(handle, index, on_conflict).check_single(item)
        (verdict,) = run.dedupe(handle, index, iter([[item]]), on_conflict, 1, None)
    elif due:
        bucket_upkeep.merge_recent(handle)
    return verdict


def _best(connection: Connection, index: Index, probe: Probe) -> list[Match] | None:
    """Return a list of the best match, if any, or None if there is too much to compare."""
    threshold = index.threshold(None)
    if probe.empty:
        return []
    rows, room = [], _BYTES
    for row in index.read_candidates(connection, probe.signature, threshold):
        rows.append(row)
        room -= getsizeof(row.value)
        if room < 0 or len(rows) > _CANDIDATES:
            return None
    return (
        query.ranked(index, probe, query.QueryOptions(threshold, limit=1), iter(rows))
        if rows
        else []
    )


def _keep(connection: Connection, index: Index, item: Item, digest: bytes, probe: Probe) -> bool:
    """Store the item, and return True if a bucket merge may be due."""
    content = item.content if index.settings.keep_content else None
    blob = b"" if probe.empty else probe.signature.tobytes()
    doc_id = documents.append(connection, item.key, digest, item.meta, content, blob)
    index.insert_newest(connection, doc_id, probe.signature, bool(blob))
    if not index.winnower:
        return doc_id % bucket_merge.STEP == 0
    passages.insert(connection, index.winnower, [doc_id], [index.as_text(content)], [item.tag])
    return bucket_upkeep.is_merge_due(connection, index)


def _drop(connection: Connection, index: Index, item: Item, digest: bytes, best: Match) -> Verdict:
    (version,) = conflicts.versions(index, [item], [digest])
    match = verdict_upkeep.Standing(best.key, best.score)
    verdict_upkeep.on_drop(connection, index.settings, item, version, match)
    return Verdict(item.key, best.key, best.score, False)
