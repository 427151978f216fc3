"""The table `unreported`: the documents that were saved records and have had no verdict since.

A program that acts only on new documents has been told that each of these was dropped. So the next
verdict on one of them says that it is new.
"""

from collections.abc import Sequence
from itertools import chain

from lshdb.results import Key
from lshdb.storage.connections import Connection
from lshdb.storage.older_formats import select_in_any_format
from lshdb.storage.statements import delete_in, select_in


def add(connection: Connection, keys: Sequence[Key]) -> None:
    sql = "INSERT OR IGNORE INTO unreported SELECT id FROM documents WHERE key IN ({})"
    select_in(connection, sql, keys)


def among(connection: Connection, ids: Sequence[int]) -> set[int]:
    if select_in_any_format(connection, "SELECT min(doc_id) FROM unreported").fetchone()[0] is None:
        return set()
    sql = "SELECT doc_id FROM unreported WHERE doc_id IN ({})"
    return set(chain.from_iterable(select_in(connection, sql, ids)))


def count_after(connection: Connection, doc_id: int) -> int:
    sql = "SELECT count(*) FROM unreported WHERE doc_id > ?"
    return int(connection.execute(sql, [doc_id]).fetchone()[0])


def forget(connection: Connection, ids: Sequence[int]) -> None:
    delete_in(connection, "unreported", "doc_id", ids)
