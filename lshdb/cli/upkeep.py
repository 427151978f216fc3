"""The commands that inspect and look after a store."""

from pathlib import Path

import click

from lshdb.cli import options
from lshdb.cli.terminal import show_fields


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


COMMANDS = (stats,)
