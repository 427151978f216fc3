"""The keys of records: from their id columns, or generated from their place."""

import json
import os
import unicodedata
from collections.abc import Mapping, Sequence
from pathlib import PurePath
from typing import Any

import mmh3

from lshdb.errors import InvalidValue
from lshdb.formats.base import Source
from lshdb.formats.fields.dotted_paths import MISSING, Field, get, label
from lshdb.formats.fields.to_content import to_json_value, to_text
from lshdb.formats.fields.to_json import plain, whole
from lshdb.model.origins import NUMBERED, Origin
from lshdb.results import Key


def from_ids(fields: Mapping[str, Any], columns: Sequence[Field], is_typed: bool) -> Key:
    """Return the key from a record's id columns. With `is_typed`, an integer stays an integer."""
    if len(columns) > 1:
        return _joined(fields, columns)
    (column,) = columns
    value = _id(fields, column)
    if is_typed and type(value) is int:
        return value
    key = str(value) if type(value) is int else to_text(value)
    if not key.strip():
        raise InvalidValue(f"{label(column)} is missing or empty")
    return key if is_typed else unicodedata.normalize("NFC", key.strip())


def _joined(fields: Mapping[str, Any], columns: Sequence[Field]) -> str:
    """Join the values of several id columns with `|`.

    Bars and backslashes in a value are escaped, so that different values never give the same key.
    """
    values = [_id(fields, column) for column in columns]
    if None in values or not any(map(str, values)):
        missing = columns[values.index(None) if None in values else 0]
        raise InvalidValue(f"{label(missing)} is missing or empty")
    return "|".join(to_text(value).replace("\\", "\\\\").replace("|", "\\|") for value in values)


def _id(fields: Mapping[str, Any], column: Field) -> Any:
    value = get(fields, column)
    if type(value) in (str, int):
        return value
    if isinstance(value, bool | dict | list):
        raise InvalidValue(f"{label(column)} must be text or a number")
    return None if value is MISSING else plain(whole(value))


def numbered_origin(source: Source, is_extracted: bool) -> Origin:
    """Return the origin of the generated keys of an input that has no ids."""
    stem, path = f"{PurePath(source.name).name}:", path_of(source)
    return Origin(stem, NUMBERED, ("", ":"), source.name, path, source.part, True, is_extracted)


def numbered(origin: Origin, number: int, content: Any) -> str:
    """Generate a key from the file's name, the record's number and a digest of its content.

    The digest keeps a later file of the same name from overwriting the records of this file.
    """
    text = content if isinstance(content, str) else json.dumps(to_json_value(content))
    text = unicodedata.normalize("NFC", text).replace("\r\n", "\n")
    digest = mmh3.hash_bytes(text.encode("utf-8", "surrogatepass"))[:5].hex()
    return f"{origin.stem}{number}:{digest}"


def path_of(source: Source) -> str | None:
    """Return the absolute path of an input, even inside an archive, or None if it is not a file."""
    name = source.name
    is_pipe = name == "stdin" or (os.path.exists(name) and not os.path.isfile(name))
    if source.is_typed or is_pipe or name.startswith(("/dev/stdin", "/dev/fd/")):
        return None
    folder, last = os.path.split(name)
    return os.path.join(os.path.realpath(folder), last)
