"""Identifying a store's files without opening them, which would drop SQLite's locks."""

import os
import stat
from contextlib import suppress
from functools import lru_cache
from pathlib import Path, PurePath
from urllib.parse import quote_from_bytes

from lshdb.errors import BadStore, Error, ReadOnly, StorageError, StoreNotFound

Identity = tuple[int, int] | str
"""A file's (device, inode), which all its names share, or its path on a drive without inodes."""


@lru_cache(16)  # it is called for each file of an input folder
def parts(path: Path) -> tuple[Path, ...]:
    """Return the store's path, and the paths of the files that SQLite may keep beside it."""
    return tuple(Path(f"{path}{end}") for end in ("", "-wal", "-shm", "-journal"))


def identity(file: str | Path | int) -> Identity | None:
    """Return the identity of a path or a file descriptor, or None if there is no such file."""
    try:
        status = os.stat(file)
    except (OSError, ValueError):
        return None
    if status.st_ino:
        return status.st_dev, status.st_ino
    return None if isinstance(file, int) else os.path.normcase(os.path.realpath(file))


def stamp(path: Path) -> list[tuple[int, int]]:
    """Return the sizes and modification times of the file and its WAL. Each commit changes them."""
    found = []
    for part in parts(path)[:2]:
        with suppress(OSError):
            if (status := part.stat()).st_size:
                found.append((status.st_size, status.st_mtime_ns))
    return found


def may_be_part(file: str, store: Path) -> bool:
    """Return False if the file is certainly not part of the store, more cheaply than `is_part`.

    A file with an unrelated name can be one of the store's files only through a hard or symbolic
    link.
    """
    if os.path.basename(file).casefold().startswith(store.name.casefold()) or not file.isascii():
        return True
    try:
        status = os.lstat(file)
    except OSError:
        return True
    return status.st_nlink != 1 or not stat.S_ISREG(status.st_mode)


def is_part(file: str | Path | int, store: Path) -> bool:
    """Return whether this is one of the store's files under any name, or would be once created."""
    if found := identity(file):
        return found in map(identity, parts(store))
    return not isinstance(file, int) and Path(os.path.realpath(file)) in parts(store)


def uri(path: PurePath) -> str:
    """Return the path as a URI for SQLite.

    SQLite accepts no host name, so a Windows share goes into the path: file:////host/share.
    """
    rest = quote_from_bytes(os.fsencode(path.as_posix()), safe="/:")
    return f"file://{rest}" if rest.startswith("/") else f"file:///{rest}"


def is_writable(path: Path, create: bool) -> bool:
    """Return whether a store at this path can be written. Raise if the path cannot hold a store."""
    try:
        if path.is_dir():
            raise BadStore(f"{path} is a folder, not a store")
        exists = path.exists()
    except OSError as error:
        raise error if isinstance(error, Error) else StorageError(str(error)) from None
    folder_writable = os.access(path.parent, os.W_OK)
    if exists:
        return folder_writable and os.access(path, os.W_OK)
    if not create:
        raise StoreNotFound(f"there is no store at {path}")
    if not path.parent.is_dir():
        raise StoreNotFound(f"cannot create {path}: the folder {path.parent} does not exist")
    if not folder_writable:
        raise cannot_create(path)
    return True


def cannot_create(path: Path) -> ReadOnly:
    return ReadOnly(f"cannot create {path}: its folder is read-only")


def refuses_files(folder: Path) -> bool:
    """Return whether permission to create a file in the folder is denied.

    This creates a file to find out, because on Windows `os.access` reports every folder as
    writable.
    """
    probe = folder / f".{os.urandom(8).hex()}"
    try:
        probe.touch(exist_ok=False)
    except OSError as error:
        return isinstance(error, PermissionError)
    probe.unlink()
    return False
