"""Turning a source's records into entries, each with a key, a content and meta."""

import reprlib
from collections import deque
from collections.abc import Iterator, Mapping
from datetime import datetime
from itertools import chain
from typing import Any, NamedTuple

from lshdb.errors import InvalidValue
from lshdb.formats import export_format
from lshdb.formats.base import BadFile, BadRecord, Record, Source, normalise_name
from lshdb.formats.context import VECTOR_KINDS
from lshdb.formats.extract import chats
from lshdb.formats.fields import hashes, keys
from lshdb.formats.fields.columns import Columns, scope_value, turns_in
from lshdb.formats.fields.dotted_paths import MISSING, Field, get, label
from lshdb.formats.fields.to_content import is_wording, to_content, to_rank
from lshdb.formats.fields.to_json import plain
from lshdb.formats.readers.headers import RepeatedHeader
from lshdb.model.history import History
from lshdb.model.origins import Origin
from lshdb.results import Key, Meta
from lshdb.util.messages import Message, Option

_LOOKAHEAD = 8_192  # records in which to look for a field that the first one lacks
_LOOKAHEAD_BYTES = 1 << 24


class Entry(NamedTuple):
    """A record read as a document."""

    key: Key
    content: Any
    meta: Meta | None
    record: Record
    added_at: float | None = None
    rank: float | None = None
    origin: Origin | None = None  # set if the key was generated
    history: History | None = None  # set if an export holds decisions about the record


def entries_of(source: Source) -> Iterator[Entry | BadRecord]:
    records = source.records()
    for first in records:
        if isinstance(first, Record):
            break
        yield first
    else:
        return
    buffered: deque[Record | BadRecord] = deque([first])
    columns = _look_ahead(source, buffered, records)
    if not (source.own_fields or columns.is_export or _is_bare_value(source, first)):
        source.content_columns = tuple(".".join(map(str, field)) for field in columns.content)
    converter = _Converter(source, columns)
    del first
    number = 0
    for record in chain(_drain(buffered), records):
        # Earlier releases did not count repeated headers, and generated keys must not change.
        number += not isinstance(record, RepeatedHeader)
        if isinstance(record, BadRecord):
            yield record
            continue
        try:
            if entry := converter.entry(record, number):
                yield entry
        except InvalidValue as error:
            yield BadRecord(source.place(record.line), error)
        except RecursionError:
            yield BadRecord(source.place(record.line), "nested too deeply")


def _is_bare_value(source: Source, record: Record) -> bool:
    """Return whether the record is a bare JSON value, which the reader has named `content`."""
    is_json = source.format.startswith("json") and isinstance(record.raw, str)
    return is_json and list(record.fields) == ["content"] and record.raw.lstrip()[:1] != "{"


def _look_ahead(
    source: Source, buffered: deque[Record | BadRecord], records: Iterator[Record | BadRecord]
) -> Columns:
    """Double the number of buffered records until they are enough to choose the columns."""
    size = 0
    while True:
        try:
            return Columns(
                source, [record.fields for record in buffered if isinstance(record, Record)]
            )
        except BadFile:
            before = len(buffered)
            while len(buffered) < min(2 * before, _LOOKAHEAD) and size < _LOOKAHEAD_BYTES:
                if (record := next(records, None)) is None:
                    break
                buffered.append(record)
                size += getattr(record, "size", 0)
            if len(buffered) == before:
                raise


def _drain(buffered: deque[Any]) -> Iterator[Any]:
    while buffered:
        yield buffered.popleft()


def _holds_something(value: Any) -> bool:
    return value is not MISSING and value is not None and not (type(value) is list and not value)


