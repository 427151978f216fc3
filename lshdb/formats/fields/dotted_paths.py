"""Dotted paths into a record's nested fields."""

from collections.abc import Mapping
from typing import Any

from lshdb.errors import InvalidValue
from lshdb.formats.base import BadFile, Unreadable, normalise_name

MISSING = object()

Field = tuple[str, ...]
"""A field's name, or a path through nested JSON."""


def label(field: Field) -> str:
    return repr(".".join(field))


def find(value: Any, name: str) -> Field | None:
    """Return the field that a name refers to, or None if there is no such field.

    A name that contains dots is tried as one name first, and then as a path.
    """
    first, _, rest = name.partition(".")
    if isinstance(value, list):
        if not first.isdecimal():
            return next(filter(None, (find(element, name) for element in value)), None)
        value = {str(position): element for position, element in enumerate(value)}
    if not isinstance(value, Mapping):
        return None
    alike = [child for child in value if normalise_name(str(child)) == normalise_name(name)]
    if name in alike:
        return (name,)
    if len(alike) > 1:
        raise BadFile(f"{name!r} could be {' or '.join(map(repr, alike))}; spell it exactly")
    if alike:
        return (alike[0],)
    if rest and (head := find(value, first)) and (tail := find(value[head[0]], rest)):
        return head + tail
    return None


def get(fields: Mapping[str, Any], field: Field) -> Any:
    """Return a field's value, or `MISSING`.

    A path that goes through a list without an index returns a list of the values that it finds.
    """
    value = fields.get(field[0], MISSING)
    if isinstance(value, Unreadable):
        raise InvalidValue(f"{label(field)} {value.cause}")
    return _within(value, field[1:]) if field[1:] else value


def beyond_list(fields: Mapping[str, Any], name: str) -> str | None:
    """Return the part of a dotted path after the first list that it goes through, if any."""
    field = find(fields, name) or ()
    for cut in range(1, len(field)):
        if isinstance(get(fields, field[:cut]), list) and not field[cut].isdecimal():
            return ".".join(field[cut:])
    return None


def _within(value: Any, field: Field) -> Any:
    if not field:
        return value
    if isinstance(value, dict):
        return _within(value.get(field[0], MISSING), field[1:])
    if not isinstance(value, list):
        return MISSING
    if field[0].isdecimal():
        position = int(field[0])
        return _within(value[position], field[1:]) if position < len(value) else MISSING
    found = (_within(element, field) for element in value)
    return [inner for inner in found if inner is not MISSING and inner is not None]
