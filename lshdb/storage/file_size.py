"""The size of a store's file, and giving its free space back to the disk."""

from lshdb.storage.connections import Connection
from lshdb.storage.database import Database


def size(connection: Connection) -> int:
    """Return the size in bytes that the file will have after a checkpoint of the WAL."""
    sql = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
    return int(connection.execute(sql).fetchone()[0])


def compact(database: Database) -> int:
    database.require_no_transaction("compact")
    with database.exclusive() as connection:
        before = size(connection)
        connection.execute("VACUUM")
        connection.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchall()
        return max(before - size(connection), 0)