class _Converter:
    def __init__(self, source: Source, columns: Columns) -> None:
        self._source, self._columns = source, columns
        self._doubts_text = source.options.doubts_text
        self._origins: dict[bool, Origin] = {}

    def entry(self, record: Record, number: int) -> Entry | None:
        """Convert a record to an entry.

        Return None for an export's row that holds only settings.
        """
        fields = record.fields
        rank = self._rank_of(fields, self._columns.rank) if self._columns.rank else None
        if self._columns.is_export:
            return (
                None if export_format.holds_only_settings(fields) else self._restored(record, rank)
            )
        content = self._content_of(fields)
        if self._source.is_numbered:
            return Entry(
                record.line, content, self._meta_of(fields) if self._columns.meta else None, record
            )
        key, origin = self._own_key(fields), record.origin
        if key is None:
            origin = self._origin(
                self._columns.is_html or type(get(fields, self._columns.content[0])) is not str
            )
            key = keys.numbered(origin, number, content)
        return Entry(key, content, self._meta_of(fields), record, None, rank, origin)

    def _restored(self, record: Record, rank: float | None) -> Entry:
        key, value, meta, added_at = export_format.restore(
            record.fields, self._source.format == "csv"
        )
        fields = {**record.fields, "key": key, "meta": meta}
        history = export_format.history_of(record.fields)
        if self._source.options.id and (own := self._own_key(fields) or key) != key:
            key, history = own, history and self._without_keys(history)
        meta = {**(meta or {}), **(self._meta_of(fields) or {})} if self._columns.meta else meta
        content = to_content(self._columns.kind, [value], exact=True)
        return Entry(key, content, meta, record, added_at, rank, history=history)

    def _without_keys(self, history: History) -> History:
        """Return the history of an exported record that gets another key than it had."""
        if history.kept_apart:
            cause = f"{self._source.name}: the pairs that it keeps apart are lost, because "
            self._source.context.warn(Message(cause, Option("key"), " changes their keys"))
        return History(history.dropped_at)

    def _own_key(self, fields: Mapping[str, Any]) -> Key | None:
        try:
            return (
                keys.from_ids(fields, self._columns.ids, self._source.is_typed)
                if self._columns.ids
                else None
            )
        except InvalidValue:
            if self._source.options.needs_ids:
                raise
            return None

    def _origin(self, is_extracted: bool) -> Origin:
        if is_extracted not in self._origins:
            self._origins[is_extracted] = keys.numbered_origin(self._source, is_extracted)
        return self._origins[is_extracted]

    def _content_of(self, fields: Mapping[str, Any]) -> Any:
        chosen = self._columns.content
        values = [get(fields, field) for field in chosen]
        if (
            self._columns.is_chat
            and not _holds_something(values[0])
            and (turns := turns_in(fields))
        ):
            chosen, values = [turns], [get(fields, turns)]  # in another of the usual shapes
        if (
            self._columns.kind == "text"
            and len(values) == 1
            and type(values[0]) is str
            and not self._columns.is_html
        ):
            self._doubts_text = False  # after one text, later numbers count as text too
            return values[0]
        values = [None if value is MISSING else value for value in values]
        if all(value is None for value in values):
            return self._missing(fields)
        if self._doubts_text and len(values) == 1 and not is_wording(values[0]):
            raise InvalidValue(
                f"the content is {reprlib.repr(values[0])}; say what that is with a space, such as "
                "space=lshdb.Cosine(dim), lshdb.Sets() or lshdb.Text()"
            )
        if self._columns.kind == "text":
            return self._text_of(fields, chosen, values)
        if self._source.is_typed and len(values) == 1 and not isinstance(values[0], str | float):
            is_coordinate = self._columns.kind in VECTOR_KINDS and isinstance(values[0], int)
            return values if is_coordinate else values[0]
        values = list(map(hashes.from_decimal, values)) if self._columns.is_decimal else values
        return to_content(self._columns.kind, values, decimal_comma=self._source.decimal_comma)

    def _text_of(self, fields: Mapping[str, Any], chosen: list[Field], values: list[Any]) -> str:
        context = self._source.context
        transcript, texts, has_turns = chats.Transcript(context.options.encoding), [], False
        for field, value in zip(chosen, values, strict=True):
            if (turns := chats.turns_named_by(fields, field)) is not None:
                value, has_turns = turns, True
            text = transcript.of_cell(value)
            if self._columns.is_html:
                from lshdb.formats.extract import html

                text = html.page_text(text, context)
            texts.append(text)
        texts += transcript.beside_turns(fields) if has_turns else []
        return transcript.finished(" ".join(texts))

    def _missing(self, fields: Mapping[str, Any]) -> str | None:
        """Return the content of a record whose content fields are all missing or null.

        Missing text is empty text, but it is an error if the record has text under another of the
        usual names. Other missing content is an error too, except in a numbered source.
        """
        context, own = self._source.context, label(self._columns.content[0])
        if self._columns.kind != "text":
            if self._source.is_numbered:
                return None
            raise InvalidValue(f"{own} is missing or null")
        if not context.options.text and self._columns.content[0][0] not in fields:
            for name in fields:
                if normalise_name(name) in context.state.content_names and fields[name] is not None:
                    raise InvalidValue(f"{own} is missing, and {name!r} is in its place")
        return ""

    def _rank_of(self, fields: Mapping[str, Any], field: Field) -> float | None:
        value = get(fields, field)
        try:
            rank = to_rank(None if value is MISSING else value, self._source.decimal_comma)
        except (ValueError, OverflowError):
            cause = f"{label(field)} is {reprlib.repr(value)}, which is not a number or an ISO date"
            raise InvalidValue(cause) from None
        state, is_date = self._source.state, isinstance(rank, datetime)
        if rank is not None and state.ranks_are_dates is None:
            state.ranks_are_dates = is_date
        if rank is not None and is_date != state.ranks_are_dates:
            raise InvalidValue(f"{label(field)} mixes dates with numbers, at {reprlib.repr(value)}")
        return rank.timestamp() if isinstance(rank, datetime) else rank

    def _meta_of(self, fields: Mapping[str, Any]) -> Meta | None:
        if self._columns.meta:
            found = {name: get(fields, field) for name, field in self._columns.meta.items()}
            own: Any = {name: value for name, value in found.items() if value is not MISSING}
        elif not isinstance(own := fields.get("meta"), dict):
            own = None
        for name, field in self._columns.needed.items():
            value, own = scope_value(fields, name, field), dict(own or {})
            if value is MISSING or (value == "" and not self._source.is_typed):  # a blank cell
                own.pop(name, None)
            else:
                own[name] = value
        if given := self._source.options.given_meta:
            own = {**given, **(own or {})}
        meta: Meta | None = plain(own)
        return meta
