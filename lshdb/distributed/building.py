"""Building shard files from the partitions of a Dask bag or dataframe.

A shard's name contains a digest of its partition, so a rerun or a retried task can see that the
shard already exists. New shards wait in a hidden folder until the whole batch is finished. They
are then renamed, so that the names sort in the order in which the documents were added.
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
    """Write each partition of a Dask bag or dataframe to a shard, which is an ordinary store.

    All documents are stored, including duplicates. Keys must be unique across the folder, because a
    key that is in two shards counts as two documents.

    The new shards appear in the folder only after all of them have been written. It is safe to
    rerun an interrupted build: the input is read again, and the partitions that already have a
    shard are skipped. Different input adds new shards to the folder, and so does the same input in
    different partitions. Run only one build on a folder at a time.

    The settings, from `space` to `scope`, and `passages`, are those of `lshdb.open`. If the folder
    already has shards, the settings of its first shard apply, and you can leave them out.

    Args:
        items: A Dask bag of `(key, content)` or `(key, content, meta)` tuples, or a Dask
            dataframe. Dask converts a dataframe's columns of Python objects, such as lists, to
            strings. To keep their values, create the dataframe with Dask's option
            `dataframe.convert-string` set to False.
        folder: The folder for the shards, which is created if necessary.
        space: What the content is and how it is compared. The default is `Text()`.
        threshold: The score from which two documents match. The default depends on the space.
        recall: The probability of finding a pair at the threshold. The default is 0.99.
        bands: The number of bands. By default it is chosen from the threshold and the recall.
        rows: The number of hashes in each band. By default it is chosen in the same way.
        seed: The seed of the hash functions. The default is 1.
        keep_content: Whether to store the content, as by default. If false, scores are estimates.
        scope: A field of meta, or a list of fields, in which documents must be equal to match.
        key: For a dataframe, the column that holds the keys.
        content: For a dataframe, the column that holds the content.
        meta: For a dataframe, a list of the columns to store as meta. The columns of the scope
            are always stored.
        client: The `dask.distributed` client to run on. The default is the current client, or
            Dask's local threads if there is no client.
        passages: If given, each shard also indexes the runs of this many words. To use that index,
            open a shard with `lshdb.open(path, readonly=True)` and call `passages` or `filter`.

    Returns:
        The paths of the partitions' shards, in order, including shards that already existed. An
        empty partition has no shard, and identical partitions share one shard.

    Raises:
        InvalidType: `items` is not a Dask bag or dataframe, or an item or a setting has the wrong
            type.
        InvalidValue: An item or a setting has an unusable value, a column is missing, or Dask has
            converted a column of integers or lists to strings.
        SettingsMismatch: A setting differs from that of the folder's first shard.
        StorageError: The caller or a worker could not write to the folder.

    Example:
        >>> import dask.bag
        >>> from lshdb import distributed
        >>> items = [("a", "The bridge closes in March"), ("b", "the bridge closes in March!")]
        >>> paths = distributed.build(dask.bag.from_sequence(items, npartitions=2), "shards")
        >>> len(paths)
        2
        >>> list(distributed.clusters("shards"))
        [['a', 'b']]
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
    """Write the partition's shard unless it exists. Return its digest, or None if it is empty."""
    items = list(read_items(settings, partition))
    if not items:
        return None
    digest = _digest(items)
    # A pending shard is reused only if its settings match, since an earlier run may have left it.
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
    """Return the worker's scratch folder, which Dask clears if the worker dies."""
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
