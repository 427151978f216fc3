"""One SQLite file, and the three ways to use it: reading, writing, or only holding the lock."""

import sqlite3
from typing import Any

from lshdb.errors import InvalidValue
from lshdb.storage import transactions
from lshdb.storage.connections import Connection
from lshdb.storage.file_state import FileState


class Database(FileState):
    """An open file, with the `with` blocks in which it is used."""

    def connect_apart(self) -> Connection:
        """Open a connection outside the pool, which another library will read from and close.

        For a database in memory, the connection is to a copy.
        """
        if self.path:
            way: dict[str, Any] = self.way_of_opening() | {"readonly": True}
            return Database(**way, create=False).pool.connect()
        if self.in_transaction:
            raise InvalidValue("in memory, an engine cannot connect inside a transaction")
        copy = sqlite3.connect(":memory:", check_same_thread=False, factory=Connection)
        with self.reading() as connection:
            connection.backup(copy)
        return copy

    @property
    def in_transaction(self) -> bool:
        return transactions.own_block(self) is not None

    def require_no_transaction(self, call: str) -> None:
        if self.in_transaction:
            raise InvalidValue(f"{call} cannot run inside a transaction")

    def reading_one_statement(self) -> transactions.SingleStatementRead:
        return transactions.SingleStatementRead(self)

    def reading(self) -> transactions.Reading:
        """Return a block that reads from a snapshot, or from the caller's open transaction.

        Never yield to the user's code inside the block.
        """
        return transactions.Reading(self)

    def writing(self) -> transactions.Writing:
        """Return a block whose writes are atomic, even when it is nested in another transaction."""
        return transactions.Writing(self)

    def exclusive(self) -> transactions.Exclusive:
        """Return a block that holds the write lock without a transaction, as VACUUM needs."""
        return transactions.Exclusive(self)
