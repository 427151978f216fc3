"""The records of `lshdb export`. Their `key_type` field tells `add` to take them exactly."""

import json
from typing import Any

from lshdb.errors import InvalidValue
from lshdb.formats.contents import to_json_value
from lshdb.formats.outputs import unguard
from lshdb.results import Document, Key

COLUMNS = ("key", "content", "meta", "added_at", "key_type")


def row(document: Document) -> tuple[Any, ...]:
    key, content, meta, added_at = document
    return key, to_json_value(content), meta, added_at.isoformat(), type(key).__name__


def is_export(fields: dict[str, Any]) -> bool:
    return set(COLUMNS) <= fields.keys()


def restore(fields: dict[str, Any], from_csv: bool) -> tuple[Key, Any, Any]:
    try:
        key, content, meta = fields["key"], fields["content"], fields["meta"]
        if from_csv:
            key, content, meta = unguard(key), unguard(content), json.loads(meta or "null")
        if content is None:
            raise ValueError("it has no content")
        return int(key) if fields["key_type"] == "int" else key, content, meta
    except (KeyError, TypeError, ValueError, RecursionError) as error:
        raise InvalidValue(f"not a whole export record: {error}") from None
