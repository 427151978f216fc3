"""`query`: find the documents that are similar to one document."""

from pathlib import Path
from typing import Any

import click

from lshdb.choices import Rerank
from lshdb.cli import options
from lshdb.cli.terminal import say, show
from lshdb.formats.fields.to_content import from_typed
from lshdb.opening import open_existing
from lshdb.results import Match
from lshdb.util.messages import counted


@click.command()
@options.store
@click.argument("content", required=False)
@options.input_file("--file", help="Take the content from this file; - is standard input.")
@options.once("--key", help="Look for a stored document's matches.")
@options.threshold
@click.option("--top", type=click.IntRange(0), help="The best so many, however far they are.")
@click.option("--limit", type=click.IntRange(0), help="At most this many matches.")
@options.where
@click.option("--exact", is_flag=True, help="Scan every document instead of using the buckets.")
@click.option("--rerank", type=options.one_of(Rerank), help="Order text by edit distance.")
@options.encoding
@options.style
def query(
    path: Path,
    content: str | None,
    file: str | None,
    key: str | None,
    top: int | None,
    encoding: str | None,
    style: str | None,
    **terms: Any,
) -> None:
    """List the documents that match some content, best first.

    \b
    Example:
      lshdb query news.db "some text"
      lshdb query news.db --file article.txt --where lang=en
      lshdb query news.db --key a1 --top 10
    """
    if sum(given is not None for given in (content, file, key)) != 1:
        raise click.UsageError("give one of CONTENT, --file and --key")
    if top is not None:
        if terms["exact"] or any(terms[n] is not None for n in ("threshold", "limit", "rerank")):
            raise click.UsageError("--top goes without --threshold, --limit, --rerank and --exact")
        terms = {"k": top, "where": terms["where"]}
    with open_existing(path) as store:
        if key is not None:
            stored = options.find_key(store, key)
            matches = (store.similar_to if top is None else store.nearest_to)(stored, **terms)
        else:
            typed = from_typed(store.space, options.typed_or_read(content, file, encoding, path))
            matches = (store.query if top is None else store.nearest)(typed, **terms)
        if not matches:
            options.warn_of_numbers(store, terms["where"])
    if style:
        show(Match._fields, matches, style)
    else:
        width = 3 if any(match.meta for match in matches) else 2
        show(Match._fields[:width], (match[:width] for match in matches), None)
    estimated = ", scored by estimate" if any(match.estimated for match in matches) else ""
    say(f"{counted(len(matches), 'match')}{estimated}.")
