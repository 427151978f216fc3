"""The records of `lshdb export`. Their own fields tell `add` to take them exactly."""

import json
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from typing import Any

from lshdb.errors import Error, InvalidValue
from lshdb.formats.contents import to_json_value
from lshdb.formats.escapes import unguard
from lshdb.results import Document, Key
from lshdb.settings import Request, Settings
from lshdb.spaces import Space

COLUMNS = ("key", "content", "meta", "added_at", "key_type", "settings")

_SETTINGS = ("threshold", "recall", "bands", "rows", "seed")
_OPTIONAL = ("passages", "scope")


def row(document: Document) -> tuple[Any, ...]:
    key, content, meta, added_at = document
    return key, to_json_value(content), meta, added_at.isoformat()


def rows(documents: Iterable[Document], stored: Settings) -> Iterator[tuple[Any, ...]]:
    """Only the first carries the settings."""
    settings: Any = {"space": stored.space.describe()}
    names = _SETTINGS[: 1 if stored.space.exact else None]
    names += tuple(name for name in _OPTIONAL if getattr(stored, name))
    settings |= {name: getattr(stored, name) for name in names}
    for document in documents:
        yield *row(document), type(document.key).__name__, settings
        settings = None


def is_export(fields: Mapping[str, Any]) -> bool:
    return set(COLUMNS[:-1]) <= fields.keys()


def settings_of(fields: Mapping[str, Any]) -> Request | None:
    if not (settings := fields.get("settings")):
        return None
    try:
        settings = json.loads(settings) if isinstance(settings, str) else settings
        given = {name: settings.get(name) for name in (*_SETTINGS, *_OPTIONAL)}
        return Request(Space.from_description(settings["space"]), **given)
    except (Error, KeyError, TypeError, ValueError, RecursionError) as error:
        raise InvalidValue(f"the export's settings cannot be read: {error}") from None


def restore(fields: Mapping[str, Any], from_csv: bool) -> tuple[Key, Any, Any, float]:
    """(key, content, meta, added_at)"""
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
