"""Writing all of a store's documents to one file, from which `add` makes an equal store."""

from collections.abc import Iterator
from typing import Any

from lshdb.errors import InvalidValue
from lshdb.formats import export_format
from lshdb.formats.writers.atomic import RowWriter, plain_suffix, refuse_clashes, whole_file
from lshdb.index.store_handle import Handle
from lshdb.results import Document, Progress
from lshdb.search import documents


def format_for(name: str) -> str:
    """Return the export format for a file name: "csv" or "jsonl"."""
    if (suffix := plain_suffix(name)) in (".parquet", ".xlsx", ".tsv"):
        raise InvalidValue("export writes JSON Lines or CSV; name a .jsonl or .csv file")
    return "csv" if suffix == ".csv" else "jsonl"


class Export:
    """The export of one store. `count` is the number of documents exported so far."""

    def __init__(self, handle: Handle, progress: Progress | None) -> None:
        self._handle, self._progress, self._settings = handle, progress, handle.index().settings
        self.count = 0
        if not self._settings.keep_content:
            name = handle.database.path.name if handle.database.path else "the store"
            raise InvalidValue(f"{name} keeps no content to export; copy it with backup")

    def rows(self) -> Iterator[tuple[Any, ...]]:
        """Return the rows of the export, whose columns are `export_format.COLUMNS`."""
        return export_format.rows(self._documents(), self._settings, self._handle.axes())

    def write(self, name: str, format: str) -> None:
        refuse_clashes([name], [], self._handle.database.path)
        with whole_file(name) as stream:
            RowWriter(stream, export_format.COLUMNS, format == "csv").write_all(self.rows())

    def _documents(self) -> Iterator[Document]:
        for document in documents.every_document(self._handle, None, self._progress):
            self.count += 1
            yield document
