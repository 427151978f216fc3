"""`query`: find the documents that are similar to one document."""

from pathlib import Path
from typing import Any

import click

from lshdb.choices import Rerank
from lshdb.cli import options
from lshdb.cli.help import Plain
from lshdb.cli.keys import find_key
from lshdb.cli.terminal import say, show
from lshdb.errors import InvalidType, InvalidValue
from lshdb.formats.fields.to_content import from_typed
from lshdb.opening import open_existing
from lshdb.results import Match
from lshdb.util.messages import counted

_GIVE_KEY = "To search by a stored document's key, give --key"


@click.command(cls=Plain)
@options.store
@click.argument("content", required=False)
@options.input_file(
    "--file",
    help="Read the content to search for from FILE, or from standard input if FILE is -. The text "
    "of a web page, PDF or mail is extracted as it is by the add command.",
)
@options.once(
    "--key",
    metavar="KEY",
    help="Search for the matches of the stored document that has this key. The document itself is "
    "not listed.",
)
@options.threshold_or_scan
@click.option(
    "--top",
    type=click.IntRange(0),
    metavar="K",
    help="List the K nearest documents, even if they do not meet the threshold. You cannot "
    "combine this option with --threshold, --limit, --rerank or --exact.",
)
@click.option(
    "--limit",
    type=click.IntRange(0),
    metavar="N",
    help="List at most N matches. By default, all matches are listed.",
)
@options.where
@click.option(
    "--exact",
    is_flag=True,
    help="Compare the content with every document instead of using the index. This is slower, but "
    "cannot miss a match.",
)
@click.option(
    "--rerank",
    type=options.one_of(Rerank),
    help="Order text matches by their edit distance from the content. By default, matches are "
    "ordered by score.",
)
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
    """List the stored documents that match some content, best match first.

    STORE is the path of an existing store.

    CONTENT is what to search for. Depending on the store's space, it is text, items or numbers
    separated by commas or spaces, JSON, or a hash in hex or decimal. Pass exactly one of CONTENT,
    --file and --key.

    \b
    Examples:
      lshdb query news.db "some text"
      lshdb query news.db --file article.txt --where lang=en
      lshdb query news.db --key a1 --top 10
    """
    if sum(given is not None for given in (content, file, key)) != 1:
        raise click.UsageError("give one of CONTENT, --file and --key")
    if top is not None:
        if terms["exact"] or any(terms[n] is not None for n in ("threshold", "limit", "rerank")):
            raise click.UsageError("--top cannot go with --threshold, --limit, --rerank or --exact")
        terms = {"k": top, "where": terms["where"]}
    with open_existing(path) as store:
        if key is not None:
            stored = find_key(store, key)
            matches = (store.similar_to if top is None else store.nearest_to)(stored, **terms)
        else:
            is_a_key = content is not None and find_key(store, content) in store
            try:
                typed = from_typed(
                    store.space, options.typed_or_read(content, file, encoding, path)
                )
            except (InvalidType, InvalidValue) as error:
                if is_a_key:
                    error.add_note(_GIVE_KEY)
                raise
            matches = (store.query if top is None else store.nearest)(typed, **terms)
            if is_a_key and not matches:
                say(f"{_GIVE_KEY}.")
        if not matches:
            options.warn_of_numbers(store, terms["where"])
    if style:
        show(Match._fields, matches, style)
    else:
        width = 3 if any(match.meta for match in matches) else 2
        show(Match._fields[:width], (match[:width] for match in matches), None)
    estimated = ", scored by estimate" if any(match.estimated for match in matches) else ""
    say(f"{counted(len(matches), 'match')}{estimated}.")
