"""Passage queries: the stored texts that share runs of words with one text, and where."""

import logging
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from lshdb.index.base import Index
from lshdb.model.meta import decode_meta
from lshdb.model.settings import Settings
from lshdb.model.where import Where, required_tag
from lshdb.results import Key, Overlap, Span
from lshdb.scopes import Tag
from lshdb.search import match_rule
from lshdb.search.dropped import not_stored
from lshdb.search.passages.alignment import Stretch, aligned
from lshdb.search.passages.shared_ngrams import NgramIds, NgramIndex
from lshdb.spaces import Text
from lshdb.spaces.textproc.offsets import in_original, words_of
from lshdb.spaces.textproc.winnowing import Winnower, run_hashes
from lshdb.storage.connections import Connection
from lshdb.storage.rows import CONTENTS, MetaRow
from lshdb.storage.tables import anchors, documents
from lshdb.util import limits, validation
from lshdb.util.messages import Message, Option
from lshdb.util.ragged import Array, distinct

log = logging.getLogger("lshdb")

USUAL_LENGTH = 13  # words


def usual_length(settings: Settings) -> int:
    """Return the default length, in words, of the shortest run that counts as a passage."""
    return settings.passages or USUAL_LENGTH


def checked_length(index: Index, name: str, length: Any) -> int:
    index.text_space("a search for passages")
    if length is None:
        return usual_length(index.settings)
    return validation.integer(name, length, 1, limits.PASSAGE)


def winnower_for(index: Index, length: int) -> Winnower | None:
    """Return the store's winnower if it finds all runs of `length` words. Otherwise warn."""
    if index.winnower and index.winnower.length <= length:
        return index.winnower
    why = "has no index of passages"
    if index.winnower:
        why = f"indexes passages from {index.winnower.length} words on"
    log.warning(
        Message(
            f"the store {why}, so this scans every document; retune with ",
            Option("passages", length),
            " makes it fast",
        )
    )
    return None


class PassageOptions(NamedTuple):
    length: int
    where: Where | None
    limit: int | None

    @classmethod
    def checked(cls, index: Index, min_words: Any, where: Any, limit: Any) -> "PassageOptions":
        limit = None if limit is None else validation.integer("limit", limit, 0)
        return cls(checked_length(index, "min_words", min_words), Where.checked(where), limit)


def of_stored(
    connection: Connection, index: Index, key: Key, options: PassageOptions
) -> list[Overlap]:
    for row in list(documents.by_key(connection, CONTENTS, [key])):
        (tag,) = index.tags_of([row])
        return _overlaps(connection, index, index.as_text(row.value), tag, options, row.id)
    raise not_stored(connection, key)


def of_text(
    connection: Connection, index: Index, text: str, options: PassageOptions
) -> list[Overlap]:
    return _overlaps(
        connection, index, text, required_tag(index.settings.scope, options.where), options
    )


def _overlaps(
    connection: Connection,
    index: Index,
    text: str,
    tag: Tag,
    options: PassageOptions,
    own_id: int | None = None,
) -> list[Overlap]:
    query_text = QueryText(index.text_space("a search for passages"), text, options.length)
    pages: Iterable[list[MetaRow]] = ()
    if not (winnower := winnower_for(index, options.length)):
        pages = documents.scan(connection, index.with_meta, tag)
    elif len(wanted := distinct(winnower.of_windows(query_text.words.in_scopes([tag]).hashes))):
        pages = documents.pages(
            connection, index.with_meta, anchors.holders(connection, wanted.tolist())
        )
    found: list[Overlap] = []
    for page in pages:
        in_scope = match_rule.same_scope(tag, np.array(index.tags_of(page)))
        rows = [
            row._replace(value=index.as_text(row.value))
            for row in compress(page, in_scope.tolist())
            if row.id != own_id and (not options.where or options.where.holds(row.meta))
        ]
        least = found[-1].words + 1 if found and len(found) == options.limit else 0
        found += query_text.overlaps(rows, options.limit, least)
        if options.limit is not None:
            found = _most_first(found)[: options.limit]
    return _most_first(found)


def _most_first(overlaps: list[Overlap]) -> list[Overlap]:
    """Sort by shared words, most first. Ties stay in the order read, which is oldest first."""
    return sorted(overlaps, key=lambda overlap: -overlap.words)


class QueryText:
    """One text, ready to be compared with many."""

    def __init__(self, space: Text, text: str, length: int) -> None:
        self._space, self._text, self._length = space, text, length
        self.words = words_of(space, [text], located=True)

    @cached_property
    def _runs(self) -> tuple[NgramIds, NgramIndex]:
        ngram_ids = NgramIds(run_hashes(self.words.hashes, self._length), self._length)
        seen = ngram_ids.seen_in(self.words)
        return ngram_ids, NgramIndex(seen, self.words.lengths, self._length)

    @cached_property
    def _places(self) -> Array:
        return in_original(self._space, self._text, self.words.places)

    def overlaps(
        self, rows: list[MetaRow], limit: int | None = None, least: int = 0
    ) -> Iterator[Overlap]:
        """Yield the overlaps with the `limit` rows that share the most words, at least `least`."""
        ngram_ids, ours = self._runs
        words = words_of(self._space, [row.value for row in rows], located=True)
        theirs = NgramIndex(ngram_ids.seen_in(words), words.lengths, self._length)
        texts = distinct(theirs.texts)
        counts, their_counts, _ = ours.shared(np.zeros_like(texts), theirs, texts)
        best = np.argsort(-counts, kind="stable")[:limit]
        best, whole, lengths = best[counts[best] >= least], len(self.words.hashes), words.lengths
        chosen = np.column_stack([texts, counts, their_counts])[best]
        for text, count, their_count in chosen.tolist():
            row, there = rows[text], theirs.seen.of_text(text)
            stretches = aligned(ours.places_of(there.runs), there.by_place(), self._length)
            spans = self._spans(stretches, row.value, words.places_in(text))
            stored_share = their_count / int(lengths[text])
            yield Overlap(row.key, count, count / whole, stored_share, spans, decode_meta(row.meta))

    def _spans(self, stretches: list[Stretch], stored: str, places: Array) -> list[Span]:
        ours = self._places
        theirs = [(places[s.there, 0], places[s.there + s.words - 1, 1]) for s in stretches]
        there = in_original(self._space, stored, np.array(theirs)).tolist()
        return [
            Span(int(ours[s.here, 0]), int(ours[s.here + s.words - 1, 1]), *span)
            for s, span in zip(stretches, there, strict=True)
        ]
