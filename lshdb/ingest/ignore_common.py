"""`--ignore-common`: making a store ignore the passages that many of its documents share."""

import dataclasses
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from lshdb.errors import InvalidType, InvalidValue, SettingsMismatch
from lshdb.formats.fields.entries import Entry
from lshdb.model.settings import RequestedSettings
from lshdb.spaces import Space, Text
from lshdb.store import Store, handle_of
from lshdb.util.messages import Call, Message, Option

# The limit counts whole records, which wait in memory and can be far larger than their texts.
_SAMPLE_BYTES = 1 << 25
_FLAG = Option("ignore_common", True)


class Found(NamedTuple):
    """The passages that were found in a sample, and the number of texts in that sample."""

    passages: list[str]
    sampled: int
    ignored_before: int  # the number of texts already ignored, whose passages are not found again


@dataclass(frozen=True)
class IgnoreCommon:
    """Chooses the `ignore` of a store, and reports the choice.

    Attributes:
        on_found: Is called with the passages that were found in a sample.
        on_saved: Is called with the texts that an existing store already ignores.
        strict: The value for `strict_ignore`. In a new store it is set even if nothing was found,
            which tells a later run that the store's empty list is deliberate.
    """

    on_found: Callable[[Found], None]
    on_saved: Callable[[list[str]], None]
    strict: bool = True

    def for_new_store(
        self, request: RequestedSettings, entries: Iterable[Entry]
    ) -> RequestedSettings:
        """Return the request with the common passages of the first entries added to `ignore`.

        Only the entries that the sample needs are consumed.
        """
        space = _as_text(request.space or Text())
        passages = self._find(space, list(_first_texts(space, entries)))
        return dataclasses.replace(request, space=self._ignoring(space, passages))

    def for_existing_store(self, request: RequestedSettings, present: Space) -> RequestedSettings:
        """Return the request with the store's saved `ignore` list.

        The request may name some of the saved texts, but no others.
        """
        saved, asked = _as_text(present), _as_text(request.space or present)
        if self.strict and not (saved.ignore or saved.strict_ignore):
            raise SettingsMismatch(
                Message(
                    "the store has no saved list of common passages, because it was created "
                    "without ",
                    _FLAG,
                    ". Run the command with a new store. Or, if this store holds all its "
                    "documents and has dropped none, first run ",
                    Call("retune", _FLAG),
                )
            )
        if not set(asked.ignore) <= set(saved.ignore):
            raise SettingsMismatch(
                Message(
                    Option("ignore"),
                    " names a text that the store's saved list lacks; leave it out, or first run ",
                    Call("retune", _FLAG),
                    " with it",
                )
            )
        self.on_saved(list(saved.ignore))
        return dataclasses.replace(request, space=dataclasses.replace(asked, ignore=saved.ignore))

    def for_retune(self, store: Store, space: Space) -> Text:
        """Return `space`, with the common passages of a sample of stored documents ignored too."""
        from lshdb.diagnostics.shared_passages import sample_of

        handle, text = handle_of(store), _as_text(space)
        with handle.database.reading() as connection:
            index = handle.index_in(connection)
            if not (index.space.content_kind() == "text" and index.settings.keep_content):
                raise InvalidValue(Message(_FLAG, " needs a store of text that keeps its content"))
            sample = sample_of(connection, index)
        passages = self._find(text, sample)
        # A store that has already dropped its near-duplicates may show no common passage. Do not
        # record that as a deliberately empty list, because its input may still have common
        # passages.
        return self._ignoring(text, passages) if passages or text.ignore else text

    def _find(self, space: Text, texts: list[str]) -> list[str]:
        from lshdb.spaces.textproc.common_runs import passages_to_ignore

        passages = passages_to_ignore(space, texts)
        self.on_found(Found(passages, len(texts), len(space.ignore)))
        return passages

    def _ignoring(self, space: Text, passages: list[str]) -> Text:
        ignore = [*space.ignore, *passages]
        return dataclasses.replace(space, ignore=ignore, strict_ignore=self.strict)


def _as_text(space: Space) -> Text:
    if not isinstance(space, Text):
        raise InvalidValue(Message(_FLAG, f" does not apply to the {space.kind} space"))
    return space


def _first_texts(space: Text, entries: Iterable[Entry]) -> Iterator[str]:
    from lshdb.spaces.textproc.common_runs import SAMPLE_CHARACTERS, SAMPLE_CLIP, SAMPLE_TEXTS

    characters = size = 0
    for count, entry in enumerate(entries, 1):
        size += entry.record.size
        with suppress(InvalidType, InvalidValue):  # a bad record is reported when it is stored
            text = space.encode(entry.content)
            characters += min(len(text), SAMPLE_CLIP)
            size += max(len(text) - entry.record.size, 0)  # not every reader gives a size
            yield text[:SAMPLE_CLIP]
        if count >= SAMPLE_TEXTS or characters >= SAMPLE_CHARACTERS or size >= _SAMPLE_BYTES:
            return
