"""The commands that inspect and look after a store."""

import json
from pathlib import Path

import click

from lshdb.cli import options
from lshdb.cli.terminal import show, show_fields
from lshdb.search import upkeep
from lshdb.store import handle_of


@click.command()
@options.store
@options.style
def stats(path: Path, style: str | None) -> None:
    """Show a store's size and settings.

    \b
    Example:
      lshdb stats news.db
    """
    with options.existing(path) as store:
        show_fields(store.stats()._asdict(), style)


@click.command()
@options.store
@click.argument("statement")
@click.argument("params", metavar="[PARAMETER]...", nargs=-1)
@click.option("--typed", is_flag=True, help="Read the parameters as JSON, so that 7 is a number.")
@options.style
def sql(
    path: Path, statement: str, params: tuple[str, ...], typed: bool, style: str | None
) -> None:
    """Run one read-only SQL statement. Parameters are bound to its question marks, as text.

    \b
    Example:
      lshdb sql news.db "SELECT * FROM duplicates WHERE duplicate_of = ?" a1
    """
    try:
        values = list(map(json.loads, params)) if typed else params
    except ValueError as error:
        raise click.UsageError(f"with --typed, a parameter must be JSON: {error}") from None
    with options.existing(path) as store, upkeep.sql(handle_of(store), statement, values) as result:
        columns, rows = result
        # In JSON, a second column of the same name would hide the first.
        names = [f"{c}:{n}" if c in columns[:n] else c for n, c in enumerate(columns)]
        show(names, rows, style)


COMMANDS = (stats, sql)
