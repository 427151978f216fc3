"""Converting a Dask dataframe into partitions of (key, content, meta) items."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from functools import partial
from typing import Any

import dask
import dask.dataframe
import numpy as np
import pandas as pd

from lshdb.distributed.clients import cluster_of
from lshdb.errors import InvalidValue
from lshdb.model.items import iterate

_CONVERTED = pd.StringDtype("pyarrow")
_NEVER_TEXT = int, np.integer, list, tuple, set, dict, np.ndarray  # unlike a UUID or a date
_ADVICE = "make the dataframe under dask.config.set({'dataframe.convert-string': False})"

log = logging.getLogger("lshdb")


def partitions(frame: Any, key: str, content: str, meta: Iterable[str], client: Any) -> list[Any]:
    kept = list(iterate("meta", meta))
    columns = list(dict.fromkeys([key, content, *kept]))
    if absent := [name for name in columns if name not in frame.columns]:
        raise InvalidValue(
            f"the dataframe has no column {absent[0]!r}, only {list(frame.columns)}; "
            "name the columns with key=, content= and meta="
        )
    task, cluster = dask.delayed(partial(_items, key, content, kept)), cluster_of(client)
    # Dask plans any shuffles inside the frame for the current client. If the cluster's client is
    # not current at that point, those shuffles lose rows.
    with cluster.as_current() if cluster else nullcontext():
        _refuse_stringified(frame, columns, client)
        return list(map(task, frame[columns].to_delayed()))


def _items(key: str, content: str, meta: list[str], frame: Any) -> list[Any]:
    frame = frame.astype(object).where(frame.notna(), None)
    metas = frame[meta].to_dict("records") if meta else [None] * len(frame)
    return list(zip(frame[key], frame[content], metas, strict=True))


def _refuse_stringified(frame: Any, columns: list[str], client: Any) -> None:
    """Raise or warn if Dask has converted the values of a column to strings.

    Dask does that to every column of objects, so 7 becomes "7" and a list becomes its repr.
    """
    texts = [name for name in columns if isinstance(frame.dtypes[name], pd.StringDtype)]
    steps = list(frame.expr.walk())
    cast = {name for step in steps if type(step).__name__ == "AsType" for name in _cast_by(step)}
    renamed = any(type(step).__name__ in ("RenameFrame", "ColumnsSetter") for step in steps)
    for name, values in _before_conversion(frame[texts], client) if texts else ():
        if name not in texts and name in frame.columns:
            continue
        # A source column that the frame no longer has was either dropped or renamed.
        is_stored = name in texts or renamed
        for kind in set(map(type, values.dropna())) - {str, np.str_}:
            message = f"Dask has turned the {kind.__name__} values of {name!r} into text"
            if issubclass(kind, _NEVER_TEXT) and is_stored and name not in cast:
                raise InvalidValue(f"{message}; {_ADVICE}")
            log.warning("%s; to keep them, %s", message, _ADVICE)


def _cast_by(step: Any) -> list[str]:
    kinds = step.operand("dtypes")
    return list(kinds if isinstance(kinds, dict) else step.columns)


def _before_conversion(frame: Any, client: Any) -> Iterator[tuple[str, Any]]:
    """Yield (name, original values) for the columns of objects that the frame was created from.

    A frame from pandas yields all its rows. A lazy frame yields only its first partition.
    """
    for step in frame.expr.simplify().walk():
        if type(step).__name__ == "FromPandas" and step.pyarrow_strings_enabled:
            source = step.substitute_parameters({"pyarrow_strings_enabled": False})
            used = _objects(source._meta)
            yield from (pair for pair in _objects(step.frame._data).items() if pair[0] in used)
        elif type(step).__name__ == "ArrowStringConversion" and _objects(step.frame._meta):
            first = dask.dataframe.dask_expr.new_collection(step.frame).partitions[0]
            yield from _objects(first.compute(scheduler=client)).items()
        elif type(step).__name__ == "FromGraph" and _CONVERTED in list(frame.dtypes):
            log.warning(
                "if the persisted dataframe's columns of text once held integers or lists, Dask "
                "has turned those into text; to keep them, %s",
                _ADVICE,
            )


def _objects(data: Any) -> dict[str, Any]:
    """Return the columns and index levels that hold objects, under their `reset_index` names."""
    table = pd.DataFrame(data)
    levels = {
        name or "index": table.index.get_level_values(place)
        for place, name in enumerate(table.index.names)
    }
    named = levels | dict(table.items())
    return {name: values for name, values in named.items() if values.dtype == object}
