"""One self-contained HTML page on what is alike in a store, and what dedupe dropped."""

from lshdb.report.findings import Dropped
from lshdb.report.page import render

__all__ = ["Dropped", "render"]
