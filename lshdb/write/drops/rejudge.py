"""Judging saved records again when their verdicts stop being true.

This keeps the promise of `keep_dropped`: every record is either stored, or dropped for a stored
document that it matches now. It runs in the transaction that made the verdicts untrue, so no reader
and no crash can find the store in between.
"""

from collections.abc import Iterator

from lshdb import scopes
from lshdb.errors import InvalidValue
from lshdb.index.base import Index
from lshdb.model.history import History
from lshdb.model.items import Item, Payload, contents_and_tags, with_key_in_message
from lshdb.search.operands import GivenOperands
from lshdb.search.store_matcher import StoreMatcher
from lshdb.storage.connections import Connection
from lshdb.storage.spill.spill_dict import SpillDict
from lshdb.storage.tables import groups, rejudge_queue, unreported
from lshdb.storage.tables.rejudge_queue import Queued
from lshdb.write import document_rows
from lshdb.write.dedupe.compare import Comparisons
from lshdb.write.dedupe.decide import BatchDecider


def rejudge(connection: Connection, index: Index) -> None:
    """Dedupe the queued records, oldest first, and pass on the ids of their groups."""
    if not (index.settings.keep_dropped and rejudge_queue.exist(connection)):
        return
    matcher = StoreMatcher(index, index.threshold(None))
    for page in _waiting(connection, index):
        _dedupe(connection, matcher, [_item(index, queued) for queued in page])
    _pass_on_group_ids(connection)
    rejudge_queue.clear(connection)


def _waiting(connection: Connection, index: Index) -> Iterator[list[Queued]]:
    """Yield pages of queued records until none is left.

    One pass may not be enough. A record can be an edit of a stored key, and if the edit is now
    stored, the copies of the key's old content are queued too.
    """
    after, limits = 0, document_rows.dedupe_batch_limits(index)
    while (page := rejudge_queue.take(connection, after, *limits)) or after:
        if page:
            yield page
        after = page[-1].id if page else 0


def _item(index: Index, queued: Queued) -> Item:
    try:
        tag = scopes.required_tag(index.settings.scope, queued.meta)
    except InvalidValue as error:  # a retune has named a field that the record lacks
        raise with_key_in_message(queued.key, error) from None
    payload = Payload(history=History(queued.dropped_at))
    return Item(queued.key, queued.content, queued.meta, tag, queued.added_at, payload)


def _dedupe(connection: Connection, matcher: StoreMatcher, items: list[Item]) -> None:
    contents, tags = contents_and_tags(items)
    hashed, features = matcher.index.hash_stored_with_features(contents, tags)
    compared = Comparisons(matcher, hashed, GivenOperands(features, tags))
    decider = BatchDecider(connection, items, compared, SpillDict())
    decider.write(connection, decided := decider.decide())
    unreported.add(connection, [verdict.key for verdict in decided if verdict.duplicate_of is None])


def _pass_on_group_ids(connection: Connection) -> None:
    """Give the id of each group whose document has left it to the first copy that is now stored.

    A document has left its group if it was removed, or if it was edited and no longer has any of
    its copies. An edited document then needs a new group id, and takes the one that the copy would
    have had.
    """
    rows = []
    for succession in rejudge_queue.successions(connection):
        if not succession.has_copies:
            rows.append((succession.heir_id, succession.group_id))
            if succession.is_stored:
                rows.append((succession.doc_id, succession.heir_id))
    groups.put(connection, rows)
