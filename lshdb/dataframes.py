"""`drop_duplicates` and `cluster_ids`: deduplicating a data frame through a temporary store."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from lshdb import write
from lshdb.choices import Keep, Linkage
from lshdb.index.store_handle import open_handle
from lshdb.model.items import Item
from lshdb.model.settings import RequestedSettings
from lshdb.reading import column_names
from lshdb.results import Progress
from lshdb.spaces import Space
from lshdb.store import Store, handle_of
from lshdb.util import validation
from lshdb.util.progress_line import progress_line

Data = TypeVar("Data")
Columns = str | Iterable[str] | None


def drop_duplicates(
    data: Data,
    content: Columns = None,
    *,
    keep: Keep = "first",
    scope: Columns = None,
    space: Space | None = None,
    threshold: float | None = None,
) -> Data:
    """The rows that are left without their near-copies, in their order and in the type of `data`.

    `data` is a pandas or Polars frame or series, an Arrow table, a Hugging Face data set, a list
    or a NumPy array. `content` names one column or several; the usual names are detected
    automatically. Rows match only if a group-by on the `scope` columns would put them in the same
    group. Rows without content are kept.
    """
    from lshdb.formats.readers.positional_rows import PositionalRows

    validation.choice("keep", keep, Keep)
    table = PositionalRows(
        data, column_names("content", content), column_names("scope", scope), space
    )
    kept = np.ones(len(table), bool)
    with _scratch_store(table, threshold) as (store, items), progress_line("Deduping") as progress:
        if rank := write.dedupe.ranks.rank_for(keep, store.space):
            items = write.dedupe.keep.RankedItems(items, rank, restores_order=False).best_first()
        for verdict in store.iter_dedupe(items, progress=_of(len(table), progress)):
            kept[verdict.key] = verdict.duplicate_of is None
    return table.take(np.flatnonzero(kept))  # type: ignore[no-any-return]


def cluster_ids(
    data: Any,
    content: Columns = None,
    *,
    linkage: Linkage = "connected",
    scope: Columns = None,
    space: Space | None = None,
    threshold: float | None = None,
) -> NDArray[np.int64]:
    """For each row, the position of its cluster's first row; its own if it matches none.

    The arguments are those of `drop_duplicates`, and `linkage` that of `Store.clusters`.
    """
    from lshdb.formats.readers.positional_rows import PositionalRows

    validation.choice("linkage", linkage, Linkage)
    table = PositionalRows(
        data, column_names("content", content), column_names("scope", scope), space
    )
    ids = np.arange(len(table), dtype=np.int64)
    with _scratch_store(table, threshold) as (store, items):
        with progress_line("Indexing") as progress:
            store.add_many(items, progress=_of(len(table), progress))
        with progress_line("Clustering") as progress:
            for rows in store.clusters(linkage=linkage, progress=progress):
                ids[np.array(rows)] = rows[0]
    return ids


@contextmanager
def _scratch_store(table: Any, threshold: float | None) -> Iterator[tuple[Store, Iterator[Item]]]:
    request = RequestedSettings(table.space, threshold, scope=table.scope)
    with Store(open_handle(None, request, spills=True)) as store:
        index = handle_of(store).index()
        index.threshold(None)
        yield store, table.items(index.settings)


def _of(total: int, progress: Progress | None) -> Progress | None:
    return progress and (lambda done, _: progress(done, total))
