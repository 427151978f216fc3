"""Vectors with one column for each coordinate. Columns are matched across files by name."""

import re
from collections.abc import Sequence

from lshdb.formats.base import BadFile, Source, normalise_name
from lshdb.util.messages import Message, Option

# What pandas calls an index that has no name, after a trip through CSV or Parquet.
INDEX_NAME = re.compile(r"Unnamed: 0(\.\d+)*|__index_level_\d+__|__null_dask_index__")

_MADE_UP = re.compile(r"column\d+")


def in_order(source: Source, names: Sequence[str]) -> list[str]:
    """Return the names in the column order of the store's first file, which `state.axes` holds."""
    state, by_name = source.state, {normalise_name(name): name for name in names}
    if len(by_name) < max(len(names), 2) or all(map(_MADE_UP.fullmatch, names)):
        return list(names)
    known = state.axes = state.axes or list(by_name)
    if list(by_name) == known or len(known) != len(names):
        return list(names)
    if not source.options.text and by_name.keys() == set(known):
        return [by_name[name] for name in known]
    ours, theirs = (", ".join([*side[:8], *"…" * (len(side) > 8)]) for side in (known, list(names)))
    if not source.options.text and any(
        n in known and known[at] != n for at, n in enumerate(by_name)
    ):
        raise BadFile(
            Message(
                f"{source.name} has the columns {theirs}, and the store {ours}; "
                "put them in the store's order with ",
                Option("content"),
            )
        )
    source.context.warn(f"{source.name}: the columns {theirs} are assumed to be the store's {ours}")
    return list(names)
