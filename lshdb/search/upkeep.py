"""Looking after a store as a whole."""

from lshdb.results import Stats
from lshdb.search.handle import Handle
from lshdb.storage import documents, files, verdicts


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
            file_bytes=files.size(connection),
        )
