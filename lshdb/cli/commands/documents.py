"""The commands that fetch and remove documents."""

from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import click

from lshdb.cli import options
from lshdb.cli.help import Plain
from lshdb.cli.keys import find_key
from lshdb.cli.terminal import cell, progress_bar, say, show, show_fields
from lshdb.errors import InvalidValue, KeyNotFound
from lshdb.formats import export_format
from lshdb.formats.writers.atomic import refuse_clashes
from lshdb.formats.writers.escaping import inert
from lshdb.formats.writers.export import Export, format_for
from lshdb.opening import open_existing
from lshdb.results import Document
from lshdb.store import Store, handle_of, settings_of
from lshdb.util.messages import counted


@click.command(cls=Plain)
@options.store
@click.argument("keys", metavar="KEY...", nargs=-1, required=True)
@options.style
def get(path: Path, keys: tuple[str, ...], style: str | None) -> None:
    """Show stored documents, with their content, their meta and the time they were added.

    STORE is the path of an existing store. Each KEY is the key of a document to show.

    \b
    Examples:
      lshdb get news.db a1
      lshdb get news.db a1 a2 --json
    """
    with open_existing(path) as store:
        rows = [export_format.row(store.get(find_key(store, key))) for key in keys]
    if style:
        show(Document._fields, rows, style)
        return
    for position, (key, content, meta, added_at) in enumerate(rows):
        print(end="\n" * bool(position))
        show_fields({"key": key, "added_at": added_at} | ({"meta": meta} if meta else {}), None)
        print(f"\n{inert(content, multiline=True) if isinstance(content, str) else cell(content)}")


@click.command(cls=Plain)
@options.store
@click.argument("keys", metavar="[KEY]...", nargs=-1)
@options.once(
    "--older-than",
    convert=options.moment,
    metavar="AGE",
    help="Remove the documents that were added longer ago than AGE, such as 45s, 90m, 12h, 30d or "
    "2w. You can also pass an ISO date or time, such as 2026-01-31.",
)
@options.where
@click.option(
    "--missing-ok",
    is_flag=True,
    help="Skip any KEY that is not in the store. By default, a missing key is an error, and "
    "nothing is removed.",
)
@options.timeout
def remove(
    path: Path,
    keys: tuple[str, ...],
    older_than: datetime | timedelta | None,
    where: dict[str, Any] | None,
    missing_ok: bool,
    timeout: float,
) -> None:
    """Remove documents by their key, their age or their meta.

    STORE is the path of an existing store. Each KEY is the key of a document to remove. Choose the
    documents in exactly one way: by keys, with --older-than, or with --where.

    In a store with --keep-dropped, dropped records are removed too, by their own key, age or meta.
    The remaining copies of a removed document are judged again, and the first is stored instead.

    \b
    Examples:
      lshdb remove news.db a1 a2
      lshdb remove news.db --older-than 30d
      lshdb remove news.db --where tenant=acme
    """
    if sum([bool(keys), older_than is not None, bool(where)]) != 1:
        raise click.UsageError("give keys or --older-than or --where")
    with open_existing(path, readonly=False, timeout=timeout) as store:
        if older_than is not None:
            removed = store.remove_older_than(older_than)
        elif where:
            options.warn_of_numbers(store, where)
            removed = store.remove_where(where)
        else:
            removed = _remove_keys(store, keys, missing_ok)
        noun = "record" if settings_of(store).keep_dropped else "document"
    say(f"Removed {counted(removed, noun)}.")


def _remove_keys(store: Store, typed: tuple[str, ...], missing_ok: bool) -> int:
    with store.transaction():
        keys = list(dict.fromkeys(find_key(store, key) for key in typed))
        unstored = [] if missing_ok else [key for key in keys if key not in store]
        try:
            for key in unstored:  # this fails unless the key is that of a dropped record
                store.remove(key)
        except KeyNotFound as error:
            error.add_note("Nothing was removed; to ignore missing keys, give --missing-ok")
            raise
        return len(unstored) + store.remove_many(keys)


@click.command(cls=Plain)
@options.store
@options.file(
    "-o",
    "--output",
    default="-",
    help="The file to write. The format is CSV if the name ends in .csv, and otherwise JSON "
    "Lines. Names that end in .tsv, .parquet or .xlsx are refused. Add .gz, .bz2, .xz or .zst to "
    "compress the file. The default is -, which means standard output.",
)
@options.formats(
    "Write JSON Lines, even if the name of the output ends in .csv.",
    "Write CSV, even if the name of the output does not end in .csv.",
)
def export(path: Path, output: str, style: str | None) -> None:
    """Write every stored document as JSON Lines or CSV.

    The first record also holds the store's settings, so `lshdb add` can create a store with the
    same documents and settings from the export. The pairs that are kept apart are exported too.

    In a store with --keep-dropped, the dropped records follow the documents, and are marked in the
    column dropped. Other verdicts of dedupe are not exported.

    STORE is the path of an existing store that keeps its content.

    \b
    Examples:
      lshdb export news.db -o news.jsonl.gz
      lshdb export news.db --csv > news.csv
    """
    refuse_clashes([output], [], path)
    try:
        usual = format_for(output)
    except InvalidValue as error:
        raise click.UsageError(str(error)) from None
    with open_existing(path) as store, progress_bar("Exporting") as progress:
        run = Export(handle_of(store), progress)
        if output == "-":
            show(run.columns, run.rows(), style or "json")
        else:
            run.write(output, {"csv": "csv", "json": "jsonl", None: usual}[style])
    also = f" and {counted(run.dropped, 'dropped record')}" if run.dropped else ""
    say(f"Exported {counted(run.count, 'document')}{also}.")
