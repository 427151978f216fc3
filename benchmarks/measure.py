"""Tools to time calls, measure peak memory and print tables."""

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
    """Call the function, and return the seconds that it took and its result."""
    # Otherwise the time would include the garbage collector's scans of the benchmark's own data.
    gc.collect()
    gc.freeze()
    start = time.perf_counter()
    result = function(*arguments, **options)
    seconds = time.perf_counter() - start
    gc.unfreeze()
    return seconds, result


def in_turns(*functions: Callable[[], Any], rounds: int = 3) -> list[float]:
    """Return each function's median seconds. They alternate, so a slow period affects them all."""
    runs = [[timed(function)[0] for function in functions] for _ in range(rounds)]
    return [statistics.median(seconds) for seconds in zip(*runs, strict=True)]


def each_timed(function: Callable[[Any], Any], inputs: Iterable[Any]) -> tuple[float, list[Any]]:
    """Call the function on each input, and return the median seconds and the results."""
    seconds, results = [], []
    for value in inputs:
        start = time.perf_counter()
        results.append(function(value))
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds), results


def _with_peak(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    result = function(*arguments)
    # `getrusage` would include the parent process's peak. VmHWM does not.
    peak = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    return result, int(peak[1]) * 1024 / 1e6


def alone(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """Call the function in a new process, and return its result and its peak resident MB."""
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
