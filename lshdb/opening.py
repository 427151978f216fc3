"""From `open`'s arguments to an open file."""

import os
import re
from pathlib import Path

import platformdirs

from lshdb import checks
from lshdb.errors import InvalidType, InvalidValue, StorageError
from lshdb.search.handle import Handle, make_index
from lshdb.settings import Request
from lshdb.storage.database import Database

_LONGEST_WAIT = 2_000_000.0  # seconds; SQLite counts milliseconds in 32 bits


def check_path(path: object) -> Path:
    if not isinstance(path, str | bytes | os.PathLike):
        raise InvalidType(f"path must be a str or a Path, not {type(path).__name__}")
    text = os.fsdecode(path)
    if not text or "\0" in text:
        raise InvalidValue(f"{text!r} is not a usable path")
    # SQLite keeps its log beside the real file, not beside a link to it.
    return Path(os.path.realpath(os.path.expanduser(text)))


def locate(path: object, name: object, create: bool) -> Path | None:
    """The file's real path, or None for a store in memory."""
    if path is not None:
        if name is not None:
            raise InvalidValue("give a path or a name, not both")
        return None if path == ":memory:" else check_path(path)
    name = "default" if name is None else name
    if not isinstance(name, str) or not re.fullmatch(r"[^/\\:\0]+", name):
        raise InvalidValue(f"name must be a plain file name, not {name!r}; for a path, use path=")
    try:
        folder = platformdirs.user_data_dir("lshdb", appauthor=False, ensure_exists=create)
    except OSError as error:
        raise StorageError(f"cannot make the folder for named stores: {error}") from error
    return check_path(Path(folder, f"{name}.db"))


def open_handle(
    path: Path | None,
    request: Request,
    *,
    create: bool = True,
    readonly: bool = False,
    timeout: float = 30,
    durability: str = "full",
) -> Handle:
    create = create and not checks.flag("readonly", readonly)
    database = Database(
        path,
        create=create,
        readonly=readonly,
        timeout=min(checks.non_negative("timeout", timeout), _LONGEST_WAIT),
        durability=checks.choice("durability", durability, "full", "normal"),
    )
    try:
        fresh = None
        if create and path is not None and not path.exists():
            fresh = make_index(request.resolve())  # refused settings must leave no file behind
        return Handle(database, request, create=create, fresh=fresh)
    except BaseException:
        database.close()
        raise
