"""Statistics of a store: its size and its settings."""

from lshdb.index.store_handle import Handle
from lshdb.results import Stats
from lshdb.storage import file_size
from lshdb.storage.tables import documents, pairs, verdicts


def stats(handle: Handle) -> Stats:
    with handle.database.reading() as connection:
        settings = handle.index_in(connection).settings
        return Stats(
            documents=documents.count(connection),
            duplicates=verdicts.count(connection),
            space=repr(settings.space),
            threshold=settings.threshold,
            recall=settings.recall,
            bands=settings.bands,
            rows=settings.rows,
            seed=settings.seed,
            keep_content=settings.keep_content,
            file_bytes=file_size.size(connection),
        )


def refreshed_counts(handle: Handle) -> tuple[int, int, int]:
    """Count the pairs, the clusters and the clustered documents that `refresh` has listed."""
    with handle.database.reading() as connection:
        return pairs.count_pairs(connection), *pairs.count_clusters(connection)
