"""Tables in the shape of one JSON object: pandas' orientations, and a wrapped list."""

from collections.abc import Callable, Iterable, Sequence
from typing import IO, Any, NamedTuple

from lshdb.formats.conversion import JsonLinesWriter
from lshdb.formats.records import CHAT_NAMES, INDEX, BadFile, Options, fold

Object = dict[str, Any]

_USUAL_LISTS = ("data", "records", "rows", "items", "results", "documents")


class Table(NamedTuple):
    rows: Iterable[Object]
    only: Callable[[list[int]], Object]  # the object again, with just these rows
    key: str | None = None


def table_in(name: str, whole: Object, options: Options) -> Table | None:
    """None if the object is one record."""
    if not whole:
        return None
    if {"columns", "data"} <= whole.keys() and _all(list, [whole["columns"], whole["data"]]):
        return _split(name, whole)
    return _by_columns(whole, options) or _by_rows(whole, options) or _wrapped(name, whole, options)


def may_wrap(others: Iterable[str], name: str, options: Options) -> bool:
    """Not if the object, or this list of it, is itself what is to be read."""
    asked = {*_wanted(options), *(fold(path.partition(".")[0]) for path in options.text)}
    asked |= set() if options.text else set(CHAT_NAMES)
    return asked.isdisjoint(map(fold, [*others, name]))


def _wanted(options: Options) -> set[str]:
    return set(map(fold, options.text or options.content_names))


def _all(kind: Any, values: Iterable[Any]) -> bool:
    return all(isinstance(value, kind) for value in values)


def _labelled(rows: Iterable[Object], labels: Sequence[Any], only: Any) -> Table:
    if all(str(label) == str(number) for number, label in enumerate(labels)):
        return Table(rows, only)
    is_key = _all(str | int, labels) and len(set(labels)) == len(labels)
    labelled = ({**row, INDEX: label} for row, label in zip(rows, labels, strict=True))
    return Table(labelled, only, INDEX if is_key else None)


def _split(name: str, whole: Object) -> Table:
    names, data = list(map(str, whole["columns"])), whole["data"]
    labels = whole.get("index", list(range(len(data))))
    if (
        not _all(list, [labels, *data])
        or {len(names)} < {len(names), *map(len, data)}
        or len(labels) != len(data)
    ):
        raise BadFile(f"{name}: its columns, index and data do not fit each other")
    parts = whole.keys() & {"index", "data"}
    return _labelled(
        (dict(zip(names, row, strict=True)) for row in data),
        labels,
        lambda kept: whole | {part: [whole[part][n] for n in kept] for part in parts},
    )


def _by_columns(whole: Object, options: Options) -> Table | None:
    columns = list(whole.values())
    if not (_all(list, columns) or _all(dict, columns)):
        return None
    named = [whole[column] for column in whole if fold(column) in _wanted(options)]
    cells = [
        c for column in named for c in (column.values() if isinstance(column, dict) else column)
    ]
    is_flat = not any(isinstance(cell, list | dict) for cell in cells)
    if not options.textual and options.kind != "hamming" and len(whole) == len(named) and is_flat:
        return None  # one set, bag or vector
    if _all(list, columns):
        if not named and any(column and _all(dict, column) for column in columns):
            return None
        if len(set(map(len, columns))) > 1:
            return None
        return Table(
            (dict(zip(whole, row, strict=True)) for row in zip(*columns, strict=True)),
            lambda kept: {title: [column[n] for n in kept] for title, column in whole.items()},
        )
    labels = list(dict.fromkeys(label for column in columns for label in column))
    if not named and (not all(map(str.isdecimal, labels)) or all(map(str.isdecimal, whole))):
        return None
    return _labelled(
        ({title: column.get(label) for title, column in whole.items()} for label in labels),
        labels,
        lambda kept: {t: {labels[n]: c.get(labels[n]) for n in kept} for t, c in whole.items()},
    )


def _by_rows(whole: Object, options: Options) -> Table | None:
    labels = list(whole)
    if not _all(dict, whole.values()) or not may_wrap(labels, labels[0], options):
        return None
    return _labelled(
        whole.values(), labels, lambda kept: {labels[n]: whole[labels[n]] for n in kept}
    )


def _wrapped(name: str, whole: Object, options: Options) -> Table | None:
    lists = [t for t, value in whole.items() if isinstance(value, list) and _all(dict, value)]
    lists = [t for t in lists if whole[t]] or [t for t in lists if t in _USUAL_LISTS]
    if not lists or not may_wrap(whole, lists[0], options):
        return None
    fitting = [t for t in lists if any(_wanted(options) & set(map(fold, row)) for row in whole[t])]
    title, *others = fitting or lists
    if others:
        raise BadFile(f"{name}: both {title!r} and {others[0]!r} hold records; save one alone")
    return Table(whole[title], lambda kept: whole | {title: [whole[title][n] for n in kept]})


class TableWriter(JsonLinesWriter):
    def __init__(self, stream: IO[bytes], table: Table) -> None:
        super().__init__(stream)
        self._table = table
        self._kept: list[int] = []

    def write(self, raw: Any) -> None:
        self._kept.append(raw)

    def finish(self) -> None:
        super().write(self._table.only(self._kept))
