"""A sample of pairs that fall short of the threshold. LSH does not promise to find them all."""

import numpy as np

from lshdb.index.base import Index
from lshdb.results import Pair
from lshdb.search import verify
from lshdb.search.candidates.stored_probes import pages_of
from lshdb.spaces.hashing import stream
from lshdb.storage.connections import Connection
from lshdb.storage.tables import documents
from lshdb.util.ragged import Array, distinct

_ASKED = 1_000  # documents that are sampled as probes
_EACH = 4  # candidates that are sampled for each probe
_MOST_CANDIDATES = 1_000_000  # ids in all, since a lookup in a hot bucket returns all its members


def near_misses(connection: Connection, index: Index, loosest: float) -> list[Pair]:
    """Return a sample of the pairs whose scores meet `loosest` but not the store's threshold."""
    threshold, read = index.threshold(None), verify.reader(connection)
    ids = distinct(np.concatenate(index.hot_and_cold(connection, threshold)))
    pairs, room = [np.zeros((2, 0), np.int64)], _MOST_CANDIDATES
    for probes in pages_of(read, index, _some(ids, _ASKED, 0)):
        for own, signature in zip(probes.ids.tolist(), probes.signatures, strict=True):
            if room > 0:
                found_ids = np.array(index.lookup(connection, signature[None], loosest), np.int64)
                room, others = room - len(found_ids), _some(found_ids[found_ids != own], _EACH, own)
                pairs.append(np.stack([np.minimum(others, own), np.maximum(others, own)]))
    older, newer = np.unique(np.concatenate(pairs, axis=1), axis=1)
    a, b, scores = verify.matches_among(read, index, older, newer, loosest)
    short = ~index.measure.meets(scores, threshold)
    keys = (documents.keys_in_order(connection, side[short]) for side in (a, b))
    return list(map(Pair, *keys, scores[short].tolist()))


def _some(ids: Array, count: int, seed: int) -> Array:
    if len(ids) <= count:
        return ids
    return distinct(ids[stream(seed, "misses", count) % np.uint64(len(ids))])
