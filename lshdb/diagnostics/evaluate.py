"""Evaluation of the settings: the index's recall and candidates, measured against a scan."""

import dataclasses

import numpy as np

from lshdb.diagnostics.boilerplate import shared_by_most
from lshdb.errors import InvalidValue
from lshdb.index.base import Index
from lshdb.results import Bucket, Evaluation, Progress
from lshdb.search import match_rule
from lshdb.search.candidates.stored_probes import StoredProbes
from lshdb.search.operands import StoredOperands
from lshdb.spaces import Text
from lshdb.spaces.features import Features
from lshdb.spaces.hashing import stream
from lshdb.storage.connections import Connection
from lshdb.storage.tables import buckets, documents
from lshdb.util import paging
from lshdb.util.messages import Either, Message, Option
from lshdb.util.ragged import Array, among

_PROBES_PER_SCAN = 256
_SHOWN = 5
_LARGE_BUCKET = 30  # minimum size of a bucket that deserves advice
_COMPARED = 30  # members of a hot bucket that are compared with each other
_FEW = 5  # minimum size of a bucket that is checked for shared lines
_OWN = 5  # minimum shingles outside the shared lines that count as a document's own content
_MEND = Either(
    python="list it with boilerplate(), read that, and then retune with Text(ignore=)",
    command="list it with `lshdb boilerplate STORE -o common.txt`, read that, and then run "
    "`lshdb retune STORE --ignore common.txt`",
)


def evaluate(
    connection: Connection,
    index: Index,
    threshold: float,
    sample: int,
    seed: int,
    progress: Progress | None,
) -> Evaluation:
    ids = documents.all_ids(connection)
    chosen = np.sort(ids[stream(seed, "sample", len(ids)).argsort()[:sample]]).tolist()
    totals = np.zeros(5, np.int64)
    rows = documents.by_id(connection, index.with_signature, chosen)
    done = 0
    for page in paging.in_pages(rows, _PROBES_PER_SCAN):
        if probes := StoredProbes(index, page):
            totals += _measure(connection, index, probes, threshold)
        done += len(page)
        if progress:
            progress(done, len(chosen))
    queries, candidates, matches, identical, found = totals.tolist()
    largest = [
        (band, bucket, size, buckets.oldest(connection, band, bucket, _COMPARED))
        for band, bucket, size in buckets.largest(connection, _SHOWN)
    ]
    return Evaluation(
        sample=queries,
        matches=matches,
        identical=identical,
        found=found,
        recall=found / matches if matches else None,
        candidates_per_query=candidates / max(queries, 1),
        crowded=[
            Bucket(band, bucket, size, list(documents.keys_of(connection, members[:3]).values()))
            for band, bucket, size, members in largest
        ],
        advice=_advice(connection, index, threshold, [(size, ids) for *_, size, ids in largest]),
    )


def _measure(connection: Connection, index: Index, probes: StoredProbes, threshold: float) -> Array:
    """Return the counts of queries, candidates, matches, identical matches and matches found."""
    looked_up = [
        np.array(index.lookup(connection, signature[None], threshold), np.int64)
        for signature in probes.signatures
    ]
    candidates = sum(
        int((ids != own).sum()) for ids, own in zip(looked_up, probes.ids, strict=True)
    )
    matches = identical = found = 0
    for page in documents.scan(connection, index.values):
        stored = StoredOperands(index, page)
        ids, scores = stored.ids, index.measure.cross(probes.features, stored.all_features())
        scores = scores[probes.feature_rows]
        good = index.measure.meets(scores, threshold) & (ids != probes.ids[:, None])
        i, j = good.nonzero()
        good[i, j] = match_rule.allowed(index, probes, i, stored, j)
        matches += good.sum()
        identical += (scores[good] == index.measure.best).sum()
        found += sum(
            among(ids[good[row]], looked_up[row]).sum() for row in good.any(1).nonzero()[0]
        )
    return np.array([len(probes), candidates, matches, identical, found])


def _advice(
    connection: Connection, index: Index, threshold: float, largest: list[tuple[int, list[int]]]
) -> str | None:
    """Return advice about the largest buckets, or None if they need none.

    A hot bucket of matching documents needs no advice, unless boilerplate makes them match.
    """
    space, longer = index.space, Message("retune with ", Option("rows", index.settings.rows + 2))
    text = space if isinstance(space, Text) and index.settings.keep_content else None
    for size, members in largest:
        stored = [row.value for row in documents.by_id(connection, index.values, members)]
        if len(stored) < _FEW or space.exact:
            break
        if not _are_unrelated(index, index.read(stored), threshold):
            if text and _match_by_shared_lines(index, text, stored, threshold):
                return Message(
                    f"{size:,} documents share one bucket and match by lines that most of them "
                    "hold, though the rest differs. If that is boilerplate, ",
                    _MEND,
                    ".",
                )
        elif size >= _LARGE_BUCKET:
            cause = f"{size:,} documents share one bucket, though few of them match each other"
            if space.kind in ("text", "sets", "bags"):
                mend = _MEND if text else "strip it"
                return Message(
                    f"{cause}: they have boilerplate in common. No match is lost, but queries "
                    "verify them all. If that is slow, ",
                    mend,
                    "; or ",
                    longer,
                    ".",
                )
            return Message(
                f"{cause}. If queries are slow, ", longer, ", or choose a stricter threshold."
            )
    return None


def _are_unrelated(index: Index, features: Features, threshold: float) -> bool:
    good = index.measure.meets(index.measure.cross(features, features), threshold)
    return bool(good[np.triu_indices(len(features), 1)].mean() < 0.25)


def _match_by_shared_lines(index: Index, space: Text, texts: list[str], threshold: float) -> bool:
    try:
        bare = dataclasses.replace(space, ignore=[*space.ignore, *shared_by_most(space, texts)])
    except InvalidValue:  # more than can be ignored
        return False
    rest = bare.features(texts)
    return bool(np.median(rest.sizes) >= _OWN) and _are_unrelated(index, rest, threshold)
