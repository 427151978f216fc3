"""Many queries in one call. Together they can sift a crowd, which one alone must read in full."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from lshdb.index.base import Index
from lshdb.index.handle import Handle
from lshdb.model.where import required_tag
from lshdb.results import Match, Progress
from lshdb.search import query, verify
from lshdb.search.candidates.from_store import Finder
from lshdb.search.query import Probe, Ranking, Terms
from lshdb.spaces.features import Features
from lshdb.storage.connections import Connection
from lshdb.storage.tables import documents
from lshdb.util.ragged import among, distinct, runs

_BATCH = 1_024
_FEW = 8  # queries, up to which they are quicker one by one


def query_many(
    handle: Handle,
    index: Index,
    contents: Iterator[Any],
    terms: Terms,
    exact: bool,
    progress: Progress | None,
) -> list[list[Match]]:
    assert terms.threshold is not None
    finder = Finder(index, terms.threshold)
    tag = required_tag(index.settings.scope, terms.where)
    results: list[list[Match]] = []
    for batch in documents.in_pages(zip(map(index.space.encode, contents)), _BATCH):
        probes = query.probes_of(index, [stored for (stored,) in batch], [tag] * len(batch))
        with handle.reading(index) as connection:
            if query.must_scan(index, terms, exact):
                results += query.scan(connection, index, probes, terms)
            elif len(probes) > _FEW and index.measure.can_be_sieved:
                results += _together(connection, finder, probes, terms)
            else:
                results += [query.through_buckets(connection, index, p, terms) for p in probes]
        if progress:
            progress(len(results), None)
    return results


def _together(
    connection: Connection, finder: Finder, probes: list[Probe], terms: Terms
) -> list[list[Match]]:
    index, read = finder.index, verify.reader(connection)
    rankings = [Ranking(index, probe, terms) for probe in probes]
    signatures = np.concatenate([probe.signature for probe in probes])
    features = Features.concatenate([probe.features for probe in probes])
    met = finder.probe(connection, np.flatnonzero(features.sizes), signatures)
    for block in finder.candidates(connection, met, signatures, features.take):
        found = verify.verify(read, index, features, block, finder.threshold)
        found = found.only(found.rows.argsort())
        for page in documents.pages(connection, index.labelled, distinct(found.ids)):
            stored = {row.id: row for row in page}
            rows, ids, scores = found.only(among(found.ids, np.array(list(stored))))
            scored = list(zip(map(stored.__getitem__, ids.tolist()), scores.tolist(), strict=True))
            for start, stop in pairwise(runs(rows).tolist()):
                rankings[rows[start]].take(scored[start:stop])
    return [ranking.matches() for ranking in rankings]
