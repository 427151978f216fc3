"""The options that choose the inputs and how they are read, and the objects built from them."""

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
        help="The column that holds each record's key. Repeat the option to join several columns "
        "into one key. The default is the column named id or key, or a table's primary key. "
        "If there is no such column, lshdb generates keys.",
    ),
    click.option(
        "--id-prefix",
        help="Put this text before each key, so that files which reuse the same ids do not "
        "overwrite each other. In the text, {file} stands for the input's file name and "
        "{path} for its path. By default, there is no prefix.",
    ),
    click.option(
        "--text",
        metavar="COLUMN",
        multiple=True,
        help="The column that holds the content to compare. Repeat the option to join several "
        "columns with spaces. A dotted path, such as comments.body, selects nested fields. "
        "For text, the default is the column named text, content or body, or the messages of "
        "a chat.",
    ),
    click.option(
        "--meta",
        metavar="COLUMN",
        multiple=True,
        help="A column to store as meta, which is kept with the document but not compared. Repeat "
        "the option to store several columns. By default, an object named meta is stored if "
        "the record has one.",
    ),
    options.input_file(
        "--keys",
        help="Read the keys for the rows of a .npy file from FILE, which has one key on each "
        "line. By default, lshdb generates keys.",
    ),
    click.option(
        "--format",
        type=click.Choice(detect.FORMATS),
        help="The format of the input. Use lines for one document on each line, text for one "
        "document in each file with any markup left in, and rows for sets that are written "
        "as a key and an item on each line. By default, the format is detected.",
    ),
    click.option(
        "--lines",
        is_flag=True,
        help="Read each line as one document. This is the same as --format lines.",
    ),
    options.encoding,
    click.option(
        "--delimiter",
        callback=_delimiter,
        help="The character between the cells of a row, or one of the names tab, comma, "
        "semicolon, pipe and space. By default, it is detected.",
    ),
    click.option(
        "--header/--no-header",
        default=None,
        help="Read the first row of a table as the names of its columns, or as data. By default, "
        "this is detected.",
    ),
    click.option(
        "--quotes/--no-quotes",
        default=None,
        help="Read double quotes as enclosing a cell, as in standard CSV, or as ordinary "
        "characters. By default, they enclose cells.",
    ),
    click.option(
        "--hashes",
        type=click.Choice(["hex", "decimal"]),
        help="How the hashes for the hamming space are written. By default, this is detected, and "
        "the command stops if the digits could be either.",
    ),
    click.option(
        "--html",
        is_flag=True,
        help="Treat the content column as HTML, and compare only its main text.",
    ),
    options.once(
        "--table",
        metavar="NAME",
        help="The table to read from an SQLite input file. If the file has only one table, that "
        "table is the default.",
    ),
    options.once(
        "--query",
        metavar="SQL",
        help="Read the rows that this SELECT statement returns from an SQLite input file. Use it "
        "instead of --table.",
    ),
    options.once(
        "--sheet",
        metavar="NAME",
        help="The sheet to read from an .xlsx workbook. The default is the first visible sheet "
        "that has data.",
    ),
    click.option(
        "--glob",
        multiple=True,
        metavar="PATTERN",
        help="In folders and archives, read only the files whose name or path matches PATTERN, "
        "such as `*.txt`. Quote the pattern. Repeat the option to allow several patterns.",
    ),
    click.option(
        "--skip-bad",
        is_flag=True,
        help="Skip the records that cannot be read, and count them in the summary. By default, "
        "the first bad record stops the command.",
    ),
)


def feed_from(
    path: Path,
    inputs: Sequence[str],
    flags: dict[str, Any],
    outputs: Sequence[str] = (),
    relative: bool = False,
    **more: Any,
) -> Feed:
    """Create the feed of input records. `more` sets `ReadOptions` fields that have no flag."""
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
