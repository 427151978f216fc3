"""The inputs, and the flags that say how they are read."""

import click

from lshdb.cli import options
from lshdb.formats import detect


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
