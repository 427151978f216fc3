"""Bytes from a file or standard input, decompressed if they need it."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable
from typing import Any

from lshdb.formats.records import BadFile

COMPRESSIONS: dict[str, tuple[bytes, Callable[..., Any]]] = {
    ".gz": (rb"\x1f\x8b", gzip.open),
    ".bz2": (rb"BZh[1-9](1AY&SY|\x17rE8P)", bz2.open),
    ".xz": (rb"\xfd7zXZ\x00", lzma.open),
}

_BUFFER = 1 << 16


class Bytes(io.RawIOBase):
    """A stream that can show its start before it is read, and counts what has been."""

    def __init__(self, name: str, inner: Any) -> None:
        self._name, self._inner, self._ahead = name, inner, b""
        self.position = 0

    def readable(self) -> bool:
        return True

    def head(self, least: int) -> bytes:
        """At least `least` bytes, unless the stream is shorter."""
        while len(self._ahead) < least and (more := self._read(_BUFFER)):
            self._ahead += more
        return self._ahead

    def readinto(self, buffer: Any) -> int:
        data = self._ahead[: len(buffer)] or self._read(len(buffer))
        self._ahead = self._ahead[len(data) :]
        buffer[: len(data)] = data
        self.position += len(data)
        return len(data)

    def _read(self, size: int) -> bytes:
        try:
            return bytes(self._inner.read1(size))  # read1 does not wait for a pipe to fill
        except BadFile:
            raise
        except (EOFError, OSError, lzma.LZMAError, zlib.error) as error:
            raise BadFile(f"{self._name} is damaged or cut short: {error}") from None


def decompressed(name: str, stream: Bytes) -> Bytes:
    """Goes by the first bytes, so a missing or wrong suffix does no harm."""
    head = stream.head(10)
    for magic, opener in COMPRESSIONS.values():
        if re.match(magic, head):
            return Bytes(name, opener(io.BufferedReader(stream, _BUFFER)))
    return stream
