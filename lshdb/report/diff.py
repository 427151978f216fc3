"""Two contents side by side: which words differ or are shared, in an excerpt of bounded size."""

import re
from collections.abc import Iterable, Iterator, Mapping
from difflib import SequenceMatcher
from typing import Any, NamedTuple

from lshdb.formats.fields.to_content import to_json_value
from lshdb.formats.writers.escaping import inert, json_line

LONGEST = 100_000  # characters of a content that are looked at

_COMPARED = 1_500  # words, from the first difference on; difflib can be quadratic
_SHOWN = 1_500  # characters a side
_MARKED = 6_000  # the same, where passages are marked
_META = 300  # characters
_AROUND = 200  # characters around a passage
_CONTEXT = 20  # words around a difference
_UNSPACED = "\u0e00-\u0eff\u3040-\u30ff\u3400-\u9fff"
_WORD = re.compile(rf"(?:[{_UNSPACED}]|[^\s{_UNSPACED}]+)\s*")


class Run(NamedTuple):
    kind: str  # "same", "differs", "shared", or "note" for our own remarks
    text: str


def as_text(content: Any) -> str:
    """One more character than is looked at, so that a cut can be told."""
    value = to_json_value(content)
    if isinstance(value, dict):
        value = value.items()
    if not isinstance(value, str):
        value = " ".join(f"{v[0]}:{v[1]}" if isinstance(v, list | tuple) else str(v) for v in value)
    return str(value[: LONGEST + 1])


def brief(meta: Mapping[str, Any] | None) -> str:
    fields = (
        f"{name}: {v if isinstance(v, str) else json_line(v)}" for name, v in (meta or {}).items()
    )
    text = ", ".join(fields)
    return inert(text[:_META]) + " …" * (len(text) > _META)


def side_by_side(a: str, b: str) -> tuple[list[Run], list[Run]]:
    words = [_WORD.findall(text[:LONGEST].lstrip()) for text in (a, b)]
    left, right = ([word.rstrip().casefold() for word in side] for side in words)
    start = next((n for n, (x, y) in enumerate(zip(left, right, strict=False)) if x != y), None)
    start = min(len(left), len(right)) if start is None else start
    window = slice(start, start + _COMPARED)
    matcher = SequenceMatcher(None, left[window], right[window], autojunk=False)
    steps = [(True, start, start)] + [
        (tag == "equal", i2 - i1, j2 - j1) for tag, i1, i2, j1, j2 in matcher.get_opcodes()
    ]
    sides = []
    for side, text in enumerate((a, b)):
        lengths = [(same, counts[side]) for same, *counts in steps if counts[side]]
        whole = len(text) <= LONGEST and len(words[side]) <= window.stop
        sides.append(_bounded(_runs(words[side], lengths), whole))
    return sides[0], sides[1]


def alone(text: str) -> list[Run]:
    return _bounded(iter([Run("same", text)]), whole=True)


def marked(text: str, spans: Iterable[tuple[int, int]]) -> list[Run]:
    return _bounded(_passages(text, sorted(spans)), True, _MARKED)


def _passages(text: str, spans: list[tuple[int, int]]) -> Iterator[Run]:
    at = 0
    for start, end in [*spans, (len(text), len(text))]:
        if start - at > 4 * _AROUND:
            yield Run("same", text[at : at + _AROUND])
            yield Run("note", f"{start - at - 2 * _AROUND:,} characters")
            at = start - _AROUND
        yield Run("same", text[at:start])
        if (start := max(start, at)) < end:
            if end - start > 8 * _AROUND:
                yield Run("shared", text[start : start + 3 * _AROUND])
                yield Run("note", f"{end - start - 6 * _AROUND:,} shared characters")
                start = end - 3 * _AROUND
            yield Run("shared", text[start:end])
        at = max(start, end)


def _runs(words: list[str], lengths: list[tuple[bool, int]]) -> Iterator[Run]:
    at = 0
    for same, length in lengths:
        part, at = words[at : at + length], at + length
        if same and length > 4 * _CONTEXT:
            yield Run("same", "".join(part[:_CONTEXT]))
            yield Run("note", f"{length - 2 * _CONTEXT:,} equal words")
            part = part[-_CONTEXT:]
        text = "".join(part)
        yield Run("same" if same else "differs", text.rstrip())
        yield Run("same", text[len(text.rstrip()) :])


def _bounded(runs: Iterator[Run], whole: bool, room: int = _SHOWN) -> list[Run]:
    shown = []
    for kind, text in runs:
        shown.append(Run(kind, inert(text[:room], multiline=True)))
        room -= len(text)
        if room < 0:
            whole = False
            break
    return shown + [Run("note", "the rest is left out")] * (not whole)
