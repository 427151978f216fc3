"""One SQLite file, and the three ways into it: reading, writing, and the write lock alone."""

from pathlib import Path

from lshdb.storage import paths, transactions
from lshdb.storage.connections import Pool
from lshdb.storage.guard import Turn
from lshdb.storage.lock import WriteLock


class Database:
    """`path` is None for a database in memory."""

    def __init__(
        self, path: Path | None, *, create: bool, readonly: bool, timeout: float, durability: str
    ) -> None:
        self.path, self.timeout, self.opened_readonly = path, timeout, readonly
        writable = path is None or paths.is_writable(path, create and not readonly)
        pragmas = [
            f"synchronous = {durability}",
            # macOS's fsync leaves data in a cache, and keeps no order: a checkpoint must have that.
            f"fullfsync = {int(durability == 'full')}",
            "checkpoint_fullfsync = 1",
            "cache_size = -16000",
            "journal_size_limit = 33554432",
            f"query_only = {int(readonly)}",
        ]
        self.pool = Pool(path, create=create, writable=writable, timeout=timeout, pragmas=pragmas)
        self.lock = WriteLock(timeout)
        self.only_connection = None if path else Turn()

    def close(self) -> None:
        self.pool.close()

    @property
    def readonly(self) -> bool:
        return self.opened_readonly or not self.pool.writable

    @property
    def in_transaction(self) -> bool:
        return transactions.own_block(self) is not None

    def glancing(self) -> transactions.Glancing:
        return transactions.Glancing(self)

    def reading(self) -> transactions.Reading:
        """A snapshot, or the caller's open transaction. Never yield to the user inside it."""
        return transactions.Reading(self)

    def writing(self) -> transactions.Writing:
        """All or nothing, also when nested in another."""
        return transactions.Writing(self)

    def exclusive(self) -> transactions.Exclusive:
        """The write lock with no transaction, as VACUUM needs."""
        return transactions.Exclusive(self)
