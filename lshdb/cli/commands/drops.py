"""The commands that review what dedupe has dropped, and overrule it."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import click

from lshdb.cli import options
from lshdb.cli.help import Plain
from lshdb.cli.keys import keys_from, typed_flag
from lshdb.cli.terminal import say, show
from lshdb.explain.drops import difference_of
from lshdb.formats.fields.to_content import to_json_value
from lshdb.opening import open_existing
from lshdb.results import Dropped, Key
from lshdb.search.dropped import count_awaited, count_stale
from lshdb.store import Store, handle_of, settings_of
from lshdb.util.messages import counted

_keys = click.argument("keys", metavar="KEY...", nargs=-1, required=True)
_pairs = click.argument("keys", metavar="A B [A B]...", nargs=-1, required=True)


@click.command(cls=Plain)
@options.store
@options.once(
    "--since",
    convert=options.moment,
    metavar="AGE",
    help="List only the records that were dropped within AGE, such as 45s, 90m, 12h, 30d or 2w. "
    "You can also pass an ISO date or time, such as 2026-01-31.",
)
@options.where
@options.style
def dropped(
    path: Path, since: datetime | timedelta | None, where: dict[str, Any] | None, style: str | None
) -> None:
    """List the records that dedupe has dropped, oldest first.

    Each record is shown with the key of the document that was kept instead, their score, and the
    time of the drop. In a store with --keep-dropped, the table also shows how the two differ, and
    --json and --csv print the record's content and meta. In any other store, --where can name only
    the fields of the scope.

    STORE is the path of an existing store.

    \b
    Examples:
      lshdb dropped news.db
      lshdb dropped news.db --since 1h --json
    """
    with open_existing(path) as store:
        options.warn_of_numbers(store, where)
        drops = store.dropped(since, where)
        if style:
            count = show(Dropped._fields, map(_as_json, drops), style)
        else:
            is_saving = settings_of(store).keep_dropped
            columns = [*Dropped._fields[:4], *["difference"] * is_saving]
            count = show(columns, _table_rows(store, drops, is_saving), None)
        stale = count_stale(handle_of(store))
    say(f"{counted(count, 'dropped record')}.")
    if stale:
        say(
            f"Not listed: {counted(stale, 'record')} whose drop no longer stands. Dedupe the input "
            "again to have them judged afresh."
        )


def _as_json(drop: Dropped) -> tuple[Any, ...]:
    when = drop.dropped_at and drop.dropped_at.isoformat()
    return *drop[:3], when, to_json_value(drop.content), drop.meta


def _table_rows(
    store: Store, drops: Iterator[Dropped], is_saving: bool
) -> Iterator[tuple[Any, ...]]:
    for drop in drops:
        row = *drop[:3], drop.dropped_at and drop.dropped_at.isoformat(timespec="seconds")
        yield (*row, difference_of(handle_of(store), drop)) if is_saving else row


@click.command(cls=Plain)
@options.store
@_keys
@typed_flag
@options.style
def group(path: Path, keys: tuple[str, ...], typed: bool, style: str | None) -> None:
    """Show the group of a key: a kept document, and the copies that were dropped for it.

    The command prints a row for each member, with the kept document first. The id of a group stays
    the same as long as the group has a member.

    STORE is the path of an existing store. Each KEY is the key of a stored document or of a dropped
    record.

    \b
    Examples:
      lshdb group news.db a1
      lshdb group news.db a1 b7 --csv
    """
    with open_existing(path) as store:
        groups = dict(map(store.group, keys_from(store, keys, typed)))
    rows = ((n, key, key == members[0]) for n, members in groups.items() for key in members)
    show(("group_id", "key", "kept"), rows, style)


@click.command(cls=Plain)
@options.store
@_keys
@typed_flag
@options.timeout
def restore(path: Path, keys: tuple[str, ...], typed: bool, timeout: float) -> None:
    """Store dropped records, and keep each apart from the stored documents that it matches.

    A restored record is not dropped for those documents again. If one of the keys cannot be
    restored, nothing is changed.

    STORE is the path of an existing store that had --keep-dropped when the records were dropped.
    For any other store, use `lshdb keep-apart`. Each KEY is the key of a dropped record.

    \b
    Examples:
      lshdb restore news.db a2
      lshdb restore news.db --typed 7 '"a2"'
    """
    with open_existing(path, readonly=False, timeout=timeout) as store, store.transaction():
        found = [store.restore(key) for key in dict.fromkeys(keys_from(store, keys, typed))]
        pairs, total = sum(map(len, found)), len(store)
    say(
        f"Restored {counted(len(found), 'record')}, and kept {counted(pairs, 'pair')} apart. "
        f"{path} holds {counted(total, 'document')}."
    )


@click.command(cls=Plain)
@options.store
@_pairs
@typed_flag
@options.timeout
def keep_apart(path: Path, keys: tuple[str, ...], typed: bool, timeout: float) -> None:
    """Record that two keys are not duplicates of each other, even if they are identical.

    Dedupe then never drops one for the other, and no list of pairs has them. The decision lasts
    until either key is removed, or until you run `lshdb allow-match`.

    If one of the two was dropped for the other, the drop is undone. In a store with --keep-dropped,
    the record is restored at once. Otherwise it is stored when you next dedupe it.

    STORE is the path of an existing store. A and B are the keys of stored documents or of dropped
    records. To keep several pairs apart, list their keys one pair after another.

    \b
    Examples:
      lshdb keep-apart news.db a1 a2
      lshdb keep-apart news.db a1 a2 b1 b7
    """
    with open_existing(path, readonly=False, timeout=timeout) as store, store.transaction():
        pairs, before = _in_pairs(keys_from(store, keys, typed)), len(store)
        for pair in pairs:
            store.keep_apart(*pair)
        restored, awaited = len(store) - before, count_awaited(handle_of(store))
    also = f", and restored {counted(restored, 'record')}" if restored else ""
    say(f"Kept {counted(len(pairs), 'pair')} apart{also}.")
    if awaited:
        say(f"Dedupe the input again to store {counted(awaited, 'dropped record')}.")


@click.command(cls=Plain)
@options.store
@_pairs
@typed_flag
@options.timeout
def allow_match(path: Path, keys: tuple[str, ...], typed: bool, timeout: float) -> None:
    """Let two keys match each other again, after keep-apart or restore.

    The command drops nothing. If both keys are stored, they stay stored.

    STORE is the path of an existing store. A and B are the two keys. To allow several pairs, list
    their keys one pair after another.

    \b
    Example:
      lshdb allow-match news.db a1 a2
    """
    with open_existing(path, readonly=False, timeout=timeout) as store, store.transaction():
        ended = [store.allow_match(*pair) for pair in _in_pairs(keys_from(store, keys, typed))]
    others = f"; {ended.count(False):,} had not been kept apart" if False in ended else ""
    say(f"Allowed {counted(sum(ended), 'pair')} to match again{others}.")


def _in_pairs(keys: list[Key]) -> list[tuple[Key, Key]]:
    if len(keys) % 2:
        raise click.UsageError("give two keys for each pair")
    return list(zip(keys[::2], keys[1::2], strict=True))
