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
    """The documents of every shard that match, best first."""
    shards = Shards(validation.path(folder))
    index = make_index(shards.settings)
    options = QueryOptions.checked(index, threshold, limit, where, None)
    required_tag(index.settings.scope, options.where)
    content = index.space.decode(index.space.encode(content))  # an iterator could not be sent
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
    """Every matching pair within and across the shards, once."""
    return chain.from_iterable(map(_spelled_out, _matches(folder, threshold, client, False)))


def clusters(
    folder: StrPath, *, threshold: float | None = None, client: Any = None
) -> Iterator[list[Key]]:
    """Groups joined by chains of matches, oldest first."""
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
    """n copies make n²/2 pairs, which exist only as this stream."""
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
    """(2, documents): one edge for each document. The edges connect all that the matches do."""
    forest = UnionFind(len(found.offsets) - 1)
    forest.union(found.a, found.b)
    roots = forest.find(np.arange(len(found.offsets) - 1))
    representatives = found.numbers[found.offsets[roots]].repeat(np.diff(found.offsets))
    return np.stack([found.numbers, representatives])
