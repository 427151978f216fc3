"""The commands that fetch and remove documents."""

import re
from datetime import datetime, timedelta
from itertools import count
from pathlib import Path
from typing import Any

import click

from lshdb.cli import options
from lshdb.cli.terminal import cell, counted, progress_bar, say, show, show_fields
from lshdb.errors import InvalidValue, KeyNotFound
from lshdb.formats.writers import export as exports
from lshdb.formats.writers.atomic import RowWriter, plain_suffix, refuse_clashes, whole_file
from lshdb.formats.writers.escaping import inert
from lshdb.results import Document
from lshdb.store import handle_of

_UNITS = {"s": "seconds", "m": "minutes", "h": "hours", "d": "days", "w": "weeks"}


@click.command()
@options.store
@click.argument("keys", metavar="KEY...", nargs=-1, required=True)
@options.style
def get(path: Path, keys: tuple[str, ...], style: str | None) -> None:
    """Show stored documents.

    \b
    Example:
      lshdb get news.db a1 --json
    """
    with options.existing(path) as store:
        rows = [exports.row(store.get(options.find_key(store, key))) for key in keys]
    if style:
        show(Document._fields, rows, style)
        return
    for position, (key, content, meta, added_at) in enumerate(rows):
        print(end="\n" * bool(position))
        show_fields({"key": key, "added_at": added_at} | ({"meta": meta} if meta else {}), None)
        print(f"\n{inert(content, multiline=True) if isinstance(content, str) else cell(content)}")


def _moment(text: str) -> datetime | timedelta:
    try:
        if age := re.fullmatch(r"(\d+(?:\.\d+)?)([smhdw])", text):
            return timedelta(**{_UNITS[age[2]]: float(age[1])})
        return datetime.fromisoformat(text)
    except (OverflowError, ValueError):
        raise click.BadParameter("give an age such as 30d, or a date such as 2026-01-31") from None


@click.command()
@options.store
@click.argument("keys", metavar="[KEY]...", nargs=-1)
@options.once("--older-than", convert=_moment, help="An age (90m, 12h, 30d) or an ISO date.")
@options.where
@click.option("--missing-ok", is_flag=True, help="Pass over keys that are not there.")
@options.timeout
def remove(
    path: Path,
    keys: tuple[str, ...],
    older_than: datetime | timedelta | None,
    where: dict[str, Any] | None,
    missing_ok: bool,
    timeout: float,
) -> None:
    """Remove documents by key, age or meta. If a key is not there, none is removed.

    \b
    Example:
      lshdb remove news.db a1 a2
      lshdb remove news.db --older-than 30d
      lshdb remove news.db --where tenant=acme
    """
    if sum([bool(keys), older_than is not None, bool(where)]) != 1:
        raise click.UsageError("give keys or --older-than or --where")
    with options.existing(path, readonly=False, timeout=timeout) as store:
        if older_than is not None:
            removed = store.remove_older_than(older_than)
        elif where:
            options.warn_of_numbers(store, where)
            removed = store.remove_where(where)
        else:
            with store.transaction():
                found = [options.find_key(store, key) for key in keys]
                if not missing_ok and (missing := [key for key in found if key not in store]):
                    error = KeyNotFound(missing[0])
                    error.add_note("Nothing was removed; --missing-ok passes over such keys")
                    raise error
                removed = store.remove_many(found)
    say(f"Removed {counted(removed, 'document')}.")


@click.command()
@options.store
@options.file("-o", "--output", default="-", help="A .jsonl or .csv file, perhaps compressed.")
@options.style
def export(path: Path, output: str, style: str | None) -> None:
    """Write every document as JSON Lines or CSV, from which add makes an equal store.

    \b
    Example:
      lshdb export news.db -o news.jsonl.gz
    """
    refuse_clashes([output], [], path)
    if plain_suffix(output) in (".parquet", ".xlsx", ".tsv"):
        raise click.UsageError("export writes JSON Lines or CSV; name a .jsonl or .csv file")
    style = style or ("csv" if plain_suffix(output) == ".csv" else "json")
    with options.existing(path) as store, progress_bar("Exporting") as progress:
        settings = handle_of(store).index().settings
        if not settings.keep_content:
            raise InvalidValue(f"{path} keeps no content to export; copy it with backup")
        numbers = count()
        documents = (d for d, _ in zip(store.documents(progress=progress), numbers, strict=False))
        rows = exports.rows(documents, settings, handle_of(store).axes())
        if output == "-":
            show(exports.COLUMNS, rows, style)
        else:
            with whole_file(output) as stream:
                RowWriter(stream, exports.COLUMNS, style == "csv").write_all(rows)
    say(f"Exported {counted(next(numbers), 'document')}.")
