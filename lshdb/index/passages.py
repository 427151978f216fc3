"""The passage index: a row for each anchor (winnowing fingerprint, or minimizer) of a text.

Its rows are merged from a recent into a settled table in the way that `bucket_merge` describes.
Texts vary too much in length to schedule the merges by counting documents, so rows are counted
instead.
"""

from collections.abc import Sequence

import numpy as np

from lshdb.index import bucket_merge
from lshdb.scopes import Tag
from lshdb.spaces.textproc.winnowing import ANCHOR_BITS, Winnower
from lshdb.storage.connections import Connection
from lshdb.storage.tables import anchors as tables

_ROWS_PER_DOCUMENT = 24  # anchor rows that count as one document


def insert(
    connection: Connection,
    winnower: Winnower,
    ids: Sequence[int],
    texts: Sequence[str],
    tags: Sequence[Tag],
) -> None:
    anchors, owners = winnower.of_texts(texts, tags)
    if not len(anchors):
        return
    rows, waiting, at, due = tables.state(connection)
    rows += len(anchors)
    recent = rows > bucket_merge.SMALL_STORE
    tables.put(connection, anchors, np.array(ids)[owners], recent=recent)
    if recent and (waiting := waiting + len(anchors)) >= bucket_merge.STEP * _ROWS_PER_DOCUMENT:
        waiting, due = 0, min(due + bucket_merge.share_for(waiting, rows), 1)
    tables.set_state(connection, tables.State(rows, waiting, at, due))


def delete(
    connection: Connection,
    winnower: Winnower,
    ids: Sequence[int],
    texts: Sequence[str],
    tags: Sequence[Tag],
) -> None:
    anchors, owners = winnower.of_texts(texts, tags)
    tables.delete(connection, anchors, np.array(ids)[owners])
    state = tables.state(connection)
    tables.set_state(connection, state._replace(rows=max(state.rows - len(anchors), 0)))


def is_merge_due(connection: Connection) -> bool:
    return tables.state(connection).due > 0


def merge_recent(connection: Connection) -> None:
    """Merge one slice of the anchors that are due."""
    state = tables.state(connection)
    share = bucket_merge.slice_of(state.at, state.due, state.rows)
    tables.merge_recent(
        connection, *(int(place * 2**ANCHOR_BITS) for place in (state.at, state.at + share))
    )
    tables.set_state(connection, state._replace(at=(state.at + share) % 1, due=state.due - share))
