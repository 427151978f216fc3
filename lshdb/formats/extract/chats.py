"""The text of a chat: its turns, with their tool calls, tool results and media."""

import json
import re
from collections.abc import Mapping, Sized
from contextlib import suppress
from typing import Any

import numpy as np

from lshdb.formats.extract.binary_parts import digest_of, with_digests
from lshdb.formats.fields.dotted_paths import Field, get
from lshdb.formats.fields.to_content import to_text
from lshdb.formats.fields.to_json import plain
from lshdb.model.meta import is_missing

WORDS = ("content", "value", "text")
"""The usual names of the field that holds a turn's text."""

_SPEAKERS = ("role", "from")
_SPEAKER_TYPES = ("human", "ai", "system", "tool")  # LangChain's
_TEXT_TYPES = ("text", "input_text", "output_text")
_MEDIA_TYPES = ("image", "audio", "video", "file", "document", "input_")
# Turns often carry a time, a language or a rating too, so only these other fields are read.
_ACTIONS = (
    *("reasoning", "reasoning_content", "thinking", "refusal", "parts", "arguments", "output"),
    *("tool_calls", "toolCalls", "tool_call", "function_call", "function_calls", "functionCall"),
    *("tool_results", "tool_responses", "toolInvocations"),
)
_MEDIA = re.compile(
    "(image|img|picture|photo|audio|video)s?(_[a-z0-9_]+)?|files|attachments|(inline|file)_?data",
    re.IGNORECASE,
)
_PROMPT = re.compile("system(_?(prompt|instructions?|message))?", re.IGNORECASE)
_CALL_TYPE = re.compile("tool|function|call|reasoning|thinking|refusal")
_CALL_FIELDS = ("function", "arguments", "args", "response")
# The fields of a call that differ between two recordings of it, or say nothing about it.
_BOOKKEEPING = (
    *("type", "id", "index", "call_id", "tool_call_id", "tool_use_id", "toolCallId"),
    *("signature", "encrypted_content", "cache_control"),
)
_PAYLOADS = ("arguments", "args", "input", "response", "result")
_ANSWERS = ("chosen", "rejected", "response", "completion", "answer", "output", "choices")


def is_chat(value: Any) -> bool:
    """Return whether a value is a list of turns, at least one of which names its speaker."""
    return _is_list(value) and any(map(_has_a_speaker, value))


def _has_a_speaker(turn: Any) -> bool:
    return isinstance(turn, Mapping) and (
        any(name in turn for name in _SPEAKERS) or str(turn.get("type")) in _SPEAKER_TYPES
    )


def turns_named_by(fields: Mapping[str, Any], field: Field) -> Any:
    """Return a chat's whole turns if the path leads to their text, as `messages.content` does."""
    for cut in range(len(field), 0, -1):
        if is_chat(turns := get(fields, field[:cut])):
            return turns
        if field[cut - 1] not in (*WORDS, "parts"):
            break
    return None


