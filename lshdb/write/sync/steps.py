"""The steps of a sync plan, which the plans for documents and for saved records share."""

import time
from typing import Any

from lshdb.model.where import Where
from lshdb.storage.rows import MetaRow
from lshdb.storage.spill.temp_tables import SyncPlanTable

# `DISCARD` is for a saved record whose key also has a step in the plan for documents. Only that
# other step is counted and reported.
UNCHANGED, ADD, REPLACE, UPDATE_META, REMOVE, DISCARD = range(6)


def unwanted(
    page: list[MetaRow], steps: SyncPlanTable, where: Where | None, began: float
) -> list[MetaRow]:
    """Return the `DATED` rows under `where` that have no step, and are older than the sync."""
    wanted, now = steps.among([row.key for row in page]), time.time()
    return [
        row
        for row in page
        if row.key not in wanted
        and not began < row.value <= now
        and (not where or where.holds(row.meta))
    ]


def dated_row(planned: tuple[Any, ...]) -> MetaRow:
    """Return the `DATED` row from which a removal was planned."""
    _, key, row_id, meta, added_at, _ = planned
    return MetaRow(row_id, key, meta, added_at)
