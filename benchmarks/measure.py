"""Clocks, peak memory and tables."""

import gc
import multiprocessing
import re
import statistics
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any


def timed(function: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[float, Any]:
    """(seconds, result)"""
    # Without this, the collector's walks over the benchmark's own data would be on the clock.
    gc.collect()
    gc.freeze()
    start = time.perf_counter()
    result = function(*arguments, **options)
    seconds = time.perf_counter() - start
    gc.unfreeze()
    return seconds, result


def in_turns(*functions: Callable[[], Any], rounds: int = 3) -> list[float]:
    """The median seconds of each. They take turns, so a slow spell falls on all of them."""
    runs = [[timed(function)[0] for function in functions] for _ in range(rounds)]
    return [statistics.median(seconds) for seconds in zip(*runs, strict=True)]


def each_timed(function: Callable[[Any], Any], inputs: Iterable[Any]) -> tuple[float, list[Any]]:
    """(the median seconds of a call, the results)"""
    seconds, results = [], []
    for value in inputs:
        start = time.perf_counter()
        results.append(function(value))
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds), results


def _with_peak(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    result = function(*arguments)
    # Unlike getrusage's, this peak does not start at the parent's.
    peak = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    return result, int(peak[1]) * 1024 / 1e6


def alone(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """(result, peak resident MB) from a fresh process."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, function, *arguments).result()


@contextmanager
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="lshdb-bench-") as name:
        yield Path(name)


def fresh(folder: Path) -> Path:
    return folder / f"{time.time_ns()}.db"


def table(title: str, columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    print(f"\n{title}\n\n| {' | '.join(columns)} |\n|{'---|' * len(columns)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(_cell, row))} |", flush=True)


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return f"{value:,}" if isinstance(value, int) else str(value)
