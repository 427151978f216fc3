"""Queries for one document at a time, through the index or by a scan."""

import logging
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from itertools import chain
from typing import Any, NamedTuple, Self

import numpy as np

from lshdb import distances
from lshdb.choices import Rerank
from lshdb.errors import InvalidValue
from lshdb.index.bands import BandIndex
from lshdb.index.base import Index
from lshdb.index.store_handle import Handle
from lshdb.model.meta import decode_meta
from lshdb.model.where import Where, required_tag, tag_named
from lshdb.results import Key, Match
from lshdb.scopes import Tag
from lshdb.search import match_rule
from lshdb.search.dropped import not_stored
from lshdb.search.operands import GivenOperands, Operands, StoredOperands
from lshdb.spaces.base import Stored
from lshdb.spaces.features import Features
from lshdb.spaces.textual import Textual
from lshdb.storage.connections import Connection
from lshdb.storage.rows import META, NAMES, MetaRow
from lshdb.storage.tables import documents, kept_apart
from lshdb.util import paging, validation
from lshdb.util.ragged import Array

log = logging.getLogger("lshdb")

_SCAN_SCORES = 1 << 20  # scores computed at a time
_FEW = 4  # up to this many candidates are scored one by one, which is quicker


class Probe(NamedTuple):
    """One document to look for."""

    source: Any  # the content, or the signature in a store that keeps no content
    signature: Array  # (1, width)
    features: Features
    tag: Tag
    own_id: int | None = None
    partners: Collection[Key] = ()  # the keys from which the document is kept apart

    @property
    def empty(self) -> bool:
        return not len(self.features.values)


class QueryOptions(NamedTuple):
    """Which matches the caller wants. With no threshold, every document matches."""

    threshold: float | None
    limit: int | None = None
    where: Where | None = None
    rerank: Rerank | None = None
    ranks_only: bool = False
    """Whether to rank the nearest documents, matching or not. Only the scope rule then applies."""

    @classmethod
    def checked(cls, index: Index, threshold: Any, limit: Any, where: Any, rerank: Any) -> Self:
        if rerank is not None:
            validation.choice("rerank", rerank, Rerank)
            if not (isinstance(index.space, Textual) and index.settings.keep_content):
                raise InvalidValue(
                    "reranking by edit distance needs a store of text that keeps its content"
                )
        limit = None if limit is None else validation.integer("limit", limit, 0)
        return cls(index.threshold(threshold), limit, Where.checked(where), rerank)


def probe_of_content(index: Index, content: Any, where: Where | None) -> Probe:
    tag = required_tag(index.settings.scope, where)
    stored = index.space.encode(content)
    return probe_with(index, stored, index.space.features([stored]), tag)


def probe_with(index: Index, stored: Stored, features: Features, tag: Tag) -> Probe:
    signature = index.family.signatures(features)
    if tag:
        signature = index.in_scopes(signature, np.array([tag]))
    if index.settings.keep_content:
        return Probe(stored, signature, features, tag)
    blob = signature.tobytes() if len(features.values) else b""
    return Probe(blob, signature, index.estimates.features([blob]), tag)


def probes_of(index: Index, stored: Sequence[Stored], tags: Sequence[Tag]) -> list[Probe]:
    hashed, features = index.hash_with_features(stored, tags)
    sources = stored if index.settings.keep_content else hashed.blobs()
    return [
        Probe(source, hashed.signatures[row : row + 1], features.row(row), tags[row])
        for row, source in enumerate(sources)
    ]


def probe_of_key(connection: Connection, index: Index, key: Key) -> Probe:
    rows = list(documents.by_key(connection, index.values, [key]))
    if not rows:
        raise not_stored(connection, key)
    source, (tag,) = rows[0].value, index.tags_of(rows)
    features = index.read([source])
    if index.settings.keep_content:
        return probe_with(index, source, features, tag)._replace(own_id=rows[0].id)
    return Probe(source, index.unpack([source])[1], features, tag, rows[0].id)


def similar_to(
    connection: Connection, index: Index, key: Key, options: QueryOptions, exact: bool
) -> list[Match]:
    probe = probe_of_key(connection, index, key)
    if partners := kept_apart.partners_of(connection, key):
        probe = probe._replace(partners=partners)
    return search(connection, index, probe, options, exact)


