"""The flags that name the inputs and say how they are read, and the library objects for them."""

import dataclasses
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import click

from lshdb.cli import ignore_common, options
from lshdb.formats import detect
from lshdb.formats.context import ReadOptions
from lshdb.ingest.feed import Feed
from lshdb.ingest.outputs import OutputNames, Outputs
from lshdb.ingest.target import Target
from lshdb.model.settings import RequestedSettings
from lshdb.spaces import Space


def _delimiter(context: click.Context, parameter: click.Parameter, text: str | None) -> str | None:
    names = {"\\t": "\t", "tab": "\t", "comma": ",", "semicolon": ";", "pipe": "|", "space": " "}
    text = text and names.get(text, text)
    if text is not None and text != "::" and (len(text) != 1 or text in '"\r\n'):
        raise click.BadParameter("give one character, or tab")
    return text


reading = options.together(
    click.argument(
        "inputs",
        metavar="[FILE]...",
        nargs=-1,
        callback=options.input_names,
        shell_complete=options.any_file,
    ),
    click.option(
        "--id",
        metavar="COLUMN",
        multiple=True,
        help="The column that holds the key; repeat to join several.",
    ),
    click.option(
        "--id-prefix", help="Put this before each key; {file} or {path} stands for its input."
    ),
    click.option(
        "--text",
        metavar="COLUMN",
        multiple=True,
        help="A column of content; repeat to join several.",
    ),
    click.option(
        "--meta", metavar="COLUMN", multiple=True, help="A column to keep as meta; repeatable."
    ),
    options.input_file(
        "--keys", help="For a .npy file: a file with the key of each row, one a line."
    ),
    click.option("--format", type=click.Choice(detect.FORMATS), help="The input's format."),
    click.option("--lines", is_flag=True, help="One document a line."),
    options.encoding,
    click.option("--delimiter", callback=_delimiter, help="The character between cells."),
    click.option(
        "--header/--no-header", default=None, help="Whether the first row is one [detected]."
    ),
    click.option(
        "--quotes/--no-quotes", default=None, help="Whether quotes enclose cells [they do]."
    ),
    click.option("--hashes", type=click.Choice(["hex", "decimal"]), help="How hashes are written."),
    click.option("--html", is_flag=True, help="The content is HTML: take its main text."),
    options.once("--table", help="The table of an SQLite file."),
    options.once("--query", metavar="SQL", help="A SELECT on an SQLite file."),
    options.once("--sheet", help="The sheet of an .xlsx workbook."),
    click.option(
        "--glob",
        multiple=True,
        help="In folders and archives, only such files, as '*.txt'; repeatable.",
    ),
    click.option("--skip-bad", is_flag=True, help="Count bad records and go on."),
)


def feed_from(
    path: Path,
    inputs: Sequence[str],
    flags: dict[str, Any],
    outputs: Sequence[str] = (),
    relative: bool = False,
    **more: Any,
) -> Feed:
    """`more` are fields of `ReadOptions` that have no flag of their own."""
    if not inputs and sys.stdin.isatty():
        raise click.UsageError("name a file or folder to read, or - for standard input")
    if flags["lines"] and flags["format"] not in (None, "lines"):
        raise click.UsageError("give --lines or --format, not both")
    if flags["table"] and flags["query"]:
        raise click.UsageError("give --table or --query, not both")
    names = {field.name for field in dataclasses.fields(ReadOptions)}
    given = {name: value for name, value in flags.items() if name in names} | more
    given["format"] = "lines" if flags["lines"] else flags["format"]
    return Feed(
        path,
        inputs or ["-"],
        ReadOptions(**given),
        id_prefix=flags["id_prefix"],
        side_files=flags.get("ignore") or (),
        outputs=outputs,
        relative=relative,
    )


def outputs_from(path: Path, inputs: Sequence[str], flags: dict[str, Any], **more: Any) -> Outputs:
    names = OutputNames(flags["output"], flags["duplicates"], flags["report"])
    options.refuse_shared_stdout(flags["style"], names)
    feed = feed_from(path, inputs, flags, names.given, **more)
    return Outputs(feed, names, marking=flags.get("mark", False))


def target_from(path: Path, flags: dict[str, Any]) -> Target:
    flags = options.with_ignored(flags, path)

    def space_for(present: Space | None, **sizes: int) -> Space | None:
        space = options.space_from(flags, present, **sizes)
        ignore_common.require_text(flags, space)
        return space

    def settings(present: Space | None, **sizes: int) -> RequestedSettings:
        return options.request_from(flags, space_for(present, **sizes))

    check = partial(space_for, None, dim=1, bits=1)
    named = {name: flags[name] for name in ("kind", "scope", "bits", "timeout", "durability")}
    return Target(path, settings, check, **named, ignore_common=ignore_common.from_flags(flags))
