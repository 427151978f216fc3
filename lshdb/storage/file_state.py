"""What a process holds for one open SQLite file: a pool of connections and the write lock."""

from pathlib import Path
from typing import Any

from lshdb.errors import ReadOnly
from lshdb.storage import file_identity
from lshdb.storage.connections import Pool
from lshdb.storage.interrupt_safe import OwnedLock
from lshdb.storage.write_lock import WriteLock


class FileState:
    """The connection pool and the write lock of one open database.

    `path` is None for a database in memory. With `spills`, that database is backed by an anonymous
    temporary file.
    """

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
            # On macOS, a plain fsync leaves data in the drive's cache and may reorder writes. A
            # checkpoint depends on their order, so it always uses a full fsync.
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

    def close(self) -> None:
        self.pool.close()

    @property
    def readonly(self) -> bool:
        return self.opened_readonly or not self.pool.writable

    def require_writable(self) -> None:
        if self.readonly:
            why = "was opened" if self.opened_readonly else "or its folder is"
            raise ReadOnly(f"cannot write: {self.path} {why} read-only")
