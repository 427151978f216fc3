"""Running a user's read-only SQL, with an SQL function that scores two contents."""

import json
import reprlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from lshdb.errors import InvalidValue
from lshdb.index.store_handle import Handle
from lshdb.model.settings import Settings
from lshdb.spaces import Space
from lshdb.spaces.features import Features
from lshdb.spaces.vectors import FixedWidth
from lshdb.storage import user_sql
from lshdb.storage.connections import Connection
from lshdb.storage.tables import settings as settings_table

if TYPE_CHECKING:
    from sqlalchemy import Engine


@contextmanager
def select(handle: Handle, text: str, params: Any) -> Iterator[tuple[list[str], Iterable[Any]]]:
    with handle.database.reading() as connection:
        similarity = _similarity(handle.index_in(connection).space)
        with user_sql.select(connection, text, params, similarity) as result:
            yield result


def engine(handle: Handle) -> "Engine":
    def connect() -> tuple[Connection, user_sql.Similarity]:
        connection = handle.database.connect_apart()
        return connection, _similarity(Settings.from_rows(settings_table.read(connection)).space)

    handle.database.pool.require_open()
    return user_sql.engine(connect)


def _similarity(space: Space) -> user_sql.Similarity:
    """Return the SQL function that scores two contents in their stored form.

    The function also accepts a vector as JSON, and a hash as a number.
    """

    @lru_cache(16)  # one side is often the same from row to row
    def features(value: Any) -> Features:
        try:
            if isinstance(value, str):
                value = value if space.content_kind() == "text" else _parsed(space, value)
            elif isinstance(value, bytes) and isinstance(space, FixedWidth):
                value = space.decode(value)
        except (TypeError, ValueError):
            raise InvalidValue(f"{reprlib.repr(value)} is no content of {space!r}") from None
        return space.features([space.encode(value)])

    return lambda a, b: None if a is None or b is None else space.score(features(a), features(b))


def _parsed(space: Space, text: str) -> Any:
    value = json.loads(text)
    return dict(value) if space.kind == "bags" else value
