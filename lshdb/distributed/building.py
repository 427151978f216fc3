"""Building shard files from the partitions of a Dask bag or dataframe.

A shard is known by a digest of what went into it, so a rerun or a retried task finds its work done.
Shards wait in a hidden folder until the whole batch is there, and then take names that sort in the
order added.
"""

import hashlib
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import dask
import dask.bag
import dask.dataframe
from distributed import get_worker

from lshdb.distributed import dataframe_items, shards
from lshdb.errors import Error, InvalidType, StorageError
from lshdb.index.store_handle import open_handle
from lshdb.model.items import Item, iterate, read_items
from lshdb.model.settings import RequestedSettings, Settings
from lshdb.spaces import Space
from lshdb.storage import backup
from lshdb.store import Store, StrPath
from lshdb.util import durable_files, validation

_PENDING = ".pending"
_NAME = re.compile(r"(\d{6})-\d{6}-([0-9a-f]{32})\.db")  # batch, partition, digest


def build(
    items: Any,
    folder: StrPath,
    space: Space | None = None,
    *,
    threshold: float | None = None,
    recall: float | None = None,
    bands: int | None = None,
    rows: int | None = None,
    seed: int | None = None,
    keep_content: bool | None = None,
    scope: str | Iterable[str] | None = None,
    key: str = "id",
    content: str = "text",
    meta: Iterable[str] = (),
    client: Any = None,
    passages: int | None = None,
) -> list[Path]:
    """Write a shard for each partition that has none yet, and list the partitions' shards.

    `items` is a bag of what `add_many` takes, or a dataframe whose columns `key`, `content` and
    `meta` name. The settings are those of `lshdb.open`, and the folder's first shard fixes them.
    With `passages`, each shard gets an index of passages, for its own `passages` and `filter`.
    """
    request = RequestedSettings(
        space, threshold, recall, bands, rows, seed, keep_content, passages, scope=scope
    )
    location = validation.path(folder)
    if shards.paths_in(location):
        settings = shards.Shards(location).settings
        request.check_against(settings)
    else:
        settings = request.resolve()
    kept = dict.fromkeys([*iterate("meta", meta), *settings.scope])
    partitions = _partitions(items, key, content, kept, client)
    with _writing_to(location):
        (location / _PENDING).mkdir(parents=True, exist_ok=True)
    task = dask.delayed(partial(_write_shard, location, settings))
    digests = dask.compute(*map(task, partitions), scheduler=client)
    with _writing_to(location):
        return _publish(location, digests)


def _partitions(items: Any, key: str, content: str, meta: Iterable[str], client: Any) -> list[Any]:
    if isinstance(items, dask.bag.Bag):
        return list(items.to_delayed())
    if not isinstance(items, dask.dataframe.DataFrame):
        raise InvalidType(f"items must be a Dask bag or dataframe, not {type(items).__name__}")
    return dataframe_items.partitions(items, key, content, meta, client)


def _write_shard(folder: Path, settings: Settings, partition: Any) -> str | None:
    """The partition's digest, once its shard exists; None if it is empty."""
    items = list(read_items(settings, partition))
    if not items:
        return None
    digest = _digest(items)
    # A run with other settings may have left its shards waiting.
    waiting = folder / _PENDING / f"{digest}.db"
    if any(folder.glob(f"*-{digest}.db")) or _is_made(waiting, settings):
        return digest
    with _writing_to(folder), tempfile.TemporaryDirectory(dir=_local_folder()) as local:
        made = Path(local, "shard.db")
        with Store(
            open_handle(made, RequestedSettings(), like=settings, durability="normal")
        ) as store:
            store.add_many(items)
        backup.deliver(made, waiting)
    return digest


def _digest(items: list[Item]) -> str:
    digest = hashlib.sha256()
    for key, content, meta, *_ in items:
        data = content if isinstance(content, bytes) else content.encode()
        digest.update(ascii((key, meta, len(data))).encode())
        digest.update(data)
    return digest.hexdigest()[:32]


def _is_made(path: Path, settings: Settings) -> bool:
    if not path.exists():
        return False
    with shards.opened(path) as handle:
        return handle.index().settings == settings


def _local_folder() -> str | None:
    """Dask clears this one after a worker's death."""
    try:
        return str(get_worker().local_directory)
    except ValueError:  # not on a cluster
        return None


def _publish(folder: Path, digests: Sequence[str | None]) -> list[Path]:
    names = [name for path in shards.paths_in(folder) if (name := _NAME.fullmatch(path.name))]
    known = {name[2]: folder / name[0] for name in names}
    batch = max((int(name[1]) for name in names), default=0) + 1
    for partition, digest in enumerate(digests):
        if digest and digest not in known:
            known[digest] = folder / f"{batch:06}-{partition:06}-{digest}.db"
            durable_files.publish(folder / _PENDING / f"{digest}.db", known[digest])
    shutil.rmtree(folder / _PENDING, ignore_errors=True)
    return [known[digest] for digest in dict.fromkeys(digests) if digest]


@contextmanager
def _writing_to(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if isinstance(error, Error):
            raise
        raise StorageError(
            f"cannot write a shard for {folder}: {error}; the caller and every worker must see "
            "that folder under the same path"
        ) from error
