"""The syntax of CSV: a parser that takes long cells, quoting, and Excel's `sep=` line."""

import importlib.util
import re
from typing import Any

from lshdb.util import limits

SEP_LINE = re.compile(r'\s*"?sep=([^\w"\r\n])"?[,;\t|]*\s*', re.IGNORECASE)

_QUOTED = re.compile(r'"[^"]*+(?:""[^"]*+)*+"?')


def _private_parser() -> Any:
    """Load a second instance of the C module behind `csv`.

    The limit on a cell's size belongs to the module instance (PEP 489). Raising it on this instance
    leaves `csv.field_size_limit()` as it is for the rest of the process.
    """
    spec = importlib.util.find_spec("_csv")
    assert spec and spec.loader
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    module.field_size_limit(limits.RECORD)
    return module


parser = _private_parser()
"""A module with `reader`, `Error` and the `QUOTE_` constants, like `csv`."""


def outline(text: str) -> str:
    """Reduce each quoted span of the text to one quote, so that only real delimiters remain."""
    return _QUOTED.sub('"', text)


def is_well_quoted(text: str, delimiter: str) -> bool:
    """Return whether quotes enclose only whole cells, as in the output of any CSV writer."""
    inside_a_cell = f"[^\r\n{re.escape(delimiter)}]"
    return '"' not in text or not re.search(f'"{inside_a_cell}|{inside_a_cell}"', outline(text))
