"""Batched queries: many queries in one call.

A batch can run the set filters over a hot bucket, which a single query must read in full.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from lshdb.index.base import Index
from lshdb.index.store_handle import Handle
from lshdb.model.where import required_tag
from lshdb.results import Match, Progress
from lshdb.search import query
from lshdb.search.operands import GivenOperands
from lshdb.search.query import Probe, QueryOptions, TopMatches
from lshdb.search.store_matcher import StoreMatcher
from lshdb.spaces.features import Features
from lshdb.storage.connections import Connection
from lshdb.storage.tables import documents
from lshdb.util import paging
from lshdb.util.ragged import among, distinct, runs

_BATCH = 1_024
_FEW = 8  # up to this many queries are quicker to run one by one


def query_many(
    handle: Handle,
    index: Index,
    contents: Iterator[Any],
    options: QueryOptions,
    exact: bool,
    progress: Progress | None,
) -> list[list[Match]]:
    assert options.threshold is not None
    matcher = StoreMatcher(index, options.threshold)
    tag = required_tag(index.settings.scope, options.where)
    results: list[list[Match]] = []
    for batch in paging.in_pages(zip(map(index.space.encode, contents)), _BATCH):
        probes = query.probes_of(index, [stored for (stored,) in batch], [tag] * len(batch))
        with handle.reading(index) as connection:
            if query.must_scan(index, options, exact):
                results += query.scan(connection, index, probes, options)
            elif len(probes) > _FEW and index.measure.has_set_filters:
                results += _together(connection, matcher, probes, options)
            else:
                results += [query.through_buckets(connection, index, p, options) for p in probes]
        if progress:
            progress(len(results), None)
    return results


def _together(
    connection: Connection, matcher: StoreMatcher, probes: list[Probe], options: QueryOptions
) -> list[list[Match]]:
    index = matcher.index
    rankings = [TopMatches(index, probe, options) for probe in probes]
    signatures = np.concatenate([probe.signature for probe in probes])
    features = Features.concatenate([probe.features for probe in probes])
    batch = GivenOperands(features, [probe.tag for probe in probes])
    for found in matcher.matches(connection, batch, signatures, np.flatnonzero(features.sizes)):
        found = found.only(found.rows.argsort())
        for page in documents.pages(connection, index.with_meta, distinct(found.ids)):
            stored = {row.id: row for row in page}
            rows, ids, scores = found.only(among(found.ids, np.array(list(stored))))
            scored = list(zip(map(stored.__getitem__, ids.tolist()), scores.tolist(), strict=True))
            for start, stop in pairwise(runs(rows).tolist()):
                rankings[rows[start]].take(scored[start:stop])
    return [ranking.matches() for ranking in rankings]
