"""The database as a file."""

from lshdb.storage.connections import Connection


def size(connection: Connection) -> int:
    """In bytes, with the log folded in."""
    sql = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
    return int(connection.execute(sql).fetchone()[0])
