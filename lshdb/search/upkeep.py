"""Looking after a store as a whole."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from lshdb.index.handle import Handle
from lshdb.results import Stats
from lshdb.storage import documents, files, user_sql, verdicts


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


@contextmanager
def sql(handle: Handle, text: str, params: Any) -> Iterator[tuple[list[str], Iterable[Any]]]:
    with (
        handle.database.reading() as connection,
        user_sql.select(connection, text, params) as result,
    ):
        yield result
