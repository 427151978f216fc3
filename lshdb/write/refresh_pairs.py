"""Refreshing the tables `pairs` and `clusters` incrementally.

The search takes no lock, and covers what was written since the last refresh. The pairs that it
finds are written one slice per transaction. The pairs of a document that has changed meanwhile are
left out, and that document waits for the next refresh. Adding true pairs keeps every row true, so a
kill or a second refresh does no harm.
"""

import time
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from lshdb.errors import InvalidValue, SettingsMismatch
from lshdb.index.store_handle import Handle
from lshdb.results import Key, Progress
from lshdb.search import clusters, pairs
from lshdb.spaces.features import EMPTY_DIGEST
from lshdb.storage.connections import Connection
from lshdb.storage.rows import HASHES
from lshdb.storage.spill.spool import PickleSpool
from lshdb.storage.tables import documents, edits, settings
from lshdb.storage.tables import pairs as matches
from lshdb.util.messages import Message, Option
from lshdb.util.ragged import Array, among, blocks, distinct, runs
from lshdb.util.union_find import Components

_SLICE = 50_000  # pairs

_Pairs = tuple[Array, Array, Array | None]
"""Pairs as (older ids, newer ids, scores).

If the scores are None, each pair links a cluster's oldest document to one of its other members.
"""


def refresh(handle: Handle, with_pairs: bool, most: int, progress: Progress | None) -> None:
    handle.database.require_writable()
    run = _Refresh(handle, ["pairs", "clusters"] if with_pairs else ["clusters"], progress)
    run.write(run.pairs(most) if with_pairs else run.clusters())


class _Refresh:
    def __init__(self, handle: Handle, tables: list[str], progress: Progress | None) -> None:
        self._handle, self._tables, self._progress = handle, tables, progress
        self._began = time.time()
        with handle.database.reading() as connection:
            self._index = handle.index_in(connection)
            self._threshold = self._index.threshold(None)
            self._moment, last = edits.now(connection), matches.fresh_until(connection, tables[0])
            # If over a third of the documents were written, searching the whole store is quicker.
            self._written_ids = last and edits.since(connection, last, self._moment.last_id // 3)

    def _matches(self) -> Iterator[tuple[Array, Array, Array]]:
        arguments = self._handle, self._index, self._threshold
        if self._written_ids is None:
            return pairs.matches(*arguments, self._progress)
        return pairs.matches_of(*arguments, self._written_ids, self._progress)

    def pairs(self, most: int) -> Iterable[_Pairs]:
        with self._handle.reading(self._index) as connection:
            room = most if _identical_pairs(connection, self._written_ids) <= most else -1
            if self._written_ids is not None:
                room -= matches.count_pairs(connection) - matches.count_revisited(connection)
        if room < 0 or (found := _gathered(self._matches(), room)) is None:
            raise InvalidValue(
                Message(
                    f"the store has more than {most:,} pairs, as n copies make n²/2; refresh the "
                    "clusters alone with ",
                    Option("pairs", False),
                    ", or raise ",
                    Option("max_pairs"),
                )
            )
        return found

    def clusters(self) -> Iterable[_Pairs]:
        """Return the pairs that bring the clusters up to date.

        If there are many near-copies, clustering from scratch costs less than listing the new
        matches.
        """
        if self._written_ids is not None:
            found = _gathered(self._matches(), self._moment.last_id)
            if found is not None:
                return found
        arguments = self._handle, self._index, self._threshold, "connected", self._progress
        return _whole_clusters(clusters.components_of(*arguments))

    def write(self, slices: Iterable[_Pairs]) -> None:
        source = iter(slices)
        current, following = next(source, None), next(source, None)
        while True:
            with self._handle.database.writing() as connection:
                if settings.generation(connection) != self._moment.generation:
                    raise SettingsMismatch("the store was retuned during this call; run it again")
                if current:
                    self._put(connection, *current)
                if following is None:
                    matches.mark_fresh(connection, self._tables, self._moment, self._began)
                    return
            current, following = following, next(source, None)

    def _put(self, connection: Connection, a: Array, b: Array, scores: Array | None) -> None:
        keys = documents.keys_of(connection, distinct(np.concatenate([a, b])).tolist())
        present = np.array(sorted(keys), np.int64)
        sound = present[~among(present, edits.replaced_since(connection, self._moment))]
        true = among(a, sound) & among(b, sound)
        if scores is None:  # skip whole clusters: the changed member may have held one together
            true = ~among(a, distinct(a[~true]))
            others = distinct(np.concatenate([a[~true], b[~true]]))
            edits.note(connection, others[among(others, present)].tolist())
        a, b = a[true], b[true]
        if scores is not None and "pairs" in self._tables:
            named = (map(keys.__getitem__, side.tolist()) for side in (a, b))
            matches.put_pairs(connection, zip(*named, scores[true].tolist(), strict=True))
        _join_clusters(connection, a, b, keys)


def _identical_pairs(connection: Connection, ids: Array | None) -> int:
    """Count the pairs of identical documents, in the store or among `ids`, without a search."""
    sizes: Iterable[int]
    if ids is None:
        groups = documents.identical(connection, but=EMPTY_DIGEST)
        sizes = chain.from_iterable(np.diff(offsets).tolist() for _, offsets in groups)
    else:
        rows = documents.by_id(connection, HASHES, ids.tolist())
        sizes = Counter(row.digest for row in rows if row.signature).values()
    return sum(size * (size - 1) // 2 for size in sizes)


def _gathered(found: Iterable[tuple[Array, Array, Array]], most: int) -> Iterable[_Pairs] | None:
    """Collect the pairs into slices on disk. Return None as soon as there are more than `most`."""
    full: PickleSpool[_Pairs] = PickleSpool()
    rest: tuple[Array, Array, Array] = np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0)
    for block in found:
        if (most := most - len(block[0])) < 0:
            return None
        a, b, scores = map(np.concatenate, zip(rest, block, strict=True))
        while len(a) > _SLICE:
            full.add((a[:_SLICE], b[:_SLICE], scores[:_SLICE]))
            a, b, scores = a[_SLICE:], b[_SLICE:], scores[_SLICE:]
        rest = a, b, scores
    return chain(full, [rest])


def _whole_clusters(components: Components) -> Iterator[_Pairs]:
    ids, roots = components.ids, components.roots(components.ids)
    order = np.flatnonzero(ids != roots)
    order = order[roots[order].argsort(kind="stable")]
    bounds = runs(roots[order])
    for block in blocks(np.diff(bounds), _SLICE):
        part = order[bounds[block.start] : bounds[block.stop]]
        yield roots[part], ids[part], None


def _join_clusters(connection: Connection, a: Array, b: Array, keys: dict[int, Key]) -> None:
    """Join the clusters of each pair `a[n]` and `b[n]` in the table `clusters`.

    A stored cluster is represented by its oldest document, so its other rows are not read.
    """
    ids = distinct(np.concatenate([a, b])).tolist()
    oldest = matches.oldest_in_cluster(connection, ids)
    names = set(oldest.values())
    keys = keys | documents.keys_of(connection, list(names - keys.keys()))
    components = Components(np.array(sorted(names.union(ids)), np.int64))
    components.join(a, b)
    components.join(*(np.array(list(side), np.int64) for side in (oldest, oldest.values())))
    root = dict(
        zip(components.ids.tolist(), components.roots(components.ids).tolist(), strict=True)
    )
    matches.rename_clusters(connection, ((keys[root[n]], keys[n]) for n in names if root[n] != n))
    matches.put_members(connection, ((keys[root[n]], keys[n]) for n in ids if n not in oldest))
