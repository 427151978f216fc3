"""Bytes from a file or standard input, decompressed if they need it."""

import bz2
import gzip
import io
import lzma
import re
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import IO, Any, NamedTuple

from lshdb.formats.base import damage

_BUFFER = 1 << 16


def _zstd() -> Any:
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd
    return zstd


def _zstd_decompressor() -> Any:
    window = _zstd().DecompressionParameter.window_log_max
    return _zstd().ZstdDecompressor(options={window: window.bounds()[1]})  # for zstd --long


def _zstd_writer(file: IO[bytes]) -> Any:
    writer = _zstd().open(file, "wb", options={_zstd().CompressionParameter.checksum_flag: 1})
    writer.write(b"")  # otherwise an empty output would have no zstd frame
    return writer


class _Concatenated:
    """A decompressor that reads all the concatenated streams of a file.

    Python's own readers mistake padding or damage after a stream for the end of the file.
    """

    def __init__(self, new: Callable[[], Any], inner: IO[bytes]) -> None:
        self._new, self._inner, self._stream = new, inner, new()

    def read1(self, size: int) -> bytes:
        while True:
            data = b""
            if self._stream.eof:
                data = self._stream.unused_data
                while not (data := data.lstrip(b"\0")):
                    if not (data := self._inner.read(_BUFFER)):
                        return b""
                self._stream = self._new()
            elif self._stream.needs_input and not (data := self._inner.read(_BUFFER)):
                raise EOFError("it ends in the middle of a stream")
            if plain := self._stream.decompress(data, size):
                return bytes(plain)


class Compression(NamedTuple):
    magic: bytes
    reader: Callable[[Any], Any]
    writer: Callable[[IO[bytes]], Any]


COMPRESSIONS = {
    ".gz": Compression(
        rb"\x1f\x8b",
        lambda stream: gzip.GzipFile(fileobj=io.BufferedReader(stream, _BUFFER)),
        lambda file: gzip.GzipFile("", "wb", 6, file, mtime=0),  # no name or time, so repeatable
    ),
    ".bz2": Compression(
        rb"BZh[1-9](1AY&SY|\x17rE8P)",
        lambda stream: _Concatenated(bz2.BZ2Decompressor, stream),
        partial(bz2.BZ2File, mode="wb"),
    ),
    ".xz": Compression(
        rb"\xfd7zXZ\x00",
        lambda stream: _Concatenated(lambda: lzma.LZMADecompressor(lzma.FORMAT_XZ), stream),
        partial(lzma.LZMAFile, mode="wb"),
    ),
    ".zst": Compression(
        rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
        lambda stream: _Concatenated(_zstd_decompressor, stream),
        _zstd_writer,
    ),
}
COMPRESSIONS[".zstd"] = COMPRESSIONS[".zst"]


class Bytes(io.RawIOBase):
    """A byte stream that supports peeking at its start, and counts the bytes that were read."""

    def __init__(self, name: str, inner: Any) -> None:
        self._name, self._inner, self._ahead = name, inner, b""
        self.position = 0

    def readable(self) -> bool:
        return True

    def plain_file(self) -> IO[bytes] | None:
        """Return the underlying file if it is a seekable file on disk that is read as it is."""
        inner = self._inner
        return (
            inner
            if isinstance(getattr(inner, "raw", None), io.FileIO) and inner.seekable()
            else None
        )

    def head(self, least: int) -> bytes:
        """Peek at `least` or more bytes, or at all of them if the stream is shorter."""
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
        with damage(f"{self._name} is damaged or cut short"):
            return bytes(self._inner.read1(size))  # read1 does not wait for a pipe to fill


def decompressed(name: str, stream: Bytes) -> Bytes:
    """Return the stream, decompressed if it is compressed.

    The first bytes decide, so a missing or wrong suffix does no harm.
    """
    head = stream.head(10)
    for compression in COMPRESSIONS.values():
        if re.match(compression.magic, head):
            return Bytes(name, compression.reader(stream))
    return stream


@contextmanager
def seekable(stream: Bytes) -> Iterator[IO[bytes]]:
    """Yield a seekable file with the stream's bytes: the file itself, or a temporary copy."""
    if file := stream.plain_file():
        file.seek(0)
        yield file
        return
    with tempfile.TemporaryFile() as copy:
        shutil.copyfileobj(stream, copy)
        copy.seek(0)
        yield copy
