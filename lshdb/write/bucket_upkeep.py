"""Merging recent bucket and anchor rows into the settled tables, when a merge is due."""

from contextlib import suppress

from lshdb.errors import StorageError, Timeout
from lshdb.index import bucket_merge, passages
from lshdb.index.base import Index
from lshdb.index.store_handle import Handle
from lshdb.storage.connections import Connection


def is_merge_due(connection: Connection, index: Index) -> bool:
    return bucket_merge.is_merge_due(connection) or bool(
        index.winnower and passages.is_merge_due(connection)
    )


def merge_a_slice(connection: Connection, index: Index) -> bool:
    """Merge one slice, and return True if more is due."""
    if bucket_merge.is_merge_due(connection):
        bucket_merge.merge_recent(connection, index.settings.bands)
    elif index.winnower:
        passages.merge_recent(connection)
    return is_merge_due(connection, index)


def merge_recent(handle: Handle) -> None:
    """Merge all that is due, one slice in each transaction.

    Errors are suppressed, because the write that made the merge due is committed and must not seem
    to have failed. The file records what is still due, so the next write tries again. If the disk
    is full, that write will also run into it.
    """
    more = True
    with suppress(StorageError, Timeout):
        while more:
            with handle.database.writing() as connection:
                more = merge_a_slice(connection, handle.index_in(connection))
