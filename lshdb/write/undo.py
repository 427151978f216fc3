"""Undoing the additions that a run has made to a store."""

from lshdb.index.store_handle import Handle
from lshdb.storage.connections import Connection
from lshdb.storage.rows import NAMES
from lshdb.storage.tables import documents, saved_records, unreported
from lshdb.util import paging
from lshdb.write import verdict_upkeep
from lshdb.write.document_rows import erase
from lshdb.write.drops.rejudge import rejudge


class UndoPoint:
    """A point in time after which a handle's additions can be undone.

    The handle must be used by only one thread.
    """

    def __init__(self, handle: Handle) -> None:
        self._handle = handle
        with handle.database.reading() as connection:
            self._last_id, self._others = documents.last_id(connection), connection.others_commits()
            self._last_saved = saved_records.last_id(connection)
            self._saved = self._count_saved(connection)

    def _count_saved(self, connection: Connection) -> int:
        return saved_records.count_up_to(connection, self._last_saved)

    def count_unreported(self) -> int:
        """Count the saved records that were stored since this point, and are in no verdict yet."""
        with self._handle.database.reading() as connection:
            return unreported.count_after(connection, self._last_id)

    def undo(self) -> bool:
        """Remove the documents and saved records that were added since this point, and return True.

        If another writer has committed since, do nothing and return False, because that writer may
        rely on those documents. Do the same if a record that was saved earlier is now among them,
        because it would be lost.
        """
        with self._handle.database.writing() as connection:
            is_alone = connection.others_commits() == self._others
            if not is_alone or self._count_saved(connection) < self._saved:
                return False
            index, last = self._handle.index_in(connection), documents.last_id(connection)
            while keys := saved_records.keys_after(connection, self._last_saved, paging.PAGE_ROWS):
                verdict_upkeep.on_remove(connection, [], keys)
            while page := documents.page_after(connection, NAMES, self._last_id, last):
                verdict_upkeep.on_change(connection, [row.key for row in page])
                erase(connection, index, [row.id for row in page])
            rejudge(connection, index)
        return True
