"""Writing records from their fields, where their own rows will not do."""

import csv
import io
import json
import pickle
import tempfile
from typing import IO, Any

from lshdb.formats.records import Writer, fold


def _json(value: Any) -> bytes:
    return json.dumps(value, ensure_ascii=False).encode(errors="backslashreplace")


class JsonLinesWriter(Writer):
    def write(self, raw: Any) -> None:
        self.stream.write(_json(raw) + b"\n")


class ArrayWriter(Writer):
    """Of JSON values, or of their text."""

    _before = b"[\n"

    def write(self, raw: Any) -> None:
        self.stream.write(self._before + (raw.encode() if isinstance(raw, str) else _json(raw)))
        self._before = b",\n"

    def finish(self) -> None:
        self.stream.write(b"\n]\n" if self._before == b",\n" else b"[]\n")


class TableWriter(Writer):
    """The last record may bring a new column, so the rows wait in a temporary file."""

    def __init__(self, stream: IO[bytes], delimiter: str) -> None:
        super().__init__(stream)
        self._delimiter, self._count = delimiter, 0
        self._columns: dict[str, str] = {}  # by its folded name, each as it first came
        self._rows = tempfile.TemporaryFile()  # noqa: SIM115

    def write(self, raw: Any) -> None:
        cells: dict[str, Any] = {}
        for name, value in raw.items():
            column = self._columns.setdefault(fold(name), name)
            if column != name and column in raw:  # two columns that differ only by case
                column = self._columns.setdefault(f"\0{name}", name)
            cells[column] = (
                value if value is None or isinstance(value, str) else _json(value).decode()
            )
        pickle.dump(cells, self._rows)
        self._count += 1

    def finish(self) -> None:
        line = io.StringIO()
        writer = csv.DictWriter(line, list(self._columns.values()), delimiter=self._delimiter)
        with self._rows:
            self._rows.seek(0)
            writer.writeheader()
            for _ in range(self._count):
                writer.writerow(pickle.load(self._rows))
                self.stream.write(line.getvalue().encode(errors="backslashreplace"))
                line.seek(0)
                line.truncate()

    def abandon(self) -> None:
        self._rows.close()
