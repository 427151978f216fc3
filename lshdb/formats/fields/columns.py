"""Choosing the columns that hold the key, content and meta of a source's records."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from lshdb.formats import export_format
from lshdb.formats.base import CHAT_NAMES, ID_NAMES, BadFile, Source, normalise_name
from lshdb.formats.context import VECTOR_KINDS, Exported
from lshdb.formats.extract import chats
from lshdb.formats.fields import hashes, vector_columns
from lshdb.formats.fields.dotted_paths import MISSING, Field, find, get
from lshdb.formats.fields.to_content import is_number
from lshdb.formats.fields.to_json import is_collection
from lshdb.formats.files import magic
from lshdb.model.settings import checked_scope, require_same_axes
from lshdb.scopes import NO_SCOPE, role_of_a_field
from lshdb.util.messages import Message, Option

_TURNS = [f"{chat}.{turn}" for chat in CHAT_NAMES for turn in chats.WORDS]
_ID, _TEXT, _META, _KEYS = map(Option, ("key", "content", "meta", "keys"))


def turns_in(fields: Mapping[str, Any]) -> Field | None:
    """Return the field that holds a record's chat, if the chat has one of the usual shapes."""
    words = (find(fields, path) for path in _TURNS)
    names = (name for name in fields if normalise_name(name) in (*CHAT_NAMES, "contents"))
    lists = ((name,) for name in names if chats.is_chat(fields[name]))
    return next(filter(None, words), None) or next(lists, None)


def scope_value(fields: Mapping[str, Any], name: str, field: Field) -> Any:
    """Return the value of a scope field, from its column or else from the record's own meta."""
    value, meta = get(fields, field), fields.get("meta")
    if value is MISSING and (spelled := find(fields, name)):
        value = get(fields, spelled)
    return meta.get(name, MISSING) if value is MISSING and isinstance(meta, dict) else value


