"""A user's decisions that overrule dedupe: `restore`, `keep_apart` and `allow_match`."""

from lshdb.errors import InvalidValue, KeyNotFound
from lshdb.index.base import Index
from lshdb.index.store_handle import Handle
from lshdb.model.items import Item
from lshdb.results import Key
from lshdb.scopes import tag_in
from lshdb.search import dropped
from lshdb.storage.connections import Connection
from lshdb.storage.tables import documents, kept_apart, saved_records, unreported, verdicts
from lshdb.storage.tables.saved_records import SavedRow
from lshdb.util.messages import Call, Either, Message, Option
from lshdb.util.shell import key_arguments
from lshdb.write import document_rows
from lshdb.write.drops import apart
from lshdb.write.drops.rejudge import rejudge

_KEEP_DROPPED = Option("keep_dropped", True)


def restore(handle: Handle, key: Key) -> list[Key]:
    """Store a saved record, and return the keys from which it is now kept apart."""
    with handle.database.writing() as connection:
        index = handle.index_in(connection)
        if not (saved := list(saved_records.by_key(connection, [key]))):
            raise _nothing_to_restore(connection, index, key)
        _store(connection, index, saved[0])
        rejudge(connection, index)
        ids = documents.ids_of(connection, list(kept_apart.partners_of(connection, key)))
        return sorted(ids, key=ids.__getitem__)


def keep_apart(handle: Handle, one: Key, other: Key) -> None:
    with handle.database.writing() as connection:
        index = handle.index_in(connection)
        _require_a_pair(connection, one, other)
        for key, original in apart.begin(connection, one, other):
            if saved := list(saved_records.by_key(connection, [key])):
                _store(connection, index, saved[0])
            else:
                kept_apart.start_awaiting(connection, key, original)
        rejudge(connection, index)


def allow_match(handle: Handle, one: Key, other: Key) -> bool:
    with handle.database.writing() as connection:
        _require_a_pair(connection, one, other)
        return apart.end(connection, one, other)


def _require_a_pair(connection: Connection, one: Key, other: Key) -> None:
    if one == other:
        raise InvalidValue(f"give two different keys, and not {one!r} twice")
    for key in (one, other):
        if verdicts.is_new(connection, key):
            raise KeyNotFound(key)


def _store(connection: Connection, index: Index, saved: SavedRow) -> None:
    tag = tag_in(index.settings.scope, saved.meta)
    item = Item(saved.key, saved.content, saved.meta, tag, saved.added_at)
    document_rows.put(connection, index, [item], index.hash_stored([item.content], [tag]))
    unreported.add(connection, [saved.key])
    if saved.duplicate_of is not None:  # after a retune, the index alone may miss this match
        apart.begin(connection, saved.key, saved.duplicate_of)
    apart.from_all_its_matches(connection, index, saved.key)


def _nothing_to_restore(connection: Connection, index: Index, key: Key) -> Exception:
    if (verdict := verdicts.latest(connection, key)) is None:
        if documents.ids_of(connection, [key]):
            advice = Either("keep_apart", "`lshdb keep-apart`")
            cause = f"{key!r} is stored, so there is nothing to restore; "
            return InvalidValue(Message(cause, advice, " stops it from matching another document"))
        return KeyNotFound(key)
    original = verdict.duplicate_of
    decision = Either(
        python=f"call keep_apart({original!r}, {key!r})",
        command=f"run `lshdb keep-apart STORE {key_arguments([original, key])}`",
    )
    can_start_saving = index.settings.keep_content and not index.settings.keep_dropped
    for_the_future = ". To save what is dropped from now on, use ", Call("retune", _KEEP_DROPPED)
    return InvalidValue(
        Message(
            f"{key!r} {dropped.as_words(verdict)}, and its content was not saved. To get it back, ",
            decision,
            ", and then dedupe the record again",
            *(for_the_future if can_start_saving else ()),
        )
    )
