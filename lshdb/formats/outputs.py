"""Writing files safely: whole or not at all, and never over an input."""

import gzip
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from lshdb.errors import InvalidValue
from lshdb.formats.escapes import csv_line, json_line
from lshdb.formats.streams import COMPRESSIONS
from lshdb.storage import files, paths


def plain_suffix(name: str) -> str:
    """The suffix that names the format: `.csv` for `a.CSV.gz`."""
    path = Path(name.lower())
    return path.with_suffix("").suffix if path.suffix in COMPRESSIONS else path.suffix


def store_files(store: Path) -> list[Path]:
    return paths.parts(store.resolve())


def refuse_clashes(outputs: Sequence[str], inputs: Iterable[str], store: Path) -> None:
    taken = {_identity(path): "the store" for path in store_files(store)}
    for name in inputs:
        taken[_stdin_identity() if name == "-" else _identity(Path(name))] = "an input"
    for name in outputs:
        identity = name if name == "-" else _identity(Path(name))
        if identity in taken:
            raise InvalidValue(f"{name} is {taken[identity]}; choose another name for the output")
        taken[identity] = "another output"


def _identity(path: Path) -> object:
    """The same for every link to a file."""
    try:
        status = path.stat()
    except OSError:
        return path.resolve()
    return status.st_dev, status.st_ino


def _stdin_identity() -> object:
    try:
        status = os.fstat(sys.stdin.fileno())
    except (OSError, ValueError):
        return None
    return status.st_dev, status.st_ino


@contextmanager
def whole_file(name: str) -> Iterator[IO[bytes]]:
    """Written under a hidden name and renamed at the end. `-` is standard output."""
    if name == "-":
        yield sys.stdout.buffer
        return
    if os.path.exists(name) and not os.path.isfile(name):  # a device or a pipe is not replaced
        with open(name, "wb") as device:
            yield device
        return
    target = Path(name).resolve()
    partial = files.partial_name(target)
    if not target.parent.is_dir():
        raise InvalidValue(f"cannot write {name}: the folder {target.parent} does not exist")
    try:
        with partial.open("xb") as file:
            if target.exists():
                partial.chmod(target.stat().st_mode)
            with ExitStack() as stack:
                suffix = target.suffix.lower()
                packed = suffix in COMPRESSIONS
                yield stack.enter_context(_compressor(file, suffix)) if packed else file
            files.sync(file)
        files.publish(partial, target)
    finally:
        partial.unlink(missing_ok=True)


def _compressor(file: IO[bytes], suffix: str) -> Any:
    if suffix == ".gz":
        return gzip.GzipFile("", "wb", 6, file, mtime=0)  # no name or time: a rerun is identical
    return COMPRESSIONS[suffix][1](file, "wb")


class RowWriter:
    """Rows as JSON Lines or CSV."""

    def __init__(self, stream: IO[bytes], columns: Sequence[str], as_csv: bool) -> None:
        self._stream, self._columns, self._as_csv = stream, columns, as_csv
        if as_csv:
            stream.write(csv_line(columns).encode())

    def write(self, row: Sequence[Any]) -> None:
        if self._as_csv:
            line = csv_line(row)
        else:
            line = json_line(dict(zip(self._columns, row, strict=True))) + "\n"
        self._stream.write(line.encode())

    def write_all(self, rows: Iterable[Sequence[Any]]) -> int:
        count = 0
        for row in rows:
            self.write(row)
            count += 1
        return count
