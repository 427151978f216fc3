"""Writing a store's records to one file, from which `add` makes an equal store."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from lshdb.errors import InvalidValue
from lshdb.formats import export_format
from lshdb.formats.writers.atomic import RowWriter, plain_suffix, refuse_clashes, whole_file
from lshdb.index.store_handle import Handle
from lshdb.model.history import History
from lshdb.results import Document, Progress
from lshdb.search import documents, dropped
from lshdb.storage.rows import EVERYTHING
from lshdb.storage.tables import kept_apart
from lshdb.storage.tables.documents import ids_of


def format_for(name: str) -> str:
    """Return the export format for a file name: "csv" or "jsonl"."""
    if (suffix := plain_suffix(name)) in (".parquet", ".xlsx", ".tsv"):
        raise InvalidValue("export writes JSON Lines or CSV; name a .jsonl or .csv file")
    return "csv" if suffix == ".csv" else "jsonl"


class Export:
    """The export of one store.

    `count` is the number of documents exported so far, and `dropped` that of saved records.
    """

    def __init__(self, handle: Handle, progress: Progress | None) -> None:
        self._handle, self._progress, self._index = handle, progress, handle.index()
        self.count = self.dropped = 0
        if not self._index.settings.keep_content:
            name = handle.database.path.name if handle.database.path else "the store"
            raise InvalidValue(f"{name} keeps no content to export; copy it with backup")
        self.columns: tuple[str, ...] = export_format.COLUMNS
        if self._index.settings.keep_dropped or handle.read(self._index, kept_apart.exist):
            self.columns += export_format.HISTORY_COLUMNS

    def rows(self) -> Iterator[tuple[Any, ...]]:
        """Return the rows of the export, with a value for each of `columns`."""
        rows = export_format.rows(self._records(), self._index.settings, self._handle.axes())
        return (row[: len(self.columns)] for row in rows)

    def write(self, name: str, format: str) -> None:
        refuse_clashes([name], [], self._handle.database.path)
        with whole_file(name) as stream:
            RowWriter(stream, self.columns, format == "csv").write_all(self.rows())

    def _records(self) -> Iterator[tuple[Document, History]]:
        """Yield each record with the pairs of its key, so that an import knows them in time.

        The first record also carries the pairs of which neither key has a record.
        """
        read = partial(self._handle.read, self._index)
        unattached = read(kept_apart.without_content)
        for page in self._pages():
            partners = read(kept_apart.partners, [document.key for document, _ in page])
            for document, history in page:
                others = sorted(partners.get(document.key, ()), key=repr)
                if pairs := [(document.key, other) for other in others] + unattached:
                    history, unattached = history._replace(kept_apart=pairs), []
                yield document, history

    def _pages(self) -> Iterator[list[tuple[Document, History]]]:
        handle, index, stored = self._handle, self._index, History()
        saved_keys = dropped.SavedKeys(handle, index)
        for page in handle.pages(EVERYTHING, index, self._progress):
            self.count += len(page)
            yield [(documents.as_document(index, row), stored) for row in page]
        for saved, stored_since in saved_keys.records():
            self.count += len(stored_since)
            yield [(documents.as_document(index, row), stored) for row in stored_since]
            edited = handle.read(index, ids_of, [row.key for row in saved])
            self.dropped += len(saved)
            yield [
                (
                    documents.as_document(index, row),
                    dropped.history_of(row)._replace(is_edit=row.key in edited),
                )
                for row in saved
            ]
