"""The commands that fetch and remove documents."""

import re
from datetime import datetime, timedelta
from pathlib import Path

import click

from lshdb.cli import options
from lshdb.cli.terminal import cell, counted, inert, say, show, show_fields
from lshdb.errors import KeyNotFound
from lshdb.formats import exports
from lshdb.results import Document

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
        rows = [exports.row(store.get(options.find_key(store, key)))[:4] for key in keys]
    if style:
        show(Document._fields, rows, style)
        return
    for position, (key, content, meta, added_at) in enumerate(rows):
        print(end="\n" * bool(position))
        show_fields({"key": key, "added_at": added_at} | ({"meta": meta} if meta else {}), None)
        print(f"\n{inert(content, multiline=True) if isinstance(content, str) else cell(content)}")


def _moment(
    context: click.Context, parameter: click.Parameter, text: str | None
) -> datetime | timedelta | None:
    if text is None:
        return None
    try:
        if age := re.fullmatch(r"(\d+(?:\.\d+)?)([smhdw])", text):
            return timedelta(**{_UNITS[age[2]]: float(age[1])})
        return datetime.fromisoformat(text)
    except (OverflowError, ValueError):
        raise click.BadParameter("give an age such as 30d, or a date such as 2026-01-31") from None


@click.command()
@options.store
@click.argument("keys", metavar="[KEY]...", nargs=-1)
@click.option("--older-than", callback=_moment, help="An age (90m, 12h, 30d) or an ISO date.")
@click.option("--missing-ok", is_flag=True, help="Pass over keys that are not there.")
@options.timeout
def remove(
    path: Path,
    keys: tuple[str, ...],
    older_than: datetime | timedelta | None,
    missing_ok: bool,
    timeout: float,
) -> None:
    """Remove documents by key or by age. If a key is not there, none is removed.

    \b
    Example:
      lshdb remove news.db a1 a2
      lshdb remove news.db --older-than 30d
    """
    if bool(keys) == (older_than is not None):
        raise click.UsageError("give keys or --older-than")
    with options.existing(path, timeout=timeout) as store:
        if older_than is not None:
            removed = store.remove_older_than(older_than)
        else:
            with store.transaction():
                found = [options.find_key(store, key) for key in keys]
                if not missing_ok and (missing := [key for key in found if key not in store]):
                    error = KeyNotFound(missing[0])
                    error.add_note("Nothing was removed; --missing-ok passes over such keys")
                    raise error
                removed = store.remove_many(found)
    say(f"Removed {counted(removed, 'document')}.")


COMMANDS = (get, remove)
