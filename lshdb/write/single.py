"""`add_if_new` for a key that the store has never seen: a query, and then an insert."""

import time
from typing import Any

from lshdb.index import folds
from lshdb.index.base import Index, Signed
from lshdb.index.handle import Handle
from lshdb.items import Item, make_item
from lshdb.results import Key, Match, Verdict
from lshdb.search import query
from lshdb.storage import documents
from lshdb.storage import verdicts as verdict_tables
from lshdb.storage.connections import Connection
from lshdb.storage.verdicts import Version
from lshdb.write import changes, conflicts, dedupe, pacing, verdicts
from lshdb.write.conflicts import Conflicts

_QUICK = 0.1  # seconds, up to which a query is made again under the lock


def add_if_new(
    handle: Handle, key: Key, content: Any, meta: Any, on_conflict: Conflicts
) -> Verdict:
    with handle.database.reading() as connection:
        index = handle.index_in(connection)
        item = make_item(index.space, key, content, meta)
        signed, features = index.compare_chunk([item.content])
        source = item.content if index.settings.keep_content else signed.blobs()[0]
        probe, began = query.Probe(source, signed.signatures, features), time.monotonic()
        matches, seen = _best(connection, index, item, probe), connection.all_commits()
        quick = time.monotonic() - began < _QUICK
    if matches is not None:
        with handle.database.writing() as connection:
            if connection.all_commits() != seen:
                again = quick and handle.index_in(connection) is index
                matches = _best(connection, index, item, probe) if again else None
            if matches is not None:
                verdict = _write(connection, index, item, signed, matches)
                owed = folds.is_owed(connection)
    if matches is None:
        (verdict,) = dedupe.dedupe(handle, index, iter([[item]]), on_conflict, 1, None)
    elif owed:
        pacing.fold(handle)
    return verdict


def _best(
    connection: Connection, index: Index, item: Item, probe: query.Probe
) -> list[Match] | None:
    """None for a key with a past, whose rules are those of a batch."""
    terms = query.Terms(index.threshold(None), limit=1)
    if verdict_tables.knows(connection, item.key):
        return None
    return query.through_buckets(connection, index, probe, terms)


def _write(
    connection: Connection, index: Index, item: Item, signed: Signed, matches: list[Match]
) -> Verdict:
    if not matches:
        changes.insert(connection, index, [documents.last_id(connection) + 1], [item], signed)
        return Verdict(item.key, None, None, False)
    (source,), (best,) = conflicts.sources(index, [item], signed.digests), matches
    version = Version(item.key, conflicts.fingerprint(source))
    verdicts.on_drop(connection, version, best.key, best.score)
    return Verdict(item.key, best.key, best.score, False)
