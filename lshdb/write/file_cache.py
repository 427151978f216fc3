"""A cache that lets `sync` skip the unchanged files that it has read before.

Reading a file can cost more than indexing it.
"""

from itertools import chain

from lshdb.index.store_handle import Handle
from lshdb.model.items import Item
from lshdb.results import Key
from lshdb.storage.spill.spool import PickleSpool
from lshdb.storage.tables import stamps
from lshdb.util import paging
from lshdb.write.conflicts import fingerprint


class UnchangedFiles:
    def __init__(self, handle: Handle) -> None:
        self._database, settings = handle.database, handle.index().settings
        with self._database.reading() as connection:
            self._is_enabled = stamps.are_kept(connection)
        self._is_enabled &= settings.keep_content and settings.space.content_kind() == "text"
        self._full: PickleSpool[list[tuple[int, int, Key]]] = PickleSpool()
        self._noted: list[tuple[int, int, Key]] = []

    def recall(self, file_stamps: list[int]) -> dict[int, str]:
        """Return the text of the file with each stamp, if the store still holds that exact text."""
        with self._database.reading() as connection:
            rows = stamps.find(connection, file_stamps) if self._is_enabled else []
        return {
            n: text
            for n, known, text in rows
            if type(text) is str and fingerprint(text, 0) == known
        }

    def note(self, stamp: int, item: Item) -> None:
        if self._is_enabled:
            self._noted.append((stamp, fingerprint(item.content, 0), item.key))
            if len(self._noted) == paging.PAGE_ROWS:
                self._full.add(self._noted)
                self._noted = []

    def save(self) -> None:
        """Write the noted stamps to the store. Call this after their items have been stored."""
        for rows in filter(None, chain(self._full, [self._noted])):
            with self._database.writing() as connection:
                stamps.put(connection, rows)
