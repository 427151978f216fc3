"""Two contents side by side: which words differ or are shared, in an excerpt of bounded size."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from lshdb.explain.changes import changes, with_spaces
from lshdb.formats.fields.to_content import to_json_value
from lshdb.formats.writers.escaping import inert, json_line
from lshdb.spaces import Space

_SHOWN = 1_500  # maximum characters that are shown of each text
_MARKED = 6_000  # the same limit for a text whose shared passages are marked
_META = 300  # characters
_AROUND = 200  # characters around a passage
_CONTEXT = 20  # words around a difference


class Run(NamedTuple):
    kind: str  # "same", "differs", "shared", or "note" for a remark by the report
    text: str


def as_text(content: Any) -> str:
    value = to_json_value(content)
    if isinstance(value, dict):
        value = value.items()
    if not isinstance(value, str):
        value = " ".join(f"{v[0]}:{v[1]}" if isinstance(v, list | tuple) else str(v) for v in value)
    return str(value)


def brief(meta: Mapping[str, Any] | None) -> str:
    fields = (
        f"{name}: {v if isinstance(v, str) else json_line(v)}" for name, v in (meta or {}).items()
    )
    text = ", ".join(fields)
    return inert(text[:_META]) + " …" * (len(text) > _META)


def side_by_side(space: Space, a: str, b: str) -> tuple[list[Run], list[Run]]:
    """Return an excerpt of each text, with the differences marked and long equal parts left out."""
    gaps = changes(space, a, b).gaps
    left = _runs(with_spaces(a), [gap.a for gap in gaps])
    right = _runs(with_spaces(b), [gap.b for gap in gaps])
    return _bounded(left, whole=True), _bounded(right, whole=True)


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


def _runs(words: list[str], differing: list[slice]) -> Iterator[Run]:
    at = 0
    for part in differing:
        yield from _equal(words[at : part.start])
        if text := "".join(words[part]):
            yield Run("differs", text.rstrip())
            yield Run("same", text[len(text.rstrip()) :])
        at = part.stop
    yield from _equal(words[at:])


def _equal(words: list[str]) -> Iterator[Run]:
    """Yield equal words, shortened so that they leave room to show the next difference."""
    text = "".join(words)
    if len(words) > 4 * _CONTEXT:
        yield Run("same", "".join(words[:_CONTEXT])[:_AROUND])
        yield Run("note", f"{len(words) - 2 * _CONTEXT:,} equal words")
        text = "".join(words[-_CONTEXT:])[-_AROUND:]
    elif len(text) > 3 * _AROUND:
        yield Run("same", text[:_AROUND])
        yield Run("note", f"{len(text) - 2 * _AROUND:,} equal characters")
        text = text[-_AROUND:]
    if text:
        yield Run("same", text)


def _bounded(runs: Iterator[Run], whole: bool, room: int = _SHOWN) -> list[Run]:
    shown = []
    for kind, text in runs:
        shown.append(Run(kind, inert(text[:room], multiline=True)))
        room -= len(text)
        if room < 0:
            whole = False
            break
    return shown + [Run("note", "the rest is left out")] * (not whole)
