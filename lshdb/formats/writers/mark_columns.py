"""The two columns of `--mark`, which never take the place of an input's own."""

import json
import re
from collections.abc import Callable, Container, Iterable, Mapping
from itertools import chain, count

from lshdb.formats.base import Record, Source, normalise_name
from lshdb.util.messages import Message, Option

_MARK = Option("mark", True)
_NAMES = ("duplicate_of", "score")
_TOKEN = re.compile(r'("(?:[^"\\]++|\\.)*+")(\s*:)?|[{}]')


class Marks:
    """The names of the two mark columns in one output.

    The names avoid those in the output's header, or else those in its first record.
    """

    def __init__(self, source: Source, columns: Iterable[str], warn: Callable[[str], None]) -> None:
        self._source, self.names, self._warn = source, list(_NAMES), warn
        self._are_final = False
        self._avoid(columns)

    def _avoid(self, columns: Iterable[str]) -> None:
        if taken := set(map(normalise_name, columns)):
            self.names, self._are_final = [_unused(name, taken) for name in _NAMES], True
        for name, new in zip(_NAMES, self.names, strict=True):
            if new != name:
                cause = f"{self._source.name} has a column {name}, so "
                self._warn(Message(cause, _MARK, f" adds {new}"))

    def without_name_clashes(self, source: Source, record: Record) -> Record:
        """Return the record, with any field renamed that has the name of a mark column."""
        if not self._are_final:
            self._avoid(record.fields)
        if not any(name in record.fields for name in self.names):
            return record
        taken = {*record.fields, *self.names}
        new = {name: _unused(name, taken) for name in self.names if name in record.fields}
        for name in new:
            result = f" writes {name}, so that of {source.name} becomes {new[name]}"
            self._warn(Message(_MARK, result))
        fields = {new.get(name, name): value for name, value in record.fields.items()}
        is_json = source.format.startswith("json") and isinstance(record.raw, str)
        return record._replace(
            fields=fields, raw=_renamed(record.raw, new) if is_json else record.raw
        )


def _renamed(raw: str, new: Mapping[str, str]) -> str:
    """Rename the top-level fields in a JSON object's text, so that no number loses a digit."""
    depth = 0

    def swap(token: re.Match[str]) -> str:
        nonlocal depth
        depth += (token[0] == "{") - (token[0] == "}")
        name = new.get(json.loads(token[1], strict=False)) if depth == 1 and token[2] else None
        return json.dumps(name) + token[2] if name else token[0]

    return _TOKEN.sub(swap, raw)


def _unused(name: str, taken: Container[str]) -> str:
    names = chain([name], (f"{name}.{n}" for n in count(1)))
    return next(new for new in names if new not in taken)
