"""Diagnostics of a store: its integrity, its size and how well its settings fit."""

from typing import TYPE_CHECKING

from lshdb.util import lazy

if TYPE_CHECKING:
    from lshdb.diagnostics import boilerplate, check, evaluate, notices, sql, stats
else:
    __getattr__ = lazy.modules_of(__name__)

__all__ = ["boilerplate", "check", "evaluate", "notices", "sql", "stats"]
