"""Repair: fixing what `diagnostics.check` finds, by rebuilding all derived data."""

import dataclasses
import unicodedata

from lshdb.diagnostics.check import Audit, as_problems
from lshdb.errors import BadStore
from lshdb.index.base import Index
from lshdb.index.store_handle import Handle
from lshdb.results import Progress
from lshdb.storage import integrity
from lshdb.storage.connections import Connection
from lshdb.storage.tables import rejudge_queue
from lshdb.storage.tables import settings as settings_table
from lshdb.write import verdict_upkeep
from lshdb.write.drops.rejudge import rejudge
from lshdb.write.rebuild.reindex import rebuild


def repair(handle: Handle, progress: Progress | None) -> list[str]:
    """Repair the store in one transaction, and return the problems that were found."""
    with handle.database.writing() as connection:
        problems = integrity.damage(connection)
        if problems and not integrity.mend_indexes(connection):
            raise BadStore(
                f"{handle.database.path} is damaged past repair ({problems[0]}); "
                "restore it from a backup"
            )
        missing = integrity.missing(connection)
        integrity.restore(connection, missing)
        with integrity.any_text(connection):
            index = handle.index_in(connection)
            audit = Audit(connection, index)
            problems += as_problems(missing) + audit.run(progress)
            if problems:
                _mend(connection, index, audit, progress)
    return problems


def _mend(connection: Connection, index: Index, audit: Audit, progress: Progress | None) -> None:
    verdict_upkeep.on_change(connection, audit.edited)
    if index.settings.keep_dropped:
        rejudge_queue.add(connection)
        rejudge_queue.discard(connection, audit.unreadable_saved)
    integrity.delete_orphans(connection)
    rebuild(connection, index, progress, audit.unreadable)
    rejudge(connection, index)
    if index.settings.keep_content:
        now = dataclasses.replace(index.settings, unicode_version=unicodedata.unidata_version)
        settings_table.write(connection, now.to_rows())
