"""A list of large values that is pickled to a temporary file."""

import os
import pickle
import tempfile
import weakref
from collections.abc import Iterator
from typing import IO, Generic, TypeVar

from lshdb.storage.spill.temp_database import temporary_folder

Value = TypeVar("Value")


class PickleSpool(Generic[Value]):
    """A list of large values in a temporary file, which are read back one at a time, in order."""

    def __init__(self) -> None:
        self._file: IO[bytes] | None = None
        self._starts: list[int] = []

    def add(self, value: Value) -> None:
        with temporary_folder():
            if self._file is None:
                self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            start = self._file.seek(0, os.SEEK_END)
            with open(self._file.fileno(), "wb", closefd=False) as file:
                pickle.dump(value, file, protocol=5)
            self._starts.append(start)

    def __iter__(self) -> Iterator[Value]:
        return map(self._read, self._starts)

    def _read(self, start: int) -> Value:
        assert self._file
        with temporary_folder(), open(self._file.fileno(), "rb", closefd=False) as file:
            file.seek(start)
            value: Value = pickle.load(file)
        return value
