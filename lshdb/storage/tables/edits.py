"""The `edits` table, and finding the documents that were written since a given moment.

New documents are recognised by their ids, and replaced ones are listed in `edits`. It also lists
documents whose matches must be looked at again for another reason, such as a deleted cluster.
"""

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from lshdb.storage.connections import Connection
from lshdb.storage.statements import delete_in, insert_flat
from lshdb.storage.tables import documents, settings
from lshdb.util.ragged import Array, distinct


class Moment(NamedTuple):
    generation: object
    last_id: int
    last_edit: int


def note(connection: Connection, ids: list[int]) -> None:
    insert_flat(connection, "INSERT OR REPLACE INTO edits (doc_id)", "(?)", ids)


def forget(connection: Connection, ids: Sequence[int]) -> None:
    delete_in(connection, "edits", "doc_id", ids)


def now(connection: Connection) -> Moment:
    (last_edit,) = connection.execute("SELECT coalesce(max(serial), 0) FROM edits").fetchone()
    return Moment(settings.generation(connection), documents.last_id(connection), last_edit)


def since(connection: Connection, moment: Moment, most: int) -> Array | None:
    """Return the sorted ids of the documents that were added or replaced after the moment.

    Returns None if there are more than `most`, or if a retune or a repair has touched them all.
    """
    if settings.generation(connection) != moment.generation:
        return None
    sql = """SELECT id FROM documents WHERE id > ?
        UNION ALL SELECT doc_id FROM edits WHERE serial > ? LIMIT ?"""
    rows = connection.execute(sql, (moment.last_id, moment.last_edit, most + 1))
    ids = np.fromiter(chain.from_iterable(rows), np.int64)
    return distinct(ids) if len(ids) <= most else None


def replaced_since(connection: Connection, moment: Moment) -> Array:
    """Return the sorted ids of the documents that were listed in `edits` after the moment."""
    rows = connection.execute("SELECT doc_id FROM edits WHERE serial > ?", [moment.last_edit])
    return distinct(np.fromiter(chain.from_iterable(rows), np.int64))
