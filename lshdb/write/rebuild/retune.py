"""Retuning: giving a filled store new settings, and rebuilding its index."""

import dataclasses

from lshdb.errors import SettingsMismatch
from lshdb.index.base import Index
from lshdb.index.store_handle import Handle, make_index
from lshdb.model.items import make_item
from lshdb.model.settings import RequestedSettings, completed
from lshdb.results import Progress
from lshdb.scopes import NO_SCOPE
from lshdb.storage.connections import Connection
from lshdb.storage.rows import CONTENTS
from lshdb.storage.tables import documents
from lshdb.storage.tables import settings as settings_table
from lshdb.util.messages import Message, Option
from lshdb.write import verdict_upkeep
from lshdb.write.rebuild.reindex import rebuild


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
        if new.space != old.space:
            _restate(connection, old, new)
        verdict_upkeep.on_retune(connection, old.settings, new.settings)
        settings_table.write(connection, new.settings.to_rows())
        rebuild(connection, new, progress)


def _restate(connection: Connection, old: Index, new: Index) -> None:
    unscoped = dataclasses.replace(new.settings, scope=NO_SCOPE)
    for page in documents.scan(connection, CONTENTS):
        changed = []
        for row in page:
            content = make_item(unscoped, row.key, old.decode(row.value)).content
            if content != row.value:
                changed.append((content, row.id))
        documents.update(connection, "content", changed)
