"""Scopes: documents are compared only if certain fields of their meta are equal.

Each scope is identified by a tag, which is part of the file format. The tag is appended to a
document's signature and digest, and is mixed into its bucket keys and anchors. Documents in other
scopes therefore add nothing to the cost of a search.
"""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from hashlib import blake2b
from typing import Any, TypeAlias

from lshdb.errors import InvalidValue

Tag: TypeAlias = int
"""A negative 64-bit integer that identifies a scope, or 0 in a store without scopes."""

TAG_BYTES = 8
_DIGEST_BYTES = 16


@dataclass(frozen=True, eq=False)
class Scope:
    """The meta fields that define a store's scope, in any order. It is falsy if there are none."""

    fields: tuple[str, ...] = ()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scope) and set(self.fields) == set(other.fields)

    def __hash__(self) -> int:
        return hash(frozenset(self.fields))

    def __bool__(self) -> bool:
        return bool(self.fields)

    def __iter__(self) -> Iterator[str]:
        return iter(self.fields)

    def __repr__(self) -> str:
        return repr(self.as_given or "")

    @property
    def as_given(self) -> str | tuple[str, ...] | None:
        """Return the name of the only field, a tuple of several names, or None for no fields."""
        return self.fields[0] if len(self.fields) == 1 else self.fields or None

    def tag(self, meta: Mapping[str, Any]) -> Tag:
        """Return the tag for this meta, or 0 if one of the scope's fields is missing or null."""
        values = {field: meta.get(field) for field in self.fields}
        if not values or None in values.values():
            return 0
        return tag_of(values if len(values) > 1 else values[self.fields[0]])


NO_SCOPE = Scope()


def tag_of(value: Any) -> Tag:
    """Return the tag of a JSON value.

    The hash is cryptographic, because tenants who choose their own names must not be able to force
    a collision.
    """
    text = json.dumps(_canonical(value), sort_keys=True, separators=(",", ":"))
    return int.from_bytes(blake2b(text.encode(), digest_size=TAG_BYTES).digest()) | -1 << 63


def _canonical(value: Any) -> Any:
    """Convert whole floats to integers, so that 1.0 equals 1 as it does in `where`."""
    if isinstance(value, dict):
        return {name: _canonical(inner) for name, inner in value.items()}
    if isinstance(value, list):
        return list(map(_canonical, value))
    return int(value) if isinstance(value, float) and value.is_integer() else value


def fields_in(meta: str | None) -> dict[str, Any]:
    """Parse stored meta into a dict, which is empty if an outside edit has damaged the meta."""
    try:
        fields = json.loads(meta or "{}")
    except (TypeError, ValueError, RecursionError):
        return {}
    return fields if isinstance(fields, dict) else {}


def tag_in(scope: Scope, meta: str | None) -> Tag:
    """Return the tag for stored meta, or 0 if the meta lacks one of the scope's fields."""
    return scope.tag(fields_in(meta)) if scope.fields else 0


def required_tag(scope: Scope, meta: str | None) -> Tag:
    if not (tag := tag_in(scope, meta)) and scope:
        missing = next(field for field in scope if fields_in(meta).get(field) is None)
        raise InvalidValue(f"its meta has no {missing!r}, which {role_of_a_field(scope)}")
    return tag


def role_of_a_field(scope: Scope) -> str:
    """Return the words that explain, in a message about a missing field, why it is needed."""
    return "is the store's scope" if len(scope.fields) == 1 else "is part of the store's scope"


def tag_behind(digest: Any) -> Tag:
    ending = digest[_DIGEST_BYTES:][:TAG_BYTES] if type(digest) is bytes else b""
    return int.from_bytes(ending, "little", signed=True)


def ending(tag: Tag) -> bytes:
    return tag.to_bytes(TAG_BYTES, "little", signed=True)


def with_tag(digest: bytes, tag: Tag) -> bytes:
    return digest[:_DIGEST_BYTES] + ending(tag)
