"""NumPy's .npy files, memory-mapped: a row is a document."""

import shutil
import tempfile
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from lshdb.formats.base import BadFile, BadRecord, Record, Source, Writer, damage
from lshdb.formats.context import VECTOR_KINDS, ReadContext
from lshdb.formats.files.compression import Bytes, decompressed
from lshdb.formats.files.encoding import Lines, undecoded
from lshdb.util.messages import Either, Message, Option


class Npy(Source):
    format = "npy"
    row_word = "row"
    own_fields = True

    def __init__(self, name: str, file: IO[bytes], context: ReadContext) -> None:
        super().__init__(name, context)
        kinds = (*VECTOR_KINDS, "hamming")
        if context.state.kind not in kinds:
            choices = f" with one of {', '.join(kinds)}"
            advice = Either(
                "a space such as space=lshdb.Cosine(dim)", Message(Option("space"), choices)
            )
            raise BadFile(Message(f"{name} holds vectors; give ", advice))
        with damage(f"{name} is not a readable .npy file of numbers"):
            self._rows = _mapped(file)
        hashes = context.state.kind == "hamming"
        if self._rows.ndim != 2 and not (hashes and self._rows.ndim == 1):
            raise BadFile(f"{name} has the shape {self._rows.shape}, not (documents, dimensions)")
        self._packed = hashes and self._rows.dtype == "u1" and self._rows.max(initial=0) > 1
        self._is_too_fine = self._rows.dtype.itemsize > 8  # Python has no long double
        if self._is_too_fine:
            context.warn(f"{name} holds long doubles, which are rounded to 64 bits")
        self.position = 0

    def records(self) -> Iterator[Record | BadRecord]:
        keys = None
        if self.options.keys:
            count = sum(1 for _ in self._keys(self.options.keys))
            if count != len(self._rows):
                rows = f"{self.name} has {len(self._rows):,} rows"
                raise BadFile(f"{self.options.keys} has {count:,} keys, but {rows}")
            keys = self._keys(self.options.keys)
        for number, row in enumerate(self._rows, start=1):
            self.position += row.nbytes
            content = row.astype(np.float64) if self._is_too_fine else row
            fields = {"content": row.tobytes() if self._packed else content}
            yield Record(number, fields | ({"id": next(keys)} if keys else {}), row, 200)

    def _keys(self, name: str) -> Iterator[str]:
        with open(name, "rb") as file:
            lines = Lines(name, decompressed(name, Bytes(name, file)), self.context)
            for line in lines:
                if problem := undecoded(line):
                    raise BadFile(Message(f"{name}, line {lines.number}: ", problem))
                if not line.isspace():
                    yield line

    @property
    def layout(self) -> object:
        return self.format, self._rows.dtype, self._rows.shape[1:]

    def writer(self, stream: IO[bytes]) -> Writer:
        return _NpyWriter(stream, self._rows)


def _mapped(file: IO[bytes]) -> Any:
    old = npy.read_magic(file) == (1, 0)
    shape, fortran, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
    if dtype.kind not in "biuf":
        raise ValueError(f"it holds {dtype}")
    if 0 in shape:
        return np.empty(shape, dtype)
    return np.asarray(np.memmap(file, dtype, "r", file.tell(), shape, "F" if fortran else "C"))


class _NpyWriter(Writer):
    """Writes a .npy file. Its header holds the row count, so the rows wait in a temporary file."""

    def __init__(self, stream: IO[bytes], like: Any) -> None:
        super().__init__(stream)
        self._like, self._count = like, 0
        self._rows = tempfile.TemporaryFile()  # noqa: SIM115

    def write(self, raw: Any) -> None:
        self._rows.write(np.asarray(raw, self._like.dtype).tobytes())
        self._count += 1

    def finish(self) -> None:
        shape = self._count, *self._like.shape[1:]
        header = {"descr": self._like.dtype.str, "fortran_order": False, "shape": shape}
        npy.write_array_header_1_0(self.stream, header)
        with self._rows:
            self._rows.seek(0)
            shutil.copyfileobj(self._rows, self.stream)

    def abandon(self) -> None:
        self._rows.close()