class Transcript:
    """Collects the words of one record, and the digests of its parts that have no words."""

    def __init__(self, encoding: str | None) -> None:
        self._encoding = encoding
        self._digests: list[bytes] = []

    def finished(self, text: str) -> str:
        return with_digests(text, "media", self._digests)

    def of_cell(self, value: Any) -> str:
        """Return the text of a cell that holds text, a number, a chat, or a turn's typed parts."""
        if is_chat(value):
            return self.of_turns(value)
        if _is_list(value):
            return " ".join(map(self.of_cell, value))
        if isinstance(value, Mapping) and isinstance(value.get("type"), str):
            return self._of_part(value)
        return to_text(value, self._encoding)

    def of_turns(self, turns: Any) -> str:
        return " ".join(piece for turn in turns for piece in self._of_turn(turn))

    def beside_turns(self, record: Mapping[str, Any]) -> list[str]:
        """Return the texts that belong to a chat but are in the record's other fields.

        Media and the system prompt count only by their digests. Many chats share a system prompt,
        and its words would outweigh their own.
        """
        self._note_media(record, _MEDIA)
        self._note_media(record, _PROMPT)
        answers = (name for name in (*_ANSWERS, "tool_calls") if _has(record, name))
        return [self._of_part(record[name]) for name in answers]

    def _of_turn(self, turn: Any) -> list[str]:
        if not isinstance(turn, Mapping):
            return [] if turn is None else [self._of_part(turn)]
        said = [name for name in WORDS if turn.get(name) is not None][:1]
        done = [name for name in _ACTIONS if _has(turn, name)]
        if not said and not _has_a_speaker(turn):
            text = self._of_part(turn)  # a call or a result that stands among the turns
            return [text] if text else []
        if not any(name in turn for name in (*WORDS, "parts")):  # its text has an unusual name
            known = (*_SPEAKERS, *_BOOKKEEPING, *done)
            said = [n for n in turn if n not in known and _has(turn, n) and not _is_media(n)]
        self._note_media(turn, _MEDIA)
        return [self._of_field(name, turn[name]) for name in (*said, *done)]

    def _of_part(self, part: Any) -> str:
        if _is_list(part):
            return " ".join(map(self._of_part, part))
        if not isinstance(part, Mapping):
            return to_text(part, self._encoding)
        kind = str(part.get("type"))
        if kind in _TEXT_TYPES and "text" in part:
            return self._of_part(part["text"])
        fields = {name: part[name] for name in sorted(part, key=str) if _has(part, name)}
        if kind.startswith(_MEDIA_TYPES):
            if fields.keys() - {"type"}:  # otherwise it only marks the place of a column's image
                self._digests.append(_digest(fields))
            return ""
        if _CALL_TYPE.search(kind) or not fields.keys().isdisjoint(_CALL_FIELDS):
            fields = {name: value for name, value in fields.items() if name not in _BOOKKEEPING}
        self._note_media(fields, _MEDIA)
        return " ".join(self._of_field(n, value) for n, value in fields.items() if not _is_media(n))

    def _of_field(self, name: str, value: Any) -> str:
        """Return the text of a field. Tool arguments and results are kept whole, even their ids."""
        is_data = name in _PAYLOADS or (isinstance(value, Mapping) and name in (*WORDS, "output"))
        if not is_data:
            return self._of_part(value)
        if isinstance(value, str):
            with suppress(ValueError):
                value = json.loads(value)
        return value if isinstance(value, str) else _as_json(value)

    def _note_media(self, fields: Mapping[str, Any], names: re.Pattern[str]) -> None:
        found = sorted(name for name in fields if names.fullmatch(str(name)))
        self._digests += [_digest(fields[name]) for name in found if _has(fields, name)]


def _is_media(name: object) -> bool:
    return bool(_MEDIA.fullmatch(str(name)))


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | np.ndarray)


def _has(fields: Mapping[str, Any], name: str) -> bool:
    value = fields.get(name)
    is_empty = isinstance(value, Sized) and len(value) == 0
    return not (value is None or is_empty or is_missing(value))


def _as_json(value: Any) -> str:
    return json.dumps(_without_nulls(plain(value)), ensure_ascii=False, sort_keys=True)


def _without_nulls(value: Any) -> Any:
    """Remove null fields, which Parquet adds to an object for the fields that only others have."""
    if isinstance(value, dict):
        return {name: _without_nulls(inner) for name, inner in value.items() if inner is not None}
    return list(map(_without_nulls, value)) if isinstance(value, list) else value


def _digest(media: Any) -> bytes:
    """Return a digest of media: of the data if the record holds it, or else of its reference."""
    if _is_list(media) and not isinstance(media, np.ndarray):
        return digest_of(b"".join(map(_digest, media)))
    if hasattr(media, "tobytes") and getattr(media, "dtype", None) != "O":  # an array or an image
        return digest_of(media.tobytes())
    return digest_of(_as_json(media).encode(errors="surrogatepass"))