def single_statement_query(
    handle: Handle, text: str, limit: Any, where: Where | None, rerank: Any
) -> list[Match] | None:
    """Run the usual query in one SQL statement instead of four.

    Return None if the query must take the general path. The cached index may be out of date after a
    retune, so this path must not reject input that the current settings would accept.
    """
    generation, index = handle.last_seen()
    if not (isinstance(index.space, Textual) and isinstance(index, BandIndex)):
        return None  # a retune may have changed how other kinds of content are validated
    if (scope := index.settings.scope) and not tag_named(scope, where):
        return None  # a retune may have removed the scope, so a missing scope is no error yet
    options = QueryOptions.checked(index, None, limit, where, rerank)
    if (probe := probe_of_content(index, text, where)).empty:
        return None
    with handle.database.reading_one_statement() as connection:
        return _read_and_rank(connection, index, generation, probe, options)


def _read_and_rank(
    connection: Connection,
    index: BandIndex,
    generation: object,
    probe: Probe,
    options: QueryOptions,
) -> list[Match] | None:
    """Read and rank the candidates, or return None if the store has been retuned.

    This is a separate function so that, after an error, the caller's `with` block can clear its
    frame and so free the cursor.
    """
    rows = index.read_candidates_under(connection, generation, probe.signature)
    return None if rows is None else ranked(index, probe, options, rows)


def search(
    connection: Connection, index: Index, probe: Probe, options: QueryOptions, exact: bool
) -> list[Match]:
    if must_scan(index, options, exact):
        return scan(connection, index, [probe], options)[0]
    return through_buckets(connection, index, probe, options)


def must_scan(index: Index, options: QueryOptions, exact: bool) -> bool:
    assert options.threshold is not None
    if exact or options.threshold == index.settings.threshold or index.reaches(options.threshold):
        return exact
    log.warning(
        "threshold %s is looser than the store's %s, so the query scans every document; "
        "retune makes it fast",
        options.threshold,
        index.settings.threshold,
    )
    return True


def nearest(
    connection: Connection, index: Index, probe: Probe, count: int, where: Where | None
) -> list[Match]:
    """Return the `count` nearest documents.

    The buckets are reliable only within a threshold, so this scans the store if they produce fewer
    than `count` matches.
    """
    count = validation.integer("k", count, 0)
    if probe.empty or not count:
        return []
    options = QueryOptions(None, count, where, ranks_only=True)
    for radius in index.radii(connection, probe.signature, count + (probe.own_id is not None)):
        matches = through_buckets(connection, index, probe, options._replace(threshold=radius))
        if len(matches) == count:
            return matches
    return scan(connection, index, [probe], options)[0]


def candidates(
    connection: Connection, index: Index, content: Any, where: Where | None
) -> list[Key]:
    if (probe := probe_of_content(index, content, where)).empty:
        return []
    ids = index.lookup(connection, probe.signature, index.threshold(None))
    return keys_where(connection, ids, where)


def keys_where(connection: Connection, ids: list[int], where: Where | None) -> list[Key]:
    if where is None:
        return [row.key for row in documents.by_id(connection, NAMES, ids)]
    return [row.key for row in documents.by_id(connection, META, ids) if where.holds(row.meta)]


def through_buckets(
    connection: Connection, index: Index, probe: Probe, options: QueryOptions
) -> list[Match]:
    assert options.threshold is not None
    if probe.empty:
        return []
    rows = index.read_candidates(connection, probe.signature, options.threshold)
    return ranked(index, probe, options, rows)


def ranked(
    index: Index, probe: Probe, options: QueryOptions, rows: Iterator[MetaRow]
) -> list[Match]:
    """Score the candidate `rows`, and return those that match, best first."""
    assert options.threshold is not None
    ranking, measure = TopMatches(index, probe, options), index.measure
    for number, row in enumerate(rows):
        if number == _FEW:
            for page in paging.in_pages(chain([row], rows)):
                features = index.read([row.value for row in page])
                ranking.offer(page, measure.cross(probe.features, features)[0], features)
            break
        same = row.value == probe.source  # an exact copy needs no features
        if (score := measure.best if same else measure.shortcut(probe.features, row.value)) is None:
            score = measure.score(probe.features, index.read([row.value]))
        if measure.meets(score, options.threshold):
            ranking.offer_one(row, score)
    return ranking.matches()


