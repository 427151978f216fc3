"""Scopes: documents meet only where one field of their meta is equal.

A scope goes by a tag, which is part of the file format. It ends a document's signature and its
digest, and is mixed into its buckets and anchors, so other scopes cost a search nothing.
"""

import json
from hashlib import blake2b
from typing import Any, TypeAlias

from lshdb.errors import InvalidValue

Tag: TypeAlias = int
"""A negative 64-bit integer; 0 in a store without scopes."""

TAG_BYTES = 8
_DIGEST_BYTES = 16


def tag_of(value: Any) -> Tag:
    """Of a JSON value. The hash is a cryptographic one, as tenants may choose their own names."""
    text = json.dumps(_canonical(value), sort_keys=True, separators=(",", ":"))
    return int.from_bytes(blake2b(text.encode(), digest_size=TAG_BYTES).digest()) | -1 << 63


def _canonical(value: Any) -> Any:
    """As for `where`, 1.0 is 1."""
    if isinstance(value, dict):
        return {name: _canonical(inner) for name, inner in value.items()}
    if isinstance(value, list):
        return list(map(_canonical, value))
    return int(value) if isinstance(value, float) and value.is_integer() else value


def value_in(field: str, meta: str | None) -> Any:
    """From meta as it is stored; None if it has none."""
    try:
        return json.loads(meta or "{}").get(field)
    except (AttributeError, TypeError, ValueError, RecursionError):
        return None


def tag_in(field: str, meta: str | None) -> Tag:
    """0 if the meta has none."""
    value = value_in(field, meta) if field else None
    return 0 if value is None else tag_of(value)


def required_tag(field: str, meta: str | None) -> Tag:
    if not (tag := tag_in(field, meta)) and field:
        raise InvalidValue(f"its meta has no {field!r}, which is the store's scope")
    return tag


def tag_behind(digest: Any) -> Tag:
    ending = digest[_DIGEST_BYTES:][:TAG_BYTES] if type(digest) is bytes else b""
    return int.from_bytes(ending, "little", signed=True)


def ending(tag: Tag) -> bytes:
    return tag.to_bytes(TAG_BYTES, "little", signed=True)


def with_tag(digest: bytes, tag: Tag) -> bytes:
    return digest[:_DIGEST_BYTES] + ending(tag)
