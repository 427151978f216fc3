"""The handle of an open store: its database, and the index for its current settings."""

import itertools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from lshdb.choices import Durability
from lshdb.errors import BadStore, SettingsMismatch
from lshdb.index.bands import BandIndex
from lshdb.index.base import Index
from lshdb.model.settings import RequestedSettings, Settings
from lshdb.results import Progress
from lshdb.scopes import Tag
from lshdb.storage import migration
from lshdb.storage.connections import Connection
from lshdb.storage.database import Database
from lshdb.storage.rows import Row, Select
from lshdb.storage.tables import documents
from lshdb.storage.tables import settings as settings_table
from lshdb.util import paging, validation
from lshdb.util.ragged import Array

_LONGEST_WAIT = 2_000_000.0  # seconds; SQLite counts milliseconds in 32 bits

Result = TypeVar("Result")


def make_index(settings: Settings) -> Index:
    if not settings.space.has_kd_tree:
        return BandIndex(settings)
    from lshdb.index.kdtree.index import TreeIndex

    return TreeIndex(settings)


class Handle:
    def __init__(
        self,
        database: Database,
        request: RequestedSettings,
        *,
        create: bool,
        fresh: Index | None,
        migrate: bool = True,
    ) -> None:
        self.database = database
        # What the guard against reused ids remembers from one single-document call to the next.
        self.has_warned_of_reused_ids, self.single_changes = False, itertools.count()
        self._current: tuple[object, Index] | None = None
        with database.reading() as connection:
            version = migration.version(connection, database.path)
        if version == 0 or (version < migration.latest() and migrate and not database.readonly):
            if version:  # check first, so that a refused open leaves the old format unchanged
                request.check_against(self.index().settings)
            self._upgrade(version, request, create, fresh)
        request.check_against(self.index().settings)

    def close(self) -> None:
        self.database.close()

    def _upgrade(
        self, version: int, request: RequestedSettings, create: bool, fresh: Index | None
    ) -> None:
        database = self.database
        if version == 0 and (database.readonly or not create):
            raise BadStore(f"{database.path or 'the database'} is blank: no store was made in it")
        if version == 0:
            fresh = fresh or make_index(request.resolve())
        with database.writing() as connection:
            self.migrate(connection, fresh)

    def migrate(self, connection: Connection, fresh: Index | None = None) -> None:
        """Bring the file to the current format, inside the caller's write transaction."""
        # Read the version under the lock, since another process may have migrated the file first.
        version = migration.version(connection, self.database.path)
        if version < migration.latest():
            migration.upgrade(connection)
            # Write even if there is nothing to set: the new generation makes open handles reload.
            made = fresh.settings if fresh and version == 0 else None
            settings_table.write(connection, made.to_rows() if made else {})
            if made:
                documents.index_scopes(connection, bool(made.scope))

    def index_in(self, connection: Connection) -> Index:
        """Return the index as this transaction sees it, since any process may retune the store."""
        generation, current = settings_table.generation(connection), self._current
        if current is None or current[0] != generation:
            if current:  # a newer lshdb may have migrated the file since the last check
                migration.version(connection, self.database.path)
            index = make_index(Settings.from_rows(settings_table.read(connection)))
            current = self._current = generation, index
        return current[1]

    def index(self) -> Index:
        with self.database.reading() as connection:
            return self.index_in(connection)

    def last_seen(self) -> tuple[object, Index]:
        """Return the cached (generation, index), which the caller must verify in a transaction."""
        assert self._current
        return self._current

    def last_index(self) -> Index:
        return self.last_seen()[1]

    @contextmanager
    def reading(self, index: Index) -> Iterator[Connection]:
        """Open a snapshot for one step of a long call, and fail if `index` is out of date."""
        with self.database.reading() as connection:
            if self.index_in(connection).settings != index.settings:
                raise SettingsMismatch("the store was retuned during this call; run it again")
            yield connection

    def read(self, index: Index, function: Callable[..., Result], *arguments: Any) -> Result:
        """Call `function(connection, *arguments)` in a snapshot that `reading` opens."""
        with self.reading(index) as connection:
            return function(connection, *arguments)

    def pages(
        self,
        select: Select[Row],
        index: Index | None = None,
        progress: Progress | None = None,
        tag: Tag = 0,
    ) -> Iterator[list[Row]]:
        """Yield pages of the documents that exist now, or of those in the scope with this tag.

        No transaction stays open between pages.
        """
        with self.database.reading() as connection:
            after, last = 0, documents.last_id(connection)
            done, total = 0, documents.count(connection, tag) if progress else None
        while True:
            with self.reading(index) if index else self.database.reading() as connection:
                page = documents.page_after(connection, select, after, last, tag)
            if not page:
                return
            yield page
            after, done = page[-1].id, done + len(page)
            if progress:
                progress(done, total)

    def pages_of(self, index: Index, select: Select[Row], ids: Array) -> Iterator[list[Row]]:
        """Yield pages of the documents with these sorted ids, reading each in a new snapshot."""
        while len(wanted := ids[: paging.PAGE_ROWS].tolist()):
            with self.reading(index) as connection:
                page = documents.first_page(connection, select, wanted)
            if page:
                yield page
            ids = ids[ids.searchsorted(page[-1].id if page else wanted[-1], "right") :]

    def axes(self) -> list[str] | None:
        """Return the names of the columns that the vectors were read from, if they are known."""
        with self.database.reading() as connection:
            return settings_table.axes(connection)

    def count(self) -> int:
        with self.database.reading() as connection:
            return documents.count(connection)


def open_database(
    path: Path | None,
    *,
    create: bool = False,
    readonly: bool = False,
    timeout: float = 30,
    durability: Durability = "full",
    spills: bool = False,
) -> Database:
    return Database(
        path,
        create=create,
        readonly=readonly,
        timeout=min(validation.non_negative("timeout", timeout), _LONGEST_WAIT),
        durability=validation.choice("durability", durability, Durability),
        spills=spills,
    )


def open_handle(
    path: Path | None,
    request: RequestedSettings,
    *,
    like: Settings | None = None,
    create: bool = True,
    readonly: bool = False,
    migrate: bool = True,
    **how: Any,
) -> Handle:
    """Open a store. A new store gets the settings `like` if given, or else the requested ones.

    With `migrate=False`, a store in an older format is left for the caller's first write to
    migrate.
    """
    create = create and not validation.flag("readonly", readonly)
    database = open_database(path, create=create, readonly=readonly, **how)
    try:
        fresh = make_index(like) if like else None
        if not fresh and create and path is not None and not path.exists():
            fresh = make_index(request.resolve())  # refused settings must leave no file behind
        return Handle(database, request, create=create, fresh=fresh, migrate=migrate)
    except BaseException:
        database.close()
        raise
