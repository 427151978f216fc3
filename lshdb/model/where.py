"""The `where=` condition, which selects documents by their meta."""

import json
import logging
import re
import shlex
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from lshdb.errors import InvalidType, InvalidValue
from lshdb.model.meta import decode_meta, encode_meta, same_json
from lshdb.results import Meta
from lshdb.scopes import Scope, Tag
from lshdb.util.messages import Either, Message

log = logging.getLogger("lshdb")

_OPERATOR = re.compile(r"\$(eq|ne|gte?|lte?|n?in|and|n?or|not|exists|regex|contains)")


@dataclass(frozen=True)
class Where:
    equal: Meta
    tests: dict[str, Callable[[Any], object]]
    """A predicate for each of some fields. A field that is missing or null fails its test."""

    function: Callable[[Meta], object] | None = None

    @staticmethod
    def checked(where: Any) -> "Where | None":
        if where is None or isinstance(where, Where):
            return where
        if not isinstance(where, Mapping):
            if callable(where):
                return Where({}, {}, where)
            raise InvalidType(f"where must be a dict or a function, not {type(where).__name__}")
        tests = {name: test for name, test in where.items() if callable(test)}
        plain = {name: where[name] for name in where if name not in tests} if tests else where
        equal = json.loads(encode_meta(plain, "where"))
        _warn_of_operators(equal)
        return Where(equal, tests) if where else None

    def holds(self, stored: str | None) -> bool:
        """Return whether the stored meta meets the condition.

        The equalities are tested first, so a user's function never sees the meta of a scope that
        they exclude.
        """
        meta = {} if stored is None else decode_meta(stored)
        return (
            isinstance(meta, dict)
            and all(name in meta and same_json(meta[name], v) for name, v in self.equal.items())
            and all(
                meta.get(name) is not None and _passes(test, meta[name])
                for name, test in self.tests.items()
            )
            and (self.function is None or _passes(self.function, meta))
        )


def _passes(test: Callable[[Any], object], value: Any) -> bool:
    if hasattr(result := test(value), "__await__"):  # an awaitable is always truthy
        raise InvalidType("where cannot be an async function")
    return bool(result)


def _warn_of_operators(equal: Meta) -> None:
    for field, value in equal.items():
        for name in (field, *(value if isinstance(value, dict) else ())):
            if _OPERATOR.fullmatch(name):
                log.warning(
                    "where tests only for equality, and takes %r for a plain name; for any other "
                    "test give a function, as in where=lambda meta: meta.get('likes', 0) >= 1",
                    name,
                )
                return


def tag_named(scope: Scope, where: Where | None) -> Tag:
    """Return the tag of the scope that `where` selects, or 0 if it selects no single scope."""
    return scope.tag(where.equal) if where else 0


def required_tag(scope: Scope, where: Where | None) -> Tag:
    """Return `tag_named` for a search by content, which must name a scope if the store has any."""
    if not scope:
        return 0
    if tag := tag_named(scope, where):
        return tag
    fields = [f"{field!r}: ..." for field in scope]
    if where and where.function:
        fields.append("'likes': lambda likes: likes >= 1")
    advice = Either(
        python=f"where={{{', '.join(fields)}}}",
        command=" ".join(f"--where {shlex.quote(field)}=..." for field in scope),
    )
    raise InvalidValue(
        Message(f"the store has scope={scope!r}, so a search must name one, as in ", advice)
    )
