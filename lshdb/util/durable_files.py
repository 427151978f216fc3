"""Durable, atomic file writes: a file gets its name only once all of it is on the disk."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from lshdb.errors import Error, StorageError


def sync(file: IO[bytes]) -> None:
    file.flush()
    os.fsync(file.fileno())
    if sys.platform != "win32":
        import fcntl

        if full := getattr(fcntl, "F_FULLFSYNC", None):  # macOS's fsync leaves data in a cache
            with suppress(OSError):  # not every file system supports it
                fcntl.fcntl(file.fileno(), full)


def partial_name(target: Path) -> Path:
    return target.with_name(f".{target.name[:50]}.{os.urandom(4).hex()}.partial")


def publish(partial: Path, target: Path) -> None:
    """Rename a complete, synced file to `target`, in a way that survives a power cut."""
    partial.replace(target)
    with suppress(OSError):  # Windows and some network file systems cannot sync a folder
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


@contextmanager
def writing_to(target: Path) -> Iterator[None]:
    """Turn the operating system's errors into a `StorageError` that names the file."""
    try:
        yield
    except OSError as error:
        if isinstance(error, Error):
            raise
        raise StorageError(f"cannot write {target}: {error.strerror or error}") from error
