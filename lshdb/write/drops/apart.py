"""Recording that two keys are kept apart, and correcting all that rested on their match."""

from lshdb.index.base import Index
from lshdb.results import Key
from lshdb.search import query
from lshdb.storage.connections import Connection
from lshdb.storage.tables import documents, edits, kept_apart, pairs
from lshdb.write import verdict_upkeep


def begin(connection: Connection, one: Key, other: Key) -> list[tuple[Key, Key]]:
    """Keep two keys apart. Return (dropped key, kept key) if one was dropped for the other.

    The caller must then run `drops.rejudge` in the same transaction.
    """
    if kept_apart.insert(connection, one, other):
        pairs.forget_match(connection, one, other)
        _look_again_at(connection, one, other)
    return verdict_upkeep.on_keep_apart(connection, one, other)


def end(connection: Connection, one: Key, other: Key) -> bool:
    """Let two keys match again. Return whether they were kept apart."""
    if were_apart := kept_apart.delete(connection, one, other):
        _look_again_at(connection, one, other)
    return were_apart


def from_all_its_matches(connection: Connection, index: Index, key: Key) -> None:
    """Keep a stored document apart from every other stored document that it matches."""
    probe = query.probe_of_key(connection, index, key)
    options = query.QueryOptions(index.threshold(None))
    for match in query.through_buckets(connection, index, probe, options):
        begin(connection, key, match.key)


def _look_again_at(connection: Connection, *keys: Key) -> None:
    """Make a refresh, or a dedupe that is resumed, treat these documents as edited."""
    edits.note(connection, list(documents.ids_of(connection, keys).values()))
