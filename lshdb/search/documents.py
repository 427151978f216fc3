"""Reading stored documents: one by its key, or all in the order added."""

from collections.abc import Iterator
from datetime import UTC, datetime

from lshdb.index.base import Index
from lshdb.index.store_handle import Handle
from lshdb.model.meta import decode_meta
from lshdb.model.where import Where, tag_named
from lshdb.results import Document, Key, Progress
from lshdb.search.dropped import not_stored
from lshdb.storage.rows import EVERYTHING, NAMES, FullRow
from lshdb.storage.tables import documents
from lshdb.storage.tables.saved_records import SavedRow


def get(handle: Handle, key: Key) -> Document:
    with handle.database.reading() as connection:
        index = handle.index_in(connection)
        rows = list(documents.by_key(connection, EVERYTHING, [key]))
        if not rows:
            raise not_stored(connection, key)
    return as_document(index, rows[0])


def has_any(handle: Handle, keys: list[Key]) -> bool:
    with handle.database.reading() as connection:
        return bool(list(documents.by_key(connection, NAMES, keys)))


def every_key(handle: Handle) -> Iterator[Key]:
    return (row.key for page in handle.pages(NAMES) for row in page)


def every_document(
    handle: Handle, where: Where | None, progress: Progress | None
) -> Iterator[Document]:
    index = handle.index()
    pages = handle.pages(EVERYTHING, index, progress, tag_named(index.settings.scope, where))
    rows = (row for page in pages for row in page if not where or where.holds(row.meta))
    return (as_document(index, row) for row in rows)


def as_document(index: Index, row: FullRow | SavedRow) -> Document:
    when = datetime.fromtimestamp(row.added_at, UTC)
    return Document(row.key, index.decode(row.content), decode_meta(row.meta), when)
