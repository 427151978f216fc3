"""`report`: the page on which to choose a threshold."""

from pathlib import Path

import click

from lshdb.cli import options
from lshdb.cli.terminal import progress_bar, say
from lshdb.opening import open_existing
from lshdb.report import write_report
from lshdb.report.findings import SHOWN
from lshdb.store import handle_of


@click.command()
@options.store
@options.file("-o", "--output", default="report.html", help="The page to write [report.html].")
@click.option("--limit", type=click.IntRange(0), default=SHOWN, help=f"Pairs to show [{SHOWN}].")
def report(path: Path, output: str, limit: int) -> None:
    """Write an HTML page on which to choose a threshold by eye.

    It shows pairs from every band of score side by side, near misses, and the largest clusters.

    \b
    Example:
      lshdb report news.db -o report.html
    """
    with open_existing(path) as store, progress_bar("Comparing") as progress:
        write_report(handle_of(store), output, limit, str(path), progress)
    say(f"Wrote {output}.")
