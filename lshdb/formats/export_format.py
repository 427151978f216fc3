"""The records of `lshdb export`. `add` recognises their fields and restores them exactly."""

import json
from collections.abc import Iterable, Iterator, Mapping
from datetime import UTC, datetime
from typing import Any

from lshdb.errors import Error, InvalidValue
from lshdb.formats.context import Exported
from lshdb.formats.fields.to_content import to_json_value
from lshdb.formats.writers.escaping import unguard
from lshdb.model.history import History
from lshdb.model.items import check_key
from lshdb.model.settings import RequestedSettings, Settings
from lshdb.results import Document, Key
from lshdb.spaces import Space

COLUMNS = ("key", "content", "meta", "added_at", "key_type", "settings")
HISTORY_COLUMNS = ("dropped", "kept_apart")
"""The further columns of a store that saves dropped records or keeps pairs apart."""

_SETTINGS = ("threshold", "recall", "bands", "rows", "seed")


def row(document: Document) -> tuple[Any, ...]:
    key, content, meta, added_at = document
    return key, to_json_value(content), meta, added_at.isoformat()


def rows(
    records: Iterable[tuple[Document, History]], stored: Settings, axes: list[str] | None
) -> Iterator[tuple[Any, ...]]:
    """Yield a row of `COLUMNS` and `HISTORY_COLUMNS` for each record.

    The first row holds the store's settings. If there are no records, it holds nothing else.
    """
    settings: Any = {"space": stored.space.describe()}
    settings |= {
        name: getattr(stored, name) for name in _SETTINGS[: 1 if stored.space.exact else None]
    }
    optional = {"passages": stored.passages, "scope": stored.scope.as_given, "columns": axes}
    optional["keep_dropped"] = stored.keep_dropped
    settings |= {name: value for name, value in optional.items() if value}
    for document, history in records:
        yield *row(document), type(document.key).__name__, settings, *_cells(history)
        settings = None
    if settings:
        yield *[None] * (len(COLUMNS) - 1), settings, *_cells(History())


def _cells(history: History) -> tuple[Any, Any]:
    drop = None
    if history.dropped_at is not None:
        when = datetime.fromtimestamp(history.dropped_at, UTC).isoformat()
        drop = {"duplicate_of": history.duplicate_of, "dropped_at": when}
        drop |= {"is_edit": True} if history.is_edit else {}
    return drop, list(map(list, history.kept_apart)) or None


def is_export(fields: Mapping[str, Any]) -> bool:
    return set(COLUMNS[:-1]) <= fields.keys()


def holds_only_settings(fields: Mapping[str, Any]) -> bool:
    return bool(fields.get("settings")) and not any(map(fields.get, COLUMNS[:-1]))


def settings_of(fields: Mapping[str, Any]) -> Exported | None:
    if not (settings := fields.get("settings")):
        return None
    try:
        settings = json.loads(settings) if isinstance(settings, str) else settings
        given = {
            name: settings.get(name) for name in (*_SETTINGS, "passages", "scope", "keep_dropped")
        }
        axes = list(map(str, settings.get("columns") or ())) or None
        return Exported(RequestedSettings(Space.from_description(settings["space"]), **given), axes)
    except (Error, AttributeError, KeyError, TypeError, ValueError, RecursionError) as error:
        raise InvalidValue(f"the export's settings cannot be read: {error}") from None


def restore(fields: Mapping[str, Any], from_csv: bool) -> tuple[Key, Any, Any, float]:
    """Return the key, content, meta and `added_at` of an exported record."""
    try:
        key, content, meta = fields["key"], fields["content"], fields["meta"]
        if from_csv:
            key, content, meta = unguard(key), unguard(content), json.loads(meta or "null")
        if content is None:
            raise ValueError("it has no content")
        added_at = datetime.fromisoformat(fields["added_at"]).timestamp()
        return int(key) if fields["key_type"] == "int" else key, content, meta, added_at
    except (KeyError, TypeError, ValueError, OverflowError, RecursionError) as error:
        raise InvalidValue(f"not a whole export record: {error}") from None


def history_of(fields: Mapping[str, Any]) -> History | None:
    """Return what the exported store had decided about the record, if anything."""
    if not any(cells := [fields.get(name) for name in HISTORY_COLUMNS]):
        return None
    try:
        drop, apart = (
            json.loads(cell) if cell and isinstance(cell, str) else cell for cell in cells
        )
        pairs = [(check_key(a), check_key(b)) for a, b in apart or ()]
        if any(a == b for a, b in pairs):
            raise ValueError("a key is kept apart from itself")
        if not drop:
            return History(kept_apart=pairs)
        original = None if drop["duplicate_of"] is None else check_key(drop["duplicate_of"])
        when = datetime.fromisoformat(drop["dropped_at"]).timestamp()
        return History(when, original, pairs, drop.get("is_edit") is True)
    except (KeyError, TypeError, ValueError, OverflowError, RecursionError) as error:
        raise InvalidValue(f"its dropped or kept_apart cannot be read: {error}") from None
