"""Syncing a store with files, without rereading the files that have not changed."""

from collections.abc import Callable

from lshdb.formats.base import BadRecord
from lshdb.ingest.feed import TRY_AGAIN, Feed
from lshdb.model.items import as_integer
from lshdb.model.where import Where
from lshdb.results import Key, Progress, Synced
from lshdb.storage.tables import documents
from lshdb.store import Store, handle_of
from lshdb.util.messages import Message
from lshdb.write.file_cache import UnchangedFiles
from lshdb.write.sync.plan import Plan


class FileSync:
    """One run of `lshdb sync`.

    The constructor reads the whole input and changes nothing. `plan` then says what would change.
    """

    def __init__(self, feed: Feed, store: Store, max_removed: float | None, dry_run: bool) -> None:
        handle, where = handle_of(store), Where.checked(feed.options.given_meta)
        self._unchanged = feed.unchanged = UnchangedFiles(handle)
        feed.retype = _key_type_of(store)
        try:
            self.plan = Plan(handle, handle.index(), feed.items(store), where, None)
        except BadRecord as error:
            error.add_note(Message("Nothing was changed. ", TRY_AGAIN))
            raise
        self.plan.guard_removals(max_removed, feed.skipped, dry_run)

    def carry_out(self, progress: Progress | None) -> Synced:
        self.plan.progress = progress
        synced = self.plan.carry_out()
        self._unchanged.save()
        return synced


def _key_type_of(store: Store) -> Callable[[Key], Key] | None:
    """Return a function that converts an id to the key type that the store uses, if needed.

    The readers return every id as text, but an application may have stored it as an integer.
    """
    with handle_of(store).database.reading() as connection:
        types = documents.key_types(connection)
    if types != {int, str}:
        return as_integer if int in types else None
    prefers_integers = isinstance(next(iter(store)), int)

    def as_stored(text: Key) -> Key:
        number = as_integer(text)
        forms = [number, text] if prefers_integers else [text, number]
        return text if number == text else next((f for f in forms if f in store), forms[0])

    return as_stored
