"""The commands that inspect and look after a store."""

import json
from pathlib import Path

import click

from lshdb.cli import options
from lshdb.cli.help import Plain
from lshdb.cli.terminal import progress_bar, say, show, show_fields
from lshdb.diagnostics.sql import select
from lshdb.diagnostics.stats import refreshed_counts
from lshdb.errors import BadStore
from lshdb.opening import open_existing
from lshdb.store import handle_of, settings_of
from lshdb.util import limits
from lshdb.util.messages import counted


@click.command(cls=Plain)
@options.store
@options.style
def stats(path: Path, style: str | None) -> None:
    """Show a store's number of documents, its settings and the size of its file.

    STORE is the path of an existing store.

    \b
    Examples:
      lshdb stats news.db
      lshdb stats news.db --json
    """
    with open_existing(path) as store:
        settings = settings_of(store)
        more = {
            "passages": settings.passages,
            "scope": store.scope,
            "keep_dropped": settings.keep_dropped,
        }
        show_fields(store.stats()._asdict() | {name: v for name, v in more.items() if v}, style)


@click.command(cls=Plain)
@options.store
@click.option(
    "--no-pairs",
    is_flag=True,
    help="Update only the table of clusters. Use this option when there are too many pairs to "
    "store.",
)
@click.option(
    "--max-pairs",
    type=click.IntRange(0),
    default=limits.PAIRS,
    metavar="N",
    help="If the store has more than N matching pairs, fail and write nothing. The default is "
    f"{limits.PAIRS}.",
)
@options.timeout
def refresh(path: Path, no_pairs: bool, max_pairs: int, timeout: float) -> None:
    """Update the SQL tables that list the matching pairs and the clusters.

    The tables are named pairs and clusters, and any SQLite client can read them. They are not
    filled when you add documents, so run this command before you query them.

    STORE is the path of an existing store.

    \b
    Examples:
      lshdb refresh news.db
      lshdb sql news.db "SELECT a, b FROM pairs ORDER BY score LIMIT 10"
    """
    with open_existing(path, readonly=False, timeout=timeout) as store:
        with progress_bar("Comparing") as progress:
            store.refresh(pairs=not no_pairs, max_pairs=max_pairs, progress=progress)
        count, clusters, members = refreshed_counts(handle_of(store))
    listed = f"{counted(count, 'pair')}, and " * (not no_pairs)
    say(f"{path} lists {listed}{counted(clusters, 'cluster')} of {counted(members, 'document')}.")


@click.command(cls=Plain)
@options.store
@click.argument("statement")
@click.argument("params", metavar="[PARAMETER]...", nargs=-1)
@click.option(
    "--typed",
    is_flag=True,
    help="Read each PARAMETER as JSON, so that 7 is a number. By default, every parameter is text.",
)
@options.style
def sql(
    path: Path, statement: str, params: tuple[str, ...], typed: bool, style: str | None
) -> None:
    """Run one read-only SQL statement on a store, and print the rows.

    STORE is the path of an existing store. STATEMENT is the SQL to run. Each PARAMETER is bound to
    the next question mark in the statement.

    \b
    Examples:
      lshdb sql news.db "SELECT key FROM duplicates WHERE duplicate_of = ?" a1
      lshdb sql news.db "SELECT key FROM documents WHERE id > ?" 12 --typed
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


@click.command(cls=Plain)
@options.store
@click.option(
    "--repair",
    is_flag=True,
    help="If there are problems, rebuild the index from the stored content. No document is "
    "deleted.",
)
@options.timeout
@options.style
def check(path: Path, repair: bool, timeout: float, style: str | None) -> None:
    """Check a store for damage, and optionally repair it.

    The command checks the SQLite file and compares the index with the stored content. It lists the
    problems that it finds. The exit code is 1 if any problem remains at the end.

    STORE is the path of an existing store.

    \b
    Examples:
      lshdb check news.db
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


@click.command(cls=Plain)
@options.store
@click.argument("copy", type=click.Path(path_type=Path))
@click.option(
    "--overwrite",
    is_flag=True,
    help="Replace COPY if it exists. By default, an existing file is an error.",
)
def backup(path: Path, copy: Path, overwrite: bool) -> None:
    """Copy a store safely, even while other processes write to it.

    The copy is a snapshot of one moment. Do not copy an open store with other tools, because they
    can miss recent commits.

    STORE is the path of an existing store. COPY is the path of the file to create.

    \b
    Example:
      lshdb backup news.db news-monday.db
    """
    with open_existing(path) as store, progress_bar("Copying") as progress:
        store.backup(copy, overwrite=overwrite, progress=progress)
    say(f"Wrote {copy}.")


@click.command(cls=Plain)
@options.store
@options.timeout
def compact(path: Path, timeout: float) -> None:
    """Shrink a store's file by releasing its unused space.

    Use it after you remove many documents. While it runs, other writers wait, and the disk needs
    room for two more copies of the store.

    STORE is the path of an existing store.

    \b
    Example:
      lshdb compact news.db
    """
    with open_existing(path, readonly=False, timeout=timeout) as store:
        saved, size = store.compact(), store.stats().file_bytes
    say(f"Saved {saved:,} bytes; {path} has {size:,}.")
