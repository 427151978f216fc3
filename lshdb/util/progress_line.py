"""A line of progress for a call that takes no `progress=`. It needs no widget in a notebook."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from lshdb.results import Progress

_PATIENCE = 1.0  # seconds before the line first appears
_PAUSE = 0.1


@contextmanager
def progress_line(label: str) -> Iterator[Progress | None]:
    stream = sys.stderr
    is_notebook = type(stream).__module__.startswith(("ipykernel", "marimo"))
    if not (is_notebook or (stream and stream.isatty())):
        yield None
        return
    due, width = time.monotonic() + _PATIENCE, 0

    def show(done: int, total: int | None) -> None:
        nonlocal due, width
        if total and (now := time.monotonic()) >= due:
            line = f"{label}: {done / total:4.0%}, {done:,} of {total:,}"
            due, width = now + _PAUSE, max(width, len(line))
            print(f"\r{line}", end="", file=stream, flush=True)

    try:
        yield show
    finally:
        if width:
            print(f"\r{' ' * width}\r", end="", file=stream, flush=True)
