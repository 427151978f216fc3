"""Recognising a store's file format, and migrating it to the current one."""

import os
import threading
from pathlib import Path

from lshdb.errors import BadStore, StorageError
from lshdb.storage.connections import Connection

APPLICATION_ID = int.from_bytes(b"LSHD")

_PACKAGE = Path(__file__).parents[1]
# The wheel carries the top-level migrations/ inside the package; a checkout has it alongside.
LOCATION = _PACKAGE / "_migrations"
if not LOCATION.is_dir():
    LOCATION = _PACKAGE.parent / "migrations"

_alembic = threading.Lock()  # Alembic's context is global to the process

_Statement = tuple[str, tuple[object, ...]]
_empty_stores: dict[Path, list[_Statement]] = {}
"""The statements that create an empty store, by revisions folder. They are faster than Alembic."""


def latest() -> int:
    """Return the current format, read from the revisions' file names to avoid importing Alembic."""
    names = os.listdir(LOCATION / "versions")
    return max(int(name[:4]) for name in names if name[:4].isdigit())


def version(connection: Connection, path: Path | None) -> int:
    """Return the file's format version, or 0 if the file is blank.

    Raises `BadStore` if the file is not an lshdb store, is cut short, or has a newer format.
    """
    application, found, objects, pages, page_size = connection.execute(
        """SELECT application_id, user_version, (SELECT count(*) FROM sqlite_master),
                  page_count, page_size
        FROM pragma_application_id, pragma_user_version, pragma_page_count, pragma_page_size"""
    ).fetchone()
    # SQLite overlooks a partial last page, and takes a one-byte file for an empty one.
    ragged = path is not None and path.stat().st_size % page_size and not _has_wal(path)
    if ragged and not pages:
        raise BadStore(f"{path} is not an lshdb store, nor any SQLite database")
    if application != APPLICATION_ID and (application or found or objects):
        raise BadStore(f"{path} is another program's database, not an lshdb store")
    if ragged:
        raise BadStore(f"{path} is damaged or cut short; restore it from a backup")
    if found > latest():
        raise BadStore(
            f"{path} has format {found}, newer than this lshdb's {latest()}; upgrade lshdb"
        )
    return int(found)


def _has_wal(path: Path) -> bool:
    """Return whether the WAL has data, so that a checkpoint may still be extending the file."""
    try:
        return os.path.getsize(f"{path}-wal") > 0
    except OSError:
        return False


def upgrade(connection: Connection) -> None:
    """Bring a file to the current format, inside the caller's write transaction."""
    is_blank = not connection.execute("SELECT 1 FROM sqlite_master LIMIT 1").fetchall()
    if is_blank and LOCATION in _empty_stores:
        for statement, values in _empty_stores[LOCATION]:
            connection.execute(statement, values)
    else:
        _run_revisions(connection)
        if is_blank:
            _empty_stores[LOCATION] = _statements_for(connection)
    connection.execute(f"PRAGMA application_id = {APPLICATION_ID}")
    connection.execute(f"PRAGMA user_version = {latest()}")


def _statements_for(connection: Connection) -> list[_Statement]:
    """Return the statements that recreate this database, with its rows."""
    sql = "SELECT type, name, sql FROM sqlite_master WHERE name NOT GLOB 'sqlite_*' ORDER BY rowid"
    statements: list[_Statement] = []
    for kind, name, definition in connection.execute(sql).fetchall():
        statements.append((definition, ()))
        for row in connection.execute(f'SELECT * FROM "{name}"') if kind == "table" else ():
            statements.append((f'INSERT INTO "{name}" VALUES ({",".join("?" * len(row))})', row))
    return statements


def _run_revisions(connection: Connection) -> None:
    import sqlalchemy  # imported late: these take longer to load than all that a query needs
    from alembic import command
    from alembic.config import Config

    # A static pool never closes what it is given.
    engine = sqlalchemy.create_engine(
        "sqlite://", creator=lambda: connection, poolclass=sqlalchemy.StaticPool
    )
    with _alembic, engine.begin() as wrapped:
        config = Config(attributes={"connection": wrapped})
        config.set_main_option("script_location", str(LOCATION).replace("%", "%%"))
        try:
            command.upgrade(config, "head")
        except sqlalchemy.exc.DBAPIError as error:
            if str(error.orig).endswith("already exists"):
                raise StorageError(
                    f"cannot upgrade the store's format, because its {error.orig} and lshdb now "
                    "needs that name; rename yours with an SQLite client, and try again"
                ) from None
            raise error.orig or error from None
