"""`filter`: the records of files against a store that stays as it is."""

from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import click

from lshdb.cli import options
from lshdb.cli.help import Sectioned
from lshdb.cli.input_options import reading
from lshdb.cli.outputs import Outputs
from lshdb.cli.terminal import counted, progress_bar, say, warn
from lshdb.formats.base import BadRecord
from lshdb.model.items import Item
from lshdb.report import Flagged, render_passages
from lshdb.results import Verdict
from lshdb.search.filter import Filter, Flag, verdict_on
from lshdb.spaces.textproc.offsets import in_original, words_of
from lshdb.store import handle_of
from lshdb.util import limits

_SHOWN = 200  # characters of a passage, in the table


@click.command(cls=Sectioned)
@options.store
@reading
@options.threshold
@click.option(
    "--passages",
    type=click.IntRange(0, limits.PASSAGE),
    metavar="N",
    help="Also flag a record that shares a run of N words.",
)
@click.option(
    "--share",
    type=click.FloatRange(0, 1),
    help="Only if such runs make up this part of either text.",
)
@options.file("-o", "--output", help="Write the clean records to this file, or folder/.")
@click.option("--invert", is_flag=True, help="Write the flagged records to -o instead.")
@options.file("--duplicates", help="Write the flagged records' verdicts here (.csv or JSON Lines).")
@options.file("--report", help="Write an HTML page of the flagged records beside their sources.")
@options.style
def filter(path: Path, inputs: tuple[str, ...], invert: bool, **flags: Any) -> None:
    """Flag the records that match the store, or quote it. Nothing is stored.

    The records are not compared with each other, and their ids play no part.

    \b
    Example:
      lshdb filter test.db train.jsonl -o clean.jsonl
      lshdb filter test.db shards/ --passages 13 -o clean/ --report leaks.html
    """
    if invert and not flags["output"]:
        raise click.UsageError("--invert changes what -o writes, so give -o")
    outputs, counts = Outputs(path, inputs, flags | {"invert": invert}), Counter[str]()
    feed = outputs.feed
    with closing(feed), feed.open_reference() as store:
        run = Filter(handle_of(store), flags["threshold"], flags["passages"], flags["share"])
        if (
            (indexed := run.index.settings.passages)
            and not run.length
            and flags["passages"] is None
        ):
            warn(
                f"only whole records are compared; give --passages {indexed} to flag quotations "
                "too, or --passages 0 to hide this"
            )
        flagged = Flagged(store, run.length)
        last: tuple[Item, Flag | None]

        def verdicts() -> Iterator[Verdict]:
            nonlocal last
            for last in run.flags(feed.items(store), None):
                item, flag = last
                counts["clean" if not flag else "whole" if flag.place is None else "part"] += 1
                if outputs.page:
                    flagged.note(item, flag)
                outputs.take(item, verdict := verdict_on(item, flag), invert)
                yield verdict

        more = {"passage": lambda: _passage(run, *last)} if run.length else {}
        try:
            with outputs, progress_bar("Filtering", in_bytes=True) as feed.progress:
                outputs.show(verdicts(), **more)
                if outputs.page:
                    outputs.page.write(render_passages(store, flagged).encode())
        except BadRecord as error:
            error.add_note("Mend it and run again, or give --skip-bad")
            raise
    how = (
        f" ({counts['whole']:,} as a whole, {counts['part']:,} by a passage)" if run.length else ""
    )
    say(
        f"Read {counted(counts.total(), 'record')}: {counts['clean']:,} clean, "
        f"{counts['whole'] + counts['part']:,} flagged{how}{feed.remarks()}."
    )


def _passage(run: Filter, item: Item, flag: Flag | None) -> str:
    """The first words that it shares."""
    if flag is None or flag.place is None:
        return "(a match of the whole)"
    space, text = run.index.text_space("a search for passages"), run.index.as_text(item.content)
    places = words_of(space, [text], located=True).places[[flag.place, flag.place + run.length - 1]]
    (start, _), (_, end) = in_original(space, text, places).tolist()
    passage = text[start:end]
    return " ".join(passage[:_SHOWN].split()) + " …" * (len(passage) > _SHOWN)
