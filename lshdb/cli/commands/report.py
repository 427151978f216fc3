"""`report`: the page on which to choose a threshold."""

from pathlib import Path

import click

from lshdb.cli import options
from lshdb.cli.help import Plain
from lshdb.cli.terminal import progress_bar, say
from lshdb.opening import open_existing
from lshdb.report import write_report
from lshdb.report.findings import SHOWN
from lshdb.store import handle_of


@click.command(cls=Plain)
@options.store
@options.file(
    "-o",
    "--output",
    default="report.html",
    help="The HTML file to write, or - for standard output. The default is report.html.",
)
@click.option(
    "--limit",
    type=click.IntRange(0),
    default=SHOWN,
    metavar="N",
    help=f"Show at most N pairs on the page. The default is {SHOWN}.",
)
def report(path: Path, output: str, limit: int) -> None:
    """Write an HTML page that helps you to choose a threshold.

    The page shows matching pairs side by side for every range of scores, pairs that just miss the
    threshold, and the largest clusters. A slider shows what a stricter threshold would match.

    STORE is the path of an existing store.

    \b
    Example:
      lshdb report news.db -o report.html
    """
    with open_existing(path) as store, progress_bar("Comparing") as progress:
        write_report(handle_of(store), output, limit, str(path), progress)
    say(f"Wrote {output}.")
