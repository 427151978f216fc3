"""The similarity join of two stores: the other store's documents probe this store's index."""

from collections.abc import Iterator
from functools import partial
from itertools import islice

from lshdb.errors import SettingsMismatch
from lshdb.index.base import Index
from lshdb.index.store_handle import Handle
from lshdb.model.settings import require_same_axes
from lshdb.results import Key, Pair, Progress
from lshdb.search import scope_warnings
from lshdb.search.candidates.stored_probes import StoredProbes
from lshdb.search.store_matcher import StoreMatcher
from lshdb.storage.connections import Connection
from lshdb.storage.rows import HASHES, SignatureRow
from lshdb.storage.spill.spill_dict import SpillDict
from lshdb.storage.spill.temp_tables import RankedPairs
from lshdb.storage.tables import documents, kept_apart
from lshdb.util.messages import Message, Option
from lshdb.util.ragged import distinct

_PairWithIds = tuple[int, int, Pair]  # the ids of the two documents break ties


def join(
    handle: Handle,
    other: Handle,
    threshold: float | None,
    one_to_one: bool,
    progress: Progress | None,
) -> Iterator[Pair]:
    index, theirs = handle.index(), other.index()
    _check(index, theirs)
    require_same_axes("the other store", other.axes(), handle.axes())
    scope_warnings.compare(index.settings.scope, handle, other)
    found = _pairs(handle, index, other, theirs, index.within_reach(threshold), progress)
    return _assign(index, found) if one_to_one else (pair for _, _, pair in found)


def _check(index: Index, theirs: Index) -> None:
    if index.space != theirs.space:
        raise SettingsMismatch(
            f"cannot join a store with space={index.space!r} and one with {theirs.space!r}; "
            "retune one of them"
        )
    if (ours := index.settings.scope) != theirs.settings.scope:
        raise SettingsMismatch(
            f"cannot join a store with scope={ours!r} and one with {theirs.settings.scope!r}; "
            "retune one of them"
        )
    if not theirs.settings.keep_content:
        if index.settings.keep_content:
            raise SettingsMismatch(
                Message(
                    "the other store has ",
                    Option("keep_content", False),
                    ", so nothing in it can be verified; "
                    "join the other way round, for estimated scores",
                )
            )
        if difference := index.settings.hash_difference(theirs.settings):
            raise SettingsMismatch(f"cannot join stores without content that have {difference}")


def _pairs(
    handle: Handle,
    index: Index,
    other: Handle,
    theirs: Index,
    threshold: float,
    progress: Progress | None,
) -> Iterator[_PairWithIds]:
    matcher = StoreMatcher(index, threshold)
    for page in other.pages(theirs.with_signature, theirs, progress):
        if index.settings.hash_difference(theirs.settings):
            blobs = index.hash_stored([row.value for row in page], index.tags_of(page)).blobs()
            page = [
                row._replace(
                    signature=blob, value=row.value if index.settings.keep_content else blob
                )
                for row, blob in zip(page, blobs, strict=True)
            ]
        if probes := StoredProbes(index, page):
            partners = handle.read(index, _partners_of_shared, page)
            for our_id, their_id, pair in _pairs_of(handle, matcher, probes):
                if pair.a not in partners.get(pair.b, ()):
                    yield our_id, their_id, pair


def _partners_of_shared(connection: Connection, page: list[SignatureRow]) -> dict[Key, set[Key]]:
    """Return the partners of the other store's documents that this store holds too.

    The two stores may use the same key for unrelated documents, so the digests must be equal too.
    """
    partners = kept_apart.partners(connection, [row.key for row in page])
    ours = {row.key: row.digest for row in documents.by_key(connection, HASHES, list(partners))}
    return {row.key: partners[row.key] for row in page if ours.get(row.key) == row.digest}


def _pairs_of(
    handle: Handle, matcher: StoreMatcher, probes: StoredProbes
) -> Iterator[_PairWithIds]:
    """Yield the matches of one page of probes.

    No transaction is open at a yield, so the caller may write between pairs.
    """
    index, read = matcher.index, partial(handle.pages_of, matcher.index)
    with handle.reading(index) as connection:
        found = matcher.matches(connection, probes, probes.signatures, read=read)
    for rows, ids, scores in found:
        with handle.reading(index) as connection:
            ours = documents.keys_of(connection, distinct(ids).tolist())
        for row, doc_id, score in zip(rows.tolist(), ids.tolist(), scores.tolist(), strict=True):
            if doc_id in ours:
                yield doc_id, probes.ids.item(row), Pair(ours[doc_id], probes.keys[row], score)


def _assign(index: Index, found: Iterator[_PairWithIds]) -> Iterator[Pair]:
    """Choose one-to-one pairs greedily, best score first. The pairs are sorted on disk."""
    ranked = RankedPairs()
    while batch := list(islice(found, 20_000)):
        ranked.add((index.measure.cost(pair.score), a, b, *pair) for a, b, pair in batch)
    taken, ordered = SpillDict(), ranked.best_first()
    while rows := list(islice(ordered, 20_000)):
        used = taken.get_many([side for a, b, *_ in rows for side in (a, -b)])
        for a, b, *pair in rows:
            if a not in used and -b not in used:  # the sign tells the two stores' ids apart
                used[a] = used[-b] = 1
                yield Pair(*pair)
        taken.update(used)
