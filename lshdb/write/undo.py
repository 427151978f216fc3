"""Undoing the additions that a run has made to a store."""

from lshdb.index.store_handle import Handle
from lshdb.storage.rows import NAMES
from lshdb.storage.tables import documents
from lshdb.write import verdict_upkeep
from lshdb.write.document_rows import erase


class UndoPoint:
    """A point in time after which a handle's additions can be undone.

    The handle must be used by only one thread.
    """

    def __init__(self, handle: Handle) -> None:
        self._handle = handle
        with handle.database.reading() as connection:
            self._last_id, self._others = documents.last_id(connection), connection.others_commits()

    def undo(self) -> bool:
        """Remove the documents that were added since this point, and return True.

        If another writer has committed since, do nothing and return False, because that writer may
        rely on those documents.
        """
        with self._handle.database.writing() as connection:
            if connection.others_commits() != self._others:
                return False
            index, last = self._handle.index_in(connection), documents.last_id(connection)
            while page := documents.page_after(connection, NAMES, self._last_id, last):
                erase(connection, index, [row.id for row in page])
                verdict_upkeep.on_change(connection, [row.key for row in page])
        return True
