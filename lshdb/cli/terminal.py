"""Terminal output: results go to stdout, all else to stderr, and users' text is escaped."""

import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any

from lshdb.cli.flag_names import for_the_command
from lshdb.formats.writers.atomic import RowWriter
from lshdb.formats.writers.escaping import csv_line, inert, json_line
from lshdb.results import Progress, Verdict
from lshdb.util.messages import Message
from lshdb.util.paging import in_pages

_PAGE = 500

_bars: list[Any] = []  # the progress bars that are on the screen


def say(message: str) -> None:
    print(inert(for_the_command(message)), file=sys.stderr)


def warn(message: str) -> None:
    say(Message("warning: ", message))


def show(columns: Sequence[str], rows: Iterable[Sequence[Any]], style: str | None) -> int:
    """Print rows as they arrive, as a table, `json` or `csv`, and return their number."""
    count, source = 0, iter(rows)
    on_screen = sys.stdout.isatty()
    if style and not on_screen:
        return RowWriter(sys.stdout.buffer, columns, as_csv=style == "csv").write_all(source)
    for page in in_pages(map(tuple, source), _PAGE):
        with _bars_hidden() if on_screen else nullcontext():
            if style:
                _lines_on_screen(columns, page, count == 0, style)
            else:
                cells = [list(map(cell, row)) for row in page]
                (_rich_table if on_screen else _plain_table)(columns, cells, count == 0)
        count += len(page)
    return count


def show_verdicts(
    verdicts: Iterable[Verdict], style: str | None, has_outputs: bool, **more: Callable[[], str]
) -> None:
    """Print every verdict if a style is given, or else a table of the duplicates.

    The table is left out if the run writes output files. Each function in `more` adds a column to
    the table, and returns its value for the verdict that was read last.
    """
    if style:
        show(Verdict._fields, verdicts, style)
    elif has_outputs:
        deque(verdicts, maxlen=0)
    else:
        drops = (verdict for verdict in verdicts if verdict.duplicate_of is not None)
        rows = ((*verdict[:3], *(column() for column in more.values())) for verdict in drops)
        show((*Verdict._fields[:3], *more), rows, None)
    sys.stdout.flush()


def _lines_on_screen(
    columns: Sequence[str], page: list[tuple[Any, ...]], header: bool, style: str
) -> None:
    if style == "csv":
        lines = [csv_line(row).removesuffix("\r\n") for row in [tuple(columns)] * header + page]
    else:
        lines = [json_line(dict(zip(columns, row, strict=True))) for row in page]
    print(inert("\n".join(lines), multiline=True))


def show_fields(fields: dict[str, Any], style: str | None) -> None:
    """Print one record. Without a style, each field gets its own line."""
    if style:
        show(list(fields), [list(fields.values())], style)
        return
    width = max(map(len, fields))
    for name, value in fields.items():
        print(f"{name:<{width}}  {cell(value)}".rstrip())


def cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.4g}" if abs(value) < 1000 else f"{value:.1f}"
    if isinstance(value, bytes):
        return value.hex()
    if isinstance(value, bool | dict | list | tuple):
        return json_line(value)
    return "" if value is None else inert(str(value))


def _plain_table(columns: Sequence[str], page: list[list[str]], header: bool) -> None:
    rows = [list(map(inert, columns)), *page] if header else page
    widths = [min(max(map(len, column)), 60) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())


def _rich_table(columns: Sequence[str], page: list[list[str]], header: bool) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text  # a Text is never read as markup

    table = Table(box=box.SIMPLE_HEAD, show_header=header, show_edge=False, pad_edge=False)
    for name in columns:
        table.add_column(Text(inert(name)), overflow="fold")
    for row in page:
        table.add_row(*map(Text, row))
    Console().print(table)


@contextmanager
def progress_bar(label: str, *, in_bytes: bool = False) -> Iterator[Progress | None]:
    """Show a progress bar with the rate and the time left, if stderr is a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich import progress
    from rich.console import Console
    from rich.text import Text

    class Rate(progress.ProgressColumn):
        def render(self, task: progress.Task) -> Text:
            return Text(f"{task.speed or 0:,.0f}/s", "progress.data.speed")

    amount = progress.DownloadColumn() if in_bytes else progress.MofNCompleteColumn()
    rate = progress.TransferSpeedColumn() if in_bytes else Rate()
    columns = (label, progress.BarColumn(), amount, rate, progress.TimeRemainingColumn())
    with progress.Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task(label, total=None)
        _bars.append(bar)
        try:
            yield lambda done, total: bar.update(task, completed=done, total=total)
        finally:
            _bars.remove(bar)


@contextmanager
def _bars_hidden() -> Iterator[None]:
    """Hide the progress bars while results are printed, or they would overwrite the results."""
    for bar in _bars:
        bar.stop()
    yield
    sys.stdout.flush()
    for bar in _bars:
        bar.start()
