"""One SQLite file, and the three ways into it: reading, writing, and the write lock alone."""

import sqlite3
from pathlib import Path
from typing import Any

from lshdb.errors import InvalidValue, ReadOnly
from lshdb.storage import file_identity, transactions
from lshdb.storage.connections import Connection, Pool
from lshdb.storage.interrupt_safe import OwnedLock
from lshdb.storage.write_lock import WriteLock


class Database:
    """`path` is None for a database in memory. One that `spills` has a nameless temporary file."""

    def __init__(
        self,
        path: Path | None,
        *,
        create: bool,
        readonly: bool,
        timeout: float,
        durability: str,
        spills: bool = False,
    ) -> None:
        self.path, self.timeout, self.opened_readonly = path, timeout, readonly
        self.durability = durability
        writable = path is None or file_identity.is_writable(path, create and not readonly)
        pragmas = [
            f"synchronous = {durability}",
            # macOS's fsync leaves data in a cache, and keeps no order: a checkpoint must have that.
            f"fullfsync = {int(durability == 'full')}",
            "checkpoint_fullfsync = 1",
            "cache_size = -16000",
            "journal_size_limit = 33554432",
            f"query_only = {int(readonly)}",
        ]
        self.pool = Pool(
            path, create=create, writable=writable, timeout=timeout, pragmas=pragmas, spills=spills
        )
        self.lock = WriteLock(timeout)
        self.only_connection = None if path else OwnedLock()

    def way_of_opening(self) -> dict[str, Any]:
        return {
            "path": self.path,
            "readonly": self.opened_readonly,
            "timeout": self.timeout,
            "durability": self.durability,
        }

    def connect_apart(self) -> Connection:
        """For another library to read with, and close. In memory, that takes a copy."""
        if self.path:
            way: dict[str, Any] = self.way_of_opening() | {"readonly": True}
            return Database(**way, create=False).pool.connect()
        if self.in_transaction:
            raise InvalidValue("in memory, an engine cannot connect inside a transaction")
        copy = sqlite3.connect(":memory:", check_same_thread=False, factory=Connection)
        with self.reading() as connection:
            connection.backup(copy)
        return copy

    def close(self) -> None:
        self.pool.close()

    @property
    def readonly(self) -> bool:
        return self.opened_readonly or not self.pool.writable

    def require_writable(self) -> None:
        if self.readonly:
            why = "was opened" if self.opened_readonly else "or its folder is"
            raise ReadOnly(f"cannot write: {self.path} {why} read-only")

    @property
    def in_transaction(self) -> bool:
        return transactions.own_block(self) is not None

    def require_no_transaction(self, call: str) -> None:
        if self.in_transaction:
            raise InvalidValue(f"{call} cannot run inside a transaction")

    def reading_one_statement(self) -> transactions.SingleStatementRead:
        return transactions.SingleStatementRead(self)

    def reading(self) -> transactions.Reading:
        """A snapshot, or the caller's open transaction. Never yield to the user inside it."""
        return transactions.Reading(self)

    def writing(self) -> transactions.Writing:
        """All or nothing, also when nested in another."""
        return transactions.Writing(self)

    def exclusive(self) -> transactions.Exclusive:
        """The write lock with no transaction, as VACUUM needs."""
        return transactions.Exclusive(self)
