"""`explain`: say why two documents match or do not, and where they differ."""

import os
import unicodedata
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import click

from lshdb.cli import options
from lshdb.cli.help import Plain
from lshdb.cli.keys import find_key
from lshdb.cli.terminal import cell, say, show, show_fields, warn
from lshdb.errors import InvalidType, InvalidValue, KeyNotFound
from lshdb.explain import keys
from lshdb.formats.fields.to_content import from_typed
from lshdb.model.items import as_integer
from lshdb.opening import open_existing
from lshdb.results import Explanation
from lshdb.store import Store, handle_of
from lshdb.util import limits
from lshdb.util.messages import Message, Option

_SHOWN = 30  # the most differences that the table lists for each document
_LONGEST = 300  # the most characters that are printed of one difference


class _Given(NamedTuple):
    side: str  # "a" or "b"
    way: str | None  # "key", "text" or "file"; None for an argument, which is a key or a content
    value: str

    def option(self, way: str) -> Option:
        return Option(f"{way}_{self.side}")


def _flags_for(side: str) -> Callable[[Any], Any]:
    name = side.upper()
    return options.together(
        options.once(
            f"--key-{side}", metavar="KEY", help=f"Use the stored document with this key as {name}."
        ),
        options.once(
            f"--text-{side}", help=f"Use this content as {name}, even if it is also a stored key."
        ),
        options.input_file(
            f"--file-{side}",
            help=f"Read the content of {name} from FILE, or from standard input if FILE is -.",
        ),
    )


@click.command(cls=Plain)
@options.store
@click.argument("arguments", metavar="[A] [B]", nargs=-1)
@_flags_for("a")
@_flags_for("b")
@options.encoding
@options.style
def explain(
    path: Path, arguments: tuple[str, ...], encoding: str | None, style: str | None, **flags: Any
) -> None:
    """Explain why two documents match or do not, and show where they differ.

    The command prints the score, whether the documents match, the reason, and what each document
    has that the other lacks. The exit code is 0 whether or not they match.

    STORE is the path of an existing store.

    A and B are the two documents. Each is read as a key if the store has that key, and otherwise as
    content. To be explicit, use one of the options below in place of A or B. The key of a dropped
    record works only in a store with --keep-dropped. Otherwise, pass its text or its file.

    \b
    Examples:
      lshdb explain news.db a1 a2
      lshdb explain news.db a1 --file-b article.txt
      lshdb explain firms.db "Acme Ltd" "ACME Limited" --json
    """
    given = _two_sides(list(arguments), flags)
    if encoding and all(one.way != "file" for one in given):
        warn("--encoding has no effect without --file-a or --file-b")
    with open_existing(path) as store:
        a, b = (_read(store, path, one, encoding) for one in given)
        if store.scope and (a.tag is None) != (b.tag is None):
            say("The scope is left out, because only a stored document has one.")
        found = keys.explain(handle_of(store), a, b)
    if style:
        show(Explanation._fields, [found], style)
        return
    lists = {"only_a": _listed(found.only_a), "only_b": _listed(found.only_b)}
    show_fields(found._asdict() | {"matches": "yes" if found.matches else "no"} | lists, None)


def _two_sides(arguments: list[str], flags: dict[str, Any]) -> list[_Given]:
    """Return documents A and B. The arguments, in order, supply those that no flag names."""
    sides = []
    for side in "ab":
        ways = [way for way in ("key", "text", "file") if flags[f"{way}_{side}"] is not None]
        if len(ways) > 1:
            raise click.UsageError(f"give one of --key-{side}, --text-{side} and --file-{side}")
        if ways:
            sides.append(_Given(side, ways[0], flags[f"{ways[0]}_{side}"]))
        elif arguments:
            sides.append(_Given(side, None, arguments.pop(0)))
    if arguments or len(sides) != 2:
        raise click.UsageError("give two documents, A and B, each as an argument or by a flag")
    if flags["file_a"] == flags["file_b"] == "-":
        raise click.UsageError("only one of --file-a and --file-b can be standard input")
    return sides


def _read(store: Store, path: Path, given: _Given, encoding: str | None) -> keys.Side:
    if given.way == "file":
        return _content(store, given, options.read_file(given.value, encoding, path, True))
    if given.way == "text":
        return _content(store, given, given.value)
    stored = _stored(store, given) if len(given.value) <= limits.KEY else None
    if stored is None and given.way == "key":
        raise KeyNotFound(given.value)
    if given.way is None:
        _say_how_it_was_taken(given, is_key=stored is not None)
    return stored or _content(store, given, given.value)


def _stored(store: Store, given: _Given) -> keys.Side | None:
    typed = given.value
    forms = find_key(store, typed), unicodedata.normalize("NFC", typed), as_integer(typed)
    for key in forms:
        try:
            return keys.stored_side(handle_of(store), key)
        except KeyNotFound:
            continue
        except keys.NoContent as error:
            file = Option(f"file_{given.side}", typed if os.path.isfile(typed) else None)
            advice = Message("; give its content with ", file, " or ", given.option("text"))
            raise InvalidValue(Message(error, advice)) from None
    return None


def _say_how_it_was_taken(given: _Given, is_key: bool) -> None:
    name, typed = given.side.upper(), given.value
    for_the_file = Message("; to use the content of that file, give ", given.option("file"))
    if is_key and os.path.isfile(typed):
        say(Message(f"{name} is the stored document {typed!r}", for_the_file, "."))
    elif os.path.isfile(typed):
        warn(Message(f"{typed!r} is not a stored key, so {name} is that text itself", for_the_file))
    elif not is_key and len(typed.split()) == 1:
        warn(f"{typed[:_LONGEST]!r} is not a stored key, so {name} is taken as content")
    elif not is_key:
        say(f"{name} is not a stored key, so it is taken as content.")


def _content(store: Store, given: _Given, text: str) -> keys.Side:
    try:
        content = from_typed(store.space, text)
        store.space.encode(content)
    except (InvalidType, InvalidValue) as error:
        raise InvalidValue(Message(f"{given.side.upper()}: ", error)) from None
    return keys.Side(content)


def _listed(found: list[Any]) -> str:
    parts = [
        f"{_quoted(part[0])} +{cell(part[1])}" if isinstance(part, tuple) else _quoted(part)
        for part in found[:_SHOWN]
    ]
    more = f" and {len(found) - _SHOWN:,} more (see --json)" if len(found) > _SHOWN else ""
    return ", ".join(parts) + more


def _quoted(part: str | int) -> str:
    if isinstance(part, str) and len(part) > _LONGEST:
        return f"{part[:_LONGEST]!r}…"
    return repr(part)
