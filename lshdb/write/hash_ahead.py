"""Signing batches before the write lock is taken: on the spot, or ahead of the writer.

Workers are threads. NumPy and SQLite both let go of the interpreter while they work, and threads
need no pickling, no start-up time and no `__main__` guard.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

from lshdb.index.base import Index
from lshdb.model.items import Item, contents_and_tags
from lshdb.scopes import Tag
from lshdb.spaces.base import Stored

Part = TypeVar("Part")


def in_chunks(
    index: Index,
    batches: Iterable[list[Item]],
    work: Callable[[Sequence[Stored], Sequence[Tag]], Part],
    workers: int,
) -> Iterator[tuple[list[Item], list[Part]]]:
    """Each batch, with `work` done on each chunk of its contents."""

    def chunks(batch: list[Item]) -> tuple[list[list[Stored]], list[list[Tag]]]:
        contents, tags = contents_and_tags(batch)
        parts = index.chunks(contents)
        return [contents[part] for part in parts], [tags[part] for part in parts]

    if workers == 1:
        for batch in batches:
            yield batch, list(map(work, *chunks(batch)))
            del batch  # before the next is read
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
