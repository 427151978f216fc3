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
    keep_dropped: bool | None = None,
    passages: int | None = None,
    scope: str | Iterable[str] | None = None,
    readonly: bool = False,
    timeout: float = 30,
    durability: Durability = "full",
) -> Store:
    """Open a store, and create it if it does not exist.

    The arguments from `space` to `scope`, apart from `name`, are the store's settings. They are
    saved in the file when it is created, so later the path alone is enough. To change a setting,
    use `Store.retune`.

    Args:
        path: The store's file, or `":memory:"` for a store that is never written to disk. Its
            folder must exist.
        space: What content is, and how it is compared. The default, `lshdb.Text()`, suits prose.
            Use `lshdb.Records()` for names and addresses.
        name: Instead of a path, the name of a store in the user's data folder. With neither a path
            nor a name, the name is `"default"`.
        threshold: The lowest similarity, or the largest distance, at which two documents match. The
            default depends on the space, and is 0.8 for `Text`.
        recall: The probability of finding a pair whose score is exactly the threshold. The default
            is 0.99. A higher recall makes the index larger and slower.
        bands: The number of bands of the index. By default it is chosen to reach `recall`.
        rows: The number of hashes in each band. By default it is chosen to reach `recall`.
        seed: Chooses the hash functions. The default is 1.
        keep_content: With False, the store keeps only hashes of the contents. Scores are then
            estimates from at least 128 hashes, `Match.estimated` is true, and the store cannot be
            retuned. It cannot be combined with `passages`, `Points` or the number rule. The default
            is True.
        keep_dropped: With True, dedupe also saves the content and meta of the records that it
            drops, so that `Store.restore` can bring them back. When a kept document is removed or
            edited, its copies are then judged again instead of being forgotten. Dropped records
            are not counted by `len` or found by searches. It cannot be combined with
            `keep_content=False`. The default is False.
        passages: Also index every run of this many words, which makes `Store.passages` and
            `Store.filter` fast at finding partial copies. By default there is no such index.
        scope: A field of meta, or a list of fields, in which documents must be equal to match. For
            example, `"tenant"` keeps each tenant's documents apart.
        readonly: Refuse all writes, and never create a store.
        timeout: How many seconds a write waits for another writer before it raises `Timeout`.
        durability: With `"full"`, every commit is synced to the disk. `"normal"` is faster for many
            small writes and still survives a crash of the process, but a power cut may undo the
            last commits.

    Returns:
        The `Store`. Close it with `close`, or use it in a `with` block.

    Raises:
        SettingsMismatch: The store exists, and has another value for a setting that you passed.
        StoreNotFound: The folder does not exist, or `readonly` is set and there is no store.
        BadStore: The file is damaged, is not an lshdb store, or comes from a newer lshdb.
        StorageError: The file cannot be read or created.
        InvalidType: An argument has the wrong type.
        InvalidValue: An argument is out of range, or the settings do not go together.

    Example:
        >>> with lshdb.open("news.db", threshold=0.7) as store:
        ...     store.add("a", "Otters are back in the river")
        >>> with lshdb.open("news.db") as store:
        ...     len(store), store.threshold
        (1, 0.7)
    """
    request = RequestedSettings(
        space, threshold, recall, bands, rows, seed, keep_content, passages, scope, keep_dropped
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
    """Open a store that must exist already, so that a mistyped path creates nothing."""
    location = validation.path(path)
    return Store(open_handle(location, RequestedSettings(), create=False, readonly=readonly, **how))


def same_name_as(store: Path, other: Path) -> Path:
    """Return `store` if `other` is a hard link to it, and otherwise `other`.

    SQLite would start a second write-ahead log if it opened the same file under another name.
    """
    found = file_identity.identity(validation.path(other))
    return store if found and found == file_identity.identity(validation.path(store)) else other


def locate(path: object, name: object, create: bool) -> Path | None:
    """Return the real path of the store's file, or None for a store in memory."""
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