class Columns:
    """The fields of one source that hold its ids, content, meta and rank, chosen from samples."""

    def __init__(self, source: Source, samples: Sequence[Mapping[str, Any]]) -> None:
        self._source, self._samples = source, samples
        options, state = source.options, source.state
        is_export = export_format.is_export(samples[0]) and not source.is_numbered
        self.is_export = is_export and not options.text
        if is_export:
            self._adopt(export_format.settings_of(samples[0]))
        self.kind = state.kind or "text"
        if options.keys and source.format != "npy":
            raise BadFile(Message(_KEYS, f" goes with a .npy file; for {source.name}, give ", _ID))
        if source.own_fields and (options.id or options.text or options.meta):
            choosers = Message(_ID, ", ", _TEXT, " or ", _META)
            raise BadFile(Message(f"{source.name} has no columns for ", choosers, " to choose"))
        self.ids = [] if source.is_numbered else self._id_columns()
        self.rank = self._named(options.keep_max) if options.keep_max else None
        self.meta = {name.strip(): self._named(name) for name in options.meta}
        self.needed = self._needed_columns()
        self.is_chat = False
        self.content = [self._named(name) for name in options.text] or self._default_content()
        if self.kind in VECTOR_KINDS and all(len(field) == 1 for field in self.content):
            self.content = [
                (n,) for n in vector_columns.in_order(source, [n for (n,) in self.content])
            ]
        self.is_decimal = self.kind == "hamming" and self._hash_base() == "decimal"
        self.is_html = options.html and source.format != "text"
        if self.kind == "text" and not source.own_fields:
            self._hint(samples[-1].get(self.content[0][0]))

    def _id_columns(self) -> list[Field]:
        source = self._source
        if source.options.id:
            return [self._named(name) for name in source.options.id]
        found = self._obvious(ID_NAMES, _ID) or ((source.key,) if source.key else None)
        return [found] if found else []

    def _needed_columns(self) -> dict[str, Field]:
        """Return the columns that always go into the meta: those of the scope and `given_meta`."""
        options, state, found = self._source.options, self._source.state, {}
        given = options.given_meta or {}
        if self.is_export or self._source.own_fields:
            return {}
        for name in (*(state.scope or ()), *given):
            fields = (find(sample, name) for sample in self._samples)
            field = found[name] = next(filter(None, fields), (name,))
            if name not in given and all(
                scope_value(s, name, field) is MISSING for s in self._samples
            ):
                raise self._refusal(
                    f"has no column {name!r}, which {role_of_a_field(state.scope or NO_SCOPE)}"
                )
        return found

    def _hint(self, cell: Any) -> None:
        source, name = self._source, self.content[0][0]
        options, warn = source.options, source.context.warn
        is_list = isinstance(cell, list) and source.format.startswith("json")
        if isinstance(cell, str) and not options.html and magic.LOOKS_LIKE_A_PAGE.match(cell):
            warn(Message(f"{name!r} holds HTML; ", Option("html", True), " reads only its text"))
        elif is_list and not options.text and list(self._samples[-1]) == ["content"]:
            warn(
                Message(
                    f"{source.name}: each row's cells are joined; ",
                    Option("content", "content.0"),
                    " takes the first",
                )
            )

    def _hash_base(self) -> str:
        if self.is_export or len(self.content) > 1:
            return "hex"
        cells = (get(sample, self.content[0]) for sample in self._samples)
        if base := self._source.options.hashes or hashes.base_of(cells):
            return base
        raise BadFile(
            Message(
                f"{self._source.name}: its hashes have only digits; say with ",
                Option("hashes"),
                " whether they are decimal or hex",
            )
        )

    def _adopt(self, exported: Exported | None) -> None:
        source, warn = self._source, self._source.context.warn
        name, options, state = source.name, source.options, source.state
        if not (exported and exported.request.space):
            if self.is_export and state.scope is None and state.exported is None:
                warn(
                    f"{name} holds records of an export, but not the first, which has the "
                    "settings; so the store's space, threshold and scope are not taken from it"
                )
            return
        kind = exported.request.space.content_kind()
        scope = checked_scope(exported.request.scope or "")
        if options.text and kind != (state.kind or "text"):
            return  # another kind of content is read from the export, so its settings do not apply
        if state.kind not in (None, kind):
            raise BadFile(f"{name} is an export of {kind}, not {state.kind}")
        require_same_axes(name, exported.axes, state.axes)
        state.kind, state.axes = kind, state.axes or exported.axes
        if scope and state.scope not in (None, scope):
            warn(
                f"{name} is an export of a store with scope={scope!r}, but this store has "
                f"scope={state.scope!r}, so documents that were kept apart may match"
            )
        state.exported = state.exported or exported

    def _default_content(self) -> list[Field]:
        state = self._source.state
        if obvious := self._obvious(state.content_names, _TEXT):
            return [obvious]
        if self.kind == "text":
            found = (turns_in(sample) for sample in self._samples)
            if turns := next(filter(None, found), None):
                self.is_chat = True
                return [turns]
        if self.kind in ("sets", "bags"):
            lists = [name for name, cell in self._samples[-1].items() if is_collection(cell)]
            if len(lists) == 1 and lists != ["meta"] and not is_collection(lists[0]):
                return [(lists[0],)]
        if state.numeric and (rest := self._other_columns()):
            return rest
        *some, last = state.content_names
        raise self._refusal(
            f"has no column called {', '.join(some)} or {last}; choose with ", _TEXT
        )

    def _other_columns(self) -> list[Field]:
        """Return the columns that have no other use, to be read as the coordinates of a vector."""
        used = [*self.ids, self.rank, *self.needed.values(), *self.meta.values()]
        used += [(name,) for name in self._source.index]
        used += [
            (n,)
            for n in self._names()
            if self._source.is_numbered and normalise_name(n) in ID_NAMES
        ]
        rest = [
            n
            for n in self._names()
            if (n,) not in used and not vector_columns.INDEX_NAME.fullmatch(n)
        ]
        while rest[1:] and rest[-1].startswith("column") and self._samples[-1].get(rest[-1]) == "":
            rest.pop()  # left by a separator at the end of each line
        if rest[1:] and rest[0] == "column1" and rest[1] != "column2":
            index = (rest.pop(0),)  # a data frame's index, which has no name
            self.ids = self.ids or [index]
        if len(rest) > 1:
            if odd := [name for name in rest if not is_number(str(self._samples[-1].get(name)))]:
                cause = f"has no number in the column {odd[0]!r}; give it to "
                advice = Message(
                    _ID, " or ", _META, ", or choose the vector's columns with ", _TEXT
                )
                raise self._refusal(cause, advice)
            chosen = f"the vector is the {len(rest)} columns from {rest[0]} to {rest[-1]}"
            self._source.context.warn(
                Message(f"{self._source.name}: {chosen} (see ", _TEXT, " and ", _ID, ")")
            )
        return [(name,) for name in rest]

    def _names(self) -> list[str]:
        return list({name: None for sample in self._samples for name in sample})

    def _refusal(self, *why: object) -> BadFile:
        names = self._names()
        listed = ", ".join(name[:60] for name in names[:40]) + (", …" if len(names) > 40 else "")
        return BadFile(Message(f"{self._source.name} ", *why, f". Its columns are: {listed}"))

    def _obvious(self, wanted: Iterable[str], option: Option) -> Field | None:
        found = [name for name in self._names() if normalise_name(name) in wanted]
        if len(found) > 1:
            raise self._refusal(f"has both {' and '.join(found)}; choose with ", option)
        return (found[0],) if found else None

    def _named(self, name: str) -> Field:
        for sample in self._samples:
            if field := find(sample, name):
                return field
        raise self._refusal(f"has no column {name!r}")
