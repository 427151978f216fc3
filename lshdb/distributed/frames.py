"""A Dask dataframe as partitions of items."""

import logging
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import dask
import dask.dataframe
import pandas as pd

from lshdb.errors import InvalidValue
from lshdb.items import iterate

_CONVERTED = pd.StringDtype("pyarrow")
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
    _refuse_stringified(frame, columns, client)
    task = dask.delayed(partial(_items, key, content, kept))
    return list(map(task, frame[columns].to_delayed()))


def _items(key: str, content: str, meta: list[str], frame: Any) -> list[Any]:
    frame = frame.astype(object).where(frame.notna(), None)
    metas = frame[meta].to_dict("records") if meta else [None] * len(frame)
    return list(zip(frame[key], frame[content], metas, strict=True))


def _refuse_stringified(frame: Any, columns: list[str], client: Any) -> None:
    """Dask makes text of whatever a column of objects holds: 7 becomes "7", and a list its repr."""
    texts = [name for name in columns if isinstance(frame.dtypes[name], pd.StringDtype)]
    for name, values in _before_conversion(frame[texts], client) if texts else ():
        if name in texts or name not in frame.columns:  # it may have been renamed
            odd = next((type(v) for v in values.dropna() if not isinstance(v, str)), None)
            if odd:
                raise InvalidValue(
                    f"Dask has turned the {odd.__name__} values of the column {name!r} into text; "
                    f"{_ADVICE}"
                )


def _before_conversion(frame: Any, client: Any) -> Iterator[tuple[str, Any]]:
    """The object columns that it is made from: whole if in memory, else their first partition."""
    for step in frame.expr.simplify().walk():
        if type(step).__name__ == "FromPandas" and step.pyarrow_strings_enabled:
            source = step.substitute_parameters({"pyarrow_strings_enabled": False})
            for name in _object_columns(source):
                yield name, pd.DataFrame(step.frame._data)[name]
        elif type(step).__name__ == "ArrowStringConversion" and _object_columns(step.frame):
            first = dask.dataframe.dask_expr.new_collection(step.frame).partitions[0]
            data = pd.DataFrame(first.compute(scheduler=client))
            yield from ((name, data[name]) for name in _object_columns(step.frame))
        elif type(step).__name__ == "FromGraph" and _CONVERTED in list(frame.dtypes):
            log.warning(
                "if the persisted dataframe's columns of text once held integers or lists, Dask "
                "has turned those into text; to keep them, %s",
                _ADVICE,
            )


def _object_columns(step: Any) -> list[str]:
    return list(pd.DataFrame(step._meta).dtypes.loc[lambda kinds: kinds == "object"].index)
