"""`sync`: a store that follows a folder, a file or an application's table."""

from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any

import click

from lshdb.cli import options
from lshdb.cli.feed import Feed
from lshdb.cli.help import Sectioned
from lshdb.cli.input_options import reading
from lshdb.cli.terminal import counted, progress_bar, say, show, warn
from lshdb.errors import InvalidValue
from lshdb.formats.base import BadRecord
from lshdb.model.where import Where
from lshdb.results import Key, Synced
from lshdb.storage.tables import documents
from lshdb.store import Store, handle_of
from lshdb.write.file_cache import UnchangedFiles
from lshdb.write.sync import Plan


@click.command(cls=Sectioned)
@options.store
@reading
@options.space
@options.banding
@options.creation
@click.option(
    "--where",
    multiple=True,
    callback=options.conditions,
    help="Only the part whose meta holds NAME=TEXT, or NAME:=JSON; the records get that meta.",
)
@click.option("--dry-run", is_flag=True, help="List what would change, and change nothing.")
@click.option("--force", is_flag=True, help="Remove documents even if they are more than half.")
@options.style
def sync(
    path: Path, inputs: tuple[str, ...], dry_run: bool, force: bool, style: str | None, **flags: Any
) -> None:
    """Make the store equal to the input: add, change and remove only what differs.

    Files are keyed relative to their folder. Nothing is written until all has been read.

    \b
    Example:
      lshdb sync notes.db notes/
      lshdb sync ix.db app.db --table posts --text body --dry-run
    """
    feed = Feed(path, inputs, flags, relative=True, given_meta=flags["where"])
    with closing(feed), feed.open_store(pretend=dry_run) as store:
        handle, where = handle_of(store), Where.checked(flags["where"])
        options.warn_of_numbers(store, flags["where"])
        stamps = feed.stamps = UnchangedFiles(handle)
        feed.retype = _key_type_of(store)
        try:
            with progress_bar("Comparing", in_bytes=True) as feed.progress:
                plan = Plan(handle, handle.index(), feed.items(store), where, None)
        except BadRecord as error:
            error.add_note("Nothing was changed. Mend it and run again, or give --skip-bad")
            raise
        synced, removals = plan.synced, force or not feed.skipped
        if synced.removed and not removals:
            warn(
                f"{counted(synced.removed, 'document')} not in the input may be the skipped "
                "records, and so will stay; --force removes them"
            )
            synced = synced._replace(removed=0)
        objection = None if force else _objection(synced)
        if dry_run:
            steps = (step for step in plan.steps() if removals or step[0] != "remove")
            show(("action", "key"), steps, style)
            say(f"Would add {_counts(synced, 'change', 'remove')}{feed.remarks()}.")
            if objection:
                warn(objection)
            return
        if objection:
            raise InvalidValue(f"{objection}. Nothing was changed; --dry-run lists the plan")
        with progress_bar("Writing") as plan.progress:
            synced = plan.carry_out(removals=removals)
        stamps.save()
        total = len(store)
    if style:
        show((*Synced._fields, "documents"), [(*synced, total)], style)
    say(
        f"Added {_counts(synced, 'changed', 'removed')}{feed.remarks()}. "
        f"{path} holds {counted(total, 'document')}."
    )


def _counts(synced: Synced, change: str, remove: str) -> str:
    added, changed, unchanged, removed = synced
    return f"{added:,}, {change} {changed:,}, {remove} {removed:,}; {unchanged:,} unchanged"


def _objection(synced: Synced) -> str | None:
    """An empty mount point or a wrong flag looks like a collection that was deleted."""
    present = synced.changed + synced.unchanged + synced.removed
    if 2 * synced.removed <= present:
        return None
    why = ", none of whose keys is in the input" * (synced.removed == present and synced.added > 0)
    return f"it takes --force to remove {synced.removed:,} of {counted(present, 'document')}{why}"


def _key_type_of(store: Store) -> Callable[[Key], Key] | None:
    """The readers make text of every id, but an application may have stored it as an integer."""
    with handle_of(store).database.reading() as connection:
        types = documents.key_types(connection)
    if types != {int, str}:
        return options.as_integer if int in types else None
    prefers_integers = isinstance(next(iter(store)), int)

    def as_stored(text: Key) -> Key:
        number = options.as_integer(text)
        forms = [number, text] if prefers_integers else [text, number]
        return text if number == text else next((f for f in forms if f in store), forms[0])

    return as_stored
