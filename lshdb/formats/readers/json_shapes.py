"""Tables in the shape of one JSON object: pandas' orientations, and a wrapped list."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import IO, Any, NamedTuple

from lshdb.formats.base import (
    CHAT_NAMES,
    ID_NAMES,
    INDEX,
    BadFile,
    Writer,
    distinct_names,
    normalise_name,
)
from lshdb.formats.context import ReadContext
from lshdb.formats.fields import lossless_json
from lshdb.formats.fields.dotted_paths import Field
from lshdb.formats.fields.to_json import is_collection

Object = dict[str, Any]

_WRAPPER = 100  # an object with more members is not searched for a list of records
_SPLIT = {"columns", "index", "data"}
_USUAL_LISTS = ("data", "records", "rows", "items", "results", "documents")


class Table(NamedTuple):
    rows: Iterable[Object]
    only: Callable[[list[int]], Object]  # rebuilds the object with only the given rows
    key: str | None = None
    label_fields: tuple[str, ...] = (INDEX,)


def table_in(name: str, whole: Object, context: ReadContext) -> Table | None:
    """Return the table that an object holds, or None if the object is a single record.

    The shapes are tried from the most certain to the least certain.
    """
    if not whole:
        return None
    if _has_id(whole):
        return _wrapped(name, whole, context)
    if whole.keys() <= _SPLIT and _all(list, [whole.get("columns"), whole.get("data")]):
        return _split(name, whole)
    is_asked = any("." in path and path.partition(".")[0] in whole for path in context.options.text)
    if _all(dict, whole.values()) and all(_holds_content(row, context) for row in whole.values()):
        return None if is_asked else _by_rows(whole)
    if table := _by_columns(whole, context) or _wrapped(name, whole, context):
        return _with_schema(table, whole.get("schema"))
    is_rows = len(whole) > 1 and _all(dict, whole.values()) and not _holds_content(whole, context)
    return _by_rows(whole) if is_rows else None


def may_wrap(others: Object, name: str, context: ReadContext) -> bool:
    """Return whether the member `name` may hold the records.

    It may not if the object, whose other members are `others`, is itself a record.
    """
    is_page = (
        not context.options.text and normalise_name(name) == "content"
    )  # Spring calls the list in a page of results "content"
    own = others if is_page else {**others, name: None}
    is_record = _has_id(others) and not context.options.text and name not in _USUAL_LISTS
    return not is_record and not _holds_content(own, context)


def _has_id(whole: Object) -> bool:
    return any(
        normalise_name(name) in ID_NAMES and isinstance(whole[name], str | int) for name in whole
    )


def _holds_content(fields: Iterable[str], context: ReadContext) -> bool:
    asked = [*context.options.text, *(path.partition(".")[0] for path in context.options.text)]
    return not {
        *map(normalise_name, asked or [*context.state.content_names, *CHAT_NAMES])
    }.isdisjoint(map(normalise_name, fields))


def _all(kind: Any, values: Iterable[Any]) -> bool:
    return all(isinstance(value, kind) for value in values)


def _labelled(
    rows: Iterable[Object], labels: Sequence[Any], only: Any, are_ids: bool = False
) -> Table:
    if all(str(label) == str(number) for number, label in enumerate(labels)):
        return Table(rows, only)
    # Numeric labels are usually row numbers that survived a filter. They recur in the next file, so
    # they are not used as keys unless `are_ids` is set.
    are_names = _all(str, labels) and not "".join(labels).isdecimal()
    is_key = are_ids or (are_names and len(set(labels)) == len(labels))
    labelled = ({**row, INDEX: label} for row, label in zip(rows, labels, strict=True))
    return Table(labelled, only, INDEX if is_key else None)


def _split(name: str, whole: Object) -> Table:
    names, data = distinct_names(map(str, whole["columns"])), whole["data"]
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


def _by_columns(whole: Object, context: ReadContext) -> Table | None:
    columns = list(whole.values())
    if not (_all(list, columns) or _all(dict, columns)):
        return None
    named = [whole[column] for column in whole if _holds_content([column], context)]
    if not named and context.state.kind in ("sets", "bags"):
        named = [column for column in columns if isinstance(column, list)]
    cells = (
        c for column in named for c in (column.values() if isinstance(column, dict) else column)
    )
    holds_lists = not context.state.textual and context.state.kind != "hamming"
    if holds_lists and named and not any(map(is_collection, cells)):
        return None  # one set, bag or vector
    if _all(list, columns):
        if (
            any(column and _all(dict, column) for column in named or columns)
            and context.state.kind != "bags"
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
    if not is_numbered and (not named or any("." in path for path in context.options.text)):
        return None
    return _labelled(
        ({title: column.get(label) for title, column in whole.items()} for label in labels),
        labels,
        lambda kept: {t: {labels[n]: c.get(labels[n]) for n in kept} for t, c in whole.items()},
    )


def _by_rows(whole: Object) -> Table:
    labels = list(whole)
    return _labelled(
        whole.values(),
        labels,
        lambda kept: {labels[n]: whole[labels[n]] for n in kept},
        are_ids=True,
    )


def _wrapped(name: str, whole: Object, context: ReadContext) -> Table | None:
    """Return the table for the object's one list of records, which may be nested a little."""
    found = dict(_lists_in(whole, context, 2))
    filled = [path for path, rows in found.items() if rows]
    fitting = [p for p in filled if any(_holds_content(row, context) for row in found[p])]
    nearest = [path for path in filled if len(path) == min(map(len, filled))]
    paths = fitting or nearest or [path for path in found if path[-1] in _USUAL_LISTS][:1]
    if len(paths) > 1:
        first, second = (".".join(path) for path in paths[:2])
        raise BadFile(f"{name}: both {first!r} and {second!r} hold records; save only one of them")
    if not paths:
        return None
    rows = found[paths[0]]
    return Table(rows, lambda kept: _replaced(whole, paths[0], [rows[n] for n in kept]))


def _lists_in(
    whole: Object, context: ReadContext, depth: int
) -> Iterator[tuple[Field, list[Object]]]:
    for title, value in whole.items() if len(whole) <= _WRAPPER else ():
        is_list = isinstance(value, list) and _all(dict, value)
        others = {other: whole[other] for other in whole if other != title}
        if not (is_list or isinstance(value, dict)) or not may_wrap(others, title, context):
            continue
        if is_list:
            yield (title,), value
        elif depth and normalise_name(title) != "content":
            yield from (((title, *p), rows) for p, rows in _lists_in(value, context, depth - 1))


def _replaced(whole: Object, path: Field, rows: list[Object]) -> Object:
    return whole | {path[0]: _replaced(whole[path[0]], path[1:], rows) if path[1:] else rows}


def _with_schema(table: Table, schema: Any) -> Table:
    """Take the index and the key from the schema of pandas' "table" orientation, if it has one."""
    try:
        (key,) = index = tuple(map(str, schema["primaryKey"]))
        is_text = any(f["name"] == key and f["type"] in ("string", "any") for f in schema["fields"])
    except (KeyError, TypeError, ValueError):
        return table
    return table._replace(key=key if is_text else None, label_fields=index)


class TableWriter(Writer):
    def __init__(self, stream: IO[bytes], table: Table) -> None:
        super().__init__(stream)
        self._table = table
        self._kept: list[int] = []

    def write(self, raw: Any) -> None:
        self._kept.append(raw)

    def finish(self) -> None:
        super().write(lossless_json.encode(self._table.only(self._kept)))
