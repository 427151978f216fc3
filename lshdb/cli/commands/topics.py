"""`topics`: what a collection is about."""

from pathlib import Path
from typing import Any

import click

from lshdb.cli import options
from lshdb.cli.flag_names import for_the_command
from lshdb.cli.terminal import progress_bar, say, show, warn
from lshdb.errors import InvalidType, InvalidValue
from lshdb.opening import open_existing
from lshdb.results import Topic
from lshdb.topics.options import TOP
from lshdb.util.messages import counted

_DEFAULT_LIMIT = 20  # topics


@click.command()
@options.store
@click.option("--limit", type=int, help=f"Topics to list [{_DEFAULT_LIMIT}; all as JSON or CSV].")
@click.option("--vocabulary", type=int, help="How many of the most frequent words to use [20000].")
@options.input_files(
    "--stop-words", help="A file of words to leave out, in place of the English ones."
)
@click.option("--numbers", is_flag=True, default=None, help="Keep words that start with a digit.")
@click.option("--min-documents", type=int, help="Leave out words in fewer documents [3 to 20].")
@click.option("--max-share", type=float, help="Leave out words in a larger share [0.1 to 0.5].")
@click.option("--tuple-size", type=int, help="MinHash values in a table [2].")
@click.option(
    "--cooccurrence", type=float, help="Lower gives more, and looser, topics [0.02 or 0.04]."
)
@click.option("--overlap", type=float, help="Word sets are linked above this [0.9].")
@click.option("--min-sets", type=int, help="Word sets in a topic, at least [5].")
@click.option("--min-words", type=int, help="Words in a topic, at least [5].")
@click.option("--max-words", type=int, help="A topic with more is split or trimmed [50].")
@click.option("--keys", type=int, help="Typical documents to name [3].")
@click.option("--seed", type=int, help="Picks the hash functions [1].")
@options.encoding
@options.style
def topics(path: Path, encoding: str | None, style: str | None, **flags: Any) -> None:
    """Find the topics of a store's text, without being told how many there are.

    \b
    Example:
      lshdb topics news.db --limit 50
    """
    given = {name: value for name, value in flags.items() if value is not None}
    if "stop_words" in given:
        texts = (options.read_file(name, encoding, path) for name in given["stop_words"])
        given["stop_words"] = [word for text in texts for word in text.split()]
    elif encoding:
        warn("--encoding has no effect without --stop-words")
    with open_existing(path) as store, progress_bar("Finding topics") as progress:
        try:
            found = store.topics(**given, progress=progress)
        except (InvalidType, InvalidValue) as error:
            raise click.UsageError(for_the_command(error)) from None
    if style:
        shown = show(Topic._fields, found, style)
    else:
        rows = (
            (topic.size, " ".join(topic.words[:TOP]), ", ".join(map(str, topic.keys)))
            for topic in found[: given.get("limit", _DEFAULT_LIMIT)]
        )
        shown = show(("size", "words", "keys"), rows, None)
    if shown < len(found):
        say(f"{shown:,} of {counted(len(found), 'topic')}; --limit shows more.")
    elif found or "limit" in given:
        say(f"{counted(shown, 'topic')}.")
    else:
        say("No topics. For a small collection, try --max-share 1 --min-documents 2.")