def scan(
    connection: Connection, index: Index, probes: list[Probe], options: QueryOptions
) -> list[list[Match]]:
    """Return the matches of each probe, from one pass over the store or over each scope."""
    rankings = [TopMatches(index, probe, options) for probe in probes]
    by_scope = defaultdict(list)
    for ranking in rankings:
        if not ranking.probe.empty:
            by_scope[ranking.probe.tag].append(ranking)
    step = _SCAN_SCORES // paging.PAGE_ROWS
    for tag, active in by_scope.items():
        groups = [active[start : start + step] for start in range(0, len(active), step)]
        stacked = [Features.concatenate([r.probe.features for r in group]) for group in groups]
        for page in documents.scan(connection, index.with_meta, tag):
            features = index.read([row.value for row in page])
            for group, left in zip(groups, stacked, strict=True):
                for ranking, scores in zip(group, index.measure.cross(left, features), strict=True):
                    ranking.offer(page, scores, features)
    return [ranking.matches() for ranking in rankings]


class _Ranked(NamedTuple):
    """A match whose fields are ordered so that the best sorts first, and then the oldest."""

    edits: int  # 0 without a rerank
    cost: float
    id: int
    key: Key
    score: float
    meta: str | None


class TopMatches:
    """The best matches of one probe."""

    def __init__(self, index: Index, probe: Probe, options: QueryOptions) -> None:
        self.probe, self._options, self._index = probe, options, index
        self._measure, self._estimated = index.measure, not index.settings.keep_content
        self._found: list[_Ranked] = []
        self._has_conditions = bool(match_rule.conditions(index, scope_only=options.ranks_only))
        self._edits = _edits_from(index, probe) if options.rerank else None

    def offer(self, page: list[MetaRow], scores: Array, features: Features) -> None:
        """Add the stored rows of a page that meet the threshold and pass the match rule."""
        threshold, limit, where, rerank, _ = self._options
        if threshold is None:
            chosen = features.sizes.nonzero()[0]
        else:
            chosen = self._measure.meets(scores, threshold).nonzero()[0]
        if self._has_conditions and len(chosen):
            tags = self._index.tags_of([page[n] for n in chosen])
            chosen = chosen[self._allowed(GivenOperands(features.take(chosen), tags))]
        if limit is not None and not (where or rerank) and len(chosen) > limit:
            order = np.argsort(self._measure.cost(scores[chosen]), kind="stable")
            # Take more than the limit, in case the probe itself or its partners are among them.
            chosen = chosen[order[: limit + 1 + len(self.probe.partners)]]
        self.take(zip([page[n] for n in chosen], scores[chosen].tolist(), strict=True))

    def offer_one(self, row: MetaRow, score: float) -> None:
        """Add a stored row whose score meets the threshold, if the match rule allows it."""
        if not self._has_conditions or self._allowed(StoredOperands(self._index, [row]))[0]:
            self.take([(row, score)])

    def take(self, matches: Iterable[tuple[MetaRow, float]]) -> None:
        """Add stored rows that are known to match, applying `where` and `limit`."""
        limit, where = self._options.limit, self._options.where
        for row, score in matches:
            is_other = row.id != self.probe.own_id and row.key not in self.probe.partners
            if is_other and (not where or where.holds(row.meta)):
                edits = self._edits(row.value) if self._edits else 0
                cost = self._measure.cost(score)
                self._found.append(_Ranked(edits, cost, row.id, row.key, score, row.meta))
        if limit is not None:
            self._found.sort()
            del self._found[limit:]

    def _allowed(self, theirs: Operands) -> Array:
        ours, rows = GivenOperands(self.probe.features, [self.probe.tag]), np.arange(len(theirs))
        pairs = ours, np.zeros_like(rows), theirs, rows
        return match_rule.allowed(self._index, *pairs, scope_only=self._options.ranks_only)

    def matches(self) -> list[Match]:
        return [
            Match(found.key, found.score, decode_meta(found.meta), self._estimated)
            for found in sorted(self._found)
        ]


def _edits_from(index: Index, probe: Probe) -> Callable[[str], int]:
    assert isinstance(index.space, Textual)
    normalise = index.space.normalise
    query_text = normalise(probe.source)
    return lambda text: distances.edit(query_text, normalise(text))
