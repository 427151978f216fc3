"""`lshdb.open`: checking its arguments, and opening or creating the store."""

import re
from collections.abc import Iterable
from importlib import import_module
from pathlib import Path
from typing import Any

from lshdb.choices import Durability
from lshdb.errors import InvalidValue, StorageError
from lshdb.index.store_handle import open_handle
from lshdb.model.settings import RequestedSettings
from lshdb.spaces import Space
from lshdb.storage import file_identity
from lshdb.store import Store, StrPath
from lshdb.util import validation


def open(
    path: StrPath | None = None,
    space: Space | None = None,
    *,
    name: str | None = None,
    threshold: float | None = None,
    recall: float | None = None,
    bands: int | None = None,
    rows: int | None = None,
    seed: int | None = None,
    keep_content: bool | None = None,
    passages: int | None = None,
    scope: str | Iterable[str] | None = None,
    readonly: bool = False,
    timeout: float = 30,
    durability: Durability = "full",
) -> Store:
    """Open the store at `path`, making it on first use.

    The settings, from `space` to `scope`, are fixed at creation and kept in the file.
    Later they can be left out; one that differs raises `SettingsMismatch`.
    `scope` names a field of meta, or a list of fields, in which documents must be equal to match.
    """
    request = RequestedSettings(
        space, threshold, recall, bands, rows, seed, keep_content, passages, scope
    )
    location = locate(path, name, create=not readonly)
    if not readonly:
        # The first write may come while Python shuts down, when nothing can be imported.
        for module in ("dedupe.add_if_new", "load"):
            import_module(f"lshdb.write.{module}")
    return Store(
        open_handle(location, request, readonly=readonly, timeout=timeout, durability=durability)
    )


def open_existing(path: StrPath, *, readonly: bool = True, **how: Any) -> Store:
    """Open a store that must be there already, so that a mistyped path makes nothing."""
    location = validation.path(path)
    return Store(open_handle(location, RequestedSettings(), create=False, readonly=readonly, **how))


def same_name_as(store: Path, other: Path) -> Path:
    """`store` if `other` is a hard link to it, under whose name SQLite would start a second WAL."""
    found = file_identity.identity(validation.path(other))
    return store if found and found == file_identity.identity(validation.path(store)) else other


def locate(path: object, name: object, create: bool) -> Path | None:
    """The file's real path, or None for a store in memory."""
    if path is not None:
        if name is not None:
            raise InvalidValue("give a path or a name, not both")
        return None if path == ":memory:" else validation.path(path)
    name = "default" if name is None else name
    if not isinstance(name, str) or not re.fullmatch(r"[^/\\:\0]+", name):
        raise InvalidValue(f"name must be a plain file name, not {name!r}; for a path, use path=")
    import platformdirs

    try:
        folder = platformdirs.user_data_dir("lshdb", appauthor=False, ensure_exists=create)
    except OSError as error:
        raise StorageError(f"cannot make the folder for named stores: {error}") from error
    return validation.path(Path(folder, f"{name}.db"))
