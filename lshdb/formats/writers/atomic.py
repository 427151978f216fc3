"""Writing output files atomically, and never over an input."""

import io
import os
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any, cast

from lshdb.errors import InvalidValue
from lshdb.formats.files.compression import COMPRESSIONS, Bytes, decompressed
from lshdb.formats.writers.escaping import csv_line, inert, json_line
from lshdb.storage import file_identity
from lshdb.util import durable_files, validation

# The format that each suffix stands for.
SUFFIXES = {f".{name}": name for name in ("jsonl", "json", "csv", "tsv", "parquet", "xlsx", "npy")}
SUFFIXES |= {".ndjson": "jsonl", ".pq": "parquet", ".arrow": "arrow", ".feather": "arrow"}
BINARY = ("parquet", "arrow", "xlsx", "npy")
_NEVER_WRITTEN = re.compile(
    r"\.(zip|tar|t[gx]z|7z|rar|lz4|br|lzma|xls|ods|db|sqlite3?|mbox|eml|docx|pdf|npz|orc|avro)"
)

_KEPT_DOCUMENTS = re.compile(rb'{"id": "([^"\\]|\\.)*", "content": "')
_VERDICTS_OR_REPORT = re.compile(
    rb'{"key": ("([^"\\]|\\.)*"|-?\d+), "duplicate_of": '
    rb"|key,duplicate_of,score,"
    rb"|(?s:.*)lshdb report</title>"
)
_HEAD = 2_048  # bytes


def plain_suffix(name: str) -> str:
    """Return the lower-case suffix that names the format: `.csv` for `a.CSV.gz`."""
    stem, suffix = os.path.splitext(name.lower().rstrip("/"))
    suffix = os.path.splitext(stem)[1] if suffix in COMPRESSIONS else suffix
    return "" if suffix == "." else suffix


def is_store(name: str | Path, store: Path) -> bool:
    """Return whether a file is one of the store's files. `-` is standard input.

    The file is not opened, because closing it again would drop SQLite's locks.
    """
    return file_identity.is_part(
        _descriptor(sys.stdin) if name == "-" else name, validation.path(store)
    )


def refuse_store(name: str, store: Path) -> None:
    if is_store(name, store):
        raise InvalidValue(f"{name} is a file of the store itself, and cannot be its input")


def refuse_clashes(outputs: Sequence[str], inputs: Iterable[str], store: Path | None) -> None:
    taken = {identity_of(name): "an input" for name in inputs}
    for name in outputs:
        identity = name if name == "-" else identity_of(name)
        file = _descriptor(sys.stdout) if name == "-" else name
        if store and file_identity.is_part(file, validation.path(store)):
            taken[identity] = "the store"
        if identity in taken:
            raise InvalidValue(f"{name} is {taken[identity]}; choose another name for the output")
        taken[identity] = "another output"


def require_earlier_output(path: Path, among_data: bool) -> None:
    """Raise unless an existing file in an input folder is empty or looks like an earlier output.

    An output may be inside a folder that is read, but must not replace an input. Kept records look
    like any other shard, so among data files they are never replaced.
    """
    with path.open("rb") as file:
        head = decompressed(str(path), Bytes(str(path), file)).head(_HEAD)
    is_kept = not among_data and _KEPT_DOCUMENTS.match(head)
    if head and not (is_kept or _VERDICTS_OR_REPORT.match(head)):
        raise InvalidValue(f"{path} is an input; choose another name for the output")


def identity_of(name: str | Path) -> file_identity.Identity | None:
    """Return a value that is equal for all names of a file, even if it does not exist yet."""
    if name == "-":
        return file_identity.identity(_descriptor(sys.stdin))
    return file_identity.identity(name) or os.path.realpath(name)


def _descriptor(stream: IO[str]) -> int:
    try:
        return stream.fileno()
    except (AttributeError, OSError, ValueError):
        return -1


def require_writable(name: str, *, text: bool = False) -> None:
    suffix, folder = plain_suffix(name), Path(name).resolve().parent
    if _NEVER_WRITTEN.fullmatch(suffix) or (text and SUFFIXES.get(suffix) in BINARY):
        raise InvalidValue(f"{name} would not be a {suffix} file; choose another name for it")
    if name == "-" or (os.path.exists(name) and not os.path.isfile(name)):
        return
    if not folder.is_dir():
        raise InvalidValue(f"cannot write {name}: the folder {folder} does not exist")
    if file_identity.refuses_files(folder):
        raise InvalidValue(f"cannot write {name}: the folder {folder} is not writable")


class _Terminal(io.RawIOBase):
    """Shows control characters as escapes, so that the terminal does not act on them."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        text = bytes(data).decode(errors="backslashreplace")
        self._stream.write(inert(text, multiline=True).encode())
        return len(data)


def _safe_for_a_terminal(stream: IO[bytes]) -> IO[bytes]:
    return cast(IO[bytes], _Terminal(stream)) if stream.isatty() else stream


@contextmanager
def whole_file(name: str, *, text: bool = True) -> Iterator[IO[bytes]]:
    """Open an output that is written under a hidden name and renamed when it is complete.

    Devices, pipes and `-` (standard output) are written directly.
    """
    require_writable(name, text=text)
    if name == "-":
        yield _safe_for_a_terminal(sys.stdout.buffer)
        sys.stdout.flush()
        return
    if os.path.exists(name) and not os.path.isfile(name):  # a device or a pipe is not replaced
        with open(name, "wb") as device:
            yield _safe_for_a_terminal(device)
        return
    target = Path(name).resolve()
    partial = durable_files.partial_name(target)
    try:
        with partial.open("xb") as file:
            if target.exists():
                partial.chmod(target.stat().st_mode)
            with ExitStack() as stack:
                packed = COMPRESSIONS.get(target.suffix.lower())
                yield stack.enter_context(packed.writer(file)) if packed else file
            durable_files.sync(file)
        durable_files.publish(partial, target)
    finally:
        partial.unlink(missing_ok=True)


class RowWriter:
    """Writes rows as JSON Lines or CSV."""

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
