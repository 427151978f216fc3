"""`topics`: what a collection is about."""

from pathlib import Path
from typing import Any

import click

from lshdb.cli import options
from lshdb.cli.flag_names import for_the_command
from lshdb.cli.help import Plain
from lshdb.cli.terminal import progress_bar, say, show, warn
from lshdb.errors import InvalidType, InvalidValue
from lshdb.opening import open_existing
from lshdb.results import Topic
from lshdb.topics.options import TOP
from lshdb.util.messages import counted

_DEFAULT_LIMIT = 20  # the number of topics in the table


@click.command(cls=Plain)
@options.store
@click.option(
    "--limit",
    type=int,
    help=f"The number of topics to list. By default, the table has {_DEFAULT_LIMIT} topics, and "
    "--json and --csv list all of them.",
)
@click.option(
    "--vocabulary",
    type=int,
    help="How many of the most frequent words to use. The default is 20000.",
)
@options.input_files(
    "--stop-words",
    help="Leave out the words in FILE, which are separated by spaces or line breaks. Repeat the "
    "option to read several files. By default, a built-in list of English words is left out.",
)
@click.option(
    "--numbers",
    is_flag=True,
    default=None,
    help="Keep the words that start with a digit. By default, they are left out.",
)
@click.option(
    "--min-documents",
    type=int,
    help="Leave out the words that occur in fewer than this many documents. The default is one in "
    "1,000 documents, but at least 3 and at most 20.",
)
@click.option(
    "--max-share",
    type=float,
    help="Leave out the words that occur in more than this fraction of the documents. The default "
    "is 0.1. In a store of under 10,000 documents, it is 1,000 documents or half of the "
    "store, whichever is less.",
)
@click.option(
    "--tuple-size",
    type=int,
    help="The number of MinHash values on which words must agree to form a word set. A higher "
    "number finds fewer, tighter topics, and needs a higher --cooccurrence. The default is "
    "2.",
)
@click.option(
    "--cooccurrence",
    type=float,
    help="How strongly words must occur together, as a Jaccard coefficient, to have an even "
    "chance of forming a word set. A lower value finds more and looser topics, and takes "
    "longer. The default is 0.02, or 0.04 in a store of under 10,000 documents.",
)
@click.option(
    "--overlap",
    type=float,
    help="Link two word sets if they share more than this fraction of the smaller set. The "
    "default is 0.9.",
)
@click.option(
    "--min-sets", type=int, help="The fewest linked word sets that form a topic. The default is 5."
)
@click.option(
    "--min-words",
    type=int,
    help="Drop the topics that have fewer words than this. The default is 5.",
)
@click.option(
    "--max-words",
    type=int,
    help="Split or trim the topics that have more words than this. The default is 50.",
)
@click.option(
    "--keys", type=int, help="How many typical documents to list for each topic. The default is 3."
)
@click.option(
    "--seed",
    type=int,
    help="The random seed that selects the hash functions. The same seed finds the same topics. "
    "The default is 1.",
)
@options.encoding
@options.style
def topics(path: Path, encoding: str | None, style: str | None, **flags: Any) -> None:
    """Find the topics that the stored texts are about.

    The command finds small sets of words that occur in the same documents, and links overlapping
    word sets into topics. You do not have to say how many topics there are. Each topic is listed
    with its number of words, its top words and the keys of typical documents. It works best on
    thousands of documents.

    STORE is the path of an existing store of text that keeps its content.

    \b
    Examples:
      lshdb topics news.db --limit 50
      lshdb topics small.db --max-share 1 --min-documents 2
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
