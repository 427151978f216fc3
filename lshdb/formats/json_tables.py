"""Tables in the shape of one JSON object: pandas' orientations, and a wrapped list."""

from collections.abc import Callable, Iterable, Sequence
from typing import IO, Any, NamedTuple

from lshdb.formats.conversion import JsonLinesWriter
from lshdb.formats.records import CHAT_NAMES, ID_NAMES, INDEX, BadFile, Options, fold

Object = dict[str, Any]

_USUAL_LISTS = ("data", "records", "rows", "items", "results", "documents")


class Table(NamedTuple):
    rows: Iterable[Object]
    only: Callable[[list[int]], Object]  # the object again, with just these rows
    key: str | None = None
    label_fields: tuple[str, ...] = (INDEX,)


def table_in(name: str, whole: Object, options: Options) -> Table | None:
    """None if the object is one record. The shapes are tried from the surest to the least sure."""
    if not whole or _has_id(whole):
        return None
    if isinstance(whole.get("columns"), list) and isinstance(whole.get("data"), list):
        return _split(name, whole)
    if _all(dict, whole.values()) and all(_holds_content(row, options) for row in whole.values()):
        return _by_rows(whole)
    if table := _by_columns(whole, options) or _wrapped(name, whole, options):
        return _with_schema(table, whole.get("schema"))
    is_rows = len(whole) > 1 and _all(dict, whole.values()) and not _holds_content(whole, options)
    return _by_rows(whole) if is_rows else None


def may_wrap(others: Object, name: str, options: Options) -> bool:
    """For a list that is too long to look at: not if the object is itself what is to be read."""
    is_page = not options.text and fold(name) == "content"  # as Spring calls its list
    own = others if is_page else {**others, name: None}
    return not _has_id(others) and not _holds_content(own, options)


def _has_id(whole: Object) -> bool:
    return any(fold(name) in ID_NAMES and isinstance(whole[name], str | int) for name in whole)


def _holds_content(fields: Iterable[str], options: Options) -> bool:
    asked = [*options.text, *(path.partition(".")[0] for path in options.text)]
    return not {*map(fold, asked or [*options.content_names, *CHAT_NAMES])}.isdisjoint(
        map(fold, fields)
    )


def _all(kind: Any, values: Iterable[Any]) -> bool:
    return all(isinstance(value, kind) for value in values)


def _labelled(rows: Iterable[Object], labels: Sequence[Any], only: Any) -> Table:
    if all(str(label) == str(number) for number, label in enumerate(labels)):
        return Table(rows, only)
    # Numbers are what a filter left of 0, 1, 2, and come again in the next file.
    is_key = (
        _all(str, labels) and len(set(labels)) == len(labels) and not "".join(labels).isdecimal()
    )
    labelled = ({**row, INDEX: label} for row, label in zip(rows, labels, strict=True))
    return Table(labelled, only, INDEX if is_key else None)


def _split(name: str, whole: Object) -> Table:
    names, data = list(map(str, whole["columns"])), whole["data"]
    labels = whole.get("index", list(range(len(data))))
    if (
        not _all(list, [labels, *data])
        or any(len(row) != len(names) for row in data)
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
    named = [whole[column] for column in whole if _holds_content([column], options)]
    cells = [
        c for column in named for c in (column.values() if isinstance(column, dict) else column)
    ]
    is_flat = not any(isinstance(cell, list | dict) for cell in cells)
    if not options.textual and options.kind != "hamming" and len(whole) == len(named) and is_flat:
        return None  # one set, bag or vector
    if _all(list, columns):
        if (
            any(column and _all(dict, column) for column in named or columns)
            and options.kind != "bags"
        ):
            return None  # a wrapped list, or one chat
        if len(set(map(len, columns))) > 1:
            return None
        return Table(
            (dict(zip(whole, row, strict=True)) for row in zip(*columns, strict=True)),
            lambda kept: {title: [column[n] for n in kept] for title, column in whole.items()},
        )
    labels = list(dict.fromkeys(label for column in columns for label in column))
    is_numbered = all(map(str.isdecimal, labels)) and not all(map(str.isdecimal, whole))
    if not is_numbered and (not named or any("." in path for path in options.text)):
        return None
    return _labelled(
        ({title: column.get(label) for title, column in whole.items()} for label in labels),
        labels,
        lambda kept: {t: {labels[n]: c.get(labels[n]) for n in kept} for t, c in whole.items()},
    )


def _by_rows(whole: Object) -> Table:
    labels = list(whole)
    return _labelled(
        whole.values(), labels, lambda kept: {labels[n]: whole[labels[n]] for n in kept}
    )


def _wrapped(name: str, whole: Object, options: Options, depth: int = 2) -> Table | None:
    """The one list of objects that it holds, or that an object in it does."""
    lists = [t for t, value in whole.items() if isinstance(value, list) and _all(dict, value)]
    lists = [t for t in lists if whole[t]] or [t for t in lists if t in _USUAL_LISTS]
    others = {title: value for title, value in whole.items() if title not in lists}
    if not may_wrap(others, "", options) or not all(may_wrap(others, t, options) for t in lists):
        return None
    if not lists:
        inner = (t for t in whole if depth and isinstance(whole[t], dict))
        found = ((t, _wrapped(name, whole[t], options, depth - 1)) for t in inner)
        return next((_inside(whole, title, table) for title, table in found if table), None)
    fitting = [t for t in lists if any(_holds_content(row, options) for row in whole[t])]
    title, *rivals = fitting or lists
    if rivals:
        raise BadFile(f"{name}: both {title!r} and {rivals[0]!r} hold records; save one alone")
    return Table(whole[title], lambda kept: whole | {title: [whole[title][n] for n in kept]})


def _inside(whole: Object, title: str, table: Table) -> Table:
    return table._replace(only=lambda kept: whole | {title: table.only(kept)})


def _with_schema(table: Table, schema: Any) -> Table:
    """The orientation "table" has its index among its columns."""
    try:
        (key,) = index = tuple(map(str, schema["primaryKey"]))
        is_text = any(f["name"] == key and f["type"] in ("string", "any") for f in schema["fields"])
    except (KeyError, TypeError, ValueError):
        return table
    return table._replace(key=key if is_text else None, label_fields=index)


class TableWriter(JsonLinesWriter):
    def __init__(self, stream: IO[bytes], table: Table) -> None:
        super().__init__(stream)
        self._table = table
        self._kept: list[int] = []

    def write(self, raw: Any) -> None:
        self._kept.append(raw)

    def finish(self) -> None:
        super().write(self._table.only(self._kept))
