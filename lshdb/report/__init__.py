"""Self-contained HTML pages: what is alike in a store, what was dropped, and shared passages."""

from lshdb.report.findings import Findings
from lshdb.report.page import render, render_passages, write_report
from lshdb.report.passages import Flagged, Sourced

__all__ = ["Findings", "Flagged", "Sourced", "render", "render_passages", "write_report"]
