"""Retuning: giving a filled store new settings, and rebuilding its index."""

import dataclasses
import logging
from collections.abc import Iterable
from typing import Any

from lshdb.errors import SettingsMismatch
from lshdb.index.base import Index
from lshdb.index.store_handle import Handle, make_index
from lshdb.model.items import make_item
from lshdb.model.settings import RequestedSettings, completed
from lshdb.results import Key, Progress
from lshdb.scopes import NO_SCOPE
from lshdb.storage.connections import Connection
from lshdb.storage.rows import CONTENTS
from lshdb.storage.tables import documents, saved_records
from lshdb.storage.tables import settings as settings_table
from lshdb.util.messages import Message, Option, counted
from lshdb.write import verdict_upkeep
from lshdb.write.drops.rejudge import rejudge
from lshdb.write.rebuild.reindex import rebuild

log = logging.getLogger("lshdb")


def retune(handle: Handle, request: RequestedSettings, progress: Progress | None) -> None:
    with handle.database.writing() as connection:
        handle.migrate(connection)  # in this transaction, so that a refused retune rolls it back
        old = handle.index_in(connection)
        if not old.settings.keep_content:
            raise SettingsMismatch(
                Message(
                    "retune needs the content, and the store was made with ",
                    Option("keep_content", False),
                    "; make a new store from the original files",
                )
            )
        new = make_index(completed(request, old.settings).resolve())
        discarded = 0 if new.settings.keep_dropped else saved_records.clear(connection)
        if new.space != old.space:
            _restate(connection, old, new)
        verdict_upkeep.on_retune(connection, old.settings, new.settings)
        settings_table.write(connection, new.settings.to_rows())
        rebuild(connection, new, progress)
        rejudge(connection, new)
    if discarded:
        log.warning("deleted the saved content of %s", counted(discarded, "dropped record"))


def _restate(connection: Connection, old: Index, new: Index) -> None:
    """Rewrite the contents of documents and saved records in the form that the new space stores."""
    unscoped = dataclasses.replace(new.settings, scope=NO_SCOPE)

    def changed(rows: Iterable[tuple[int, Key, Any]]) -> list[tuple[Any, int]]:
        return [
            (content, row_id)
            for row_id, key, stored in rows
            if (content := make_item(unscoped, key, old.decode(stored)).content) != stored
        ]

    for page in documents.scan(connection, CONTENTS):
        documents.update(connection, "content", changed((r.id, r.key, r.value) for r in page))
    for saved in saved_records.scan(connection):
        saved_records.update_contents(connection, changed((r.id, r.key, r.content) for r in saved))
