"""Searches over a folder of shards, with the same results as one store that holds them all."""

from collections.abc import Iterator
from functools import partial
from itertools import chain, combinations, pairwise, product
from pathlib import Path
from typing import Any

import dask
import numpy as np

from lshdb.distributed import shuffle
from lshdb.distributed.shards import Shards, opened
from lshdb.errors import SettingsMismatch
from lshdb.index.store_handle import make_index
from lshdb.model.settings import Settings
from lshdb.model.where import required_tag
from lshdb.results import GivenWhere, Key, Match, Pair
from lshdb.search.query import QueryOptions
from lshdb.storage.rows import KeyRow
from lshdb.store import Store, StrPath
from lshdb.util import validation
from lshdb.util.ragged import Array
from lshdb.util.union_find import Components, UnionFind


def query(
    folder: StrPath,
    content: Any,
    *,
    threshold: float | None = None,
    limit: int | None = None,
    where: GivenWhere | None = None,
    exact: bool = False,
    client: Any = None,
) -> list[Match]:
    """Find the documents in all the shards that match a content.

    Every shard is opened and queried, so the cost grows with the number of shards.

    Args:
        folder: The folder of shards.
        content: The content to look for, of the type that the shards' space takes.
        threshold: The threshold for this call. The default is the threshold of the first shard. A
            threshold that is looser than a shard's own makes the query scan that shard.
        limit: The largest number of matches to return. By default all are returned.
        where: A filter on meta, as for `Store.query`. If the shards have a scope, the filter must
            name the scope to search.
        exact: Whether to compare the content with every document instead of using the index. A
            scan is slower, but misses nothing.
        client: The `dask.distributed` client to run on. The default is the current client, or
            Dask's local threads if there is no client.

    Returns:
        A list of `Match`, best first.

    Raises:
        StoreNotFound: The folder has no shards.
        SettingsMismatch: The shards have incompatible settings.
        InvalidType: The content or another argument has the wrong type.
        InvalidValue: The content or another argument has an unusable value, or a required
            threshold or scope is missing.
        StorageError: A shard could not be read.
    """
    shards = Shards(validation.path(folder))
    index = make_index(shards.settings)
    options = QueryOptions.checked(index, threshold, limit, where, None)
    required_tag(index.settings.scope, options.where)
    content = index.space.decode(index.space.encode(content))  # an iterator cannot be pickled
    ask = dask.delayed(partial(_ask, shards.settings, content, options, exact))
    answers = dask.compute(*(ask(shards.path(n)) for n in range(len(shards))), scheduler=client)
    return sorted(chain(*answers), key=lambda match: index.measure.cost(match.score))[
        : options.limit
    ]


def _ask(
    settings: Settings, content: Any, options: QueryOptions, exact: bool, path: Path
) -> list[Match]:
    with opened(path, settings) as handle:
        wanted = {name: getattr(options, name) for name in ("threshold", "limit", "where")}
        return Store(handle).query(content, **wanted, exact=exact)


def pairs(folder: StrPath, *, threshold: float | None = None, client: Any = None) -> Iterator[Pair]:
    """Find every pair of matching documents, within each shard and across shards.

    The search starts when you begin to iterate. A group of n near-copies has about n² / 2 pairs,
    which a worker must hold in memory. If you need only the groups, use `clusters`.

    Args:
        folder: The folder of shards.
        threshold: The threshold for this call. The default is the threshold of the first shard. A
            looser threshold is accepted only if the index still reaches its recall there.
        client: The `dask.distributed` client to run on. The default is the current client, or
            Dask's local threads if there is no client.

    Returns:
        An iterator of `Pair(a, b, score)`, in no particular order. Each pair appears once, and `a`
        is the key of the document that was added first.

    Raises:
        StoreNotFound: The folder has no shards.
        SettingsMismatch: The threshold is too loose, or the space is `Points`, or the shards have
            incompatible settings. The last case is raised when you start to iterate.
        InvalidType: `threshold` is not a number, or `folder` is not a path.
        InvalidValue: `threshold` is out of range.
        StorageError: A shard could not be read, is damaged, or was changed during the search.
    """
    return chain.from_iterable(map(_spelled_out, _matches(folder, threshold, client, False)))


def clusters(
    folder: StrPath, *, threshold: float | None = None, client: Any = None
) -> Iterator[list[Key]]:
    """Group the documents of all the shards that are connected by chains of matches.

    The search starts when you begin to iterate. The groups are assembled in the calling process,
    which holds in memory the key of every document that has a match.

    Args:
        folder: The folder of shards.
        threshold: The threshold for this call. The default is the threshold of the first shard. A
            looser threshold is accepted only if the index still reaches its recall there.
        client: The `dask.distributed` client to run on. The default is the current client, or
            Dask's local threads if there is no client.

    Returns:
        An iterator of clusters, each a list of two or more keys. The keys are in the order in
        which the documents were added, and the clusters are in the order of their first keys.

    Raises:
        StoreNotFound: The folder has no shards.
        SettingsMismatch: The threshold is too loose, or the space is `Points`, or the shards have
            incompatible settings. The last case is raised when you start to iterate.
        InvalidType: `threshold` is not a number, or `folder` is not a path.
        InvalidValue: `threshold` is out of range.
        StorageError: A shard could not be read, is damaged, or was changed during the search.
    """
    return _connected(_matches(folder, threshold, client, True))


def _matches(
    folder: StrPath, threshold: float | None, client: Any, spanning: bool
) -> Iterator[shuffle.Found]:
    shards = Shards(validation.path(folder))
    if shards.settings.space.has_kd_tree:
        raise SettingsMismatch(
            f"{shards.settings.space!r} has no buckets that shards could share; merge the shards, "
            "or build them with Euclidean"
        )
    return shuffle.matches(
        shards, make_index(shards.settings).within_reach(threshold), client, spanning
    )


def _spelled_out(found: shuffle.Found) -> Iterator[Pair]:
    """Expand matching sets of identical documents into pairs, lazily: n copies make n²/2 pairs."""
    members = list(map(KeyRow, found.numbers.tolist(), found.keys))
    sets = [members[start:stop] for start, stop in pairwise(found.offsets)]
    for a, b, score in zip(found.a.tolist(), found.b.tolist(), found.scores.tolist(), strict=True):
        for one, other in combinations(sets[a], 2) if a == b else product(sets[a], sets[b]):
            older, newer = (one, other) if one.id < other.id else (other, one)
            yield Pair(older.key, newer.key, score)


def _connected(matches: Iterator[shuffle.Found]) -> Iterator[list[Key]]:
    keys: dict[int, Key] = {}
    edges: list[Array] = []
    for found in matches:
        keys.update(zip(found.numbers.tolist(), found.keys, strict=True))
        edges.append(_spanning_edges(found))
    components = Components(np.array(sorted(keys), np.int64))
    for ends in edges:
        components.join(*ends)
    for group in components:
        yield [keys[number] for number in group.tolist()]


def _spanning_edges(found: shuffle.Found) -> Array:
    """Return one edge per document, shape (2, documents), that connect what the matches connect."""
    forest = UnionFind(len(found.offsets) - 1)
    forest.union(found.a, found.b)
    roots = forest.find(np.arange(len(found.offsets) - 1))
    representatives = found.numbers[found.offsets[roots]].repeat(np.diff(found.offsets))
    return np.stack([found.numbers, representatives])
