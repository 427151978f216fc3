"""Hashing batches before the write lock is taken, in the writer's thread or in worker threads.

Workers are threads. NumPy and SQLite both release the GIL while they work, and threads
need no pickling, no start-up time and no `__main__` guard.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

from lshdb.index.base import HashedBatch, Index
from lshdb.model.items import Item, contents_and_tags, revalidate
from lshdb.scopes import Tag
from lshdb.spaces.base import Stored
from lshdb.spaces.features import Features

Part = TypeVar("Part")


class HashedItems(NamedTuple):
    """Items with their hashes under one index. Dedupe also keeps their features."""

    hashed_under: Index
    items: list[Item]
    hashed: HashedBatch
    features: Features | None = None

    def cut(self, rows: slice) -> "HashedItems":
        features = None if self.features is None else self.features.cut(rows)
        return HashedItems(self.hashed_under, self.items[rows], self.hashed.cut(rows), features)

    def under(self, index: Index) -> "HashedItems":
        """Return the items, validated and hashed again if `index` has different settings."""
        if (old := self.hashed_under.settings) == index.settings:
            return self
        items = [revalidate(item, old, index.settings) for item in self.items]
        if self.features is None:
            return HashedItems(index, items, index.hash(*contents_and_tags(items)))
        return HashedItems(index, items, *index.hash_with_features(*contents_and_tags(items)))


def in_chunks(
    index: Index,
    batches: Iterable[list[Item]],
    work: Callable[[Sequence[Stored], Sequence[Tag]], Part],
    workers: int,
) -> Iterator[tuple[list[Item], list[Part]]]:
    """Yield each batch, with the results of calling `work` on each chunk of its contents."""

    def chunks(batch: list[Item]) -> tuple[list[list[Stored]], list[list[Tag]]]:
        contents, tags = contents_and_tags(batch)
        parts = index.chunks(contents)
        return [contents[part] for part in parts], [tags[part] for part in parts]

    if workers == 1:
        for batch in batches:
            yield batch, list(map(work, *chunks(batch)))
            del batch  # free it before the next batch is read
        return

    from concurrent.futures import ThreadPoolExecutor

    pool = ThreadPoolExecutor(workers - 1, "lshdb")  # the caller's thread is the writer
    ahead: list[tuple[list[Item], Any]] = []

    def oldest() -> tuple[list[Item], list[Part]]:
        batch, parts = ahead.pop(0)
        return batch, list(parts)

    try:
        source = iter(batches)
        while True:
            try:
                batch = next(source, [])
            except BaseException:
                if ahead:
                    yield oldest()  # what came before a bad item is still stored
                raise
            if batch:
                ahead.append((batch, pool.map(work, *chunks(batch))))
            if not ahead:
                return
            if len(ahead) > 1 or not batch:
                yield oldest()
    finally:
        pool.shutdown(cancel_futures=True)
