"""The commands that inspect and look after a store."""

import json
from pathlib import Path

import click

from lshdb.cli import options
from lshdb.cli.terminal import progress_bar, say, show, show_fields
from lshdb.diagnostics.sql import select
from lshdb.diagnostics.stats import refreshed_counts
from lshdb.errors import BadStore
from lshdb.opening import open_existing
from lshdb.store import handle_of, settings_of
from lshdb.util import limits
from lshdb.util.messages import counted


@click.command()
@options.store
@options.style
def stats(path: Path, style: str | None) -> None:
    """Show a store's size and settings.

    \b
    Example:
      lshdb stats news.db
    """
    with open_existing(path) as store:
        more = {"passages": settings_of(store).passages, "scope": store.scope}
        show_fields(store.stats()._asdict() | {name: v for name, v in more.items() if v}, style)


@click.command()
@options.store
@click.option("--no-pairs", is_flag=True, help="Only the clusters.")
@click.option(
    "--max-pairs",
    type=click.IntRange(0),
    default=limits.PAIRS,
    help=f"Refuse a store that has more [{limits.PAIRS}].",
)
@options.timeout
def refresh(path: Path, no_pairs: bool, max_pairs: int, timeout: float) -> None:
    """Bring the tables pairs and clusters up to date, for any SQLite client.

    \b
    Example:
      lshdb refresh news.db
      lshdb sql news.db "SELECT * FROM pairs ORDER BY score LIMIT 10"
    """
    with open_existing(path, readonly=False, timeout=timeout) as store:
        with progress_bar("Comparing") as progress:
            store.refresh(pairs=not no_pairs, max_pairs=max_pairs, progress=progress)
        count, clusters, members = refreshed_counts(handle_of(store))
    listed = f"{counted(count, 'pair')}, and " * (not no_pairs)
    say(f"{path} lists {listed}{counted(clusters, 'cluster')} of {counted(members, 'document')}.")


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
    with open_existing(path) as store, select(handle_of(store), statement, values) as result:
        columns, rows = result
        # In JSON, a second column of the same name would hide the first.
        names = [f"{c}:{n}" if c in columns[:n] else c for n, c in enumerate(columns)]
        show(names, rows, style)


@click.command()
@options.store
@click.option("--repair", is_flag=True, help="Rebuild signatures and buckets if they are wrong.")
@options.timeout
@options.style
def check(path: Path, repair: bool, timeout: float, style: str | None) -> None:
    """List what is wrong with a store. It fails if anything still is at the end.

    \b
    Example:
      lshdb check news.db --repair
    """
    with (
        open_existing(path, readonly=not repair, timeout=timeout) as store,
        progress_bar("Checking") as progress,
    ):
        found = store.check(repair, progress=progress)
        left = store.check(progress=progress) if repair and found else found
    show(["problem"], ([problem] for problem in found), style)
    if left:
        advice = f"repair cannot mend {left[0]}" if repair else "--repair mends what is derived"
        raise BadStore(f"{path} has {counted(len(left), 'problem')}; {advice}")
    say(
        f"{path} is sound"
        + (f", after mending {counted(len(found), 'problem')}." if found else ".")
    )


@click.command()
@options.store
@click.argument("copy", type=click.Path(path_type=Path))
@click.option("--overwrite", is_flag=True, help="Replace COPY if it exists.")
def backup(path: Path, copy: Path, overwrite: bool) -> None:
    """Copy a store as it is at this moment, even while others write to it.

    \b
    Example:
      lshdb backup news.db news-monday.db
    """
    with open_existing(path) as store, progress_bar("Copying") as progress:
        store.backup(copy, overwrite=overwrite, progress=progress)
    say(f"Wrote {copy}.")


@click.command()
@options.store
@options.timeout
def compact(path: Path, timeout: float) -> None:
    """Give a store's free space back to the disk.

    \b
    Example:
      lshdb compact news.db
    """
    with open_existing(path, readonly=False, timeout=timeout) as store:
        saved, size = store.compact(), store.stats().file_bytes
    say(f"Saved {saved:,} bytes; {path} has {size:,}.")
