"""`drop_duplicates` and `cluster_ids`, which deduplicate a data frame through a temporary store."""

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
    """Return the rows of a data frame, list or array without their near-duplicates.

    Every dropped row directly matches a row that is kept. Rows without content match nothing, and
    are always kept. These are rows with a missing value, an empty text, a vector that is all NaN
    or, for `Cosine`, a vector that is all zeros.

    The call does not change `data`. It builds an index in the system's temporary folder, and leaves
    no file behind. If it takes more than a second, it shows its progress in a terminal or notebook.

    Args:
        data: A pandas or Polars frame or series, an Arrow table or array, a Hugging Face `Dataset`,
            a list of contents or of dicts, or a NumPy array with one content per row. A Polars
            `LazyFrame` is collected first.
        content: The column to compare, or a list of columns whose texts are joined with a space.
            By default, a column with a usual name is used, such as `text`, `content` or `body`.
        keep: Which of several copies to keep: the "first", the "last" or the "longest". Length is
            counted in characters for a text, and in items for a set. If several copies are equally
            long, the first is kept.
        scope: A column, or a list of columns, in which two rows must be equal in order to match.
            Rows are equal if the frame's own group-by on these columns would put them in the same
            group. Rows whose value is missing form a group too.
        space: The kind of content, and how it is compared. The default is `Text()`. Content that
            is not text needs a space, such as `Cosine(384)` for a matrix of embeddings.
        threshold: The lowest similarity, or the largest distance, at which two rows match. The
            default is the space's own, which is 0.8 for `Text`. A space that measures distance
            has no default.

    Returns:
        The kept rows in their original order, in the same type as `data`. A data frame keeps its
        index and the types of its columns.

    Raises:
        InvalidType: `data` or another argument has an unsupported type.
        InvalidValue: An argument has an unusable value, a column is missing, or the space needs a
            threshold. It is also raised if a row's content does not suit the space or is over the
            size limits, and the message then names the row.

    Example:
        >>> texts = ["The bridge closes in March", "Otters are back", "the bridge closes in March!"]
        >>> lshdb.drop_duplicates(texts)
        ['The bridge closes in March', 'Otters are back']
        >>> lshdb.drop_duplicates(texts, keep="last")
        ['Otters are back', 'the bridge closes in March!']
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
    """Label each row of a data frame, list or array with its cluster of near-duplicates.

    Use this function instead of `drop_duplicates` to inspect or count the copies, or to choose
    among them yourself. It treats rows without content, temporary files and progress as
    `drop_duplicates` does.

    Args:
        data: The rows, in any of the types that `drop_duplicates` accepts.
        content: The column to compare, or a list of columns whose texts are joined with a space.
            By default, a column with a usual name is used, such as `text`, `content` or `body`.
        linkage: How matches form clusters, as in `Store.clusters`. With "connected", a chain of
            matches forms one cluster, even if its two ends do not match each other. With "star",
            every row of a cluster directly matches the cluster's first row.
        scope: A column, or a list of columns, in which two rows must be equal in order to match.
            Values are compared as in `drop_duplicates`.
        space: The kind of content, and how it is compared. The default is `Text()`. Content that
            is not text needs a space, such as `Cosine(384)` for a matrix of embeddings.
        threshold: The lowest similarity, or the largest distance, at which two rows match. The
            default is the space's own, which is 0.8 for `Text`. A space that measures distance
            has no default.

    Returns:
        A NumPy array that holds, for each row, the position of the first row of its cluster.
        Positions count from 0, whatever the frame's index is. A row that is in no cluster gets its
        own position.

    Raises:
        InvalidType: `data` or another argument has an unsupported type.
        InvalidValue: An argument has an unusable value, a column is missing, or the space needs a
            threshold. It is also raised if a row's content does not suit the space or is over the
            size limits, and the message then names the row.

    Example:
        >>> texts = ["The bridge closes in March", "Otters are back", "the bridge closes in March!"]
        >>> lshdb.cluster_ids(texts)
        array([0, 1, 0])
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
    """Open a temporary store. Yield it with the rows as items, whose keys are their positions."""
    request = RequestedSettings(table.space, threshold, scope=table.scope)
    with Store(open_handle(None, request, spills=True)) as store:
        index = handle_of(store).index()
        index.threshold(None)  # raises before any row is read if the store has no threshold
        yield store, table.items(index.settings)


def _of(total: int, progress: Progress | None) -> Progress | None:
    """Wrap a progress callback so that it always receives `total` as the total."""
    return progress and (lambda done, _: progress(done, total))
