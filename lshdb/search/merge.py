"""One store's documents into another, with the signatures that they already have."""

from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from lshdb.errors import BadStore, InvalidValue, SettingsMismatch
from lshdb.items import Item, decode_meta
from lshdb.results import Key, Merged, Progress
from lshdb.search import dedupe, writes
from lshdb.search.handle import Handle
from lshdb.search.index import Index, Signed
from lshdb.settings import Settings
from lshdb.storage import documents, verdicts
from lshdb.storage.connections import Connection
from lshdb.storage.documents import Row
from lshdb.storage.scratch import Ledger

POLICIES = ("error", "keep", "replace")

_COLUMNS = "id, key, added_at, signature, digest, meta, content"


def require_same_hashes(ours: Settings, theirs: Settings) -> None:
    if difference := ours.hash_difference(theirs):
        raise SettingsMismatch(f"cannot merge stores that have {difference}; retune one of them")


def merge(
    handle: Handle, source: Handle, on_conflict: str, deduping: bool, progress: Progress | None
) -> Merged:
    index, theirs = handle.index(), source.index()
    require_same_hashes(index.settings, theirs.settings)
    if deduping:
        index.threshold(None)
    if on_conflict == "error":  # a pass of its own, so that the refusal comes before any change
        for page in source.pages(_COLUMNS, theirs):
            with handle.reading(index) as connection:
                _sort_out(connection, page, on_conflict)
    counts: Counter[str] = Counter()
    limits = dedupe.batch_limits(index) if deduping else writes.batch_limits(index)
    for rows in _batches(source.pages(_COLUMNS, theirs, progress), *limits):
        with handle.database.writing() as connection:
            present = handle.index_in(connection)
            require_same_hashes(present.settings, theirs.settings)
            counts.update(_write(connection, present, rows, on_conflict, deduping))
    _adopt_verdicts(handle, source, theirs)
    return Merged(*(counts[outcome] for outcome in Merged._fields))


def _batches(pages: Iterable[list[Row]], most: int, budget: int) -> Iterator[list[Row]]:
    batch: list[Row] = []
    room = budget
    for page in pages:
        for row in page:
            batch.append(row)
            room -= row[-2].__sizeof__() + row[-1].__sizeof__()
            if len(batch) == most or room <= 0:
                yield batch
                batch, room = [], budget
    if batch:
        yield batch


def _sort_out(
    connection: Connection, rows: list[Row], on_conflict: str
) -> tuple[list[Row], dict[Key, Row]]:
    """(the rows to write, the (digest, meta, content) that the target has under their keys)

    A document that the target has as it is makes no conflict, so a merge can be run again.
    """
    stored = documents.by_key(connection, "key, digest, meta, content", [row[1] for row in rows])
    held = {row[0]: row[1:] for row in stored}
    wanted = []
    for row in rows:
        ours = held.get(row[1])
        if ours and (on_conflict == "keep" or _same(ours, row[4:])):
            continue
        if ours and on_conflict == "error":
            raise InvalidValue(
                f"both stores have the key {row[1]!r}, with different content or meta; give "
                "on_conflict (--on-conflict) as keep or replace"
            )
        wanted.append(row)
    return wanted, held


def _same(ours: Row, theirs: Row) -> bool:
    return ours == theirs or (
        ours[::2] == theirs[::2] and decode_meta(ours[1]) == decode_meta(theirs[1])
    )


def _write(
    connection: Connection, index: Index, rows: list[Row], on_conflict: str, deduping: bool
) -> list[str]:
    """What became of each row, by the names of `Merged`."""
    wanted, held = _sort_out(connection, rows, on_conflict)
    # Dedupe goes by key and content, and would take new meta for nothing new.
    judged = [r for r in wanted if held.get(r[1], ())[::2] != r[4::2]] if deduping else []
    judged_ids = {row[0] for row in judged}
    if direct := [row for row in wanted if row[0] not in judged_ids]:
        writes.put(connection, index, *_unpack(index, direct))
    dropped = set()
    if judged:
        items, signed = _unpack(index, judged)
        features = index.read([row[6 if index.settings.keep_content else 3] for row in judged])
        decided = dedupe.Batch(connection, index, items, signed, features).decide(Ledger())
        dropped = {verdict.key for verdict in decided if verdict.duplicate_of is not None}
    return ["skipped"] * (len(rows) - len(wanted)) + [
        "duplicates" if key in dropped else "replaced" if key in held else "added"
        for _, key, *_ in wanted
    ]


def _unpack(index: Index, rows: list[Row]) -> tuple[list[Item], Signed]:
    _, keys, added_at, blobs, digests, metas, contents = zip(*rows, strict=True)
    whole, stored = index.unpack(blobs)
    if len(whole) + blobs.count(b"") < len(rows):
        raise BadStore("a signature in the other store is missing; check(repair=True) mends it")
    signatures, filled = (
        np.zeros((len(rows), stored.shape[1]), stored.dtype),
        np.zeros(len(rows), bool),
    )
    signatures[whole], filled[whole] = stored, True
    items = list(map(Item, keys, contents, metas, added_at))
    return items, Signed(signatures, filled, list(digests))


def _adopt_verdicts(handle: Handle, source: Handle, theirs: Index) -> None:
    """The source's record of what it dropped is all that is left of those documents."""
    after = None
    while True:
        with source.reading(theirs) as connection:
            drops = verdicts.drops_after(connection, after)
        if not drops:
            return
        with handle.database.writing() as connection:
            index = handle.index_in(connection)
            if (threshold := index.settings.threshold) is not None:
                verdicts.adopt(connection, [d for d in drops if index.space.meets(d[3], threshold)])
        after = drops[-1][:2]
